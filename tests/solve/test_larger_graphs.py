"""The solver against HiGHS and closed forms, at sizes where every part of the search runs."""

import gc

import numpy as np
import pytest

from benchmarks.oracles import highs, influence_of_mean
from depinf_tasks import mean_interval
from depinf_tasks.solve import Problem, maximise
from depinf_tasks.solve.search import blossoms, pairs, steps
from tests.support.surveys import network

KINDS = ["binary", "equal", "weighted", "whole", "normal", "skewed"]


def problem(kind, n, seed):
    rng, (degree, ties) = np.random.default_rng(seed), network(n, seed)
    positive = rng.random(n) < 0.4
    r = {
        "binary": influence_of_mean(positive),
        "equal": np.ones(n),
        "weighted": influence_of_mean(positive, 1 / degree),
        "whole": influence_of_mean(rng.integers(18, 26, n)),
        "normal": influence_of_mean(rng.normal(size=n)),
        "skewed": influence_of_mean(rng.lognormal(size=n), 1 / degree),
    }[kind]
    return r, degree, ties


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_bounds_bracket_the_integer_optimum(kind, seed):
    r, degree, ties = problem(kind, 36, seed)
    optimum = highs(np.outer(r, r), degree, ties)
    for gap in (0, 1e-3, 1e-2):
        found = maximise(Problem.of(r, degree, ties), gap=gap)
        assert found.attained - 1e-6 <= optimum <= found.upper + 1e-9
        assert found.upper - found.attained <= max(gap, 1e-9) * (r @ r / 2 + found.upper)


@pytest.mark.parametrize("kind", KINDS)
def test_relax_gives_the_linear_programs_value(kind):
    r, degree, ties = problem(kind, 150, 7)
    found = maximise(Problem.of(r, degree, ties), relax=True)
    assert found.status in ("relaxed", "optimal")
    assert found.upper == pytest.approx(highs(np.outer(r, r), degree, ties, integer=False), 1e-7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_shortcuts_agree_with_the_proof(kind, seed):
    case = Problem.of(*problem(kind, 400, seed))
    quick, proof = maximise(case), maximise(case, gap=0)
    assert proof.status == "optimal"
    assert quick.status == "optimal" or (quick.status == "within_gap" and kind not in KINDS[:2])
    assert quick.attained <= proof.upper
    assert proof.attained <= quick.upper


@pytest.mark.parametrize("kind", ["binary", "weighted", "normal"])
def test_order_does_not_matter_and_nothing_is_random(kind):
    r, degree, ties = problem(kind, 500, 1)
    order = np.random.default_rng(0).permutation(len(r))
    first = maximise(Problem.of(r, degree, ties))
    assert maximise(Problem.of(r, degree, ties)) == first
    assert maximise(Problem.of(r, degree, ties), time_limit=600) == first
    shuffled = maximise(Problem.of(r[order], degree[order], np.argsort(order)[ties]))
    assert shuffled.upper == pytest.approx(first.upper, rel=1e-12 if kind == "binary" else 1.2e-3)


@pytest.mark.parametrize("hubs", [0, 6])
def test_pooling_people_who_are_nearly_alike_brackets_the_unpooled_optimum(hubs, monkeypatch):
    r, degree, ties = problem("normal", 3000, 0)
    degree[:hubs] = 1000
    with monkeypatch.context() as patch:
        patch.setattr(steps, "refine", None)  # So pooling alone has to close the gap.
        pooled = maximise(Problem.of(r, degree, ties))
    monkeypatch.setattr(steps, "MOST_KINDS", 0)
    unpooled = maximise(Problem.of(r, degree, ties), gap=2e-4)
    assert (pooled.status, unpooled.status) == ("within_gap", "within_gap")
    assert pooled.attained <= unpooled.upper
    assert unpooled.attained <= pooled.upper


def test_degrees_of_n_minus_one_never_become_edges():
    n = 200_000  # Its graph has 10^10 edges.
    x = np.random.default_rng(0).normal(size=n)
    r = x - x.mean()
    found = mean_interval(x, n - 1)
    assert found.status == "optimal"
    assert found.variance == pytest.approx((r[r > 0].sum() ** 2 + r[r < 0].sum() ** 2) / n**2)
    assert mean_interval(x, n - 1, method="homoskedastic").variance == pytest.approx(x.var())


def test_a_clique_of_hubs_beside_people_with_one_tie():
    n, hubs = 60_000, 40_000
    found = maximise(Problem.of(np.ones(n), np.where(np.arange(n) < hubs, n - 1, 1)))
    assert found.status == "optimal"
    assert found.attained == hubs * (hubs - 1) / 2 + n - hubs


def test_a_graph_too_large_to_build_still_has_a_bound(monkeypatch):
    monkeypatch.setattr(steps, "MOST_EDGES", 100)
    found = maximise(Problem.of(np.ones(100), 10))
    assert found.status == "gap_not_met"
    assert found.upper == pytest.approx(500)


@pytest.mark.parametrize("scale", [1e-150, 1e-6, 1e6, 1e130])
def test_units_do_not_matter(scale):
    r, degree, ties = problem("normal", 60, 0)
    plain, scaled = (mean_interval(r * by, degree, ties, gap=0).se for by in (1, scale))
    assert scaled == pytest.approx(plain * scale, rel=1e-8, abs=0)


def test_cut_trees_find_a_broken_odd_set_that_the_quick_searches_miss():
    # Two triangles, each nearly closed, joined by a fraction, and numbered to be no prefix.
    shares = {(0, 2): 0.45, (2, 4): 0.45, (0, 4): 0.55, (1, 3): 0.45, (3, 5): 0.45, (1, 5): 0.55}
    shares[2, 3] = 0.1
    first, second = np.array(sorted(shares)).T
    chosen = np.array([shares[pair] for pair in sorted(shares)])
    keys, none_tight = pairs.to_keys(first, second, 6), np.zeros(7, bool)
    found = blossoms.violated_odd_sets(np.ones(6, int), keys, chosen, none_tight)
    assert found
    assert {tuple(odd.members) for odd in found} <= {(0, 2, 4), (1, 3, 5)}


def test_a_finished_search_is_freed_without_the_garbage_collector():
    """A child collects rarely, and would hold the arrays of thousands of solves."""
    gc.collect()
    gc.disable()
    try:
        maximise(Problem.of(*problem("weighted", 300, 0)))
        assert not any(type(it) is steps.SideSearch for it in gc.get_objects())
    finally:
        gc.enable()
