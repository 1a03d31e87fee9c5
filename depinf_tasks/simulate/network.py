"""Populations of people who know each other."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from depinf_tasks.common.arrays import IntArray


@dataclass(frozen=True, eq=False)
class Network:
    """A simple graph. Person i's friends are ``friends[start[i]:start[i + 1]]``."""

    start: IntArray
    friends: IntArray

    @classmethod
    def from_edges(cls, first: IntArray, second: IntArray, size: int) -> Self:
        """Build the graph, leaving out loops and repeats."""
        distinct = first != second
        ends = np.array([first[distinct], second[distinct]])
        rows, columns = np.hstack([ends, ends[::-1]])
        adjacency = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
        return cls(adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.int64))

    @property
    def degree(self) -> IntArray:
        return np.diff(self.start)


def community_network(
    community: IntArray, mean_degree: float, mixing: float, rng: np.random.Generator
) -> Network:
    """Draw a network with skewed degrees, in which a share ``mixing`` of ties cross communities."""
    size, count = len(community), int(community.max()) + 1
    sociability = rng.lognormal(sigma=0.6, size=size)
    first = rng.choice(size, round(size * mean_degree / 2), p=sociability / sociability.sum())
    target = community[first]
    if count > 1:
        crosses = rng.random(len(first)) < mixing
        target = (target + crosses * rng.integers(1, count, len(first))) % count
    second = np.empty_like(first)
    for label in range(count):
        members, wanted = np.flatnonzero(community == label), target == label
        odds = sociability[members]
        second[wanted] = rng.choice(members, wanted.sum(), p=odds / odds.sum())
    return Network.from_edges(first, second, size)
