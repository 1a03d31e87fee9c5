"""One survey's limits, worked out from the formulas in docs/method.md, for each kind of estimate.

A simulation of a few hundred surveys cannot tell 95% coverage from 93%. These tests can tell any
change in a limit. Most use ``robust``, which has the shapes of ``conservative`` with no solver.
"""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from depinf_tasks import estimands, influence_interval, mean_interval

N = 48
Z = stats.norm.ppf(0.975)
_RNG = np.random.default_rng(5)
DEGREE = _RNG.integers(2, 6, N)
W = _RNG.uniform(0.6, 2, N)
SKEWED = _RNG.lognormal(1, 0.9, N)
FIRST = np.arange(N) % 5 < 2
# Twelve chains of four people.
TIES = np.array([(at - 1, at) for at in range(N) if at % 4])


def ends(interval):
    return interval.ci_low, interval.ci_high


def cases(count, n=N):
    return (np.arange(n) * 7 % n < count) * 1.0


def robust_variance(influence, degree):
    return (1 + degree) @ influence**2 / len(influence) ** 2


def mean_and_influence(x, w):
    mean = np.average(x, weights=w)
    return mean, w / w.mean() * (x - mean)


def kish(w):
    return w.sum() ** 2 / (w @ w)


def clopper_pearson(p, size):
    low = stats.beta.ppf(0.025, p * size, (1 - p) * size + 1) if p > 0 else 0
    high = stats.beta.ppf(0.975, p * size + 1, (1 - p) * size) if p < 1 else 1
    return low, high


def proportion_limits(p, variance, w, degree):
    size = min(p * (1 - p) / variance, kish(w)) if 0 < p < 1 else kish(w)
    low, high = clopper_pearson(p, size)
    with_no_cases = 1 - 0.025 ** ((1 + degree) @ w**2 / w.sum() ** 2)
    return min(low, 1 - with_no_cases), max(high, with_no_cases)


def stretched_t(value, variance, influence, is_positive):
    n, se, squares = len(influence), math.sqrt(variance), influence**2
    freedom = np.clip(2 * squares.sum() ** 2 / (n * squares.var()), 1, n - 1)
    t = stats.t.ppf(0.975, freedom)
    stretch = (influence**3).sum() / squares.sum() ** 1.5 * (2 * Z**2 + 1) / 6
    low, high = value - se * (t - min(stretch, 0)), value + se * (t + max(stretch, 0))
    if is_positive:
        return value * math.exp(low / value - 1), max(high, value * math.exp(Z * se / value))
    return low, high


def t_limits(value, influence, degree, usual, *, is_positive=False, ties=0):
    """``usual`` is the variance that residuals of the usual size would give."""
    n = len(influence)
    variance = max(robust_variance(influence, degree), usual) / max(1 - (n + 2 * ties) / n**2, 0.5)
    return stretched_t(value, variance, influence, is_positive)


def mean_limits(x, w, degree, ties=0):
    mean, influence = mean_and_influence(x, w)
    if set(x) <= {0, 1}:
        return proportion_limits(mean, robust_variance(influence, degree), w, degree)
    usual = np.average((x - mean) ** 2, weights=w) / kish(w)
    return t_limits(mean, influence, degree, usual, is_positive=x.min() >= 0, ties=ties)


@pytest.mark.parametrize(
    "x",
    [
        *(pytest.param(cases(count), id=f"{count} cases") for count in (0, 1, 20, 47, 48)),
        pytest.param(SKEWED, id="a long upper tail"),
        pytest.param(-SKEWED, id="a long lower tail"),
        pytest.param(SKEWED.max() - SKEWED, id="a long lower tail, from zero"),
        pytest.param(np.r_[0.1, 0.2, np.zeros(N - 2)], id="nearly all zero"),
        pytest.param(np.r_[500, SKEWED[1:]], id="one far out"),
    ],
)
def test_a_mean(x):
    found = mean_interval(x, DEGREE, TIES, weights=W, method="robust")
    assert ends(found) == pytest.approx(mean_limits(x, W, DEGREE, len(TIES)))


def test_a_mean_whose_far_values_have_little_weight_takes_the_usual_variance():
    x, w, degree = np.r_[-9, 9, np.tile([-1, 1.5], 9)], np.r_[0.05, 0.05, np.ones(18)], np.zeros(20)
    found = mean_interval(x, degree, weights=w, method="robust")
    assert np.average((x - found.estimate) ** 2, weights=w) / kish(w) > found.variance
    assert ends(found) == pytest.approx(mean_limits(x, w, degree))


