"""Solve the relaxation with like people as one node, then deal the edges out among them.

Weights from degrees take few values, so this flow is small however many people there are.
"""

import numpy as np

from depinf_tasks.arrays import FloatArray, IntArray
from depinf_tasks.solve import pairs
from depinf_tasks.solve.flow import solve_relaxation
from depinf_tasks.solve.side import Side

_MOST_KINDS = 200


def solve_pooled(side: Side, precision: float) -> tuple[FloatArray, IntArray] | None:
    """Return prices and a graph, or ``None`` if few people share a weight and a capacity."""
    starts = np.ones(side.size, bool)
    starts[1:] = (np.diff(side.weight) != 0) | (np.diff(side.capacity) != 0)
    starts[1:] |= np.diff(side.unlimited)
    kind, example = np.cumsum(starts) - 1, np.flatnonzero(starts)
    k = len(example)
    if k > min(_MOST_KINDS, side.size // 2):
        return None
    count, weight = np.bincount(kind), side.weight[example]
    limit = np.outer(count, count) - np.diag(count * (count + 1) // 2)
    first, second = pairs.ends(side.known, side.size)
    np.subtract.at(limit, (kind[first], kind[second]), 1)
    limit[np.ix_(side.unlimited[example], side.unlimited[example])] = 0
    s, t = np.nonzero(np.triu(limit))
    chosen, price = solve_relaxation(
        count * side.capacity[example], s * k + t, weight[s] * weight[t], precision, limit[s, t]
    )
    edges = np.where(chosen == limit[s, t], count[s] * count[t], chosen.astype(np.int64))
    # Edges within a weight are left to the greedy pass, which is good at them.
    keys = _dealt(s, t, edges * (weight[s] != weight[t]), count, example)
    graph = side.filled(_within_capacity(side, keys[side.allowed(keys)]))
    return np.repeat(price, count), graph


def _dealt(s: IntArray, t: IntArray, edges: IntArray, count: IntArray, start: IntArray) -> IntArray:
    """Deal ``edges[i]`` distinct pairs between kinds ``s[i]`` and ``t[i]``, in rotation."""
    ends, amounts = np.concatenate([s, t]), np.tile(edges, 2)
    order = np.argsort(ends, kind="stable")
    # Each kind's deal carries on from where its last one stopped, which keeps it even.
    dealt_before = np.empty_like(amounts)
    dealt_before[order] = np.cumsum(amounts[order]) - amounts[order]
    deal, turn = np.repeat(np.arange(len(s)), edges), pairs.count_within(edges)
    # Once both kinds are back where they began, one skips a person, or pairs would repeat.
    skips = turn // np.lcm(count[s], count[t])[deal]
    places = dealt_before.reshape(2, -1)[:, deal] + turn
    places[1] += skips
    kinds = ends.reshape(2, -1)[:, deal]
    first, second = start[kinds] + places % count[kinds]
    return np.sort(pairs.to_keys(first, second, int(count.sum())))


def _within_capacity(side: Side, keys: IntArray) -> IntArray:
    """The deal is even only to within an edge or two. Drop whatever does not fit."""
    room = side.room(keys)
    first, second = pairs.ends(keys, side.size)
    keep = np.ones(len(keys), bool)
    for at in np.flatnonzero((room[first] < 0) | (room[second] < 0))[::-1].tolist():
        if room[first[at]] < 0 or room[second[at]] < 0:
            keep[at] = False
            room[[first[at], second[at]]] += 1
    return keys[keep]
