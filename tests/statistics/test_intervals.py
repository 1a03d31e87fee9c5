"""The Python interface: interval ends, flags, sensitivity, change and pooling."""

import math

import numpy as np
import pytest
from scipy import special, stats

import depinf_tasks
from depinf_tasks import (
    Estimate,
    breakdown_factor,
    change_interval,
    influence_interval,
    mean_interval,
    oracle_interval,
    pooled_interval,
)
from depinf_tasks.estimands import mean

X = np.repeat([1, 0], [30, 70])


def test_every_public_name_loads():
    assert all(callable(getattr(depinf_tasks, name)) for name in depinf_tasks.__all__)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_wald_and_logit_ends(level):
    se = math.sqrt(0.3 * 0.7 / 100 * (1 + 4))  # Everyone can use all four ties within their class.
    wald, logit = (mean_interval(X, 4, level=level, interval=scale) for scale in ("wald", "logit"))
    assert (wald.ci_low, wald.ci_high) == pytest.approx(stats.norm.interval(level, 0.3, se))
    on_logit = stats.norm.interval(level, special.logit(0.3), se / 0.21)
    assert [logit.ci_low, logit.ci_high] == pytest.approx(special.expit(on_logit))
    assert (wald.design_effect, wald.n_effective, wald.numerator) == pytest.approx((5, 20, 30))


def test_only_a_proportion_is_cut_to_the_unit_interval():
    assert mean_interval([1, 0, 0, 0], 3).ci_low == 0
    assert mean_interval([0.9, 0, 0, 0], 3).ci_low < 0


@pytest.mark.parametrize("value", [0, 1])
def test_a_prevalence_of_zero_or_one_gets_a_wilson_interval(value):
    found = mean_interval([value] * 100, 4)
    wilson = stats.binomtest(20 * value, 20).proportion_ci(method="wilson")
    assert (found.ci_low, found.ci_high) == pytest.approx(wilson)
    assert (found.variance, found.flags) == (0, ("zero_or_one", "few_events"))


def test_ties_across_outcomes_cannot_go_below_naive():
    found = mean_interval([1, 0] * 20, 1, np.arange(40).reshape(-1, 2))
    assert (found.variance, found.flags) == (0.25 / 40, ("below_naive",))
    assert found.variance_attained == pytest.approx(0)


@pytest.mark.parametrize(
    ("arguments", "flags"),
    [
        ({"x": X[20:40], "degree": 2}, ("small_n",)),
        ({"x": [0.1] * 50, "degree": 2}, ("no_variation",)),
        ({"x": X, "degree": [90] + [2] * 99}, ("dominant_hubs",)),
        ({"x": X, "degree": 2, "weights": [50] + [1] * 99}, ("dominant_weights",)),
        (
            {"x": X, "degree": 2, "weights": [1, 2] * 50, "method": "closed_form"},
            ("unequal_weights",),
        ),
        ({"x": X, "degree": 2, "weights": [0.1] * 100, "method": "closed_form"}, ()),
    ],
)
def test_flags(arguments, flags):
    assert mean_interval(**arguments).flags == flags


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"degree": 0, "edges": [(0, 1)]}, "below the number of known ties"),
        ({"degree": [1, 1]}, "2 values for 3 people"),
        ({"degree": 1.5}, "whole numbers"),
        ({"degree": -1}, "at least 0"),
        ({"edges": [(0, 3)]}, "row positions"),
        ({"edges": [(1, 1)]}, "themselves"),
        ({"edges": [0, 1]}, "shape"),
        ({"x": [1, np.nan, 0]}, "missing or infinite"),
        ({"x": ["a", "b", "c"]}, "numbers only"),
        ({"x": []}, "not empty"),
        ({"x": [1e200, 0, 1]}, "too large"),
        ({"weights": [1, 0, 1]}, "above zero"),
        ({"method": "genral"}, "Did you mean 'general'"),
        ({"method": "chain"}, "recruiter, recruit"),
        ({"method": "chain", "edges": [(0, 2), (1, 2)]}, "two recruiters"),
        ({"level": 95}, "between 0 and 1"),
        ({"gap": -1}, "gap must"),
        ({"time_limit": -1}, "time_limit must"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        mean_interval(**{"x": [1, 0, 0], "degree": 2} | arguments)


def test_the_oracle_is_the_papers_formula():
    rng = np.random.default_rng(0)
    x = np.sort(rng.normal(size=30))
    graph, r = np.eye(30, k=1) + np.eye(30, k=-1), x - x.mean()
    edges = np.argwhere(graph)
    assert oracle_interval(x, edges).variance == pytest.approx((r @ r + r @ graph @ r) / 900)
    homoskedastic = oracle_interval(x, edges, method="homoskedastic")
    assert homoskedastic.variance == pytest.approx(x.var() / 30 * (1 + graph.sum() / 30))


def test_influence_values_of_ones_own():
    found = influence_interval(Estimate(7.0, X - 0.3), 4)
    assert (found.estimate, found.variance) == pytest.approx((7, 0.21 / 100 * 5))


def test_the_breakdown_point():
    # With degree d the lower end is 0.3 - 1.96 sqrt(0.0021 (1 + d)), which passes 0.05 at d = 7.
    assert breakdown_factor(mean(X), 4, threshold=0.05) == 1.51
    assert breakdown_factor(mean(X), 4, threshold=0.25) == 1
    assert breakdown_factor(mean(X + 10), 4, threshold=0) == math.inf


def test_change_adds_standard_errors_unless_waves_are_independent():
    earlier, later = mean_interval(X, 4), mean_interval(X[10:], 2)
    assert change_interval(earlier, later).estimate == pytest.approx(20 / 90 - 0.3)
    assert change_interval(earlier, later).se == pytest.approx(earlier.se + later.se)
    independent = change_interval(earlier, later, independent=True)
    assert independent.se == pytest.approx(math.hypot(earlier.se, later.se))
    assert independent.ci_low < 0


def test_pooling():
    sites = [mean_interval(X, 4), mean_interval(X[:50], 2)]
    assert pooled_interval(sites).estimate == pytest.approx(60 / 150)
    pooled = pooled_interval(sites, [1000, 3000])
    assert pooled.estimate == pytest.approx(0.25 * 0.3 + 0.75 * 0.6)
    assert pooled.variance == pytest.approx(sites[0].variance / 16 + sites[1].variance * 9 / 16)


def test_a_site_at_zero_is_not_pooled_as_certain():
    none = mean_interval([0] * 100, 4)
    assert pooled_interval([none]).ci_high == pytest.approx(none.ci_high)
