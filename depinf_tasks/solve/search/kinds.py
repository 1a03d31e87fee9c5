"""Sort one side's people into kinds, which a flow can treat as one node each."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.side import Side

# A person's partners are looked for among this share of their capacity each way, and a few more.
_REACH, _MARGIN = 0.8, 3


@dataclass(frozen=True, repr=False, eq=False)
class Kinds:
    """Each kind is people of nearly one weight and one capacity. The heaviest come first."""

    of_person: IntArray
    members: IntArray
    """Kind by kind, and in each those of most capacity first."""
    start: IntArray
    count: IntArray
    band: IntArray
    """Kinds in one band have weights within ``width`` of each other."""
    width: float
    weight: FloatArray
    capacity: IntArray
    """Of all its people together."""
    unlimited: BoolArray

    @classmethod
    def of(cls, side: Side, width: float, ratio: float) -> Self:
        """Capacities that matter are within ``ratio`` of each other. At 1 they are equal."""
        level = np.floor(side.weight / width) if ratio > 1 else side.weight
        band = np.zeros(side.size, np.int64)
        np.cumsum(level[1:] != level[:-1], out=band[1:])
        grade = _grades(side, band, ratio) if ratio > 1 else side.capacity
        key = 2 * (band * (grade.max() + 1) + grade) + side.unlimited
        members = np.lexsort((-side.capacity, key))
        is_first = np.ones(side.size, bool)
        is_first[1:] = key[members[1:]] != key[members[:-1]]
        of_person = np.empty(side.size, np.int64)
        of_person[members] = is_first.cumsum() - 1
        start, count = is_first.nonzero()[0], np.bincount(of_person)
        return cls(
            of_person,
            members,
            start,
            count,
            band[members[start]],
            width,
            np.add.reduceat(side.weight[members], start) / count,
            np.add.reduceat(side.capacity[members], start),
            side.unlimited[members[start]],
        )

    def __len__(self) -> int:
        return len(self.count)

    def limits(self, side: Side) -> IntArray:
        """How many free pairs there are between each two kinds, in an upper triangle."""
        k, count = len(self), self.count
        limit: IntArray = count[:, None] * count * (self.start[:, None] < self.start)
        limit.ravel()[:: k + 1] = count * (count - 1) // 2
        first, second = pairs.ends(side.known, side.size)
        known = pairs.to_keys(self.of_person[first], self.of_person[second], k)
        np.subtract.at(limit.ravel(), known, 1)
        limit[self.unlimited[:, None] & self.unlimited] = 0
        return limit

    def least_prices(self, side: Side) -> FloatArray:
        """A guess from below: what the farthest of its likely partners would leave each kind."""
        n, place = side.size, self.members[self.start]
        span = (_REACH * self.capacity / self.count).astype(np.int64) + _MARGIN
        # Near either end, what one way lacks is made up the other way. Past the last is nobody.
        weight = np.concatenate([side.weight, [0]])
        heaviest = weight[np.maximum(np.minimum(place - span, n - 1 - 2 * span), 0)]
        lightest = weight[np.minimum(np.maximum(place + span, 2 * span), n)]
        apart = np.maximum(heaviest - self.weight, self.weight - lightest) + self.width
        least: FloatArray = np.maximum(self.weight**2 - apart**2, 0) / 2
        return least


def _grades(side: Side, band: IntArray, ratio: float) -> IntArray:
    """A hub cannot be satisfied within its band, so its capacity always matters.

    Anyone else's matters only as far as it limits how many hubs they can serve.
    """
    n, capacity = side.size, side.capacity
    is_hub = 2 * capacity > np.bincount(band)[band]
    hubs = is_hub.nonzero()[0]
    reach = capacity[hubs] // 2
    starts, stops = np.maximum(hubs - reach, 0), np.minimum(hubs + reach, n)
    hubs_near = (np.bincount(starts, None, n + 1) - np.bincount(stops, None, n + 1)).cumsum()
    counted = np.where(is_hub, capacity, np.minimum(capacity, hubs_near[band.searchsorted(band)]))
    grade: IntArray = (np.log(np.maximum(counted, 1)) / np.log(ratio)).astype(np.int64)
    return 2 * grade + is_hub
