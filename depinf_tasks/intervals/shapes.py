"""The ends of intervals that hold in small samples. Everything here is a function of numbers."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.intervals.result import z_score

# The upper limit of a ratio, or of one over a tiny share, can be too large to square.
_AS_GOOD_AS_INFINITE = 1e150


class Shape(NamedTuple):
    continuity: float
    """The events added to the far side of each limit: 1 is Clopper and Pearson, 1/2 Jeffreys."""
    cases_may_cluster: bool
    """Whether cases that were not seen are taken to cluster as far as the degrees allow."""


EXACT = Shape(1.0, cases_may_cluster=True)
MID_P = Shape(0.5, cases_may_cluster=False)


class Span(NamedTuple):
    """An estimate and its interval."""

    value: float
    low: float
    high: float

    @property
    def below(self) -> float:
        return self.value - self.low

    @property
    def above(self) -> float:
        return self.high - self.value

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def including(self, low: float, high: float) -> "Span":
        return Span(self.value, min(self.low, low), max(self.high, high))


def binomial(p: float, size: float, level: float, continuity: float = 1.0) -> Span:
    """A binomial interval for ``p`` among ``size`` people, which need not be a whole number.

    At the effective size of a survey, this is the interval of Korn and Graubard (1998).

    >>> [round(end, 4) for end in binomial(0.1, 10, 0.95)]
    [0.1, 0.0025, 0.445]
    """

    def lower_limit(share: float) -> float:
        if share <= 0:
            return 0.0
        events, others = share * size + (1 - continuity), (1 - share) * size + continuity
        return min(float(betaincinv(events, others, (1 - level) / 2)), share)

    return Span(p, lower_limit(p), 1 - lower_limit(1 - p))


def unseen_share(size: float, level: float) -> float:
    """The largest share of a population that ``size`` independent people could all have missed."""
    return -math.expm1(math.log((1 - level) / 2) / size)


def skewed(
    value: float, variance: float, influence: FloatArray, level: float, *, is_positive: bool
) -> Span:
    """A t interval that is stretched towards the long tail of the influence values.

    Satterthwaite's degrees of freedom count how many people the variance really rests on. The
    stretch is the first term of the Cornish-Fisher expansion of a studentised mean. A value that
    cannot be negative is also taken on the log scale.
    """
    if not variance:  # Answers that are all alike give no idea of how far others might differ.
        return Span(value, 0.0 if is_positive else -math.inf, math.inf)
    n = len(influence)
    z = z_score(level)
    se = math.sqrt(variance)
    r = influence / (np.abs(influence).max() or 1)
    squares, cubes, fourths = (float((r**power).sum()) for power in (2, 3, 4))
    unevenness = fourths - squares**2 / n
    freedom = min(2 * squares**2 / unevenness, n - 1) if unevenness > 1e-12 else n - 1
    t = float(stdtrit(max(freedom, 1), (1 + level) / 2))
    stretch = cubes / squares**1.5 * (2 * z**2 + 1) / 6 if squares else 0.0
    below, above = se * (t + max(-stretch, 0)), se * (t + max(stretch, 0))
    if not (is_positive and value > 0):
        return Span(value, value - below, value + above)
    on_log_scale = value * math.exp(min(z * se / value, 500))
    return Span(value, value * math.exp(-below / value), max(value + above, on_log_scale))


def difference(first: Span, second: Span, correlation: float = 0.0) -> Span:
    """``first`` minus ``second``, by the MOVER of Zou and Donner (2008)."""

    def together(one: float, other: float) -> float:
        if not one + other < _AS_GOOD_AS_INFINITE:
            return math.inf
        return math.sqrt(max(one**2 + other**2 - 2 * correlation * one * other, 0))

    value = first.value - second.value
    below, above = together(first.below, second.above), together(first.above, second.below)
    return Span(value, value - below, value + above)


def quotient(first: Span, second: Span, correlation: float = 0.0) -> Span:
    """``first`` over ``second``, neither of which can be negative.

    These are the ratios R for which ``difference`` puts ``first - R second`` at zero. Unlike a
    difference of logarithms, that still works when one of the two is zero.
    """

    def lower_limit(top: Span, bottom: Span) -> float:
        if top.low <= 0 or not bottom.high < _AS_GOOD_AS_INFINITE:
            return 0.0
        # The smaller root of a R^2 - 2 b R + c, in the form that stays exact when a is near 0.
        a, c = bottom.value**2 - bottom.above**2, top.low * (top.value + top.below)
        b = top.value * bottom.value - correlation * top.below * bottom.above
        root = b + math.sqrt(max(b * b - a * c, 0))
        return c / root if root else math.inf

    def inverse(ratio: float) -> float:
        return 1 / ratio if ratio else math.inf

    value = first.value / second.value if second.value else math.inf
    ends = lower_limit(first, second), inverse(lower_limit(second, first))
    return Span(value, *ends).including(value, value)


def tilted_share(share: Span, ratio: float) -> Span:
    """What a proportion becomes if its cases' weights are multiplied by ``ratio``."""
    return Span(*(ratio * p / (ratio * p + 1 - p) for p in share))
