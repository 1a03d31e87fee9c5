"""The same maximisation for any symmetric matrix of pair values. It takes n-squared memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.solve.bound import EXACT
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.refine import refine


@dataclass(frozen=True, repr=False, eq=False)
class _MatrixMatching:
    capacity: IntArray
    values: FloatArray
    useful: IntArray
    """Keys of the free pairs of positive value, best first."""

    def value(self, keys: IntArray) -> FloatArray:
        return self.values.ravel()[keys]

    def underpriced(self, price: FloatArray) -> Iterator[tuple[IntArray, FloatArray]]:
        first, second = pairs.ends(self.useful, len(price))
        excess = self.value(self.useful) - price[first] - price[second]
        yield self.useful[excess > 0], excess[excess > 0]

    def filled(self, keys: IntArray) -> IntArray:
        n = len(self.capacity)
        room = self.capacity - pairs.degrees(keys, n)
        first, second = pairs.ends(self.useful, n)
        fitting = self.useful[(room[first] > 0) & (room[second] > 0)]
        left, added = room.tolist(), []
        for key in fitting[~pairs.contains(keys, fitting)].tolist():
            i, j = divmod(key, n)
            if left[i] and left[j]:
                left[i] -= 1
                left[j] -= 1
                added.append(key)
        return pairs.union(keys, np.array(added, dtype=np.int64))


def maximise_matrix(
    values: FloatArray, spare: IntArray, free: IntArray, *, relax: bool
) -> tuple[float, IntArray, FloatArray]:
    """Choose among the ``free`` keys. Return a dual bound, and keys with the share taken."""
    n = len(spare)
    first, second = pairs.ends(free, n)
    free = free[(values.ravel()[free] > 0) & (spare[first] > 0) & (spare[second] > 0)]
    if not len(free):
        return 0.0, free, np.zeros(0)
    useful = free[np.argsort(-values.ravel()[free], kind="stable")]
    matching = _MatrixMatching(spare, values, useful)
    graph = matching.filled(pairs.NO_PAIRS)
    bound = np.inf
    value = float(matching.value(graph).sum())
    chosen = np.ones(len(graph))
    tolerance = EXACT * value
    for found in refine(matching, graph, tolerance, relax=relax):
        bound = min(bound, found.bound)
        if relax:
            graph, chosen, value = found.candidates, found.chosen, found.relaxed_value
        elif found.value > value:
            graph = found.graph
            chosen = np.ones(len(found.graph))
            value = found.value
        if bound - value <= tolerance:
            break
    return float(max(bound, value)), graph, chosen
