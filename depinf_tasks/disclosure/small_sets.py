"""Can sums and differences of some sets of people leave only a few of them?

Published counts are sums over sets, so a reader can work out the sum over any vector in the span of
the sets' 0/1 vectors. Searching a span for its sparsest vector is hard, but leverage rules them
out: if it holds a vector of 1s and -1s on m people, each of them has a leverage of at least 1 / m.
"""

from typing import NamedTuple

import numpy as np

from depinf_tasks.arrays import BoolArray, FloatArray

_ZERO = 1e-8


class Isolated(NamedTuple):
    people: BoolArray
    dimensions: int
    """How many independent sums over them can be worked out; 0 if there is nobody."""


def isolated(sets: FloatArray, size: FloatArray, least: int) -> Isolated:
    """Find everyone who may be in a combination of ``sets`` that has fewer than ``least`` people.

    Each column stands for ``size`` people who are in the same sets. Nobody is missed. Where there
    are about as many sets as groups of ``least``, others may be named too.

    >>> everyone, adults = [1, 1], [1, 0]
    >>> isolated(np.array([everyone, adults]), np.array([199, 1]), 10).people
    array([False,  True])
    """
    _, strength, basis = np.linalg.svd(sets * np.sqrt(size), full_matrices=False)
    basis = basis[strength > _ZERO * strength.max(initial=1)]
    while len(basis):
        weight = (basis**2).sum(axis=0)
        is_suspect = weight > size / (least - 0.5)
        cleared = basis[:, ~is_suspect & (weight > _ZERO)]
        if not cleared.size:
            return Isolated(is_suspect, len(basis))
        # Keep the combinations that involve none of the cleared, and look at those again.
        overlap, combinations = np.linalg.eigh(cleared @ cleared.T)
        basis = combinations[:, overlap < _ZERO / 10].T @ basis
    return Isolated(np.zeros(len(size), bool), 0)
