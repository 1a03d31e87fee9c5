"""From a fit and a method to the ends of its interval."""

import math

import numpy as np

from depinf_tasks.estimands.core import Distribution
from depinf_tasks.intervals import shapes
from depinf_tasks.intervals.fit import Fit, Variance
from depinf_tasks.intervals.flags import FEW_EVENTS
from depinf_tasks.intervals.methods import Method
from depinf_tasks.intervals.result import limits, wilson_at_boundary, z_score
from depinf_tasks.intervals.shapes import Shape, Span


def span_of(fit: Fit, method: Method, variance: Variance, tilt: float = 1.0) -> Span:
    """The interval. With a ``tilt``, weights may be wrong by that ratio, up (over 1) or down."""
    if fit.estimate.form.distribution:
        return _woodruff(fit, fit.estimate.form.distribution, method, variance, tilt)
    if method.shape is None:
        return _normal(fit, method, variance)
    if _is_built_from_sides(fit):
        return _contrast(fit, method, variance, tilt)
    span = _single(fit, method.shape, variance.for_interval)
    return span if tilt == 1 else _tilted(fit, span, tilt)


def effective_size(fit: Fit, share: float, variance: float) -> float:
    """How many independent people would give a proportion this variance, or Kish's n if fewer."""
    kish = fit.n**2 / float(fit.weights @ fit.weights)
    return min(share * (1 - share) / variance, kish) if variance and 0 < share < 1 else kish


def _normal(fit: Fit, method: Method, variance: Variance) -> Span:
    value = fit.estimate.value
    if fit.is_unanimous:
        size = fit.n / fit.design.worst_design_effect
        return Span(value, *wilson_at_boundary(value, size, fit.level))
    if any(side.is_unanimous for side in fit.sides):
        # Such a group adds nothing to the variance, though its share is far from certain.
        sides = [_normal(side, method, side.once(method.variance)) for side in fit.sides]
        return _joined(fit, sides, 0.0)
    if variance.shifts:
        return Span(value, *(value + shift for shift in variance.shifts)).including(value, value)
    scale = fit.design.options.scale
    return Span(value, *limits(value, variance.value, fit.level, fit.estimate.is_proportion, scale))


def _woodruff(
    fit: Fit, distribution: Distribution, method: Method, variance: Variance, tilt: float
) -> Span:
    """The interval of the share at or below a quantile, mapped back to values."""
    value, p, share = fit.estimate.value, distribution.probability, distribution.share.value
    of_share = variance.for_interval / distribution.slope**2 if distribution.slope else 0.0
    if method.shape is None:
        centre = share if share >= p else 1.0
        ends = limits(centre, of_share, fit.level, True, "wald")
        low, high = map(distribution.position, ends)
        ends = float(distribution.lows[low]), float(distribution.highs[high])
        return Span(value, *ends).including(value, value)
    # In a heap of equal values the share at or below is far over p, and an interval about it would
    # never reach under the heap. So these shapes centre on p.
    size = effective_size(fit, share, of_share)
    if not of_share and method.shape.cases_may_cluster:
        size /= fit.design.worst_design_effect
    shares = shapes.binomial(p, size, fit.level, method.shape.continuity)
    shares = shapes.tilted_share(shares, tilt)
    low, high = distribution.position(shares.low), distribution.position(shares.high)
    # Beyond the first and the last person, the data say nothing.
    least = 0.0 if fit.estimate.form.is_positive else -math.inf
    ends = (
        float(distribution.lows[low]) if low else least,
        float(distribution.highs[high]) if high < fit.n - 1 else math.inf,
    )
    return Span(value, *ends).including(value, value)


def _single(fit: Fit, shape: Shape, variance: float) -> Span:
    value, form = fit.estimate.value, fit.estimate.form
    if fit.estimate.is_proportion:
        return _proportion(fit, shape, value, variance)
    if form.exposure:
        return _rate(fit, shape, variance, form.exposure)
    if fit.is_open or (form.is_ratio and fit.sides and _may_be_zero(fit.sides[1], variance, fit)):
        return Span(value, -math.inf, math.inf)
    # Centring on the estimate shrinks each square, and each tie's product, by about 1 / n.
    kept = max(1 - (1 + 2 * len(fit.design.ties) / fit.n) / fit.n, 0.5)
    variance = max(variance, form.typical_variance) / kept
    return shapes.skewed(value, variance, fit.influence, fit.level, is_positive=form.is_positive)


