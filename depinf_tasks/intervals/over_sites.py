"""Intervals made from the intervals of several sites: an average, and a ratio of two."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from depinf_schemas.errors import EstimationError
from depinf_schemas.flags import Flag, Trait, flags_with
from depinf_schemas.notes import NoteCode
from depinf_schemas.tables import STATUSES
from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.estimands.core import relative_weights
from depinf_tasks.intervals import shapes
from depinf_tasks.intervals.flags import FEW_EVENTS, with_precision
from depinf_tasks.intervals.methods import METHODS, Method, base_of
from depinf_tasks.intervals.result import Interval, Scale, bounded, limits, z_score
from depinf_tasks.intervals.shapes import Shape, Span

_LOST_IN_A_POOL = flags_with(Trait.LOST_IN_A_POOL)


def pooled_interval(
    sites: Sequence[Interval], weights: ArrayLike | None = None, *, interval: Scale = "wald"
) -> Interval:
    """The average ``sum(a x)`` of independent sites, with the variance ``V = sum(a**2 se**2)``.

    Pooling averages noise away, but not a bias that the sites share. A plain average of ratios
    runs high, so pool those in a study: docs/method.md#pooling.

    Args:
        sites: Each site's interval, all of one method.
        weights: Such as population sizes; each site's n if left out. ``a`` is their shares.
        interval: ``wald``, or ``logit`` for a proportion.

    >>> from depinf_tasks import mean_interval
    >>> sites = [mean_interval([1] * cases + [0] * (100 - cases), degree=2) for cases in (30, 20)]
    >>> round(pooled_interval(sites, weights=[3000, 1000]).estimate, 3)
    0.275
    """
    if not sites:
        raise ValueError("There is nothing to pool. Give at least one site's interval.")
    if not all(math.isfinite(site.estimate) for site in sites):
        raise ValueError("An infinite estimate cannot be averaged. Leave that site out.")
    given = [site.n for site in sites] if weights is None else weights
    share = relative_weights(given, len(sites)) / len(sites)
    return pool(sites, share, np.zeros(len(sites)), interval)


def pool(
    sites: Sequence[Interval],
    share: FloatArray,
    relative_error: FloatArray,
    scale: Scale = "wald",
    *,
    no_effect: float | None = None,
    of_shares: bool = False,
    are_sizes: bool = False,
) -> Interval:
    """``relative_error`` is each weight's standard error, relative to the weight.

    ``no_effect`` is given for contrasts, and ``of_shares`` says that they are of proportions.
    """
    method, estimates = method_of(sites[0]), np.array([site.estimate for site in sites])
    value = float(np.clip(share @ estimates, estimates.min(), estimates.max()))
    # A wrong weight matters as far as its site differs from the rest.
    from_weights = relative_error * np.abs(estimates - value)

    def total(errors: FloatArray, unit: float = 1.0) -> float:
        # A site's weight and estimate come from the same people, so a bound adds their errors.
        add = np.add if method.is_bound else np.hypot
        with np.errstate(over="ignore"):  # A ratio's upper limit can be as good as infinite.
            return float(share**2 @ add(errors, unit * from_weights) ** 2)

    counts = [site.numerator for site in sites if site.numerator is not None]
    pooled = combined(
        sites,
        value,
        lambda variances: total(np.sqrt(np.maximum(variances, 0))),
        is_proportion=all(site.is_proportion for site in sites),
        numerator=sum(counts) if len(counts) == len(sites) else None,
        scale=scale,
    )
    pooled = replace(pooled, flags=_pooled_flags(pooled) if len(sites) > 1 else pooled.flags)
    if method.shape is None:
        return pooled
    if pooled.is_proportion:
        pooled = _pooled_proportion(pooled, sites, share, total, method.shape)
    else:
        too_high = float(share @ list(map(_bias_of_size, sites))) if are_sizes else 0.0
        pooled = _pooled_by_limits(pooled, sites, share, total, too_high)
    return with_precision(pooled, no_effect, of_shares=of_shares)


def ratio_interval(top: Interval, bottom: Interval) -> Interval:
    """The ratio of two groups' pooled figures."""
    method = method_of(top)
    if not bottom.estimate and not (method.shape and top.estimate > 0):
        raise EstimationError(NoteCode.SECOND_POOL_ZERO)
    span = ratio_of(span_in(top), span_in(bottom))

    def variance(parts: FloatArray) -> float:
        if not bottom.estimate:
            return math.inf
        first, second = np.sqrt(np.maximum(parts, 0)).tolist()
        second = abs(span.value) * second if span.value else 0.0
        # People in the two groups may know each other, so a bound adds their errors.
        error = (first + second if method.is_bound else math.hypot(first, second)) / bottom.estimate
        return error * error

    ratio = combined([top, bottom], span.value if bottom.estimate else 0.0, variance)
    if method.shape is None:
        return ratio
    ratio = replace(ratio, estimate=span.value, ci_low=span.low, ci_high=span.high)
    return with_precision(ratio, 1.0, of_shares=False)


