"""The cases in which an interval deserves less trust than its level says, or tells little."""

import math
from dataclasses import replace

import numpy as np

from depinf_schemas.flags import Flag, raised
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.intervals.fit import Fit
from depinf_tasks.intervals.result import Interval

SMALL_N = 30
FEW_TREES = 2.5
FEW_EVENTS = 5
# The standard of the US National Center for Health Statistics for proportions.
_WIDE, _NARROW, _RELATIVELY_WIDE = 0.30, 0.05, 1.3
# Two equal groups of this many in all give a difference of proportions near a half that is _WIDE.
_SMALL_CONTRAST = 170
_WIDE_RATIO = 4


def flags_of(fit: Fit) -> tuple[Flag, ...]:
    """What holds for the estimate, whatever the method."""
    is_unanimous = fit.is_unanimous or any(side.is_unanimous for side in fit.sides)
    conditions: dict[Flag, bool] = {
        "small_n": fit.n < SMALL_N,
        "dominant_hubs": _is_dominated(fit.design.degree),
        "few_trees": fit.design.trees < FEW_TREES,
        "zero_or_one": is_unanimous,
        "no_variation": not (fit.naive or is_unanimous or fit.estimate.form.exposure),
        "dominant_weights": _is_dominated(fit.weights),
        "chain_dependence": fit.follows_chains,
        "few_events": fit.rarest < FEW_EVENTS,
    }
    return raised(conditions)


def with_precision(interval: Interval, no_effect: float | None, *, of_shares: bool) -> Interval:
    """Flag the interval ``imprecise`` if it is. ``no_effect`` is given for a contrast."""
    flags: list[Flag] = [flag for flag in interval.flags if flag != "imprecise"]
    if _is_imprecise(interval, no_effect, of_shares):
        flags.append("imprecise")
    return replace(interval, flags=tuple(flags))


def is_relatively_wide(estimate: float, low: float, high: float) -> bool:
    return math.isinf(high - low) or high - low > _RELATIVELY_WIDE * abs(estimate)


def _is_imprecise(interval: Interval, no_effect: float | None, of_shares: bool) -> bool:
    low, high = interval.ci_low, interval.ci_high
    width = high - low
    if interval.is_proportion:
        most = max(_NARROW, _RELATIVELY_WIDE * interval.estimate)
        return interval.n_effective < SMALL_N or width >= _WIDE or width > most
    if no_effect is None:
        return interval.n_effective < SMALL_N or is_relatively_wide(interval.estimate, low, high)
    if not low <= no_effect <= high:
        return math.isinf(width)
    if no_effect == 1:
        return high >= _WIDE_RATIO * low
    return not interval.n_effective >= _SMALL_CONTRAST or width >= (
        _WIDE if of_shares else math.inf
    )


def _is_dominated(amounts: FloatArray | IntArray) -> bool:
    """Whether the top five people, or the top 1%, hold a quarter and three times their share."""
    few = max(5, len(amounts) // 100)
    held = np.sort(amounts)[-few:].sum()
    return bool(held > amounts.sum() * max(0.25, 3 * few / len(amounts)))
