"""The solver against every compatible graph."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.oracles import brute_force, influence_of_mean
from depinf_tasks import mean_interval

OUTCOMES = [
    st.sampled_from([0.0, 1.0]),
    st.just(0.1),
    st.integers(-3, 3).map(float),
    st.integers(-1000, 1000).map(lambda k: k / 1000),
    st.sampled_from([1e-6, 2e-6, -3e-6, 0.0]),
    st.sampled_from([1e6, -2e6, 1e-6, 1.0]),
]


@st.composite
def surveys(draw):
    n = draw(st.integers(1, 8))

    def each(values):
        return np.array(draw(st.lists(values, min_size=n, max_size=n)))

    pairs = list(combinations(range(n), 2))
    ties = draw(st.lists(st.sampled_from(pairs), unique=True, max_size=n)) if pairs else []
    spare = each(draw(st.sampled_from([st.just(1), st.sampled_from([0, 1, 1, 2, 2, 3, 50])])))
    weights = each(st.sampled_from([1, 1 / 2, 1 / 3, 0.01])) if draw(st.booleans()) else None
    degree = spare + np.bincount(np.array(ties, dtype=int).ravel(), minlength=n)
    return each(draw(st.sampled_from(OUTCOMES))), degree, ties, weights


TWO_TRIANGLES = (np.array([1.0, 1.1, 1.2, -1.0, -1.1, -1.2]), np.ones(6, int), [], None)
TIES_ACROSS_SIGNS = (np.array([1.0, 0.0, 1.0, 0.0]), np.ones(4, int), [(0, 1), (2, 3)], None)


def true_variances(x, degree, ties, weights):
    """The naive variance and the largest ones, and a margin for rounding in these sums."""
    n, r = len(x), influence_of_mean(x, weights) * (np.ptp(x) > 0)
    naive = r @ r / n**2
    general = naive + 2 * brute_force(np.outer(r, r), degree, ties) / n**2
    homoskedastic = naive * (1 + 2 * brute_force(np.ones((n, n)), degree, ties) / n)
    return naive, general, homoskedastic, 1e-11 * naive


@given(surveys())
@example(TWO_TRIANGLES)
@example(TIES_ACROSS_SIGNS)
@settings(max_examples=400)
def test_gap_zero_proves_the_optimum(case):
    x, degree, ties, weights = case
    naive, general, _, margin = true_variances(*case)
    found = mean_interval(x, degree, ties, weights=weights, gap=0)
    assert found.status == "optimal"
    assert found.variance >= general - margin
    assert found.variance == pytest.approx(max(general, naive), rel=2e-9, abs=0)
    assert found.variance_attained == pytest.approx(general, rel=2e-9, abs=2e-9 * naive)


@given(surveys(), st.sampled_from([1e-3, 0.1, 0.9]), st.booleans(), st.sampled_from([None, 60]))
@settings(max_examples=300)
def test_no_setting_goes_below_the_optimum(case, gap, relax, time_limit):
    x, degree, ties, weights = case
    naive, general, _, margin = true_variances(*case)
    options = {"gap": gap, "relax": relax, "time_limit": time_limit}
    found = mean_interval(x, degree, ties, weights=weights, **options)
    assert found.variance_attained - margin <= general <= found.variance + margin
    if not relax:
        assert found.variance * (1 - gap) <= max(general, naive) + margin


@given(surveys())
@settings(max_examples=8)
def test_no_time_at_all_still_gives_a_bound(case):
    x, degree, ties, weights = case
    _, general, _, margin = true_variances(*case)
    assert (
        mean_interval(x, degree, ties, weights=weights, time_limit=0).variance >= general - margin
    )


@given(surveys())
@settings(max_examples=200)
def test_homoskedastic_is_exact_whatever_the_gap(case):
    x, degree, ties, weights = case
    naive, _, homoskedastic, _ = true_variances(*case)
    found, closed = (
        mean_interval(x, degree, ties, weights=weights, method=method, gap=0.5)
        for method in ("homoskedastic", "closed_form")
    )
    assert found.variance == pytest.approx(homoskedastic, rel=1e-9, abs=0)
    assert closed.variance >= found.variance
    worst = naive * (1 + np.minimum(degree, len(x) - 1).mean())
    assert closed.variance == pytest.approx(worst, rel=1e-9, abs=0)


@given(surveys())
@settings(max_examples=150)
def test_the_graph_is_compatible_and_attains_its_value(case):
    x, degree, ties, weights = case
    found = mean_interval(x, degree, ties, weights=weights, return_graph=True)
    graph, r = found.graph.toarray(), influence_of_mean(x, weights) * (np.ptp(x) > 0)
    assert np.isin(graph, (0, 1)).all()
    assert (graph == graph.T).all()
    assert not graph.diagonal().any()
    assert all(graph[tie] for tie in ties)
    assert (graph.sum(axis=1) <= degree).all()
    attained = (r @ r + r @ graph @ r) / len(x) ** 2
    assert found.variance_attained == pytest.approx(attained, abs=1e-11 * (r @ r))
