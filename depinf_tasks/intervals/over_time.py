"""Intervals made from the intervals of several waves: a change, and a trend."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.intervals import shapes
from depinf_tasks.intervals.flags import with_precision
from depinf_tasks.intervals.over_sites import combined, method_of, span_in
from depinf_tasks.intervals.result import Interval
from depinf_tasks.intervals.shapes import Span


def change_interval(earlier: Interval, later: Interval, *, independent: bool = False) -> Interval:
    """The change ``later - earlier``, with the variance ``V = (se1 + se2)**2``.

    That holds however the two waves depend on each other, as when people take part twice. For
    ``conservative``, ``model`` and ``robust``, the two intervals' own limits are joined so.

    Args:
        earlier, later: The two waves' intervals, of one method.
        independent: Add the variances instead: ``V = se1**2 + se2**2``.

    >>> from depinf_tasks import mean_interval
    >>> waves = [mean_interval([1] * cases + [0] * (100 - cases), degree=2) for cases in (30, 20)]
    >>> round(change_interval(*waves).estimate, 2), round(change_interval(*waves).se, 2)
    (-0.1, 0.15)
    """

    def variance(parts: FloatArray) -> float:
        return float(parts.sum() if independent else np.sqrt(np.maximum(parts, 0)).sum() ** 2)

    change = combined([earlier, later], later.estimate - earlier.estimate, variance)
    if method_of(change).shape is None:
        return change
    span = change_of(span_in(earlier), span_in(later), independent=independent)
    change = replace(change, ci_low=span.low, ci_high=span.high)
    return with_precision(change, 0.0, of_shares=earlier.is_proportion)


def change_of(earlier: Span, later: Span, *, independent: bool) -> Span:
    return shapes.difference(later, earlier, 0.0 if independent else -1.0)


def trend_contrast(times: Sequence[float]) -> FloatArray:
    """What to multiply each wave's estimate by, so that the sum is the least-squares slope.

    >>> trend_contrast([2021, 2022, 2023]).tolist()
    [-0.5, 0.0, 0.5]
    """
    centred = np.asarray(times, np.float64) - np.mean(times)
    contrast: FloatArray = centred / (centred @ centred)
    return contrast


def trend_interval(waves: Sequence[Interval], contrast: FloatArray) -> Interval:
    """The waves must be independent.

    Proportions with enough cases get a normal interval. For anything else, the waves' own limits
    are joined by MOVER, since they allow for skew and for cases that were not seen.
    """
    value = float(contrast @ [wave.estimate for wave in waves])
    is_shaped = method_of(waves[0]).shape is not None
    is_binomial = is_shaped and all(wave.is_proportion for wave in waves)
    parts = list(map(_at_effective_size, waves)) if is_binomial else waves
    counts = contrast != 0  # A middle wave may count for nothing, and yet have an open interval.
    trend = combined(
        parts, value, lambda variances: float(contrast[counts] ** 2 @ variances[counts])
    )
    if is_shaped and (not is_binomial or "few_events" in trend.flags):
        moves = [
            sorted((slope * -span.below, slope * span.above))
            for slope, span in zip(contrast, map(span_in, waves), strict=True)
            if slope
        ]
        below, above = (math.hypot(*side) for side in zip(*moves, strict=True))
        trend = replace(trend, ci_low=value - below, ci_high=value + above)
    return with_precision(trend, 0.0, of_shares=is_binomial) if is_shaped else trend


def _at_effective_size(share: Interval) -> Interval:
    """With the variance that its binomial interval was built on, which may have a margin."""
    margin = max(share.estimate * (1 - share.estimate) / share.n_effective - share.variance, 0)
    variance = share.variance + margin
    return replace(
        share,
        variance=variance,
        variance_attained=share.variance_attained + margin,
        design_effect=share.design_effect * variance / (share.variance or math.nan),
    )
