"""Win back what rounding lost, along cheapest paths that add and remove edges in turn."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.solve.problem import Certificate
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.side import Matching

_ENDS_TRIED = 8


def augmented(
    matching: Matching, candidates: IntArray, graph: IntArray, dual: Certificate, noise: float
) -> IntArray:
    """Give each person with unused degree of some worth their best path through ``candidates``.

    Among equal weights a linear program has countless fractional optima, and cuts alone take
    hundreds of rounds to reach a whole one. These paths reach it as soon as the bound is right.
    """
    n, price = len(dual.price), dual.price.copy()
    for odd in dual.odd_sets:
        price[odd.members] += odd.multiplier / 2
    first, second = pairs.ends(candidates, n)
    value = matching.value(candidates)
    excess = value - price[first] - price[second]
    chosen = pairs.contains(graph, candidates)
    room = matching.capacity - pairs.degrees(graph, n)
    short = np.flatnonzero((room > 0) & (price > noise))
    for start in np.repeat(short, room[short])[::-1].tolist():
        if not room[start]:
            continue
        room[start] -= 1
        steps = _steps(first, second, excess, chosen, n, noise)
        for path in _best_paths(steps, start, price, room > 0):
            keys = pairs.to_keys(path[:-1], path[1:], n)
            flipped = candidates.searchsorted(keys)
            gain = value[flipped[::2]].sum() - value[flipped[1::2]].sum()
            # A path may go round an odd cycle and come back along an edge that it has used.
            if gain > 0 and len(set(keys.tolist())) == len(keys):
                chosen[flipped] ^= True
                break
        room = matching.capacity - pairs.degrees(candidates[chosen], n)
    return candidates[chosen]


def _steps(
    first: IntArray, second: IntArray, excess: FloatArray, chosen: BoolArray, n: int, noise: float
) -> csr_array:
    """Node ``i`` is person i about to gain an edge, and node ``n + i`` about to lose one."""
    cost = np.maximum(np.where(chosen, excess, -excess), 0) + noise
    tail = np.concatenate([first, second]) + np.tile(chosen, 2) * n
    head = np.concatenate([second, first]) + np.tile(~chosen, 2) * n
    return csr_array((np.tile(cost, 2), (tail, head)), shape=(2 * n, 2 * n))


def _best_paths(
    steps: csr_array, start: int, price: FloatArray, has_room: BoolArray
) -> Iterator[IntArray]:
    """Yield the people along the best paths, which end by using room or by freeing it."""
    n = len(price)
    distance, previous = dijkstra(steps, indices=[start], return_predecessors=True)
    reward = np.concatenate([-price, np.where(has_room, price, -np.inf)]) - distance[0]
    for end in np.argsort(-reward, kind="stable")[:_ENDS_TRIED].tolist():
        if reward[end] <= reward[start]:
            return
        path = [end]
        while path[-1] != start:
            path.append(previous[0, path[-1]])
        yield np.array(path[::-1]) % n