@pytest.mark.parametrize(
    ("x", "ties"), [([1.0, 2, 7], [(0, 1), (0, 2), (1, 2)]), ([1.0, 2, 7, -3], [(0, 1)])]
)
def test_a_mean_of_very_few_people(x, ties):
    x, degree = np.array(x), np.full(len(x), 2)
    found = mean_interval(x, degree, ties, method="robust")
    assert ends(found) == pytest.approx(mean_limits(x, np.ones(len(x)), degree, len(ties)))


def ratio_and_influence(y, x):
    ratio = (W @ y) / (W @ x)
    return ratio, N * W * (y - ratio * x) / (W @ x)


def test_a_ratio_of_totals():
    ratio, influence = ratio_and_influence(SKEWED, DEGREE)
    usual = np.average((influence / W * W.mean()) ** 2, weights=W) / kish(W)
    found = influence_interval(estimands.ratio(SKEWED, DEGREE, W), DEGREE, method="robust")
    assert ends(found) == pytest.approx(t_limits(ratio, influence, DEGREE, usual, is_positive=True))


@pytest.mark.parametrize("count", [0, 2, 18, 30, 47, 48])
def test_a_rate(count):
    y, time = cases(count), np.average(SKEWED, weights=W)
    rate, influence = ratio_and_influence(y, SKEWED)
    share, variance = np.average(y, weights=W), robust_variance(influence, DEGREE)
    low, high = np.divide(proportion_limits(share, variance * time**2, W, DEGREE), time)
    if share > 0.5:
        t_low, t_high = stretched_t(rate, variance, influence, is_positive=True)
        low, high = min(low, t_low), max(high, t_high)
    found = influence_interval(estimands.ratio(y, SKEWED, W), DEGREE, method="robust")
    assert ends(found) == pytest.approx((low, high))


@pytest.mark.parametrize("degree", [DEGREE, 0 * DEGREE], ids=["friends", "strangers"])
def test_a_coefficient(degree):
    design = np.column_stack([np.ones(N), W * DEGREE])
    inverse = np.linalg.inv(design.T @ design)
    coefficients = inverse @ design.T @ SKEWED
    residual = SKEWED - design @ coefficients
    for at, estimate in enumerate(estimands.linear_regression(SKEWED, design)):
        influence = N * (design @ inverse[at]) * residual
        usual = inverse[at, at] * (residual @ residual) / (N - 2)
        found = influence_interval(estimate, degree, method="robust")
        assert ends(found) == pytest.approx(t_limits(coefficients[at], influence, degree, usual))


def test_a_horvitz_thompson_effect():
    inverse = np.where(FIRST, 1 / 0.4, 1 / 0.6)
    effect, influence = mean_and_influence(np.where(FIRST, 1, -1) * inverse * SKEWED, np.ones(N))
    usual = (np.average(SKEWED**2, weights=inverse) * np.mean(inverse**2) - effect**2) / N
    estimate = estimands.horvitz_thompson(SKEWED, (FIRST, ~FIRST), ([0.4] * N, [0.6] * N))
    found = influence_interval(estimate, DEGREE, method="robust")
    assert ends(found) == pytest.approx(t_limits(effect, influence, DEGREE, usual))


def mover(first, second, correlation):
    """The limits of a difference. Each side is an estimate with its lower and upper limit."""

    def reach(one, other):
        return math.sqrt(one**2 + other**2 - 2 * correlation * one * other)

    (x, x_low, x_high), (y, y_low, y_high) = first, second
    return x - y - reach(x - x_low, y_high - y), x - y + reach(x_high - x, y - y_low)


def mover_of_ratio(first, second, correlation):
    def limit(ratio, end):
        return mover(first, ratio * np.array(second), correlation)[end]

    ratio = first[0] / second[0]
    return optimize.brentq(limit, 0, ratio, 0), optimize.brentq(limit, ratio, 1e6, 1)


@pytest.mark.parametrize("x", [cases(20), cases(5), SKEWED], ids=["common", "rare", "a mean"])
def test_two_groups_with_no_ties_between_them(x):
    sides = [
        (np.average(x[own], weights=W[own]), *mean_limits(x[own], W[own], DEGREE[own]))
        for own in (FIRST, ~FIRST)
    ]
    hajek = estimands.hajek(x, (FIRST, ~FIRST), (0.5 / W, 0.5 / W))
    for estimate, expected in (
        (estimands.group_difference(x, FIRST, W), mover(*sides, 0)),
        (hajek, mover(*sides, 0)),
        (estimands.group_ratio(x, FIRST, W), mover_of_ratio(*sides, 0)),
    ):
        found = influence_interval(estimate, DEGREE, method="robust")
        assert ends(found) == pytest.approx(expected)


