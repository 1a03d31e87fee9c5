"""The maximisation to solve, and what a solver hands to the checker."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from depinf_tasks.common.arrays import FloatArray, IntArray, as_floats, as_ties, finite_vector


@dataclass(frozen=True, repr=False, eq=False)
class Problem:
    """Maximise the sum of ``influence[i] * influence[j]`` over the edges of a simple graph
    that holds every pair in ``ties`` and gives person ``i`` at most ``degree[i]`` edges."""

    influence: FloatArray
    degree: IntArray
    ties: IntArray
    """(m, 2) row positions, each tie once."""

    @classmethod
    def of(cls, influence: ArrayLike, degree: ArrayLike, edges: ArrayLike | None = None) -> Self:
        """Validate a caller's arrays. Nothing is repaired, but a tie may repeat or be reversed."""
        values = finite_vector(influence, "influence")
        ties = as_ties(edges, len(values))
        bounds = _as_degrees(degree, len(values))
        short = np.flatnonzero(bounds < np.bincount(ties.ravel(), minlength=len(values)))
        if len(short):
            raise ValueError(
                f"degree is below the number of known ties at {len(short)} position(s), first at "
                f"{short[0]}. Raise those degrees to the ties, or leave out the ties in doubt."
            )
        return cls(values, bounds, ties)

    def spare(self) -> IntArray:
        """How many unknown ties each person may have."""
        return self.degree - np.bincount(self.ties.ravel(), minlength=len(self.degree))


@dataclass(frozen=True, repr=False, eq=False)
class OddSet:
    """A blossom inequality and its multiplier.

    A graph has at most ``(spare degree of members + len(handles)) // 2`` new edges that lie
    within ``members`` or are among ``handles``: (k, 2) pairs with exactly one end in the set.
    """

    members: IntArray
    handles: IntArray
    multiplier: float = 0.0


@dataclass(frozen=True, repr=False, eq=False)
class Certificate:
    """A dual solution: a price for a unit of each person's spare degree, and odd sets."""

    price: FloatArray
    odd_sets: tuple[OddSet, ...] = ()


@dataclass(frozen=True, repr=False, eq=False)
class Graph:
    """The known ties, plus (m, 2) ``edges``, plus every pair within each of ``cliques``.

    Cliques stay implicit so that degrees of n - 1 need no n-squared memory.
    """

    edges: IntArray
    cliques: tuple[IntArray, ...] = ()


def _as_degrees(degree: ArrayLike, n: int) -> IntArray:
    given = as_floats(degree, "degree")
    bounds = finite_vector(np.full(n, given) if given.ndim == 0 else given, "degree", n)
    if ((bounds < 0) | (bounds != np.floor(bounds))).any():
        raise ValueError("degree must hold whole numbers of at least 0. Round fractions up.")
    return np.minimum(bounds, n - 1).astype(np.int64)
