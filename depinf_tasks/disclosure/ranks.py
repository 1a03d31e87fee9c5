"""A median, and each of its limits, is somebody's own answer. So it is blurred unless it is shared.

Limits only move outward, so they hold whatever the exact ones would.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from depinf_schemas.errors import EstimationError
from depinf_schemas.notes import NoteCode, note
from depinf_tasks.analysis.planner import Cell
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.estimands.means import contrast_of
from depinf_tasks.estimands.quantiles import read_from
from depinf_tasks.results.row import Row

# So many people must be at or beyond a value, or it is as good as the oldest person's age.
_FEWEST_BEYOND = 3
_FIGURES = 3


def with_blurred_ranks(cell: Cell, least: int) -> Cell:
    if least <= 1 or not cell.is_of_answers:
        return cell

    def estimate(people: IntArray) -> Estimate:
        return _blurred(cell.estimate_on(people), least)

    def crude(people: IntArray) -> Estimate:
        assert cell.crude
        exact = cell.crude(people)
        try:
            return _blurred(exact, least)
        except EstimationError:
            return replace(exact, value=math.nan)

    values, counts = np.unique(cell.outcome[cell.people], return_counts=True)
    is_shortened = ((values != _to_figures(values, np.round)) & (counts < least)).any()

    def explained(row: Row) -> Row:
        row = cell.finished(row)
        if not (row.has_numbers and is_shortened):
            return row
        return row.saying(note(NoteCode.THREE_FIGURES))

    return replace(cell, estimate=estimate, crude=crude if cell.crude else None, finish=explained)


def _blurred(estimate: Estimate, least: int) -> Estimate:
    form = estimate.form
    if form.sides:
        first, second = (_blurred(side.estimate, least) for side in form.sides)
        return contrast_of(first, second, form.sides[0].people, form.is_ratio, estimate.weights)
    assert form.distribution
    values = form.distribution.lows
    rank = min(_FEWEST_BEYOND, (len(values) + 1) // 2)
    is_shared = np.searchsorted(values, values, "right") - np.searchsorted(values, values) >= least
    inner = np.clip(values, values[rank - 1], values[-rank])
    at = form.distribution.position(form.distribution.probability)
    if values[at] != inner[at] and not is_shared[at]:
        raise EstimationError(NoteCode.EXTREME_ANSWER)

    def shown(rounding: Callable[[FloatArray], FloatArray]) -> FloatArray:
        return np.where(is_shared, values, _to_figures(inner, rounding))

    lows = np.where(values < inner, 0.0 if form.is_positive else -math.inf, shown(np.floor))
    highs = np.where(values > inner, math.inf, shown(np.ceil))
    # The standard error is a distance between values too, so it is taken from the blurred ones.
    return read_from(replace(form.distribution, lows=lows, highs=highs), shown(np.round))


def _to_figures(values: FloatArray, rounding: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """
    >>> _to_figures(np.array([12345, 0.12345, 28, 0]), np.ceil).tolist()
    [12400.0, 0.124, 28.0, 0.0]
    """
    digits = _FIGURES - 1 - np.floor(np.log10(np.where(values, np.abs(values), 1)))
    up, down = 10.0 ** np.clip(digits, 0, 300), 10.0 ** np.maximum(-digits, 0)
    rounded: FloatArray = rounding(np.round(values * up / down, 9)) * down / up
    return rounded
