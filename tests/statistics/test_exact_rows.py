"""What a row holds beside its own limits: limits under bias, p-values, flags and the quoted one."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from depinf_tasks import estimate_table, mean_interval, pooled_interval

Z = stats.norm.ppf(0.975)


def rows_of(people, question, **settings):
    settings = {"degree": {"max": 1}, "methods": ["conservative"], "min_group_size": 0} | settings
    return estimate_table(people, indicators=[{"outcome": "x"} | question], **settings)


@pytest.mark.parametrize("shift", [0, -5], ids=["positive", "either sign"])
def test_bias_moves_a_means_limits_as_far_as_the_worst_weights_move_it(shift):
    x, w = np.array([1, 2, 3.5, 4, 4.6, 5, 7, 12]) + shift, np.array([1, 9, 1, 7, 1, 8, 0.5, 0.3])
    rows = rows_of(pd.DataFrame({"x": x, "w": w}), {"weights": "w", "sensitivity": {"bias": [4]}})
    plain, biased = rows[["ci_low", "ci_high"]].to_numpy()
    means = [np.average(x, weights=w * wrong) for wrong in product((1, 4), repeat=len(x))]
    worst, mean = np.array([min(means), max(means)]), np.average(x, weights=w)
    # A value that cannot be negative moves on the log scale.
    assert biased == pytest.approx(plain + worst - mean if shift else plain * worst / mean)


@pytest.mark.parametrize("counts", [(30, 12), (12, 30), (0, 30), (30, 0)])
def test_a_ratios_p_value_is_read_off_the_limit_that_faces_one(counts):
    people = pd.concat(
        pd.DataFrame({"g": name, "x": np.arange(100) < count})
        for name, count in zip("ab", counts, strict=True)
    )
    ratio = {"compare": [{"column": "g", "groups": ["a", "b"], "contrast": "ratio"}]}
    [row] = rows_of(people, ratio).query("kind == 'group_ratio'").itertuples()
    limit = row.ci_low if counts[0] > counts[1] else row.ci_high
    if all(counts):
        errors = math.log(row.estimate) / math.log(row.estimate / limit)
    else:  # Zero and infinity have no logarithm, so a ratio R is taken as the share R / (1 + R).
        share = counts[0] / sum(counts)
        errors = (share - 0.5) / (share - limit / (1 + limit))
    assert row.p_value == pytest.approx(2 * stats.norm.sf(Z * errors))


def test_without_conservative_chain_is_quoted_where_the_outcome_follows_chains():
    at = np.arange(200)
    people = pd.DataFrame({"id": at + 1, "by": np.where(at % 50, at, np.nan), "x": at // 25 % 2})
    settings = {"columns": {"id": "id", "recruiter": "by"}, "methods": ["general", "chain"]}
    [row] = rows_of(people, {}, **settings).query("quoted").itertuples()
    assert (row.method, "chain_dependence" in row.flags) == ("chain", True)


@pytest.mark.parametrize(("trees", "is_flagged"), [(2, True), (3, False)])
def test_two_trees_are_few(trees, is_flagged):
    ties = [(at - trees, at) for at in range(trees, 60)]
    found = mean_interval(np.arange(60) % 7 < 3, 2, ties, method="conservative")
    assert ("few_trees" in found.flags) == is_flagged


@pytest.mark.parametrize(("others", "is_flagged"), [(2, True), (3, False)])
def test_a_pool_has_few_events_if_under_five_in_all_lack_the_outcome(others, is_flagged):
    sites = [mean_interval(np.arange(50) >= it, 1, method="conservative") for it in (2, others)]
    assert ("few_events" in pooled_interval(sites).flags) == is_flagged


def test_a_pools_design_effect_is_against_the_pooled_naive_variance():
    """With everyone's degree at d, ``closed_form`` is 1 + d times the naive variance."""
    sites = [mean_interval([0, 1] * 20, degree, method="closed_form") for degree in (1, 3)]
    pooled = pooled_interval(sites)
    assert (pooled.design_effect, pooled.n_effective) == pytest.approx((3, 80 / 3))
