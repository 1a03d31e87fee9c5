"""The authors' published table and R's results, through R's interface."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from benchmarks.oracles import brute_force, highs
from depinf_tasks import mean_interval, raised_degrees
from depinf_tasks.compat import dense_program, depgraph, depvar

# Standard errors from the replication vignette of Aronow, Crawford and Zubizarreta's package.
TABLE = {
    "intercept": (0.36621941, 0.32578676, 0.3257868, 0.43536454, 0.43915251, 0.4391767),
    "hcv": (0.17351122, 0.15951663, 0.1595183, 0.19034247, 0.19199857, 0.1920091),
    "age": (0.01210594, 0.01064702, 0.01064702, 0.01461786, 0.01474504, 0.01474585),
    "sex": (0.23132670, 0.20556057, 0.2056665, 0.26939276, 0.27173666, 0.2717516),
}
COLUMNS = [
    ("heteroskedastic", False, 0),
    ("heteroskedastic", True, 0),
    ("heteroskedastic", True, 1),
    ("homoskedastic", True, 0),
    ("homoskedastic", False, 1),
    ("homoskedastic, worst", False, 1),
]


def theta_of(people, coefficient):
    design = np.column_stack([np.ones(len(people)), people[["hcv", "age", "sex"]]])
    return (
        len(people) * np.linalg.solve(design.T @ design, design.T)[list(TABLE).index(coefficient)]
    )


@pytest.mark.parametrize("coefficient", TABLE)
@pytest.mark.parametrize("column", range(6))
def test_the_authors_table(sathcap, coefficient, column):
    (people, degree, ties), (case, with_ties, approximate) = sathcap, COLUMNS[column]
    theta, known = theta_of(people, coefficient), ties if with_ties else None
    se = depvar(people["hiv"], theta, degree, known, case, "gurobi", approximate).V_hat ** 0.5
    published = TABLE[coefficient][column]
    # The first column is Gurobi's best graph, up to 1e-4 of the variance below the optimum.
    assert published * (1 - 5e-7) <= se <= published * (1 + (5e-5 if column == 0 else 5e-7))


@pytest.mark.parametrize("coefficient", ["hcv", "sex"])
def test_parity_is_proven_on_the_hard_coefficients(sathcap, coefficient):
    people, degree, ties = sathcap
    x, n = people["hiv"] * theta_of(people, coefficient), len(people)
    found = mean_interval(x, degree, ties, gap=0)
    assert found.status == "optimal"
    in_rs_terms = found.variance + (x.var(ddof=1) - x.var(ddof=0)) / n
    assert in_rs_terms**0.5 == pytest.approx(TABLE[coefficient][1], rel=1e-7)


@pytest.mark.parametrize(
    ("coefficient", "add", "se"),
    [
        ("intercept", 1, 0.3506231),
        ("intercept", 2, 0.3707692),
        ("hcv", 1, 0.1675352),
        ("hcv", 2, 0.1749642),
    ],
)
def test_the_authors_raised_degrees(sathcap, coefficient, add, se):
    people, degree, ties = sathcap
    found = depvar(
        people["hiv"], theta_of(people, coefficient), raised_degrees(degree, add=add), ties
    )
    assert found.V_hat**0.5 == pytest.approx(se, rel=5e-7)


@pytest.mark.parametrize(
    ("budget", "with_ties", "case", "approximate", "variance", "objective"),
    [
        (None, True, "heteroskedastic", 0, 0.02198416162, 101.84),
        (None, True, "heteroskedastic", 1, 0.02198416162, 101.84),
        (None, False, "heteroskedastic", 1, 0.02404816162, 112.16),
        (None, True, "homoskedastic", 1, 0.04242424242, 1262.5),
        (None, False, "homoskedastic", 1, 0.0426020202, 1268),
        (150, True, "heteroskedastic", 0, 0.008616161616, 35),
    ],
)
def test_rs_example(public_data, budget, with_ties, case, approximate, variance, objective):
    people = pd.read_csv(public_data / "depinf_example.csv", index_col="sid")
    edges = pd.read_csv(public_data / "depinf_example_edges.csv").apply(people.index.get_indexer)
    known = csr_array((np.ones(len(edges)), (edges["a"], edges["b"])), shape=(100, 100))
    found = depvar(
        y=people["hiv"],
        theta=np.ones(100),
        d=budget or people["degree"],
        GR=(known + known.T).toarray() if with_ties else None,
        case=case,
        approximate=approximate,
    )
    assert (found.V_hat, found.obj_val) == pytest.approx((variance, objective), rel=1e-8)
    assert found.time > 0


def symmetric(n, seed):
    rng = np.random.default_rng(seed)
    v = rng.normal(0.4, 1, (n, n)).round(seed % 3)
    return v + v.T, rng.integers(1, 4, n)


@pytest.mark.parametrize("seed", range(40))
def test_any_symmetric_matrix(seed):
    v, d = symmetric(7 if seed < 25 else 40, seed)
    exact, relaxed = (depgraph(v, d, [(0, 1)], approximate=a) for a in (0, 1))
    optimum = (brute_force if seed < 25 else highs)(v, d, [(0, 1)])
    assert exact.obj_val == pytest.approx(optimum, rel=1e-7)
    assert relaxed.obj_val == pytest.approx(highs(v, d, [(0, 1)], integer=False), rel=1e-7)
    assert np.isin(exact.A_max, (0, 1)).all()
    for found in (exact, relaxed):
        assert found.A_max[1, 0] == 1
        assert (found.A_max.sum(axis=1) <= d).all()
        assert (found.A_max * v).sum() / 2 == pytest.approx(found.obj_val, rel=1e-7)


@pytest.mark.parametrize("backend", ["scip", "cbc", "highs"])
def test_the_dense_program(backend):
    v, d = symmetric(7, 1)
    found = dense_program(v, d, [(0, 1)], backend, approximate=0)
    assert found.obj_val == pytest.approx(brute_force(v, d, [(0, 1)]))
    relaxed = dense_program(v, d, backend="glop").obj_val
    assert relaxed == pytest.approx(highs(v, d, [], integer=False))


def test_the_raw_value_is_kept_below_naive():
    assert depvar([1, 0, 1, 0], 1, [1, 1, 1, 1], [(0, 1), (2, 3)]).V_hat == pytest.approx(1 / 48)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: dense_program(np.eye(3), [1] * 3, backend="cplex"), RuntimeError, "not installed"),
        (lambda: dense_program(np.eye(3), [1] * 3, backend="x"), ValueError, "not a back end"),
        (lambda: depgraph(np.triu(np.ones((3, 3))), [1] * 3), ValueError, "symmetric"),
        (lambda: depgraph(np.eye(3), 1, [(0, 1), (1, 2)]), ValueError, "total number of edges"),
        (lambda: depgraph(np.eye(3), [1] * 3, solver="x"), ValueError, "glpk"),
        (lambda: depvar([0, 1, 1], 1, [1] * 3, case="x"), ValueError, "heteroskedastic"),
    ],
)
def test_errors_name_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
