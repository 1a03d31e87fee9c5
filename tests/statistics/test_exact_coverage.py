"""Coverage and expected variances, by going through every possible survey of a small design."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from depinf_tasks import change_interval, influence_interval, mean_interval, pooled_interval
from depinf_tasks.estimands import Estimate

HOUSEHOLDS, MEMBERS = 20, 5
RATES = np.linspace(0.01, 0.99, 99)
# For each rate, the chance of each number of positive households.
CHANCES = stats.binom.pmf(np.arange(HOUSEHOLDS + 1), HOUSEHOLDS, RATES[:, None])


def every_survey(method):
    """The worst case that the degrees allow: everyone shares their outcome with their household."""
    return [
        mean_interval(np.repeat(np.arange(HOUSEHOLDS) < count, MEMBERS), MEMBERS - 1, method=method)
        for count in range(HOUSEHOLDS + 1)
    ]


def covers(intervals, truths):
    low, high = np.transpose([(it.ci_low, it.ci_high) for it in intervals])
    return (low <= truths[:, None]) & (truths[:, None] <= high)


def coverage(method):
    return (CHANCES * covers(every_survey(method), RATES)).sum(axis=1)


@pytest.mark.parametrize("method", ["conservative", "robust"])
def test_a_prevalence_is_covered_at_every_rate(method):
    assert coverage(method).min() >= 0.95


def test_naive_misses_under_dependence_and_the_normal_interval_with_few_events():
    assert coverage("naive")[RATES.searchsorted(0.3)] < 0.7
    assert coverage("general").min() < 0.9


def test_two_sites_and_two_waves_are_covered_at_every_rate():
    pairs = list(product(every_survey("conservative"), repeat=2))
    chances = np.array([np.outer(it, it).ravel() for it in CHANCES])
    pooled = covers([pooled_interval(pair) for pair in pairs], RATES)
    unchanged = covers([change_interval(*pair, independent=True) for pair in pairs], 0 * RATES)
    assert (chances * pooled).sum(axis=1).min() >= 0.95
    assert (chances * unchanged).sum(axis=1).min() >= 0.95


@pytest.mark.parametrize("apart", [0, 0.5])
def test_general_is_unbiased_on_the_true_graph_only_if_expected_outcomes_are_equal(apart):
    """Four people in a ring. Each tie gives both its ends the same shock of 1 or -1."""
    ring, expected = np.array([(0, 1), (1, 2), (2, 3), (0, 3)]), apart * np.array([1, -1, 1, -1])
    surveys = [
        expected + np.bincount(ring.ravel(), np.repeat(shocks, 2))
        for shocks in product([-1, 1], repeat=4)
    ]

    def on_average(method):
        found = [influence_interval(Estimate(x.mean(), x), 2, ring, method=method) for x in surveys]
        return np.mean([it.variance_attained for it in found])

    truth = np.var([x.mean() for x in surveys])
    gap = (expected @ expected + 2 * expected[ring].prod(axis=1).sum()) / 4**2
    assert gap == -(apart**2) / 4
    assert on_average("general") == pytest.approx(truth + gap)
    assert on_average("robust") >= truth
