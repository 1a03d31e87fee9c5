"""Can sums and differences of some sets of people leave only a few of them?

Published counts are sums over sets, so a reader can work out the sum over any vector in the span of
the sets' 0/1 vectors. Searching a span for its sparsest vector is hard, but leverage rules them
out: if it holds a vector of 1s and -1s on m people, each of them has a leverage of at least 1 / m.
"""

import numpy as np

from depinf_tasks.common.arrays import FloatArray

_ZERO = 1e-8


def count_small_sums(sets: FloatArray, size: FloatArray, least: int) -> int:
    """How many independent sums over fewer than ``least`` people may follow from the ``sets``.

    Each column stands for ``size`` people who are in the same sets. No such sum is missed. Where
    there are about as many sets as groups of ``least``, larger sums may be counted too.

    >>> everyone, adults = [1, 1], [1, 0]
    >>> count_small_sums(np.array([everyone, adults]), np.array([199, 1]), 10)
    1
    """
    _, strength, basis = np.linalg.svd(sets * np.sqrt(size), full_matrices=False)
    basis = basis[strength > _ZERO * strength.max(initial=1)]
    # A leverage can equal this limit exactly, and then rounding error must not decide.
    limit = size / (least - 0.5) * (1 + _ZERO)
    while len(basis):
        leverage = (basis**2).sum(axis=0)
        safe = basis[:, (leverage <= limit) & (leverage > _ZERO)]
        if not safe.size:
            break
        # Keep the combinations that involve none of the safe people, and look at those again.
        overlap, combinations = np.linalg.eigh(safe @ safe.T)
        basis = combinations[:, overlap < _ZERO / 10].T @ basis
    return len(basis)
