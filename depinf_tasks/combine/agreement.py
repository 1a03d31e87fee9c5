"""Sites and waves must not disagree in silence on a question's kind, or on a column's levels."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.findings import Finding, finding
from depinf_schemas.flags import Trait, flags_with
from depinf_schemas.keys import Place, Topic
from depinf_schemas.questions import Question
from depinf_tasks.combine.spelling import Spellings
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.common.text import first_few
from depinf_tasks.results.table import flagged, has_flag, topics_in

SET_APART = flags_with(Trait.SETS_APART)
_AS_MEAN = (
    "Some have only 0 and 1 in it, and others have more. It is taken as a mean everywhere. If that "
    'is right, give kind = "mean". If the numbers are codes, give positive.'
)
_AS_COVARIATE = (
    "It is a number at some, and text at others, so their terms cannot be pooled or compared. "
    "Code it alike everywhere, or list it under categorical."
)


class Disagreement(NamedTuple):
    place: Place
    finding: Finding


def batches_of(analysis: Analysis) -> list[list[Question]]:
    """The questions that are combined together. The steps of a cascade share their weights."""
    batches: defaultdict[str | None, list[Question]] = defaultdict(list)
    for question in analysis.questions:
        batches[None if question.name in analysis.cascade else question.name].append(question)
    return list(batches.values())


def with_one_kind_a_question(rows: pd.DataFrame) -> pd.DataFrame:
    """A count that happens to be 0 or 1 for everyone at a site is a mean there too.

    This is decided afresh each time, since the site-wave that showed it may have been withdrawn.
    """
    rows = _with_kind(rows, has_flag(rows, "kinds_differ"), is_mean=False)
    is_compared = ~has_flag(rows, *SET_APART)
    means = rows.loc[is_compared & (rows["kind"] == "mean"), "question"].unique()
    is_share = rows["unit"].isin(["percent", "points"]) & (rows["part"] != "unconditional")
    return _with_kind(rows, is_compared & is_share & rows["question"].isin(means), is_mean=True)


def _with_kind(rows: pd.DataFrame, chosen: "pd.Series[bool]", *, is_mean: bool) -> pd.DataFrame:
    if not chosen.any():
        return rows
    is_contrast = rows["kind"] == "difference"
    kind = rows["kind"].mask(chosen & ~is_contrast, "mean" if is_mean else "proportion")
    unit = rows["unit"].mask(chosen, "plain" if is_mean else "percent")
    unit = unit.mask(chosen & is_contrast, "plain" if is_mean else "points")
    return flagged(rows.assign(kind=kind, unit=unit), "kinds_differ", chosen & is_mean)


def disagreements(rows: pd.DataFrame, analysis: Analysis) -> list[Disagreement]:
    """``rows`` have been through ``with_one_kind_a_question``."""
    rows = rows[rows["quoted"] & ~has_flag(rows, *SET_APART)]
    places = list(zip(rows["site"], rows["wave"], strict=True))
    seen: defaultdict[str, list[tuple[Topic, Place]]] = defaultdict(list)
    for topic, place in zip(topics_in(rows), places, strict=True):
        seen[topic.question].append((topic, place))
    found = list(_of_means(rows, analysis))
    for batch in batches_of(analysis):
        topics = [pair for question in batch for pair in seen[question.name]]
        found += [*_of_covariates(topics), *_of_levels(Spellings(topics, analysis))]
    return list(dict.fromkeys(found))


def _of_means(rows: pd.DataFrame, analysis: Analysis) -> Iterator[Disagreement]:
    outcomes = {question.name: question.outcome for question in analysis.questions}
    changed = rows[has_flag(rows, "kinds_differ") & rows["estimate"].notna()]
    for site, wave, name in changed[["site", "wave", "question"]].drop_duplicates().to_numpy():
        yield Disagreement((site, wave), finding("kinds_differ", outcomes[name], detail=_AS_MEAN))


def _of_covariates(topics: list[tuple[Topic, Place]]) -> Iterator[Disagreement]:
    numbers = {topic.covariate for topic, _ in topics if topic.covariate and not topic.versus}
    for topic, place in topics:
        if topic.covariate in numbers and topic.versus:
            found = finding("kinds_differ", topic.covariate, detail=_AS_COVARIATE)
            yield Disagreement(place, found)


def _of_levels(spellings: Spellings) -> Iterator[Disagreement]:
    """The message may name the levels, since the rows do."""
    for column, by_place in spellings.names.items():
        if in_doubt := spellings.in_doubt(column):
            detail = f"Only some have {first_few(sorted(in_doubt, key=natural_key))}."
            found = finding("levels_differ", column, detail=detail)
            yield from (Disagreement(place, found) for place in by_place)