@pytest.mark.parametrize("is_ratio", [False, True], ids=["difference", "ratio"])
def test_two_groups_whose_members_may_know_each_other(is_ratio):
    """Everyone may know everyone, and then the two groups' errors can add up in the worst way."""
    x, first = np.r_[cases(12, 30), cases(8, 40)], np.arange(70) < 30
    degree = np.where(np.arange(70) % 3, 2, 25)
    contrast = (estimands.group_ratio if is_ratio else estimands.group_difference)(x, first)
    found = influence_interval(contrast, degree, method="conservative", gap=0)
    own = [mean_interval(x[it], degree[it], method="conservative", gap=0) for it in (first, ~first)]
    one, other = (own[0].se / 0.2, own[1].se * 0.4 / 0.2**2) if is_ratio else (it.se for it in own)
    correlation = (one**2 + other**2 - found.variance) / (2 * one * other)
    assert -1 < correlation < -0.05
    sides = [(it.estimate, *ends(it)) for it in own]
    assert ends(found) == pytest.approx(
        (mover_of_ratio if is_ratio else mover)(*sides, correlation)
    )


@pytest.mark.parametrize("p", [0.25, 0.5, 0.75])
@pytest.mark.parametrize("shift", [0, -5], ids=["positive", "either sign"])
def test_a_quantile(p, shift):
    x = SKEWED + shift

    def share_up_to(value):
        return np.average(x <= value, weights=W)

    def quantile(share):
        return min(value for value in x if share_up_to(value) >= share)

    share, influence = mean_and_influence((x <= quantile(p)) * 1.0, W)
    size = min(share * (1 - share) / robust_variance(influence, DEGREE), kish(W))
    low, high = map(quantile, clopper_pearson(p, size))
    if low == x.min():
        low = -math.inf if shift else 0
    found = influence_interval(estimands.quantile(x, p, W), DEGREE, method="robust")
    assert ends(found) == pytest.approx((low, math.inf if high == x.max() else high))


def chains_of(*lengths):
    starts = np.cumsum([0, *lengths])
    return np.array([(at - 1, at) for at in range(starts[-1]) if at not in starts])


@pytest.mark.parametrize("lengths", [(200,), (150, 50), (100, 60, 40)])
def test_the_margin_for_few_trees(lengths):
    x, ties = np.arange(200) // 10 % 2, chains_of(*lengths)
    found, general = (mean_interval(x, 12, ties, method=it) for it in ("conservative", "general"))
    with_margin = general.variance * (1 + 3 / kish(np.array(lengths)))
    assert "chain_dependence" in found.flags
    assert general.variance < found.variance < with_margin
    assert ends(found) == pytest.approx(clopper_pearson(0.5, 0.25 / with_margin))


def test_model_takes_jeffreys_limits_with_a_margin_for_the_weights():
    found = mean_interval(cases(20), DEGREE, TIES, weights=W, method="model")
    p = found.estimate
    size = p * (1 - p) / (1.25 * found.variance)
    assert ends(found) == pytest.approx(
        stats.beta.interval(0.95, p * size + 0.5, size - p * size + 0.5)
    )


def test_model_allows_for_no_clustering_of_unseen_cases():
    found = mean_interval(cases(0), DEGREE, TIES, weights=W, method="model")
    assert ends(found) == pytest.approx((0, 1 - 0.025 ** (1 / kish(W))))


def test_model_has_no_margin_in_a_coefficient():
    slope = estimands.linear_regression(SKEWED, np.column_stack([np.ones(N), W]))[1]
    found = influence_interval(slope, DEGREE, TIES, method="model")
    usual = stats.linregress(W, SKEWED).stderr ** 2
    variance = max(found.variance, usual) / (1 - (N + 2 * len(TIES)) / N**2)
    assert ends(found) == pytest.approx(stretched_t(slope.value, variance, slope.influence, False))


def test_a_normal_interval_takes_a_group_with_no_cases_as_uncorrelated():
    x, first = np.r_[cases(12, 30), np.zeros(20)], np.arange(50) < 30
    reach = Z * math.sqrt(0.4 * 0.6 / 30)
    sides = (0.4, 0.4 - reach, 0.4 + reach), (0, 0, Z**2 / (20 + Z**2))
    found = influence_interval(estimands.group_difference(x, first), 0, method="naive")
    assert ends(found) == pytest.approx(mover(*sides, 0))
