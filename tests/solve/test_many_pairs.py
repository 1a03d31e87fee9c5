"""Among many people the checker skips hopeless pairs. Its bound must be that of all the pairs."""

import numpy as np
import pytest

from depinf_tasks.solve import Problem
from depinf_tasks.solve.check import proven_bound
from depinf_tasks.solve.problem import Certificate


@pytest.mark.parametrize("n", [200, 201, 450])
def test_the_bound_is_weak_dualitys_sum_over_every_pair(n):
    rng = np.random.default_rng(n)
    r, degree = rng.uniform(1, 2, n), rng.integers(1, 5, n)
    # Half the square is the price at which the checker starts to skip a person's pairs.
    price = r * r / 2 * rng.choice([0, 0.8, 1, 1.2], n)
    excess = np.maximum(np.outer(r, r) - price[:, None] - price, 0)
    expected = degree @ price + np.triu(excess, 1).sum()
    found = proven_bound(Problem.of(r, degree, None), Certificate(price))
    assert expected <= found == pytest.approx(expected, rel=1e-11)
