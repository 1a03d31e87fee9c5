"""One sign's share of the problem: a b-matching whose pair values are products of weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.solve.problem import Problem
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.greedy import join_neighbours

_TILE = 1 << 21


class Matching(Protocol):
    """What the flow and the cutting planes need to know of a maximum-weight simple b-matching."""

    @property
    def capacity(self) -> IntArray:
        """How many pairs each person may be in; at least 1."""

    def value(self, keys: IntArray) -> FloatArray:
        """The value of each pair."""

    def underpriced(self, price: FloatArray) -> Iterator[tuple[IntArray, FloatArray]]:
        """Yield, in batches, each allowed pair worth more than its two prices, and by how much."""

    def filled(self, keys: IntArray) -> IntArray:
        """Add pairs to a feasible set until no more fit."""


@dataclass(frozen=True, repr=False, eq=False)
class Side:
    """The people of one sign who have spare degree, heaviest first."""

    people: IntArray
    """Positions in the whole problem."""
    weight: FloatArray
    capacity: IntArray
    known: IntArray
    """Keys of the known ties, which cannot be chosen again."""
    unlimited: BoolArray
    """Who can afford a tie to everyone. Their ties to each other are certain and stay implicit."""

    @classmethod
    def of(cls, problem: Problem, sign: int) -> Self:
        weight, spare = sign * problem.influence, problem.spare()
        n, ties = len(weight), problem.ties
        active = (weight > 0) & (spare > 0)
        ties = ties[active[ties[:, 0]] & active[ties[:, 1]]]
        tied = np.bincount(ties.ravel(), minlength=n)
        partners = active.sum() - 1 - tied
        capacity = np.minimum(spare, partners)
        people = np.flatnonzero(active)
        people = people[np.lexsort((-capacity[people], -weight[people]))]
        position = np.empty(n, np.int64)
        position[people] = np.arange(len(people))
        known = np.sort(pairs.to_keys(position[ties[:, 0]], position[ties[:, 1]], len(people)))
        return cls(people, weight[people], capacity[people], known, (spare >= partners)[people])

    @property
    def size(self) -> int:
        return len(self.weight)

    @property
    def is_uniform(self) -> bool:
        return not self.size or bool(self.weight[0] == self.weight[-1])

    def head(self, size: int) -> "Side":
        """The ``size`` heaviest people, with weights measured from the next person's."""
        if size == self.size:
            return self
        return Side(
            self.people[:size],
            self.weight[:size] - self.weight[size],
            self.capacity[:size],
            pairs.among(self.known, self.size, size),
            self.unlimited[:size],
        )

    def value(self, keys: IntArray) -> FloatArray:
        first, second = pairs.ends(keys, self.size)
        return self.weight[first] * self.weight[second]

    def allowed(self, keys: IntArray) -> BoolArray:
        first, second = pairs.ends(keys, self.size)
        certain = self.unlimited[first] & self.unlimited[second]
        return ~(certain | pairs.contains(self.known, keys))

    @cached_property
    def _known_among_unlimited(self) -> IntArray:
        first, second = pairs.ends(self.known, self.size)
        return self.known[self.unlimited[first] & self.unlimited[second]]

    def certain_value(self) -> float:
        """The value of the implicit ties."""
        weight = self.weight[self.unlimited]
        every_pair = (weight.sum() ** 2 - (weight * weight).sum()) / 2
        return float(every_pair - self.value(self._known_among_unlimited).sum())

    def room(self, keys: IntArray) -> IntArray:
        """The capacity left after the implicit ties and ``keys``."""
        return self._explicit_capacity - pairs.degrees(keys, self.size)

    @cached_property
    def _explicit_capacity(self) -> IntArray:
        implicit = self.unlimited * (np.count_nonzero(self.unlimited) - 1)
        return self.capacity - implicit + pairs.degrees(self._known_among_unlimited, self.size)

    def filled(self, keys: IntArray) -> IntArray:
        room = self.room(keys)
        barred = np.concatenate([self.known, keys])
        first, second = pairs.ends(barred, self.size)
        barred = np.sort(barred[(room[first] > 0) & (room[second] > 0)])
        return pairs.union(keys, join_neighbours(room, barred, self.unlimited))

    def underpriced(self, price: FloatArray) -> Iterator[tuple[IntArray, FloatArray]]:
        weight, limited = self.weight, np.flatnonzero(~self.unlimited)
        # A pair's excess is reach_i + reach_j - (w_i - w_j)^2 / 2, so far-apart pairs have none.
        reach = weight * weight / 2 - price
        step = max(1, min(128, _TILE // max(self.size, 1)))
        for start in range(0, len(limited), step):
            rows = limited[start : start + step]
            apart = weight - np.clip(weight, weight[rows[-1]], weight[rows[0]])
            near = reach + reach[rows].max() > apart * apart / 2
            near[: rows[0]] &= self.unlimited[: rows[0]]
            columns = np.flatnonzero(near)
            excess = np.outer(weight[rows], weight[columns]) - price[rows, None] - price[columns]
            row, column = np.nonzero(excess > 0)
            first, second = rows[row], columns[column]
            keys = pairs.to_keys(first, second, self.size)
            wanted = ((first < second) | self.unlimited[second]) & ~pairs.contains(self.known, keys)
            yield keys[wanted], excess[row, column][wanted]

    def nearby_pairs(self) -> IntArray:
        """Each person's pairs with their nearest in weight: the likely edges of an optimum."""
        span = np.where(self.unlimited, 0, self.capacity // 2) + 3
        person = np.repeat(np.arange(self.size), span)
        step = pairs.count_within(span) + 1
        person, partner = np.tile(person, 2), np.concatenate([person - step, person + step])
        exists = (partner >= 0) & (partner < self.size)
        keys = pairs.union(pairs.to_keys(person[exists], partner[exists], self.size))
        return keys[self.allowed(keys)]
