"""Mend a nearly best graph, by swapping one edge for two where people have room left."""

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.side import Side

MOST_PEOPLE = 3000
_MOST_SWAPS = 200


def swapped(side: Side, keys: IntArray, price: FloatArray, worth: float) -> IntArray:
    """Drop the edges that fall over ``worth`` short of their prices, and use the room better.

    Units of room are taken two at a time, heaviest first. Their people u and v are joined, or else
    an edge a-b gives way to u-a and v-b, whichever gains more.
    """
    n, weight = side.size, side.weight
    first, second = pairs.ends(keys, n)
    keys = keys[weight[first] * weight[second] - price[first] - price[second] > -worth]
    if not len(keys):
        return side.filled(keys)
    short = np.repeat(np.arange(n), side.room(keys) * (price > worth))[: 2 * _MOST_SWAPS].tolist()
    is_barred = side.unlimited[:, None] & side.unlimited
    is_barred.ravel()[np.concatenate([keys, side.known])] = True
    is_barred |= is_barred.T | np.eye(n, dtype=bool)
    # Each edge is listed both ways round, in neighbouring places.
    edges = np.column_stack(pairs.ends(keys, n))
    a, b = edges.flatten(), edges[:, ::-1].flatten()
    at_a = weight[a]
    at_b = weight[b]
    added = []
    value = at_a * at_b
    for u, v in zip(short[::2], short[1::2], strict=False):
        gain = weight[u] * at_a + weight[v] * at_b - value
        gain[is_barred[u][a] | is_barred[v][b]] = 0
        best = int(gain.argmax())
        if not is_barred[u, v] and weight[u] * weight[v] >= gain[best]:
            new = [(u, v)]
        elif gain[best] > 0:
            new = [(u, int(a[best])), (v, int(b[best]))]
            value[best] = value[best ^ 1] = np.inf
        else:
            continue
        for i, j in new:
            is_barred[i, j] = is_barred[j, i] = True
            added.append(min(i, j) * n + max(i, j))
    kept = keys[value[::2] < np.inf]
    return side.filled(pairs.union(kept, np.array(added, dtype=np.int64)))
