"""Find odd-set (blossom) inequalities that a fractional solution breaks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.solve.problem import OddSet
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.rounding import INTEGRALITY

_LEAST_VIOLATION = 1e-4


@dataclass(frozen=True, repr=False, eq=False)
class _Solution:
    capacity: IntArray
    unused: FloatArray
    first: IntArray
    second: IntArray
    chosen: FloatArray

    @property
    def fractional(self) -> FloatArray:
        """How far each pair is from a whole number."""
        return np.minimum(self.chosen, 1 - self.chosen)

    def violated(self, inside: BoolArray) -> OddSet | None:
        """Give this set its best handles, and return it if its inequality is broken."""
        crossing = np.flatnonzero(inside[self.first] != inside[self.second])
        fractional, is_handle = self.fractional[crossing], self.chosen[crossing] > 0.5
        across = self.unused[inside].sum() + fractional.sum()
        if (self.capacity[inside].sum() + is_handle.sum()) % 2 == 0:
            if not len(crossing):
                return None
            is_handle[fractional.argmax()] ^= True
            across += 1 - 2 * fractional.max()
        if across > 1 - _LEAST_VIOLATION:
            return None
        handles = np.column_stack([self.first, self.second])[crossing[is_handle]]
        return OddSet(np.flatnonzero(inside), handles)


def violated_odd_sets(
    capacity: IntArray, keys: IntArray, chosen: FloatArray, tight: BoolArray
) -> list[OddSet]:
    """Return broken inequalities; none only if there are none. ``tight`` marks unforced pairs."""
    n = len(capacity)
    first, second = pairs.ends(keys, n)
    unused = capacity - np.bincount(first, chosen, n) - np.bincount(second, chosen, n)
    used = chosen > INTEGRALITY
    solution = _Solution(capacity, unused, first[used], second[used], chosen[used])
    fractional = used & (chosen < 1 - INTEGRALITY)
    if not fractional.any():
        return []
    # With equal weights an odd cycle that is cut off reappears next door. Cutting off everyone
    # whom it could reach for free, or everyone above a weight, stops that.
    quick = [
        *_components(n, first[fractional], second[fractional]),
        *_components(n, first[fractional | tight], second[fractional | tight]),
        *_odd_prefixes(solution),
    ]
    return _distinct(solution, iter(quick)) or _distinct(solution, _cut_tree_sets(solution))


def _distinct(solution: _Solution, sets: Iterator[BoolArray]) -> list[OddSet]:
    distinct = {inside.tobytes(): inside for inside in sets}
    return [odd for inside in distinct.values() if (odd := solution.violated(inside))]


def _components(n: int, first: IntArray, second: IntArray) -> Iterator[BoolArray]:
    links = coo_array((np.ones(len(first)), (first, second)), shape=(n, n))
    _, label = connected_components(links, directed=False)
    for component in np.flatnonzero(np.bincount(label) > 2):
        yield label == component


def _odd_prefixes(solution: _Solution) -> Iterator[BoolArray]:
    """Yield the first and last of each run of k for which the first k people are a broken set."""
    n = len(solution.capacity)

    def across(amount: FloatArray) -> FloatArray:
        return np.cumsum(
            np.bincount(solution.first, amount, n) - np.bincount(solution.second, amount, n)
        )

    odd = (np.cumsum(solution.capacity) + across(np.rint(solution.chosen))) % 2 == 1
    broken = odd & (np.cumsum(solution.unused) + across(solution.fractional) < 0.5)
    interior = np.roll(broken, 1) & np.roll(broken, -1)
    for last in np.flatnonzero(broken & ~interior):
        yield np.arange(n) <= last


def _cut_tree_sets(solution: _Solution) -> Iterator[BoolArray]:
    """Yield the sets of a Gomory-Hu tree, one of which is broken if any set is.

    See Letchford, Reinelt and Theis, "Odd minimum cut sets and b-matchings revisited" (2008).
    """
    import networkx as nx  # Slow to import, and most solves never get here.

    n, fractional = len(solution.capacity), solution.fractional
    graph: nx.Graph[int] = nx.Graph()
    for edge in np.flatnonzero(fractional > INTEGRALITY):
        ends = int(solution.first[edge]), int(solution.second[edge])
        graph.add_edge(*ends, capacity=round(fractional[edge] / INTEGRALITY))
    for people in list(nx.connected_components(graph)):
        part = graph.subgraph(people).copy()
        for person in sorted(people):
            part.add_edge(person, n, capacity=round(max(solution.unused[person], 0) / INTEGRALITY))
        tree = nx.bfs_tree(nx.gomory_hu_tree(part), n)
        for person in sorted(people):
            inside = np.zeros(n, bool)
            inside[[person, *nx.descendants(tree, person)]] = True
            yield inside