def _rate(fit: Fit, shape: Shape, variance: float, exposure: float) -> Span:
    """The interval of the share who have the outcome, over the denominator's mean."""
    value = fit.estimate.value
    # When everyone has it, rounding error must not decide whether the share is 1.
    cases = 1.0 if value * exposure > 1 - 1e-12 else value * exposure
    share = _proportion(fit, shape, cases, variance * exposure**2)
    span = Span(value, share.low / exposure, share.high / exposure).including(value, value)
    if cases < 0.5 + 1e-12 or not variance:
        return span
    # A share stops at 100%, but the rate is higher still if the denominator's mean is too high.
    return span.including(
        *shapes.skewed(value, variance, fit.influence, fit.level, is_positive=True)[1:]
    )


def _may_be_zero(divisor: Fit, variance: float, ratio: Fit) -> bool:
    design_effect = variance / ratio.naive if ratio.naive else 1.0
    reach = z_score(ratio.level) * math.sqrt(divisor.naive * design_effect)
    return abs(divisor.estimate.value) <= reach


def _proportion(fit: Fit, shape: Shape, share: float, variance: float) -> Span:
    """A few cases cannot show how cases cluster. So no limit is nearer than with no cases."""
    span = shapes.binomial(share, effective_size(fit, share, variance), fit.level, shape.continuity)
    alike = 1 + fit.design.degree if shape.cases_may_cluster else np.ones(fit.n)
    unseen = shapes.unseen_share(fit.n**2 / float(alike @ fit.weights**2), fit.level)
    return span.including(1 - unseen, unseen)


def _is_built_from_sides(fit: Fit) -> bool:
    """A ratio of values that may be negative has no limits to build on."""
    are_positive = all(side.estimate.form.is_positive for side in fit.sides)
    return bool(fit.sides) and (are_positive or not fit.estimate.form.is_ratio)


def _contrast(fit: Fit, method: Method, variance: Variance, tilt: float) -> Span:
    own = [side.once(method.variance) for side in fit.sides]
    sides = [
        span_of(side, method, of_side, way)
        for side, of_side, way in zip(fit.sides, own, (tilt, 1 / tilt), strict=True)
    ]
    correlation = _correlation(
        fit, variance.for_interval, [of_side.for_interval for of_side in own]
    )
    span = _joined(fit, sides, correlation)
    if correlation <= 0 or fit.estimate.form.is_ratio:
        return span
    # Where limits are not symmetric, they can cancel more than the errors do.
    reach = z_score(fit.level) * math.sqrt(variance.for_interval)
    widest = _joined(fit, sides, -1.0)
    return span.including(max(span.value - reach, widest.low), min(span.value + reach, widest.high))


def _correlation(fit: Fit, variance: float, of_sides: list[float]) -> float:
    """The correlation of the two sides that gives the contrast its own variance.

    It is positive where both share a dependence that cancels. Few events cannot show that.
    """
    first, second = of_sides
    if fit.estimate.form.is_ratio and not fit.is_open:
        divisor = fit.sides[1].estimate.value
        first, second = first / divisor**2, second * (fit.estimate.value / divisor) ** 2
    if not (first and second):
        return 0.0
    implied = (first + second - variance) / (2 * math.sqrt(first * second))
    # Where the sides' variances add up exactly, rounding error must not decide the sign.
    if abs(implied) < 1e-9:
        return 0.0
    return min(max(implied, -1.0), 0.0 if fit.rarest < FEW_EVENTS else 0.9)


def _joined(fit: Fit, sides: list[Span], correlation: float) -> Span:
    join = shapes.quotient if fit.estimate.form.is_ratio else shapes.difference
    return join(sides[0], sides[1], correlation)


def _tilted(fit: Fit, span: Span, tilt: float) -> Span:
    """Move the interval as far as the estimate can move (Aronow and Lee 2013).

    The worst weights raise everyone above some value by the whole ratio, and nobody else. That is
    exact for a mean, and the linear approximation for other estimators.
    """
    if fit.estimate.is_proportion:
        return shapes.tilted_share(span, tilt)
    sign, extra = (1, tilt - 1) if tilt > 1 else (-1, 1 / tilt - 1)
    order = np.argsort(-sign * fit.influence / fit.weights)
    pulled = extra * np.cumsum(sign * fit.influence[order])
    shift = sign * float(np.max(pulled / (fit.n + extra * np.cumsum(fit.weights[order]))))
    if fit.estimate.form.is_positive and span.value > 0:
        return Span(*(end * max(1 + shift / span.value, 1e-12) for end in span))
    return Span(*(end + shift for end in span))
