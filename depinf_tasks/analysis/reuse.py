"""Tell which of a site-wave's questions would come out as they did in an earlier run.

A *unit* is a question, or one unconditional step of the cascade. Its digest is a hash of all that
its rows are a function of, so equal digests mean equal rows.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from depinf_schemas.analysis import UNCONDITIONAL
from depinf_schemas.keys import Topic
from depinf_schemas.notes import Note
from depinf_schemas.questions import Question
from depinf_schemas.reach import Reach
from depinf_schemas.tables import DEGRADED
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.shares import Shares
from depinf_tasks.common.version import product_version
from depinf_tasks.graph import Survey

_BITS_OF_SALT = 80


@dataclass(frozen=True, repr=False, eq=False)
class Earlier:
    """One site-wave's published rows, and their units' digests."""

    rows: pd.DataFrame
    digests: Mapping[str, str]

    def still_standing(self, digests: Mapping[str, str]) -> tuple[set[str], pd.DataFrame]:
        """Units, and their rows. What a time limit or a crash widened is tried again."""
        units = units_of(self.rows)
        same = {unit for unit, digest in self.digests.items() if digests.get(unit) == digest}
        kept = same.intersection(units.unique()) - set(units[self.rows["status"].isin(DEGRADED)])
        return kept, self.rows[units.isin(kept)]


def unit_of(topic: Topic) -> str:
    return topic.indicator if topic.part == "unconditional" else topic.question


def digests_of(
    cells: Sequence[Cell], planner: Planner, withheld: Mapping[Cell, Note]
) -> dict[str, str]:
    """By unit, in order. Which cells are ``withheld`` can turn on the other questions.

    Each hash takes in everyone's ids, degrees and ties, so that no answer can be guessed from it.
    Where those could be guessed too there are no digests, and nothing is reused.
    """
    by_unit: dict[str, list[Cell]] = {}
    for cell in cells:
        by_unit.setdefault(unit_of(cell.topic), []).append(cell)
    if _is_guessable(planner.survey):
        return {}
    shared, digests = _hashed(_of_the_site_wave(planner)), dict[str, str]()
    shares = Shares(planner)
    for unit, own in by_unit.items():
        steps = (digests[unit_of(step.topic)].encode() for step in own[0].follows)
        parts = [shared.encode(), *steps, *_of_question(own[0].question, planner)]
        for cell in own:
            joined = [(level.includes_others, level.covers) for level in cell.every_condition]
            about = cell.topic, cell.kind, joined, withheld.get(cell)
            parts += [repr(about).encode(), cell.level.meets.tobytes() if cell.level else b""]
            parts += [rows.tobytes() for rows in (cell.eligible, cell.people)]
            parts += [members.tobytes() for members in map(cell.members, cell.parts)]
            for step in shares.steps_of(cell):
                parts += [
                    step.counted.tobytes(),
                    step.passed.tobytes(),
                    bytes(step.is_mostly_blank),
                ]
        digests[unit] = _hashed(parts)
    return digests


def in_order(tables: Sequence[pd.DataFrame], units: Sequence[str]) -> pd.DataFrame:
    """Their rows together, as if all had been worked out afresh."""
    rows = pd.concat(tables, ignore_index=True)
    place = units_of(rows).map({unit: at for at, unit in enumerate(units)})
    return rows.iloc[np.argsort(place.to_numpy(), kind="stable")].reset_index(drop=True)


def _is_guessable(survey: Survey) -> bool:
    """Whether the degrees and ties are easy to guess. Ids do not count, as they may be 1 to n."""
    counts = np.unique(survey.degree, return_counts=True)[1]
    # The ties within clusters follow from their sizes, which may all be the same.
    ties = len(survey.ties) if survey.clusters is None else 0
    return bool(counts @ np.log2(len(survey) / counts) + ties < _BITS_OF_SALT)


def units_of(rows: pd.DataFrame) -> "pd.Series[str]":
    """As ``unit_of`` gives them."""
    return rows["question"].mask(rows["part"] == "unconditional", rows["question"] + UNCONDITIONAL)


def _hashed(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:20]


def _of_the_site_wave(planner: Planner) -> Iterator[bytes]:
    survey = planner.survey
    # The last two kinds are hashed by their effects: the people below, and each question.
    apart = (
        Reach.PRESENTATION,
        Reach.OPERATION,
        Reach.COMBINING,
        Reach.PREPARATION,
        Reach.PER_QUESTION,
    )
    yield planner.analysis.at(survey.site, survey.wave).text_to_hash(without=apart).encode()
    yield f"{product_version()}\0{survey.site}\0{survey.wave}".encode()
    yield survey.fingerprint
    yield repr(survey.flags_of_bounds).encode()
    parent = survey.forest.parent if survey.forest else None
    degrees = survey.degree, survey.bound, survey.weight_degree
    for array in (*degrees, survey.ties, parent, survey.clusters):
        yield b"" if array is None else array.tobytes()


def _of_question(question: Question, planner: Planner) -> Iterator[bytes]:
    survey, analysis = planner.survey, planner.analysis
    yield type(question).__name__.encode()
    yield question.at(survey.site, survey.wave).text_to_hash(without=(Reach.PRESENTATION,)).encode()
    yield repr(list(map(analysis.bands.get, analysis.columns_split_by(question)))).encode()
    for use in analysis.uses_of(question):
        values = survey.values[use]
        is_coded = use.column in planner.coded_slopes
        yield repr((survey.level_names.get(use.column), is_coded)).encode()
        if isinstance(values, np.ndarray):
            yield values.tobytes()
        else:
            yield repr(list(values.categories)).encode() + values.codes.tobytes()