def ratio_of(top: Span, bottom: Span) -> Span:
    """By MOVER. If a figure may be negative, by the extremes of the two intervals."""
    if top.low >= 0 and bottom.low >= 0:
        return shapes.quotient(top, bottom)
    value = top.value / bottom.value if bottom.value else math.inf
    if bottom.holds(0) or math.isinf(top.high - top.low):
        return Span(value, -math.inf, math.inf)
    corners = [above / below for above in top for below in bottom]
    return Span(value, min(corners), max(corners))


def multiplied(interval: Interval, factor: float) -> Interval:
    """The interval of a multiple of the estimate, such as a total from an average."""
    powers = dict.fromkeys(("estimate", "se", "ci_low", "ci_high"), 1)
    powers |= dict.fromkeys(("variance", "variance_attained"), 2)
    return replace(interval, **{k: getattr(interval, k) * factor**v for k, v in powers.items()})


def span_in(interval: Interval) -> Span:
    return Span(interval.estimate, interval.ci_low, interval.ci_high)


def method_of(interval: Interval) -> Method:
    return METHODS.get(base_of(interval.method), METHODS["general"])


def _pooled_flags(pooled: Interval) -> tuple[Flag, ...]:
    dropped = list(_LOST_IN_A_POOL)
    if pooled.is_proportion and pooled.numerator is not None:
        rarest = min(pooled.numerator, pooled.n - pooled.numerator)
        if rarest > 0:
            dropped.append("zero_or_one")
        if rarest >= FEW_EVENTS:
            dropped.append("few_events")
    return (*(flag for flag in pooled.flags if flag not in dropped), "shared_bias")


def _pooled_proportion(
    pooled: Interval,
    sites: Sequence[Interval],
    share: FloatArray,
    total: Callable[[FloatArray, float], float],
    shape: Shape,
) -> Interval:
    """A binomial interval again, at the size that the sites' effective sizes add up to."""
    spread = pooled.estimate * (1 - pooled.estimate)

    def relative_spread(site: Interval) -> float:
        own = site.estimate * (1 - site.estimate) / spread if spread else 1.0
        # Few events are no evidence that a site varies less than the others do.
        return max(own, 1.0) if "few_events" in site.flags else own

    errors = np.sqrt([relative_spread(site) / site.n_effective for site in sites])
    size = 1 / total(errors, spread**-0.5 if spread else 0.0)
    # What each site may have missed shrinks with the number of sites, as a variance does.
    lows, highs = np.transpose([(site.ci_low, site.ci_high) for site in sites])
    span = shapes.binomial(pooled.estimate, size, pooled.level, shape.continuity).including(
        1 - float(share**2 @ (1 - lows)), float(share**2 @ highs)
    )
    return replace(pooled, ci_low=span.low, ci_high=span.high, n_effective=size)


def _bias_of_size(site: Interval) -> float:
    """Dividing by an estimate gives too much on average, by about its squared relative error.

    One site's interval hides that, but noise averages out over sites and this does not.
    """
    variance, value = _variances(site)[0], max(site.estimate, 0)
    return value / (1 + value * value / variance) if variance else 0.0


def _pooled_by_limits(
    pooled: Interval,
    sites: Sequence[Interval],
    share: FloatArray,
    total: Callable[[FloatArray, float], float],
    too_high: float,
) -> Interval:
    """MOVER for a sum. Skew averages out, so no site's short side counts as less than normal."""
    z, spans = z_score(pooled.level), [span_in(site) for site in sites]
    normal = z * np.array([site.se for site in sites])
    reaches = []
    both_ways = np.transpose([(span.below, span.above) for span in spans])
    for own, bias in zip(both_ways, (too_high, 0.0), strict=True):
        with_weights = math.sqrt(total(np.maximum(own, normal), z)) + bias
        every_site_at_its_limit = float(share @ own) + math.sqrt(total(np.zeros(len(own)), z))
        reaches.append(min(with_weights, every_site_at_its_limit))
    return replace(
        pooled, ci_low=pooled.estimate - reaches[0], ci_high=pooled.estimate + reaches[1]
    )


def combined(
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
        # A prevalence of 0 or 1 is not certain. Its interval says how uncertain it is.
        error = (part.ci_high - part.ci_low) / z_score(part.level)
        implied = error * error  # Unlike a power, this gives infinity where it is too large.
        return implied, implied, 0.0
    naive = 0.0 if math.isnan(part.design_effect) else part.variance / part.design_effect
    return part.variance, part.variance_attained, naive
