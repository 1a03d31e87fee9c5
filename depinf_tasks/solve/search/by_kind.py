"""Solve the relaxation with like people as one node, then deal the edges out among them.

This flow is small however many people there are. Joining people who are only nearly alike makes
its prices and its graph a little worse, but both are judged by the true weights.
"""

import numpy as np

from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.flow import cost_precision, solve_relaxation
from depinf_tasks.solve.search.kinds import Kinds
from depinf_tasks.solve.search.side import Side

MOST_KINDS = 2500


def kinds_for(side: Side, tolerance: float, coarseness: float) -> Kinds:
    """At a ``coarseness`` of 1, joining people usually costs about half of the ``tolerance``.

    Bands of width d misjudge an edge by about d^2 / 12.
    """
    width = 2 * coarseness * (tolerance / side.capacity.sum()) ** 0.5
    return Kinds.of(side, max(width, side.weight[0] * 1e-12), 1 + coarseness / 4)


def solve_by_kind(side: Side, kinds: Kinds, tolerance: float) -> tuple[FloatArray, IntArray]:
    """Return prices and a graph."""
    limit, value = kinds.limits(side), kinds.weight[:, None] * kinds.weight
    least, precision = kinds.least_prices(side), cost_precision(side.capacity, tolerance / 2)
    is_candidate = (value - least >= least[:, None]) & (limit > 0)
    while True:
        keys = is_candidate.ravel().nonzero()[0]
        most = limit.ravel()[keys]
        chosen, price = solve_relaxation(kinds.capacity, keys, value.ravel()[keys], precision, most)
        missed = np.maximum(value - price - price[:, None], 0) * limit * ~is_candidate
        if missed.sum() <= tolerance / 4:
            break
        is_candidate |= missed > 0
    used = chosen.nonzero()[0]
    (s, t), is_full = pairs.ends(keys[used], len(kinds)), chosen[used] == most[used]
    # Known ties are dealt too, and dropped afterwards.
    edges = np.where(is_full, kinds.count[s] * kinds.count[t], chosen[used].astype(np.int64))
    graph = _within_capacity(side, _graph(side, kinds, s, t, edges), price[kinds.of_person])
    return _own_prices(side, kinds, price, s[~is_full], t[~is_full]), side.filled(graph)


def _own_prices(
    side: Side, kinds: Kinds, price: FloatArray, s: IntArray, t: IntArray
) -> FloatArray:
    """Move each person's price off their kind's, as their weight is off its weight.

    The slope is the weight of the partners that the kind could take or leave: ``s`` and ``t``.
    """
    ends, others = np.concatenate([s, t]), np.concatenate([t, s])
    slope = kinds.weight.copy()
    slope[ends] = kinds.weight[others]
    within_band = ends[kinds.band[ends] == kinds.band[others]]
    slope[within_band] = kinds.weight[within_band]
    kind = kinds.of_person
    off = side.weight - kinds.weight[kind]
    own: FloatArray = np.maximum(price[kind] + (slope[kind] + off / 2) * off, 0) * (price[kind] > 0)
    return own


def _graph(side: Side, kinds: Kinds, s: IntArray, t: IntArray, edges: IntArray) -> IntArray:
    # Edges within a band are left to the greedy pass, which is good at them. But a large hub needs
    # everyone there, before they fill up.
    in_band = np.bincount(kinds.band, kinds.count)[kinds.band]
    is_large: BoolArray = kinds.capacity > 3 * kinds.count * in_band
    is_dealt = (kinds.band[s] != kinds.band[t]) | ((is_large[s] | is_large[t]) & (s != t))
    first, second = kinds.members[_dealt(s, t, edges * is_dealt, kinds.count, kinds.start)]
    keys = np.sort(pairs.to_keys(first, second, side.size))
    return keys[side.allowed(keys)]


def _dealt(s: IntArray, t: IntArray, edges: IntArray, count: IntArray, start: IntArray) -> IntArray:
    """Deal ``edges[i]`` distinct pairs between kinds ``s[i]`` and ``t[i]``, in rotation.

    Returns a row for each end, of places among the kinds' members.
    """
    ends, amounts = np.concatenate([s, t]), np.concatenate([edges, edges])
    order = np.argsort(ends, kind="stable")
    # Each kind's deal carries on from where its last one stopped, which keeps it even.
    dealt_before = np.empty_like(amounts)
    dealt_before[order] = np.cumsum(amounts[order]) - amounts[order]
    turn, (of_s, of_t) = pairs.count_within(edges), dealt_before.reshape(2, -1).repeat(edges, 1)
    # Once both kinds are back where they began, one skips a person, or pairs would repeat.
    skips = turn // np.lcm(count[s], count[t]).repeat(edges)
    s, t = s.repeat(edges), t.repeat(edges)
    return np.array(
        [start[s] + (of_s + turn) % count[s], start[t] + (of_t + turn + skips) % count[t]]
    )


def _within_capacity(side: Side, keys: IntArray, price: FloatArray) -> IntArray:
    """The deal is even only to within an edge or two. Drop the cheapest that do not fit."""
    room = side.room(keys)
    if room.min() >= 0:
        return keys
    first, second = pairs.ends(keys, side.size)
    over = ((room[first] < 0) | (room[second] < 0)).nonzero()[0]
    i, j = first[over], second[over]
    order = (side.weight[i] * side.weight[j] - price[i] - price[j]).argsort()
    left, keep = room.tolist(), np.ones(len(keys), bool)
    for at, a, b in zip(over[order].tolist(), i[order].tolist(), j[order].tolist(), strict=True):
        if left[a] < 0 or left[b] < 0:
            keep[at] = False
            left[a] += 1
            left[b] += 1
    return keys[keep]
