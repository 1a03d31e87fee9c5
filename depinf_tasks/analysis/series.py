"""Line up the rows that say the same thing of different sites and waves."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache

import pandas as pd

from depinf_schemas.study import Study
from depinf_schemas.tables import OTHER, WITHOUT_NUMBERS
from depinf_tasks.analysis.names import Names
from depinf_tasks.analysis.records import Row, rows_in
from depinf_tasks.intervals.methods import METHODS, base_of
from depinf_tasks.intervals.result import wilson_at_boundary
from depinf_tasks.intervals.shapes import unseen_share

Key = tuple[str, str]
# No column: for a model's intercept, the level of each covariate that it describes.
_REFERENCES = "references"


@dataclass(frozen=True, repr=False, eq=False)
class Series:
    """One indicator, group and method."""

    rows: dict[Key, Row] = field(default_factory=dict)
    """By site and wave; only rows with a finite estimate."""
    under_bias: dict[tuple[str, str, str], Row] = field(default_factory=dict)
    """By site, wave and suffix, such as ``~1.5``."""


def all_series(rows: pd.DataFrame, study: Study) -> Iterable[Series]:
    found: defaultdict[tuple[object, ...], Series] = defaultdict(Series)
    rows = rows[~rows["flags"].str.contains("outdated|unlike")]
    records = rows_in(rows)
    _add_references(records, Names(study))
    for row in (*records, *_absent_levels(records, study)):
        if row["status"] in WITHOUT_NUMBERS or not math.isfinite(row["estimate"]):
            continue
        if OTHER in row["indicator"] + row["group"]:  # Each site-wave has merged its own levels.
            continue
        method, tilde, ratio = row["method"].partition("~")
        series = found[row["indicator"].casefold(), *_alike(row, method)]
        if tilde:
            series.under_bias[row["site"], row["wave"], tilde + ratio] = row
        else:
            series.rows[row["site"], row["wave"]] = row
    return found.values()


def can_combine(rows: Iterable[Row]) -> bool:
    """Where nobody is at a covariate's first level, a model's intercept is of other people."""
    first, *others = (row.get(_REFERENCES) for row in rows)
    return all(other == first for other in others)


def _add_references(records: list[Row], names: Names) -> None:
    by_model: defaultdict[tuple[object, ...], set[tuple[str, str]]] = defaultdict(set)
    for row in records:
        if row["kind"] == "coefficient" and (term := names.term(row["indicator"])):
            references = by_model[row["site"], row["wave"], id(names.question(row["indicator"]))]
            if term.level:
                references.add((term.column, term.reference.casefold()))
            elif not term.column:
                row[_REFERENCES] = references


def _alike(row: Row, method: str) -> tuple[object, ...]:
    """Rows that mean different things are never combined."""
    return row["group"].casefold(), method, row["definition"], row["level"]


def _absent_levels(records: list[Row], study: Study) -> Iterator[Row]:
    """A level that nobody at a site has is 0% there. Leaving the site out would inflate it.

    A level is not absent if it has a row without numbers, or may have been merged with others. A
    ratio of two zeros is not zero.
    """
    by_question: defaultdict[str, list[Row]] = defaultdict(list)
    levelled = {each.name for each in study.indicators if each.kind == "levels"}
    question_of = cache(study.question_of)
    for row in records if levelled else ():
        question = question_of(row["indicator"])
        if question and question.name in levelled and row["indicator"] != question.name:
            by_question[question.name].append(row)
    for question_name, rows in by_question.items():
        names = {row["indicator"].casefold(): row["indicator"] for row in rows}
        listed = {(row["site"], row["wave"], row["indicator"].casefold()) for row in rows}
        siblings: defaultdict[tuple[object, ...], list[Row]] = defaultdict(list)
        for row in rows:
            if row["status"] not in WITHOUT_NUMBERS and row["kind"] != "group_ratio":
                siblings[row["site"], row["wave"], *_alike(row, row["method"])].append(row)
        for (site, wave, *_), others in siblings.items():
            if (site, wave, f"{question_name}:{OTHER}".casefold()) in listed:
                continue
            absent = [name for key, name in names.items() if (site, wave, key) not in listed]
            yield from (_nobody(others) | {"indicator": name} for name in absent)


def _nobody(others: list[Row]) -> Row:
    """The row of a level with nobody at it, from the rows of the other levels."""
    other = others[-1]
    size = other["n_effective"] if other["variance"] else other["n"]
    if METHODS[base_of(other["method"])].shape is None:
        low, high = wilson_at_boundary(0, size, other["level"])
    elif other["kind"] == "proportion":
        size = min(each["n_effective"] for each in others)
        low, high = 0.0, unseen_share(size, other["level"])
        if other["estimate"] == 1:
            high = 1 - other["ci_low"]
    else:
        high = max(
            max(each["ci_high"] - each["estimate"], each["estimate"] - each["ci_low"])
            for each in others
        )
        low = -high
    zero = dict.fromkeys(("estimate", "se", "variance", "variance_attained"), 0.0)
    flags = [flag for flag in other["flags"].split(";") if flag not in ("", "few_events")]
    return (
        other
        | zero
        | {
            "numerator": 0 * other["numerator"],
            "ci_low": low,
            "ci_high": high,
            "n_effective": size,
            "flags": ";".join([*flags, "few_events"]),
        }
    )
