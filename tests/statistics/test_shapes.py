"""The conservative, model and robust intervals, against textbook formulas and brute force."""

import itertools
import math
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from benchmarks.oracles import brute_force, influence_of_mean
from depinf_schemas.analysis import Method
from depinf_tasks import (
    breakdown_factor,
    change_interval,
    estimands,
    influence_interval,
    mean_interval,
    pooled_interval,
)
from depinf_tasks.common.forest import Forest
from depinf_tasks.intervals import shapes
from depinf_tasks.intervals.design import Design, Options
from depinf_tasks.intervals.fit import Fit
from depinf_tasks.intervals.inference import ends_under_bias
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.intervals.shapes import Span
from depinf_tasks.intervals.sizes import people_with
from tests.support.surveys import network


def cases(count, n):
    return np.repeat([1, 0], [count, n - count])


def quoted(x, degree, *more, **options):
    return mean_interval(x, degree, *more, method="conservative", **options)


def ends(interval):
    return interval.ci_low, interval.ci_high


def two_groups(first, second):
    """The outcomes, and who is in the first group, from each group's cases and size."""
    x = np.concatenate([cases(*first), cases(*second)])
    return x, np.arange(len(x)) < first[1]


@pytest.mark.parametrize("count", [0, 1, 2, 17, 39, 40])
@pytest.mark.parametrize("level", [0.9, 0.95])
def test_among_strangers_it_is_clopper_and_pearsons(count, level):
    exact = stats.binomtest(count, 40).proportion_ci(level)
    assert ends(quoted(cases(count, 40), 0, level=level)) == pytest.approx(exact)


def test_among_friends_it_is_korn_and_graubards_on_the_general_variance():
    found, general = quoted(cases(30, 100), 4), mean_interval(cases(30, 100), 4)
    assert (found.variance, found.n_effective) == (general.variance, pytest.approx(20))
    assert ends(found) == pytest.approx(stats.binomtest(6, 20).proportion_ci())


def test_a_case_with_next_to_no_weight_does_not_shrink_the_interval():
    weights = np.r_[0.001, np.ones(49)]
    assert quoted(cases(1, 50), 0, weights=weights).ci_high > 1 - 0.025 ** (1 / 49.01)


def test_it_follows_chain_where_that_is_flagged_and_only_there():
    degree, ties = network(200, hubs=False)
    root = Forest.from_parents(np.r_[np.full(20, -1), ties[:, 0]]).root
    for x, basis in ((root % 2, "chain"), (np.arange(200) % 3 == 0, "general")):
        found = quoted(x, degree, ties)
        assert ("chain_dependence" in found.flags) == (basis == "chain")
        assert found.variance == mean_interval(x, degree, ties, method=basis).variance
    triangle = [(0, 1), (1, 2), (0, 2)]  # Not recruitments, so there are no chains to follow.
    assert quoted(root % 2, 3, triangle).variance == mean_interval(root % 2, 3, triangle).variance


@given(st.integers(0, 10**6), st.integers(12, 80), st.sampled_from(["conservative", "model"]))
@settings(max_examples=60)
def test_no_upper_limit_drops_when_the_first_case_appears(seed, n, method):
    (degree, ties), rng = network(2 * n, seed), np.random.default_rng(seed)
    first, weights = np.arange(2 * n) % 2 == 0, 1 / degree
    none = np.where(first, 0, np.arange(2 * n) % 6 == 1)
    one = none.copy()
    one[rng.choice(np.flatnonzero(first))] = 1
    other_site = mean_interval(none, degree, ties, weights=weights, method=method)

    def upper_limits(x):
        alone = mean_interval(x * first, degree, ties, weights=weights, method=method)
        contrasts = [
            influence_interval(contrast(x, first, weights), degree, ties, method=method)
            for contrast in (estimands.group_difference, estimands.group_ratio)
        ]
        derived = [change_interval(other_site, alone), pooled_interval([alone, alone])]
        return np.array([each.ci_high for each in (alone, *contrasts, *derived)])

    assert (upper_limits(one) >= upper_limits(none) - 1e-12).all()


def test_mover_is_newcombes_interval():
    sides = [(9, 10), (3, 10)]
    spans = [shapes.Span(k / n, *proportion_confint(k, n, method="wilson")) for k, n in sides]
    expected = confint_proportions_2indep(*sides[0], *sides[1], method="newcomb")
    assert shapes.difference(*spans)[1:] == pytest.approx(expected)


