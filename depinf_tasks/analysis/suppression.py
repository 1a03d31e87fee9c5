"""Decide which cells to withhold, so that no small group can be read off or worked out.

Published counts and totals are sums over sets of people. A reader can add and subtract them, so a
small set is given away exactly when its 0/1 vector lies in the span of the published sets' vectors.
Cells are released from the largest down, each only if that keeps every small set out of the span.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from depinf_tasks.analysis.cells import Cell
from depinf_tasks.arrays import FloatArray, IntArray

_ZERO = 1e-7


def withheld(cells: Sequence[Cell], least: int, n: int) -> set[Cell]:
    """The cells on fewer than ``least`` people, and the others needed to hide them."""

    def is_small(people: IntArray) -> bool:
        return 0 < len(people) < least

    hidden = {cell for cell in cells if any(map(is_small, _sets(cell)))}
    revealed = [people for cell in cells for people in _sets(cell)]
    secrets = list(filter(is_small, [*revealed, *_remainders(cells, least)]))
    if not secrets:
        return hidden
    span = _Span([*revealed, *secrets], secrets, n)
    # Whole-sample rows are what a survey is for, so a subgroup always gives way to them.
    for cell in sorted(cells, key=lambda cell: (cell.group != "all", -len(cell.people))):
        if cell not in hidden and not span.admit(_sets(cell), always=_is_headline(cell)):
            hidden.add(cell)
    return hidden


def _sets(cell: Cell) -> tuple[IntArray, ...]:
    return (cell.eligible, cell.people, *cell.parts)


def _is_headline(cell: Cell) -> bool:
    return cell.group == "all" and not cell.question.where and not cell.parts


def _remainders(cells: Sequence[Cell], least: int) -> Iterator[IntArray]:
    """Yield who is left of a whole once its large subgroups are taken away.

    They are in no row of their own: people with a blank, and several small groups together.
    """
    wholes = {cell.indicator: cell for cell in cells if cell.group == "all"}
    partitions: defaultdict[tuple[str, tuple[str, ...]], list[Cell]] = defaultdict(list)
    for cell in cells:
        if cell.by:
            partitions[cell.indicator, cell.by].append(cell)
    for (indicator, _), groups in partitions.items():
        for taken in (groups, [cell for cell in groups if len(cell.people) >= least]):
            if taken:
                rest = np.concatenate([cell.eligible for cell in taken])
                yield from (np.setdiff1d(whole, rest) for whole in _sets(wholes[indicator]))


class _Span:
    """The span of the sets released so far, and what each secret set has outside it."""

    def __init__(self, sets: Sequence[IntArray], secrets: Sequence[IntArray], n: int) -> None:
        # People who are in exactly the same sets need only one coordinate between them.
        pattern, rng = np.zeros(n, np.uint64), np.random.default_rng(0)
        for people in sets:
            pattern[people] ^= rng.integers(2**64, dtype=np.uint64)
        kinds, self._kind = np.unique(pattern, return_inverse=True)
        self._basis = np.empty((0, len(kinds)))
        self._outside = self._vectors(secrets)

    def _vectors(self, sets: Sequence[IntArray]) -> FloatArray:
        vectors = np.zeros((len(sets), self._basis.shape[1]))
        for vector, people in zip(vectors, sets, strict=True):
            vector[self._kind[people]] = 1
        return vectors

    def admit(self, sets: Sequence[IntArray], *, always: bool) -> bool:
        """Add ``sets`` to the span, unless that would give a secret away."""
        basis, outside = self._basis, self._outside
        for vector in self._vectors(sets):
            new = vector - (basis @ vector) @ basis
            if (length := np.linalg.norm(new)) > _ZERO:
                new /= length
                basis, outside = np.vstack([basis, new]), outside - np.outer(outside @ new, new)
        still_secret = np.linalg.norm(outside, axis=1) > _ZERO
        if not (always or still_secret.all()):
            return False
        self._basis, self._outside = basis, outside[still_secret]
        return True
