"""Estimates as deeper recruits are added: the convergence and bottleneck curves.

All of a site-wave's curves are built from one set of blocks. Each block is large enough and holds
different outcomes, so no difference between any of their points isolates a person.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise

import numpy as np

from depinf_schemas.diagnostics import NO_DIAGNOSTICS, Curve, Diagnostics
from depinf_schemas.errors import EstimationError
from depinf_schemas.keys import Topic
from depinf_schemas.questions import Question
from depinf_tasks.analysis.planner import Cell
from depinf_tasks.common.arrays import IntArray, split_by
from depinf_tasks.common.forest import Forest

_MOST_TREES = 8
_MOST_POINTS = 30


def curves_of(
    first: Cell, cells: Sequence[Cell], key_results: Sequence[Question], forest: Forest, least: int
) -> Diagnostics:
    """``cells`` are all that are shown. The blocks are chosen for the ``first``."""
    own = _Curves(first, cells, least)
    trees = [
        joined(split_by(tree, forest.depth), own.is_safe)
        for tree in largest_trees(first.people, forest, own.is_safe)
    ]
    in_order = sorted(chain(*trees), key=lambda block: float(forest.depth[block].mean()))
    if not (so_far := own.so_far(in_order)):
        return NO_DIAGNOSTICS
    # The last step takes in those whom the first question leaves out.
    ends = [first.people[:0], *so_far[:-1], np.arange(len(forest.depth))]
    steps = [np.setdiff1d(after, before) for before, after in pairwise(ends)]
    others = {}
    for cell in _other_key_results(first, cells, key_results):
        other = _Curves(cell, cells, least)
        blocks = joined((np.intersect1d(step, cell.people) for step in steps), other.is_safe)
        if curve := other.running(blocks):
            others[cell.question.name] = curve
    return Diagnostics(
        indicator=first.question.name,
        convergence=own.running(in_order),
        bottleneck=[*filter(None, map(own.running, trees))],
        curves=others or None,
    )


def _other_key_results(
    first: Cell, cells: Sequence[Cell], key_results: Sequence[Question]
) -> Iterator[Cell]:
    """Two curves of the same answers, in different denominators, could be a few people apart."""
    wanted, drawn = {Topic(question.name) for question in key_results}, [first]
    for cell in cells:
        is_wanted = cell.topic in wanted and cell.kind in ("proportion", "mean")
        if is_wanted and not any(_have_the_same_answers(cell, other) for other in drawn):
            drawn.append(cell)
            yield cell


def _have_the_same_answers(one: Cell, other: Cell) -> bool:
    """Or exactly the opposite ones."""
    if one.question.outcome == other.question.outcome:
        return True
    both = np.intersect1d(one.people, other.people)
    ours, theirs = one.outcome[both], other.outcome[both]
    return len(both) > 0 and not (np.ptp(ours - theirs) and np.ptp(ours + theirs))


class _Curves:
    """Those of one cell."""

    def __init__(self, cell: Cell, shown: Sequence[Cell], least: int) -> None:
        self._cell, self._least = cell, least
        outcome = cell.question.outcome
        self._groups = [other.people for other in shown if other.question.outcome == outcome]

    def is_safe(self, people: IntArray) -> bool:
        return len(people) >= self._least and bool(np.ptp(self._cell.outcome[people]))

    def so_far(self, blocks: Sequence[IntArray]) -> list[IntArray]:
        """The people at each point."""
        stops = np.linspace(1, len(blocks), min(len(blocks), _MOST_POINTS)).round().astype(int)
        points = (np.concatenate(blocks[:stop]) for stop in np.unique(stops))
        return list(filter(self._is_apart, points))

    def running(self, blocks: Sequence[IntArray]) -> Curve:
        with suppress(EstimationError):
            return [
                (len(people), float(f"{self._cell.estimate_on(people).value:.3g}"))
                for people in self.so_far(blocks)
            ]
        return []

    def _is_apart(self, people: IntArray) -> bool:
        """Whether no published group differs from these people by only a few."""
        alike = (group for group in self._groups if abs(len(group) - len(people)) < self._least)
        return not any(0 < len(np.setxor1d(group, people)) < self._least for group in alike)


def joined(pieces: Iterable[IntArray], is_safe: Callable[[IntArray], bool]) -> list[IntArray]:
    """Join neighbouring pieces until each is safe. What is left over joins the last."""
    blocks: list[IntArray] = []
    growing = np.empty(0, np.int64)
    for piece in pieces:
        growing = np.concatenate([growing, piece])
        if is_safe(growing):
            blocks.append(growing)
            growing = growing[:0]
    return [*blocks[:-1], np.concatenate([blocks[-1], growing])] if blocks else []


def largest_trees(
    people: IntArray, forest: Forest, is_safe: Callable[[IntArray], bool]
) -> list[IntArray]:
    """The largest trees that are safe alone, and last everyone else, who are safe together."""
    by_size = sorted(split_by(people, forest.root), key=len, reverse=True)
    alone = [tree for tree in by_size[:_MOST_TREES] if is_safe(tree)]
    rest = np.setdiff1d(people, np.concatenate([people[:0], *alone]))
    return joined([*alone, rest], is_safe)
