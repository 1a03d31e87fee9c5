"""The model of dependence along chains against dense matrices, and the tree bootstrap."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from depinf_tasks import mean_interval
from depinf_tasks.chains import Chains
from depinf_tasks.chains.bootstrap import times_drawn
from depinf_tasks.chains.likelihood import Likelihood, shared_signal
from depinf_tasks.chains.pedigree import Pedigree
from depinf_tasks.common.forest import Forest
from tests.support.surveys import network

N = 60
DEGREE, TIES = network(N)
PARENT = np.concatenate([np.full(N - len(TIES), -1), TIES[:, 0]])
FOREST = Forest.from_parents(PARENT)
STEPS = shortest_path(coo_array((np.ones(len(TIES)), TIES.T), shape=(N, N)).tocsr(), directed=False)
SEEN = np.flatnonzero(np.arange(N) % 4)
VALUES = np.random.default_rng(0).normal(size=len(SEEN))


@pytest.mark.parametrize(("share", "persistence"), [(0.0, 0.5), (0.3, 0.5), (0.9, 0.99)])
def test_the_recursions_equal_the_matrix_formulas(share, persistence):
    signal, n = persistence ** STEPS[np.ix_(SEEN, SEEN)], len(SEEN)
    correlation = share * signal + (1 - share) * np.eye(n)
    precision = np.linalg.inv(correlation)
    residual = VALUES - (precision @ VALUES).sum() / precision.sum()
    squares = residual @ precision @ residual
    expected = (
        -(np.linalg.slogdet(correlation)[1] + np.log(precision.sum()) + (n - 1) * np.log(squares))
        / 2
    )
    pedigree = Pedigree(FOREST, SEEN)
    fitted = Likelihood(pedigree, np.array([share]), np.array([persistence])).of(VALUES)
    assert np.ravel(fitted) == pytest.approx([expected, squares / (n - 1)])
    w = np.abs(VALUES)
    assert shared_signal(pedigree, w, np.array([persistence])) == pytest.approx(
        w @ signal @ w - w @ w
    )


def test_models_fitted_a_few_at_a_time_give_the_same_answer(monkeypatch):
    together = Chains(FOREST, SEEN).assess(VALUES, np.ones(len(SEEN)))
    monkeypatch.setattr("depinf_tasks.chains.assessment._MOST_CELLS", 7 * N)
    apart = Chains(FOREST, SEEN).assess(VALUES, np.ones(len(SEEN)))
    assert (apart.odds, *apart.added_variance) == pytest.approx(
        (together.odds, *together.added_variance)
    )


def test_trees_that_disagree_are_flagged_and_widened():
    by_tree = (FOREST.root % 2 == 0) * 1.0
    general, chain = (mean_interval(by_tree, DEGREE, TIES, method=m) for m in ("general", "chain"))
    assert "chain_dependence" in chain.flags
    assert chain.se > 1.2 * general.se


def test_one_long_chain_can_show_dependence_too():
    n = 3000
    line = np.column_stack([np.arange(n - 1), np.arange(1, n)])
    flags = mean_interval(np.arange(n) // 40 % 2, 2, line, method="chain").flags
    assert set(flags) == {"chain_dependence", "few_trees"}


@pytest.mark.parametrize("seed", range(10))
def test_chain_is_never_narrower_than_general(seed):
    x = np.random.default_rng(seed).random(N) < 0.03 * seed
    general, chain = (mean_interval(x, DEGREE, TIES, method=m) for m in ("general", "chain"))
    assert chain.ci_low <= general.ci_low
    assert chain.ci_high >= general.ci_high


def test_the_bootstrap_matches_resampling_one_person_at_a_time():
    rng, x = np.random.default_rng(0), FOREST.root + np.arange(N) % 3

    def resampled(recruiter):
        recruits = np.flatnonzero(recruiter == PARENT)
        drawn = rng.choice(recruits, len(recruits)) if len(recruits) else []
        return [person for recruit in drawn for person in (recruit, *resampled(recruit))]

    slow = [x[resampled(-1)].mean() for _ in range(2000)]
    found = mean_interval(x, DEGREE, TIES, method="tree_bootstrap")
    assert found == mean_interval(x, DEGREE, TIES, method="tree_bootstrap")
    assert found.se == pytest.approx(np.std(slow), rel=0.08)
    assert [found.ci_low, found.ci_high] == pytest.approx(
        np.quantile(slow, [0.025, 0.975]), abs=0.3 * found.se
    )


def test_each_family_is_drawn_as_often_as_its_recruiter_and_size_say():
    times = times_drawn(FOREST, 50, np.random.default_rng(0))
    for recruiter in np.unique(PARENT):
        family = times[recruiter == PARENT]
        assert (
            family.sum(axis=0) == len(family) * (times[recruiter] if recruiter >= 0 else 1)
        ).all()
