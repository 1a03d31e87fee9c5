"""A population's size, by the service or object multiplier."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from depinf_schemas.errors import EstimationError
from depinf_schemas.findings import finding
from depinf_schemas.flags import raised
from depinf_schemas.kinds import KINDS
from depinf_schemas.notes import NoteCode
from depinf_schemas.questions import Multiplier
from depinf_schemas.sizes import size_at
from depinf_tasks import estimands
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.intervals.flags import is_relatively_wide
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.intervals.sizes import size_from
from depinf_tasks.results.row import Row


def multiplier_cells(multiplier: Multiplier, planner: Planner) -> Iterator[Cell]:
    """It is estimated as a proportion, and each row is then turned into a size."""
    survey = planner.survey
    says_yes = survey.numbers(multiplier.outcome_use)
    count = size_at(multiplier.count, survey.site, survey.wave)

    def share(people: IntArray) -> Estimate:
        if count is None:
            raise EstimationError(NoteCode.NO_COUNT)
        found = estimands.mean(says_yes[people], planner.weights_of(multiplier, people))
        if not found.is_proportion:
            raise EstimationError(NoteCode.NOT_YES_OR_NO)
        if count < found.value * len(survey):
            raise EstimationError(NoteCode.IMPOSSIBLE_SIZE)
        return found

    whole = planner.whole(multiplier, "proportion", says_yes)
    cell = replace(whole, estimate=share, finish=partial(_as_size, count or 0, len(survey)))
    doubt = finding("impossible_size", multiplier.outcome)
    yield replace(cell, findings=(doubt,)) if _is_impossible(cell) else cell


def _is_impossible(cell: Cell) -> bool:
    try:
        if len(cell.people):
            cell.estimates()
    except EstimationError as error:
        return any(one.code is NoteCode.IMPOSSIBLE_SIZE for one in error.notes)
    return False


def _as_size(count: int, sample: int, row: Row) -> Row:
    row = row._replace(kind="size", unit=KINDS["size"].unit)
    if not row.has_numbers:
        return row
    size, share = size_from(count, row.span), row.estimate
    variance, attained = (
        of_share * (count / share**2) ** 2 if share else math.inf
        for of_share in (row.variance, row.variance_attained)
    )
    is_wide = METHODS[row.key.method].shape is not None and is_relatively_wide(*size)
    return row._replace(
        flags=tuple(dict.fromkeys((*row.flags, *raised({"imprecise": is_wide})))),
        estimate=size.value,
        se=math.sqrt(variance),
        ci_low=min(max(size.low, count, sample), size.value),
        ci_high=size.high,
        variance=variance,
        variance_attained=attained,
    )
