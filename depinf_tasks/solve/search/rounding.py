"""From a fractional solution to a graph."""

from collections import defaultdict

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.solve.search import pairs

INTEGRALITY = 1e-6


def round_along_trails(keys: IntArray, chosen: FloatArray, price: FloatArray) -> IntArray:
    """Keep the whole pairs, and every other half pair along closed trails of half pairs.

    That keeps each degree, and so loses nothing, except that a trail of odd length leaves its
    start one edge short. Trails therefore start at the people whose degree is cheapest.
    """
    n = len(price)
    half = keys[np.abs(chosen - 0.5) < INTEGRALITY]
    first, second = pairs.ends(half, n)
    # Someone with an odd number of half pairs has a half to spare. An extra node closes them.
    degree = pairs.degrees(half, n)
    odd = np.flatnonzero(degree % 2).tolist()
    links: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    every_edge = [*zip(first.tolist(), second.tolist(), strict=True), *((i, n) for i in odd)]
    for edge, (a, b) in enumerate(every_edge):
        links[a].append((b, edge))
        links[b].append((a, edge))
    walked = [False] * len(every_edge)
    starts = np.flatnonzero(degree)
    kept = [
        edge
        for start in [n, *starts[np.argsort(price[starts], kind="stable")].tolist()]
        for edge in _closed_trail(links, walked, start)[1::2]
        if edge < len(half)
    ]
    return pairs.union(keys[chosen > 1 - INTEGRALITY], half[kept])


def _closed_trail(
    links: dict[int, list[tuple[int, int]]], walked: list[bool], start: int
) -> list[int]:
    """Walk every unwalked edge that ``start`` can reach, by Hierholzer's algorithm."""
    path, trail = [(start, -1)], []
    while path:
        onward = links[path[-1][0]]
        while onward and walked[onward[-1][1]]:
            onward.pop()
        if onward:
            walked[onward[-1][1]] = True
            path.append(onward.pop())
        else:
            trail.append(path.pop()[1])
    return trail[:-1]