@pytest.mark.parametrize("correlation", [-1, -0.3, 0, 0.5])
def test_a_ratios_limits_are_where_the_difference_reaches_zero(correlation):
    top, bottom = shapes.binomial(0.1, 60, 0.95), shapes.binomial(0.05, 40, 0.95)

    def end(ratio, which):
        scaled = shapes.Span(*(ratio * each for each in bottom))
        return shapes.difference(top, scaled, correlation)[which]

    expected = optimize.brentq(end, 1e-9, 2, 1), optimize.brentq(end, 2, 1e6, 2)
    assert shapes.quotient(top, bottom, correlation)[1:] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["naive", "general", "closed_form", "conservative", "robust"])
def test_a_group_with_no_cases_is_not_certain(method):
    difference = estimands.group_difference(*two_groups((40, 200), (0, 10)))
    found = influence_interval(difference, 3, method=method)
    assert found.ci_low < 0 < found.estimate == pytest.approx(0.2)
    ratio = estimands.group_ratio(*two_groups((0, 35), (20, 200)))
    found = influence_interval(ratio, 3, method=method)
    assert found.ci_low == 0 < 1 < found.ci_high
    assert {"zero_or_one", "few_events"} <= set(found.flags)
    assert "no_variation" not in found.flags


def test_a_ratio_of_rare_outcomes_stays_positive():
    ratio = estimands.group_ratio(*two_groups((3, 60), (34, 340)))
    assert influence_interval(ratio, 4).ci_low < 0
    assert 0 < influence_interval(ratio, 4, method="conservative").ci_low < 0.5


def test_a_large_contrast_is_as_wide_as_its_own_variance_says():
    difference = estimands.group_difference(*two_groups((2000, 5000), (1000, 5000)))
    shaped, normal = (
        influence_interval(difference, 3, method=m) for m in ("conservative", "general")
    )
    assert ends(shaped) == pytest.approx(ends(normal), abs=0.002)


def test_a_normal_mean_among_strangers_gets_students_interval():
    x = stats.norm.ppf((np.arange(15) + 0.5) / 15)
    assert ends(quoted(x, 0)) == pytest.approx(stats.ttest_1samp(x, 0).confidence_interval())


def test_a_skewed_mean_reaches_towards_its_tail():
    x = stats.lognorm.ppf((np.arange(40) + 0.5) / 40, 1.5)
    found, mirrored = quoted(x, 2), quoted(-x, 2)
    assert 0 < found.ci_low < found.estimate < found.ci_high - (found.estimate - found.ci_low)
    assert mirrored.estimate - mirrored.ci_low > mirrored.ci_high - mirrored.estimate


def test_answers_that_are_all_alike_get_an_open_interval():
    assert ends(quoted([3.5] * 20, 2)) == (0, math.inf)


def test_a_rate_with_no_events_has_the_exact_limit():
    rate = estimands.ratio(np.zeros(200), np.full(200, 0.5))
    found = influence_interval(rate, 0, method="conservative")
    assert ends(found) == pytest.approx((0, stats.binomtest(0, 200).proportion_ci().high / 0.5))


def test_a_coefficient_allows_for_a_level_with_no_cases():
    x, first = two_groups((0, 15), (60, 300))
    slope = estimands.linear_regression(x, np.column_stack([np.ones(315), first]))[1]
    assert influence_interval(slope, 0).ci_high < -0.1
    found = influence_interval(slope, 0, method="conservative")
    assert found.ci_high > 0
    assert "few_events" in found.flags


def test_robust_is_its_formula_and_above_every_graph():
    x, degree = np.array([3.0, -1, 4, 1, -5, 9]), np.array([1, 2, 3, 1, 2, 4])
    r, found = influence_of_mean(x), mean_interval(x, degree, method="robust")
    assert found.variance == pytest.approx((1 + degree) @ r**2 / 36)
    assert found.variance >= (r @ r + 2 * brute_force(np.abs(np.outer(r, r)), degree)) / 36


def test_model_takes_the_known_ties_alone_and_says_what_it_assumes():
    degree, ties = network(150)
    x = np.arange(150) // 7 % 2
    found, with_more = (mean_interval(x, d, ties, method="model") for d in (degree, degree + 50))
    r = influence_of_mean(x)
    assert found.variance >= max(r @ r, r @ r + 2 * r[ties[:, 0]] @ r[ties[:, 1]]) / 150**2
    assert ends(found) == ends(with_more)
    assert "assumes_no_bias" in found.flags
    with pytest.raises(ValueError, match="recruiter, recruit"):
        mean_interval(x, degree, method="model")


