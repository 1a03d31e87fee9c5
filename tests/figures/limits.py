"""The second calculator's formulas for variances and limits, from docs/method.md.

They import nothing of the product, and take the plainest way. For example, the limits of a ratio
are searched for, where the product solves an equation.
"""

import math
from typing import NamedTuple

from scipy import optimize, special

INF = math.inf


class Method(NamedTuple):
    name: str
    level: float
    is_logit: bool = False

    @property
    def z(self):
        return float(special.ndtri((1 + self.level) / 2))

    @property
    def has_shape(self):
        return self.name in ("conservative", "model", "robust")

    def joined(self, one, other):
        """Two errors that come from the same people. A bound adds them."""
        is_bound = self.name not in ("naive", "model", "tree_bootstrap", "ss_bootstrap")
        return one + other if is_bound else math.hypot(one, other)


class Result(NamedTuple):
    value: float
    low: float
    high: float
    variance: float = math.nan
    size: float = math.nan
    """The effective size of a proportion."""
    is_proportion: bool = False
    has_few_events: bool = False

    @property
    def below(self):
        return self.value - self.low

    @property
    def above(self):
        return self.high - self.value

    def error(self, method):
        """A variance of zero gives way to the one that the interval implies."""
        return math.sqrt(self.variance) or (self.high - self.low) / method.z

    def between(self, low, high):
        return self._replace(low=low, high=high)

    def moved(self, by):
        return self._replace(value=self.value + by, low=self.low + by, high=self.high + by)


def normal(value, error, method):
    return Result(value, value - method.z * error, value + method.z * error, error * error)


def binomial(p, size, method):
    """Clopper and Pearson's limits, or Jeffreys's for ``model``."""
    cases, others, tail = p * size, (1 - p) * size, (1 - method.level) / 2
    half = 0.5 if method.name == "model" else 0
    low = special.betaincinv(cases + half, others + 1 - half, tail) if p > 0 else 0
    high = special.betainccinv(cases + 1 - half, others + half, tail) if p < 1 else 1
    return min(float(low), p), max(float(high), p)


def change(earlier, later, method, is_independent):
    def joined(one, other):
        return math.hypot(one, other) if is_independent else one + other

    value = later.value - earlier.value
    found = normal(value, joined(earlier.error(method), later.error(method)), method)
    if not method.has_shape:
        return found
    return found.between(
        value - joined(later.below, earlier.above), value + joined(later.above, earlier.below)
    )


def slopes(times):
    """Least squares makes a slope the sum of the waves' figures, each times one of these."""
    mean = sum(times) / len(times)
    return [(time - mean) / sum((it - mean) ** 2 for it in times) for time in times]


def trend(waves, times, method):
    is_binomial = method.has_shape and waves[0].is_proportion

    def error(wave):
        if is_binomial and 0 < wave.value < 1:
            return math.sqrt(max(wave.value * (1 - wave.value) / wave.size, wave.variance))
        return wave.error(method)

    terms = [(c, wave) for c, wave in zip(slopes(times), waves, strict=True) if c]
    value = sum(c * wave.value for c, wave in terms)
    found = normal(value, math.hypot(*(c * error(wave) for c, wave in terms)), method)
    if not method.has_shape or (is_binomial and not any(it.has_few_events for it in waves)):
        return found
    below = math.hypot(*(c * (wave.below if c > 0 else wave.above) for c, wave in terms))
    above = math.hypot(*(c * (wave.above if c > 0 else wave.below) for c, wave in terms))
    return found.between(value - below, value + above)


