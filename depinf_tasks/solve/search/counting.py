"""Equal weights, where the task is to count edges. A bound and a graph usually meet at once."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.side import Side

_MOST_PEOPLE_TRIED = 24
_MOST_EDGES_TRIED = 20_000


def threshold_bounds(side: Side) -> Iterator[tuple[float, FloatArray]]:
    """Yield bounds on the number of new edges, likeliest first, each with its prices in edges.

    As in the Erdos-Gallai theorem, the k people of highest degree may all join each other, and
    anyone else gives them at most k edges. The hubs are priced 0, and the others 1/2 or 1.
    """
    n, capacity = side.size, side.capacity
    first, second = pairs.ends(side.known, n)
    degree = capacity + pairs.degrees(side.known, n)
    rank = np.empty(n, np.int64)
    rank[np.argsort(-degree, kind="stable")] = np.arange(n)
    first, second = np.sort([rank[first], rank[second]], axis=0)
    degree = -np.sort(-degree)
    k = np.arange(n + 1)
    above = np.maximum(np.searchsorted(-degree, -k), k)
    total = np.concatenate([[0], np.cumsum(degree)])
    blind_to_ties = k * (k - 1) + total[above] - total[k] + k * (above - k)
    blind_to_ties += 2 * (total[n] - total[above])
    for hubs in np.argsort(blind_to_ties, kind="stable")[:4].tolist():
        to_hubs = hubs - np.bincount(second[first < hubs], minlength=n)[rank]
        within = hubs * (hubs - 1) / 2 - np.count_nonzero(second < hubs)
        rest = rank >= hubs
        price = rest * np.where(capacity < to_hubs, 1.0, 0.5)
        yield float(within + rest @ np.minimum(capacity, (capacity + to_hubs) / 2)), price


def rewired(side: Side, keys: IntArray, wanted: int) -> IntArray:
    """Add up to ``wanted`` edges, by turning a-b into u-a and v-b where u and v have room."""
    room = side.room(keys)
    short = np.flatnonzero(room)
    # Those with the least room come first: the most is held by hubs, who have met everyone.
    short = short[np.argsort(room[short], kind="stable")][:_MOST_PEOPLE_TRIED].tolist()
    for u, v in combinations_with_replacement(short, 2):
        most = min(wanted, room[u] // 2 if u == v else min(room[u], room[v]))
        if most > 0:
            before = len(keys)
            keys = _split_edges(side, keys, u, v, int(most))
            gained = len(keys) - before
            room[u] -= gained
            room[v] -= gained
            wanted -= gained
    return keys


def _split_edges(side: Side, keys: IntArray, u: int, v: int, most: int) -> IntArray:
    n = side.size
    first, second = pairs.ends(keys, n)
    all_first, all_second = pairs.ends(np.concatenate([keys, side.known]), n)
    strangers = {}
    for person in {u, v}:
        stranger = ~side.unlimited if side.unlimited[person] else np.ones(n, bool)
        stranger[all_second[all_first == person]] = False
        stranger[all_first[all_second == person]] = False
        stranger[[u, v]] = False
        strangers[person] = stranger
    to_u, to_v = strangers[u], strangers[v]
    usable = np.flatnonzero(to_u[first] & to_v[second] | to_v[first] & to_u[second])
    removed: list[int] = []
    added: list[tuple[int, int]] = []
    for edge in usable[:: len(usable) // _MOST_EDGES_TRIED + 1].tolist():
        a, b = first[edge], second[edge]
        if not (to_u[a] and to_v[b]):
            a, b = b, a
        if to_u[a] and to_v[b]:
            to_u[a] = to_v[b] = False
            removed.append(edge)
            added += [(u, a), (v, b)]
            if len(removed) == most:
                break
    if not removed:
        return keys
    new = np.array(added)
    return pairs.union(np.delete(keys, removed), pairs.to_keys(new[:, 0], new[:, 1], n))
