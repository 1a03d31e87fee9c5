"""The checker must refuse what is wrong, and prove only what is true."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.oracles import brute_force
from depinf_tasks import mean_interval
from depinf_tasks.solve import Problem, check
from depinf_tasks.solve.check import CheckError, graph_value, proven_bound
from depinf_tasks.solve.problem import Certificate, Graph, OddSet
from depinf_tasks.solve.search.side import Side
from tests.support.surveys import network

PROBLEM = Problem.of([1, 2, 3, 4], [1, 2, 2, 1], [(0, 1)])
NO_HANDLES = np.empty((0, 2), int)


def test_a_compatible_graph_is_valued_with_its_known_ties():
    assert graph_value(PROBLEM, Graph(np.array([[2, 1], [2, 3]]))) == 2 + 6 + 12


@pytest.mark.parametrize(
    ("graph", "claim"),
    [
        (Graph(np.array([[2, 2]])), "no loop"),
        (Graph(np.array([[1, 2], [2, 1]])), "joined twice"),
        (Graph(np.array([[1, 0]])), "joined twice"),
        (Graph(np.array([[0, 2]])), "within its bound"),
        (Graph(np.array([[2, -1]])), "two people"),
        (Graph(NO_HANDLES, (np.array([1, 2, 3]),)), "within its bound"),
    ],
)
def test_an_incompatible_graph_is_refused(graph, claim):
    with pytest.raises(CheckError, match=claim):
        graph_value(PROBLEM, graph)


@pytest.mark.parametrize(
    "certificate",
    [
        Certificate(np.array([0, -1.0, 1, 1])),
        Certificate(np.array([0, np.nan, 1, 1])),
        Certificate(np.ones(4), (OddSet(np.array([1, 2, 3]), NO_HANDLES, -1.0),)),
        Certificate(np.ones(4), (OddSet(np.array([1, 2]), np.array([[1, 2]]), 1.0),)),
        Certificate(np.ones(4), (OddSet(np.array([1]), np.array([[1, 2], [2, 1]]), 1.0),)),
    ],
)
def test_a_malformed_certificate_is_refused(certificate):
    with pytest.raises(CheckError):
        proven_bound(PROBLEM, certificate)


@given(st.integers(0, 10**6))
@settings(max_examples=200)
def test_any_prices_and_odd_sets_give_a_true_bound(seed):
    rng, n = np.random.default_rng(seed), 6
    r, ties = rng.integers(1, 4, n) * 1.0, [(0, 1), (2, 4)]
    degree = rng.integers(1, 4, n) + np.array([1, 1, 1, 0, 1, 0])
    odd_sets = []
    for _ in range(rng.integers(3)):
        inside = rng.random(n) < 0.6
        across = [pair for pair in combinations(range(n), 2) if inside[list(pair)].sum() == 1]
        handles = np.array([pair for pair in across if rng.random() < 0.3], dtype=int)
        odd_sets.append(OddSet(np.flatnonzero(inside), handles.reshape(-1, 2), 4 * rng.random()))
    certificate = Certificate(rng.random(n) * r * (rng.random(n) < 0.7), tuple(odd_sets))
    bound = proven_bound(Problem.of(r, degree, ties), certificate)
    with pytest.MonkeyPatch.context() as patch:  # As it is worked out for many people.
        patch.setattr(check, "_FEW_PEOPLE", 0)
        assert proven_bound(Problem.of(r, degree, ties), certificate) == pytest.approx(bound, 1e-12)
    assert bound >= brute_force(np.outer(r, r), degree, ties)


@pytest.mark.parametrize("spread", [0.01, 0.3])
def test_skipping_far_pairs_loses_nothing(spread):
    rng, n = np.random.default_rng(0), 900
    degree, ties = network(n, hubs=False)
    problem = Problem.of(rng.normal(size=n), degree, ties)
    r = problem.influence
    price = np.maximum(r**2 / 2 + rng.normal(0, spread, n), 0)
    has_room = problem.spare() > 0
    excess = np.maximum(np.outer(r, r) - price[:, None] - price, 0) * np.outer(has_room, has_room)
    excess[tuple(problem.ties.T)] = 0
    formula = problem.spare() @ price + np.triu(excess, 1).sum() + r[ties[:, 0]] @ r[ties[:, 1]]
    assert proven_bound(problem, Certificate(price)) == pytest.approx(formula, rel=1e-12)


def test_a_faulty_search_falls_back_to_the_safe_bound(monkeypatch):
    def everyone_meets_the_first(side, _keys):
        return np.arange(1, side.size)

    monkeypatch.setattr(Side, "filled", everyone_meets_the_first)
    found = mean_interval([1, 1, 1, 1, 0, 0, 0, 0], degree=1)
    assert found.status == "check_failed"
    assert "check_failed" in found.flags
    assert found.variance == pytest.approx(0.25 / 8 * 2)