class Average:
    """``weights`` add up to 1, or are each 1 for a total. ``doubts`` are their relative errors."""

    def __init__(self, sites, weights, doubts, method):
        self.sites, self.weights, self.method = sites, weights, method
        values = {site.value for site in sites}
        # Rounding must not take an average of ones under 1.
        self.value = self.sum(site.value for site in sites)
        if len(values) == 1 and math.isclose(sum(weights), 1):
            [self.value] = values
        self.of_weights = [
            doubt * abs(site.value - self.value) for doubt, site in zip(doubts, sites, strict=True)
        ]

    def sum(self, values, power=1):
        return sum(a**power * it for a, it in zip(self.weights, values, strict=True))

    def error(self, errors, unit=1.0):
        parts = zip(self.weights, errors, self.of_weights, strict=True)
        return math.hypot(*(a * self.method.joined(own, unit * u) for a, own, u in parts))

    def result(self, are_sizes=False):
        error = self.error([site.error(self.method) for site in self.sites])
        found = normal(self.value, error, self.method)
        if self.sites[0].is_proportion:
            found = found._replace(is_proportion=True)
            return self.binomial(found) if self.method.has_shape else self.cut(found)
        if not self.method.has_shape:
            return found
        runs_high = sum(map(self.runs_high, self.sites)) if are_sizes else 0
        below = self.reach([site.below for site in self.sites], runs_high)
        above = self.reach([site.above for site in self.sites], 0)
        return found.between(self.value - below, self.value + above)

    def cut(self, found):
        p = self.value
        if self.method.is_logit and 0 < p < 1:
            reach = found.above / (p * (1 - p))
            return found.between(*special.expit([special.logit(p) + it for it in (-reach, reach)]))
        return found.between(max(found.low, 0), min(found.high, 1))

    def binomial(self, found):
        p = self.value
        spread = p * (1 - p)
        if spread:
            spreads = [
                max(it.value * (1 - it.value), spread if it.has_few_events else 0)
                for it in self.sites
            ]
            errors = [math.sqrt(s / it.size) for s, it in zip(spreads, self.sites, strict=True)]
            size = spread / self.error(errors) ** 2
        else:
            size = 1 / self.sum((1 / site.size for site in self.sites), 2)
        low, high = binomial(p, size, self.method)
        return found._replace(size=size).between(
            min(low, 1 - self.sum((1 - site.low for site in self.sites), 2)),
            max(high, self.sum((site.high for site in self.sites), 2)),
        )

    def runs_high(self, site):
        relative_variance = (site.error(self.method) / site.value) ** 2
        return site.value / (1 + 1 / relative_variance)

    def reach(self, own, extra):
        z = self.method.z
        at_least_normal = [
            max(it, z * math.sqrt(site.variance)) for it, site in zip(own, self.sites, strict=True)
        ]
        all_at_their_limits = self.sum(own) + self.error([0] * len(own), z)
        return min(self.error(at_least_normal, z) + extra, all_at_their_limits)


def least_ratio(top, bottom):
    """The R at which MOVER's lower limit for ``top - R bottom`` is zero."""
    if top.low <= 0 or math.isinf(bottom.high):
        return 0.0

    def lower_limit(log_ratio):
        ratio = math.exp(log_ratio)
        # This is top.value - hypot(...) - ratio * bottom.value, with no cancelling of tiny limits.
        reach = math.hypot(top.below, ratio * bottom.above)
        return top.low - ratio * bottom.value - (ratio * bottom.above) ** 2 / (reach + top.below)

    if lower_limit(-300) <= 0:
        return 0.0
    return math.exp(optimize.brentq(lower_limit, -300, math.log(top.value / bottom.high) + 5))


def ratio_limits(top, bottom):
    if min(top.low, bottom.low) >= 0:
        inverse = least_ratio(bottom, top)
        return least_ratio(top, bottom), 1 / inverse if inverse else INF
    if bottom.low <= 0 <= bottom.high or math.isinf(top.high - top.low):
        return -INF, INF
    corners = [one / other for one in (top.low, top.high) for other in (bottom.low, bottom.high)]
    return min(corners), max(corners)


def ratio(top, bottom, method):
    if not bottom.value:
        return Result(INF, ratio_limits(top, bottom)[0], INF, INF)
    value = top.value / bottom.value
    of_bottom = abs(value) * bottom.error(method) if value else 0
    found = normal(value, method.joined(top.error(method), of_bottom) / abs(bottom.value), method)
    return found.between(*ratio_limits(top, bottom)) if method.has_shape else found


def people(proportion, share, share_se, population, method):
    whole = Result(share, share, share)
    low, high = share * proportion.low, share * proportion.high
    if share_se and share < 1:
        whole = whole.between(*binomial(share, share * (1 - share) / share_se**2, method))
        inverse = Result(1 / share, 1 / whole.high, 1 / whole.low if whole.low else INF)
        low, high = ratio_limits(proportion, inverse)
    high = min(high, proportion.high * whole.high)
    return Result(*(population * it for it in (share * proportion.value, low, high)))


def total_of_people(sites):
    def reach(side):
        own = [getattr(site, side) for site in sites]
        halves = [(site.high - site.low) / 2 for site in sites]
        return min(math.hypot(*map(max, own, halves)), sum(own))

    value = sum(site.value for site in sites)
    return Result(value, value - reach("below"), value + reach("above"))


def tilted(proportion, bias):
    """With the odds of its estimate and its limits multiplied by ``bias``."""
    value, low, high = (bias * p / (bias * p + 1 - p) for p in proportion[:3])
    return proportion._replace(value=value, low=low, high=high)
