"""Independent answers: every graph in turn, and the paper's program given to HiGHS."""

from itertools import combinations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array


def brute_force(value, degree, ties=()):
    """The largest sum of ``value[i, j]`` over the edges of any compatible graph."""
    known = {tuple(sorted(tie)) for tie in map(tuple, ties)}
    spare = list(degree)
    for i, j in known:
        spare[i] -= 1
        spare[j] -= 1
    # The best total for each vector of unused degrees, over all subsets of the pairs so far.
    best = {tuple(spare): sum(value[tie] for tie in known)}
    for i, j in set(combinations(range(len(degree)), 2)) - known:
        for room, total in list(best.items()):
            if room[i] and room[j]:
                after = tuple(left - (at in (i, j)) for at, left in enumerate(room))
                best[after] = max(best.get(after, -np.inf), total + value[i, j])
    return max(best.values())


def highs(value, degree, ties, *, integer=True, gap=0.0):
    """The same maximum from SciPy, with one variable for each free pair of positive value."""
    n, ties = len(degree), np.reshape(ties, (-1, 2)).astype(int)
    free = np.triu(value > 0, 1)
    free[ties.min(axis=1), ties.max(axis=1)] = False
    ends = np.argwhere(free)
    columns = np.repeat(np.arange(len(ends)), 2)
    incidence = csr_array((np.ones(ends.size), (ends.ravel(), columns)), shape=(n, len(ends)))
    spare = degree - np.bincount(ties.ravel(), minlength=n)
    found = milp(
        -value[free],
        constraints=LinearConstraint(incidence, ub=spare),
        integrality=int(integer),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": gap},
    )
    assert found.success
    return value[ties[:, 0], ties[:, 1]].sum() - found.fun


def influence_of_mean(x, weights=None):
    x = np.asarray(x, dtype=float)
    w = np.ones(len(x)) if weights is None else np.asarray(weights, dtype=float)
    return w / w.mean() * (x - (w @ x) / w.sum())
