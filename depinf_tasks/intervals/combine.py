"""Intervals made from other intervals: change between waves, and averages over sites."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from depinf_schemas.tables import NO_EFFECT, STATUSES
from depinf_tasks.arrays import FloatArray
from depinf_tasks.estimands.core import relative_weights
from depinf_tasks.intervals import shapes
from depinf_tasks.intervals.flags import FEW_EVENTS, with_precision
from depinf_tasks.intervals.methods import METHODS, Method, base_of
from depinf_tasks.intervals.result import Interval, Scale, bounded, limits, z_score
from depinf_tasks.intervals.shapes import Shape, Span

_ABOUT_ONE_SITE = ("small_n", "dominant_hubs", "dominant_weights", "few_trees")


def change_interval(earlier: Interval, later: Interval, *, independent: bool = False) -> Interval:
    """``later`` minus ``earlier``.

    The standard errors are added, which holds however the two waves depend on each other, as when
    people take part twice. With ``independent=True`` the variances are added instead. For
    ``conservative``, ``model`` and ``robust``, the two intervals' own limits are joined so.
    """

    def variance(parts: FloatArray) -> float:
        return float(parts.sum() if independent else np.sqrt(np.maximum(parts, 0)).sum() ** 2)

    change = _combined([earlier, later], later.estimate - earlier.estimate, variance)
    if _method(change).shape is None:
        return change
    span = change_of(span_in(earlier), span_in(later), independent=independent)
    change = replace(change, ci_low=span.low, ci_high=span.high)
    return with_precision(change, 0.0, of_shares=earlier.is_proportion)


def change_of(earlier: Span, later: Span, *, independent: bool) -> Span:
    return shapes.difference(later, earlier, 0.0 if independent else -1.0)


def pooled_interval(
    sites: Sequence[Interval], weights: ArrayLike | None = None, *, interval: Scale = "wald"
) -> Interval:
    """The average of independent sites, by ``weights`` such as population sizes, or else by n.

    Pooling averages noise away, but not a bias that the sites share.
    """
    if not sites:
        raise ValueError("There is nothing to pool. Give at least one site's interval.")
    return pool(sites, shares_of(sites, weights), np.zeros(len(sites)), interval)


def shares_of(sites: Sequence[Interval], weights: ArrayLike | None) -> FloatArray:
    given = [site.n for site in sites] if weights is None else weights
    return relative_weights(given, len(sites)) / len(sites)


def pool(
    sites: Sequence[Interval],
    share: FloatArray,
    doubt: FloatArray,
    scale: Scale = "wald",
    kind: str = "",
) -> Interval:
    """``doubt`` is each weight's standard error, relative to the weight; ``kind`` is the rows'."""
    method, estimates = _method(sites[0]), np.array([site.estimate for site in sites])
    value = float(np.clip(share @ estimates, estimates.min(), estimates.max()))
    # A wrong weight matters as far as its site differs from the rest.
    from_weights = doubt * np.abs(estimates - value)

    def total(errors: FloatArray, unit: float = 1.0) -> float:
        # A site's weight and estimate come from the same people, so a bound adds their errors.
        add = np.add if method.is_bound else np.hypot
        with np.errstate(over="ignore"):  # A ratio's upper limit can be as good as infinite.
            return float(share**2 @ add(errors, unit * from_weights) ** 2)

    counts = [site.numerator for site in sites if site.numerator is not None]
    pooled = _combined(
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
        too_high = float(share @ [_runs_high_by(site, kind) for site in sites])
        pooled = _pooled_by_limits(pooled, sites, share, total, too_high)
    return with_precision(pooled, NO_EFFECT.get(kind), of_shares=False)


def times(interval: Interval, factor: float) -> Interval:
    """The interval of a multiple of the estimate, such as a total from an average."""
    powers = dict.fromkeys(("estimate", "se", "ci_low", "ci_high"), 1)
    powers |= dict.fromkeys(("variance", "variance_attained"), 2)
    return replace(interval, **{k: getattr(interval, k) * factor**v for k, v in powers.items()})


def span_in(interval: Interval) -> Span:
    return Span(interval.estimate, interval.ci_low, interval.ci_high)


def _method(interval: Interval) -> Method:
    return METHODS.get(base_of(interval.method), METHODS["general"])


def _pooled_flags(pooled: Interval) -> tuple[str, ...]:
    dropped = list(_ABOUT_ONE_SITE)
    if pooled.is_proportion and pooled.numerator is not None:
        rarest = min(pooled.numerator, pooled.n - pooled.numerator)
        dropped += ["few_events"] * (rarest >= FEW_EVENTS) + ["zero_or_one"] * (rarest > 0)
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


def _runs_high_by(site: Interval, kind: str) -> float:
    """Dividing by an estimate gives too much on average, by about its squared relative error.

    One site's interval hides that, but noise averages out over sites and this does not. Two groups
    share their site's clustering, which mostly cancels in their ratio.
    """
    bound, _, naive = _variances(site)
    variance = {"size": bound, "group_ratio": naive}.get(kind, 0.0)
    value = max(site.estimate, 0)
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
        # A prevalence of 0 or 1 is not certain. Its interval says how uncertain it is.
        implied = ((part.ci_high - part.ci_low) / z_score(part.level)) ** 2
        return implied, implied, 0.0
    naive = 0.0 if math.isnan(part.design_effect) else part.variance / part.design_effect
    return part.variance, part.variance_attained, naive
