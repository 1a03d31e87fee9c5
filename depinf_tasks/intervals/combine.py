"""Intervals made from other intervals: change between waves, and averages over sites."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from depinf_schemas.tables import STATUSES
from depinf_tasks.arrays import FloatArray
from depinf_tasks.estimands.core import relative_weights
from depinf_tasks.intervals.result import Interval, Scale, bounded, limits, z_score


def change_interval(earlier: Interval, later: Interval, *, independent: bool = False) -> Interval:
    """``later`` minus ``earlier``.

    The standard errors are added, which holds however the two waves depend on each other, as when
    people take part twice. With ``independent=True`` the variances are added instead.
    """

    def variance(parts: FloatArray) -> float:
        return float(parts.sum() if independent else np.sqrt(np.maximum(parts, 0)).sum() ** 2)

    return _combined([earlier, later], later.estimate - earlier.estimate, variance)


def pooled_interval(
    sites: Sequence[Interval], weights: ArrayLike | None = None, *, interval: Scale = "wald"
) -> Interval:
    """The average of independent sites, by ``weights`` such as population sizes, or else by n."""
    if not sites:
        raise ValueError("There is nothing to pool. Give at least one site's interval.")
    given = [site.n for site in sites] if weights is None else weights
    share = relative_weights(given, len(sites)) / len(sites)
    estimates = [site.estimate for site in sites]
    counts = [site.numerator for site in sites if site.numerator is not None]
    return _combined(
        sites,
        float(np.clip(share @ estimates, min(estimates), max(estimates))),
        lambda parts: float(share**2 @ parts),
        is_proportion=all(site.is_proportion for site in sites),
        numerator=sum(counts) if len(counts) == len(sites) else None,
        scale=interval,
    )


def _combined(
    parts: Sequence[Interval],
    value: float,
    variance_of: Callable[[FloatArray], float],
    *,
    is_proportion: bool = False,
    numerator: float | None = None,
    scale: Scale = "wald",
) -> Interval:
    if len({(part.method, part.level) for part in parts}) > 1:
        raise ValueError("The intervals must have one method and one level. Compute them alike.")
    upper, attained, naive = np.array([_variances(part) for part in parts]).T
    variance, level = variance_of(upper), parts[0].level
    return bounded(
        parts[0].method,
        sum(part.n for part in parts),
        value,
        limits(value, variance, level, is_proportion, scale),
        variance=variance,
        attained=min(variance_of(attained), variance),
        naive=float(variance_of(naive)),
        status=max((part.status for part in parts), key=STATUSES.index),
        flags=tuple(dict.fromkeys(flag for part in parts for flag in part.flags)),
        level=level,
        numerator=numerator,
        is_proportion=is_proportion,
    )


def _variances(part: Interval) -> tuple[float, float, float]:
    """The bound, the attained variance and the naive one."""
    if not part.variance:
        # A prevalence of 0 or 1 is not certain. Its Wilson interval says how uncertain it is.
        implied = ((part.ci_high - part.ci_low) / z_score(part.level)) ** 2
        return implied, implied, 0.0
    naive = 0.0 if math.isnan(part.design_effect) else part.variance / part.design_effect
    return part.variance, part.variance_attained, naive