@pytest.mark.parametrize(
    ("count", "n", "degree", "flags"),
    [
        (150, 500, 1, set()),
        (4, 2000, 0, {"few_events"}),  # Under 5 points wide, however large against the estimate.
        (5, 2000, 0, set()),
        (1996, 2000, 0, {"few_events"}),
        (6, 100, 0, {"imprecise"}),  # Over 5 points wide, and over 130% of the estimate.
        (20, 40, 0, {"imprecise"}),  # 30 points wide.
        (90, 100, 3, {"imprecise"}),  # An effective size under 30.
    ],
)
def test_few_events_and_the_nchs_standard(count, n, degree, flags):
    assert set(quoted(cases(count, n), degree).flags) == flags


@pytest.mark.parametrize("contrast", [estimands.group_difference, estimands.group_ratio])
@pytest.mark.parametrize(
    ("first", "second", "is_imprecise"),
    [((10, 40), (12, 40), True), ((500, 2000), (510, 2000), False), ((55, 60), (6, 60), False)],
)
def test_a_contrast_is_imprecise_if_it_tells_nothing(contrast, first, second, is_imprecise):
    found = influence_interval(contrast(*two_groups(first, second)), 2, method="conservative")
    assert ("imprecise" in found.flags) == is_imprecise


def test_change_joins_the_two_intervals():
    earlier, later = quoted(cases(1, 80), 2), quoted(cases(9, 80), 2)
    assert ends(change_interval(earlier, later)) == pytest.approx(
        (later.ci_low - earlier.ci_high, later.ci_high - earlier.ci_low)
    )
    reach = math.hypot(later.estimate - later.ci_low, earlier.ci_high - earlier.estimate)
    assert change_interval(earlier, later, independent=True).ci_low == pytest.approx(0.1 - reach)


@pytest.mark.parametrize("count", [0, 1, 20])
def test_pooling_like_sites_of_strangers_is_one_large_sample(count):
    pooled = pooled_interval([quoted(cases(count, 50), 0)] * 4)
    exact = stats.binomtest(4 * count, 200).proportion_ci()
    assert ends(pooled) == pytest.approx(exact, rel=0.03)
    assert ("few_events" in pooled.flags) == (count < 2)
    assert "shared_bias" in pooled.flags


@pytest.mark.parametrize("x", [cases(0, 60), cases(2, 60), cases(30, 60), np.arange(60.0) ** 3])
def test_pooling_one_site_changes_nothing(x):
    site = quoted(x, 3)
    assert ends(pooled_interval([site])) == pytest.approx(ends(site))


def among_strangers(estimate):
    n = len(estimate.influence)
    return Fit(estimate, Design(np.zeros(n, int), np.empty((0, 2), int), Options()))


def test_bias_moves_a_proportions_ends_by_aronow_and_lees_map():
    low, high = stats.binomtest(20, 80).proportion_ci()
    assert ends_under_bias(
        among_strangers(estimands.mean(cases(20, 80))), "conservative", 2
    ) == pytest.approx((low / (low + 2 * (1 - low)), 2 * high / (2 * high + 1 - high)))


def test_bias_moves_a_mean_as_far_as_the_worst_weights_do():
    rng = np.random.default_rng(0)
    x, w = rng.normal(size=9), rng.uniform(1, 3, 9)
    means = [np.average(x, weights=w * wrong) for wrong in itertools.product((1, 1.7), repeat=9)]
    fit = among_strangers(estimands.mean(x, w))
    moved = np.subtract(*(ends_under_bias(fit, "conservative", ratio) for ratio in (1.7, 1)))
    assert fit.estimate.value + moved == pytest.approx([min(means), max(means)])


def test_the_breakdown_point_allows_for_chains():
    degree, ties = network(400, hubs=False)
    x = Forest.from_parents(np.r_[np.full(40, -1), ties[:, 0]]).root % 2
    general, chain = (mean_interval(x, degree, ties, method=m) for m in ("general", "chain"))
    between = (general.ci_low + chain.ci_low) / 2
    assert chain.ci_low < between < general.ci_low
    assert breakdown_factor(estimands.mean(x), degree, ties, threshold=between) == 1


def test_the_study_file_offers_every_method():
    assert set(get_args(Method)) == set(METHODS)


@pytest.mark.parametrize("share_se", [1e-200, 0.01, 0.0301, 0.04, 0.3])
def test_a_tiny_and_doubtful_denominator_still_gives_a_number_of_people(share_se):
    """The inverse of its lower limit can be too large to square."""
    for share in np.geomspace(0.001, 0.05, 50).tolist():
        found = people_with(Span(0.3, 0.1, 0.6), share, share_se, 1000, 0.95, shapes.EXACT)
        assert 0 <= found.low <= found.value == pytest.approx(300 * share)
        assert found.value <= found.high <= 600
