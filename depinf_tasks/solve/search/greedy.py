"""A good graph in one pass: each person, in order, joins the next people who still have room."""

import numpy as np

from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.solve.search import pairs


def join_neighbours(room: IntArray, barred: IntArray, unlimited: BoolArray) -> IntArray:
    """Return keys of new pairs, none in the sorted ``barred`` and none of two ``unlimited`` people.

    The loop runs once an edge, on plain lists, which are quicker here than small arrays.
    """
    n = len(room)
    waiting = np.flatnonzero(room > 0)
    first, second = pairs.ends(barred, n)
    barred_from = first.searchsorted(np.arange(n + 1)).tolist()
    barred_with = second.tolist()
    left = room.tolist()
    # Stacks with the next person on top. Whoever is full or done is dropped when next met.
    everyone = waiting[::-1].tolist()
    limited = waiting[~unlimited[waiting]][::-1].tolist()
    partners: list[int] = []
    totals = [0]
    for person, is_unlimited in zip(waiting.tolist(), unlimited[waiting].tolist(), strict=True):
        need, left[person] = left[person], 0
        if need:
            stack = limited if is_unlimited else everyone
            skip = set(barred_with[barred_from[person] : barred_from[person + 1]])
            met = []
            while need and stack:
                other = stack.pop()
                if left[other]:
                    met.append(other)
                    if other not in skip:
                        partners.append(other)
                        left[other] -= 1
                        need -= 1
            stack += met[::-1]
        totals.append(len(partners))
    keys: IntArray = np.repeat(waiting * n, np.diff(totals)) + np.array(partners, dtype=np.int64)
    return keys
