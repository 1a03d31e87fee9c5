"""A model of correlation that fades along recruitment chains, worked out exactly in O(n).

Each value is ``mean + signal + noise``. The signal holds a ``share`` of the variance, and its
correlation between two people of one tree is ``persistence ** (steps between them)``.
"""

import numpy as np

from depinf_tasks.arrays import FloatArray, IntArray
from depinf_tasks.forest import Forest

_MOST_CELLS = 4_000_000


def fit_chains(
    forest: Forest, people: IntArray, values: FloatArray, share: FloatArray, persistence: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the restricted log-likelihood and the variance, for each share and persistence.

    ``values`` are seen at the rows ``people``. Everyone else still passes the signal on.
    """
    step = max(1, _MOST_CELLS // len(forest.parent))
    parts = [
        _eliminate(forest, people, values, share[at : at + step], persistence[at : at + step])
        for at in range(0, len(share), step)
    ]
    log_determinant, ones, cross, squares = np.hstack(parts)
    residual, df = np.maximum(squares - cross * cross / ones, 1e-300), len(people) - 1
    return -(log_determinant + np.log(ones) + df * np.log(residual)) / 2, residual / df


def _eliminate(
    forest: Forest, people: IntArray, values: FloatArray, share: FloatArray, persistence: FloatArray
) -> FloatArray:
    """Integrate the signal out from the leaves up, as a Kalman filter does along a line.

    For the correlation matrix C and values y, returns log|C|, 1'C^-1 1, 1'C^-1 y and y'C^-1 y.
    """
    noise = 1 - share
    # What each person's subtree says of their signal: a precision, and the pull of the vector of
    # ones and of the values.
    own = np.zeros((len(forest.parent), 3, 1))
    own[people, :2], own[people, 2, 0] = 1, values
    known = own / noise
    sums = np.array([len(people), values.sum(), values @ values])
    totals = np.vstack([len(people) * np.log(noise), sums[:, None] / noise])
    carried = np.array([persistence**2, persistence, persistence])
    for depth, generation in reversed(list(enumerate(forest.generations))):
        fresh = share * (1 - persistence**2) if depth else share
        level = known[generation.people]
        spread = 1 + fresh * level[:, 0]
        passed = level / spread[:, None]
        totals[0] += np.log(spread).sum(axis=0)
        for total, (a, b) in zip(totals[1:], ((1, 1), (1, 2), (2, 2)), strict=True):
            total -= fresh * np.einsum("ig,ig->g", level[:, a], passed[:, b])
        if depth:
            families = np.add.reduceat(passed, generation.first_sibling)
            known[generation.recruiters] += carried * families
    return totals


def shared_signal(
    forest: Forest, people: IntArray, weights: FloatArray, persistence: FloatArray
) -> FloatArray:
    """Sum ``w_i w_j persistence ** steps`` over ordered pairs of two people of one tree."""
    below = np.zeros((len(forest.parent), len(persistence)))
    below[people] = weights[:, None]
    for generation in reversed(forest.generations[1:]):
        families = np.add.reduceat(below[generation.people], generation.first_sibling)
        below[generation.recruiters] += persistence * families
    # What is new in each person's signal reaches all of their subtree, fading as it goes.
    is_seed, reach = forest.parent < 0, below**2
    total = reach[is_seed].sum(axis=0) + (1 - persistence**2) * reach[~is_seed].sum(axis=0)
    pairs: FloatArray = np.maximum(total - weights @ weights, 0)
    return pairs
