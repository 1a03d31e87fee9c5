"""A model of correlation that fades along recruitment chains, worked out exactly in O(n).

Each value is ``mean + signal + noise``. The signal holds a ``share`` of the variance, and its
correlation between two people of one tree is ``persistence ** (steps between them)``.
"""

import numpy as np

from depinf_tasks.chains.pedigree import Pedigree
from depinf_tasks.common.arrays import FloatArray


class Likelihood:
    """For each ``share`` and ``persistence``. What does not depend on the values is done once.

    The signal is integrated out from the leaves up, as a Kalman filter does along a line. Those in
    the pedigree who have no value still pass it on.
    """

    def __init__(self, pedigree: Pedigree, share: FloatArray, persistence: FloatArray) -> None:
        self._pedigree, self._noise = pedigree, 1 - share
        ones = np.ones(len(pedigree.people))
        # The variance of what is new in each person's signal, in units of the noise's.
        fresh = np.tile(share * (1 - persistence**2) / self._noise, (pedigree.size, 1))
        fresh[: pedigree.seeds] = share / self._noise
        squared = persistence**2
        precision = pedigree.summed_up(
            ones, len(share), lambda totals, rows: squared * totals / (1 + fresh[rows] * totals)
        )
        spread = 1 + fresh * precision
        self._carried, self._explained = persistence / spread, fresh / spread
        pull = self._pull_of(ones)
        self._with_ones = self._explained * pull
        # For the correlation matrix C, these are 1'C^-1 1 and the logarithm of that times |C|.
        self._ones = (len(ones) - np.einsum("ig,ig->g", self._with_ones, pull)) / self._noise
        log_determinant = len(ones) * np.log(self._noise) + np.log(spread).sum(axis=0)
        self._constant = log_determinant + np.log(self._ones)

    def _pull_of(self, values: FloatArray) -> FloatArray:
        """How far the values in each person's subtree pull on their signal."""
        return self._pedigree.summed_up(
            values, len(self._noise), lambda totals, rows: self._carried[rows] * totals
        )

    def of(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The restricted log-likelihood, and the variance, under each model."""
        pull, df = self._pull_of(values), len(values) - 1
        cross = (values.sum() - np.einsum("ig,ig->g", self._with_ones, pull)) / self._noise
        explained = np.einsum("ig,ig,ig->g", self._explained, pull, pull)
        squares = (values @ values - explained) / self._noise
        residual = np.maximum(squares - cross * cross / self._ones, 1e-300)
        return -(self._constant + df * np.log(residual)) / 2, residual / df


def shared_signal(pedigree: Pedigree, weights: FloatArray, persistence: FloatArray) -> FloatArray:
    """Sum ``w_i w_j persistence ** steps`` over ordered pairs of two people of one tree."""
    below = pedigree.summed_up(weights, len(persistence), lambda totals, _: persistence * totals)
    # What is new in each person's signal reaches all of their subtree, fading as it goes.
    of_seeds, of_recruits = (part.sum(axis=0) for part in np.split(below**2, [pedigree.seeds]))
    total = of_seeds + (1 - persistence**2) * of_recruits
    pairs: FloatArray = np.maximum(total - weights @ weights, 0)
    return pairs
