"""Each estimator against a numerical derivative and an independent fit."""

import numpy as np
import pytest
import statsmodels.api as sm

from depinf_schemas.errors import EstimationError
from depinf_tasks import estimands, oracle_interval

N = 40
rng = np.random.default_rng(0)
X, Z, W = rng.normal(5, 1, N), rng.normal(2, 0.3, N), rng.uniform(0.2, 3, N)
FIRST, CASE = rng.random(N) < 0.4, (rng.random(N) < 0.5) * 1.0
DESIGN = np.column_stack([np.ones(N), Z * 1000, FIRST])
LEVEL, CHANCE = rng.integers(0, 3, N), rng.uniform(0.1, 0.45, (2, N))
EXPOSED = (LEVEL == 0, LEVEL == 1)


def average(values, counts):
    return counts @ values / counts.sum()


def logistic_fit(counts):
    beta = np.zeros(3)
    for _ in range(30):
        p = 1 / (1 + np.exp(-DESIGN @ beta))
        slope = DESIGN.T * (counts * p * (1 - p)) @ DESIGN
        beta += np.linalg.solve(slope, DESIGN.T @ (counts * (CASE - p)))
    return beta


def linear_fit(counts):
    return np.linalg.solve(DESIGN.T * counts @ DESIGN, DESIGN.T @ (counts * X))


# Each estimate, and its definition when person i is counted c[i] times.
CASES = {
    "mean": (estimands.mean(X, W), lambda c: average(X, c * W)),
    "ratio": (estimands.ratio(X, Z, W), lambda c: (c * W) @ X / ((c * W) @ Z)),
    "difference": (
        estimands.group_difference(X, FIRST, W),
        lambda c: average(X, c * W * FIRST) - average(X, c * W * ~FIRST),
    ),
    "ratio of groups": (
        estimands.group_ratio(X, FIRST, W),
        lambda c: average(X, c * W * FIRST) / average(X, c * W * ~FIRST),
    ),
    "horvitz-thompson": (
        estimands.horvitz_thompson(X, EXPOSED, CHANCE),
        lambda c: average(X * (EXPOSED[0] / CHANCE[0] - EXPOSED[1] / CHANCE[1]), c),
    ),
    "hajek": (
        estimands.hajek(X, EXPOSED, CHANCE),
        lambda c: average(X, c * EXPOSED[0] / CHANCE[0]) - average(X, c * EXPOSED[1] / CHANCE[1]),
    ),
}
for k in range(3):
    CASES[f"linear {k}"] = (
        estimands.linear_regression(X, DESIGN, W)[k],
        lambda c, k=k: linear_fit(c * W)[k],
    )
    CASES[f"logistic {k}"] = (
        estimands.logistic_regression(CASE, DESIGN, W)[k],
        lambda c, k=k: logistic_fit(c * W)[k],
    )


@pytest.mark.parametrize("name", CASES)
def test_influence_is_the_numerical_derivative(name):
    estimate, definition = CASES[name]
    slopes = [(definition(1 + step) - definition(1 - step)) / 2e-4 for step in 1e-4 * np.eye(N)]
    assert estimate.value == pytest.approx(definition(np.ones(N)), rel=1e-8)
    assert estimate.influence == pytest.approx(
        N * np.array(slopes), abs=1e-6 * np.abs(slopes).max() * N
    )


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_on_cliques_the_oracle_is_the_cluster_robust_error(family):
    cluster = np.arange(N) // 4
    edges = np.argwhere(np.triu(cluster[:, None] == cluster, 1))
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": cluster, "use_correction": False}}
    if family == "linear":
        ours, theirs = estimands.linear_regression(X, DESIGN, W), sm.WLS(X, DESIGN, W).fit(**robust)
    else:
        ours, theirs = (
            estimands.logistic_regression(CASE, DESIGN),
            sm.Logit(CASE, DESIGN).fit(disp=0, **robust),
        )
    for estimate, se in zip(ours, theirs.bse, strict=True):
        found = oracle_interval(estimate, edges)
        assert found.variance_attained == pytest.approx(se**2, rel=1e-6)
        assert found.variance == pytest.approx(se**2, rel=1e-6) or "below_naive" in found.flags


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: estimands.logistic_regression(Z > 2, DESIGN), "Separation"),
        (lambda: estimands.logistic_regression(np.maximum(CASE, FIRST), DESIGN), "Separation"),
        (lambda: estimands.logistic_regression(np.zeros(N), DESIGN), "Separation"),
        (lambda: estimands.logistic_regression(X, DESIGN), "0 or 1"),
        (
            lambda: estimands.linear_regression(X, np.column_stack([DESIGN, ~FIRST])),
            "Collinearity: term 4",
        ),
        (lambda: estimands.linear_regression(X[:3], DESIGN[:3]), "no more people"),
        (lambda: estimands.ratio(X, np.zeros(N)), "zero"),
        (lambda: estimands.group_ratio(FIRST, FIRST), "zero"),
        (lambda: estimands.group_difference(X, np.ones(N)), "nobody"),
        (lambda: estimands.hajek(X, EXPOSED, CHANCE * 0), "above 0"),
        (lambda: estimands.successive_sampling_weights(W, N - 1), "smaller than the sample"),
    ],
)
def test_estimates_that_do_not_exist(call, message):
    with pytest.raises(EstimationError, match=message):
        call()


def test_successive_sampling_weights_invert_simulated_inclusion():
    rng, degree = np.random.default_rng(1), np.repeat([1, 3, 10, 30], 250)
    samples = [rng.choice(1000, 400, replace=False, p=degree / degree.sum()) for _ in range(400)]
    included = np.bincount(np.concatenate(samples)).reshape(4, -1).mean(axis=1) / len(samples)
    typical = np.repeat([1, 3, 10, 30], np.round(250 * included).astype(int))
    weights = estimands.successive_sampling_weights(typical, 1000)
    assert weights.sum() == pytest.approx(1000)
    assert 1 / np.unique(weights)[::-1] == pytest.approx(included, rel=0.03)
