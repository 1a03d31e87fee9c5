"""The search on one side: cheap graphs and bounds first, and linear programs where they differ."""

from collections.abc import Generator, Iterator

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.solve.problem import Certificate
from depinf_tasks.solve.search import counting, pairs, swaps
from depinf_tasks.solve.search.by_kind import MOST_KINDS, kinds_for, solve_by_kind
from depinf_tasks.solve.search.parity import with_parity
from depinf_tasks.solve.search.pricing import bound_of
from depinf_tasks.solve.search.refine import refine
from depinf_tasks.solve.search.side import Side

# Past this many explicit edges a graph would not fit in a few GiB, so none is built.
MOST_EDGES = 40_000_000
# With fewer people than this the greedy graph is seldom good enough, and is not worth its time.
_FEW_PEOPLE = 1000


class SideSearch:
    """The best graph and bound of one side so far. Each ``advance`` works on the gap between them.

    Values here only steer the search. What is reported comes from the checker.
    """

    def __init__(self, side: Side, *, relax: bool) -> None:
        self.side, self._relax = side, relax
        self._certain = side.certain_value()
        self.graph, self.value = pairs.NO_PAIRS, self._certain
        self.relaxed_value = self.value
        # w_i w_j <= (w_i^2 + w_j^2) / 2, so these prices leave no pair any excess.
        self.dual = Certificate(side.weight**2 / 2)
        self.bound = float(side.capacity @ self.dual.price)
        self.started = self.finished = False
        self._tolerance = 0.0
        self._steps = self._search()

    @property
    def gap(self) -> float:
        return self.bound - (self.relaxed_value if self._relax else self.value)

    @property
    def likely_value(self) -> float:
        """Before there is a graph, a guess at the optimum. It only sets how finely to work."""
        return self.value if len(self.graph) or self.finished else max(self.value, 0.7 * self.bound)

    def advance(self, tolerance: float) -> None:
        """Take one step towards an absolute gap of ``tolerance``."""
        self._tolerance, self.started = tolerance, True
        self.finished = next(self._steps, "finished") == "finished"

    def close(self) -> None:
        """The paused steps refer to this search, and that cycle would keep all their arrays."""
        self._steps.close()

    def _offer_graph(self, keys: IntArray) -> None:
        value = self._certain + float(self.side.value(keys).sum())
        if value > self.value:
            self.graph, self.value = keys, value
            self.relaxed_value = max(self.relaxed_value, value)

    def _offer_dual(self, dual: Certificate, bound: float) -> None:
        if self.side.is_uniform and not self._relax:
            edge = self.side.weight[0] ** 2
            bound = np.floor(bound / edge * (1 + 1e-13)) * edge
        if bound < self.bound:
            self.dual, self.bound = dual, bound

    def _offer_prices(self, price: FloatArray, bound: float) -> None:
        dual, saved = Certificate(price), 0.0
        if not self._relax:
            dual, saved = with_parity(self.side, price, worth=max(self._tolerance, self.gap) / 100)
        self._offer_dual(dual, bound - saved)

    def _search(self) -> Generator[None, None, None]:
        side = self.side
        limited = side.capacity[~side.unlimited].sum()
        if limited > 2 * MOST_EDGES:
            return
        if not limited:
            self._offer_dual(Certificate(np.zeros(side.size)), self._certain)
            return
        if side.is_uniform or side.size >= _FEW_PEOPLE:
            self._offer_graph(side.filled(pairs.NO_PAIRS))
        if side.is_uniform:
            self._count()
        yield None
        if not side.is_uniform:
            yield from self._solve_by_kind()
        size = 0
        while size < side.size:
            size = self._head_size(at_least=2 * size)
            yield from self._refine_head(size)

    def _solve_by_kind(self) -> Iterator[None]:
        """Use coarse kinds, and then finer ones for as long as they leave far fewer nodes."""
        side, nodes = self.side, 0
        for coarseness in (1, 0.4, 0):
            kinds = kinds_for(side, self._tolerance, coarseness)
            if len(kinds) > min(MOST_KINDS, side.size // 2 if nodes else side.size):
                return
            if len(kinds) > nodes:
                nodes, (price, graph) = len(kinds), solve_by_kind(side, kinds, self._tolerance)
                self._offer_graph(graph)
                self._offer_prices(price, self._certain + bound_of(side, price))
                yield None
                if side.size <= swaps.MOST_PEOPLE:
                    self._offer_graph(swaps.swapped(side, graph, price, self._tolerance / 100))
                    yield None

    def _count(self) -> None:
        edge = self.side.weight[0] ** 2
        for attempt, (edges, price) in enumerate(counting.threshold_bounds(self.side)):
            self._offer_dual(Certificate(price * edge), edges * edge)
            while not attempt and (wanted := round(self.gap / edge - 0.25)) > 0:
                before = self.value
                self._offer_graph(counting.rewired(self.side, self.graph, wanted))
                if self.value == before:
                    break
            if self.gap < edge / 4:
                return

    def _head_size(self, at_least: int) -> int:
        """How many of the heaviest people hold all but a tolerable part of the gap.

        Against the prices w^2 / 2, an edge loses (w_i - w_j)^2 / 2 and unused degree w^2 / 2.
        An edge's loss is put down to its lighter end. Unused degree can only be priced right
        with everyone in view, so its loss is put down to the lightest person.
        """
        side, weight = self.side, self.side.weight
        first, second = pairs.ends(self.graph, side.size)
        loss = np.bincount(second, (weight[first] - weight[second]) ** 2 / 2, side.size)
        loss[-1] += side.room(self.graph) @ weight**2 / 2
        if side.unlimited.sum() > 1:
            loss[np.flatnonzero(side.unlimited)[-1]] = np.inf
        from_here_on = np.cumsum(loss[::-1])[::-1]
        size = max(int(np.count_nonzero(from_here_on > self._tolerance / 2)), at_least, 2)
        # People of equal weight stay together.
        return int(np.count_nonzero(weight >= weight[min(size, side.size) - 1]))

    def _refine_head(self, size: int) -> Iterator[None]:
        """Solve for the heaviest people alone, and leave the rest at the prices w^2 / 2.

        Let p be the next weight. Pricing the head at p w - p^2 / 2 leaves no excess between it
        and the rest, and leaves (w_i - p)(w_j - p) within it: the same problem, but smaller.
        """
        side, n = self.side, self.side.size
        head = side.head(size)
        pivot = side.weight[size] if size < n else 0.0
        floor = np.where(np.arange(n) < size, side.weight - pivot / 2, 0) * pivot
        floor[size:] = side.weight[size:] ** 2 / 2
        outside = float(side.capacity @ floor) + head.certain_value()
        candidates = pairs.union(pairs.among(self.graph, n, size), head.nearby_pairs())
        for found in refine(head, candidates, self._tolerance, relax=self._relax):
            price = floor + np.pad(found.dual.price, (0, n - size))
            if found.dual.odd_sets:
                self._offer_dual(Certificate(price, found.dual.odd_sets), outside + found.bound)
            else:
                self._offer_prices(price, outside + found.bound)
            if size == n:
                self.relaxed_value = max(self.relaxed_value, self._certain + found.relaxed_value)
            # No graph from this round is worth more than its relaxation.
            could_do = self.bound - (outside + found.relaxed_value) <= self._tolerance
            if could_do or not len(found.missing):
                graph = pairs.rekey(found.graph, size, n)
                self._offer_graph(side.filled(graph) if size < n else graph)
            yield None
            if could_do and size < n and found.bound - found.value < self.gap / 3:
                return
