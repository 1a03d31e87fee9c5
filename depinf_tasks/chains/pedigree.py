"""Some people and their forebears, laid out so that sums up the trees take few array operations."""

from collections.abc import Callable
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.common.forest import Forest


class _Depth(NamedTuple):
    rows: slice
    recruiters: IntArray
    """One a family, largest first."""
    later_siblings: list[slice]
    """Within ``rows``. The families' first members come first, then their second, and so on."""


class Pedigree:
    """Its rows are the seeds, and then each depth in turn."""

    def __init__(self, forest: Forest, people: IntArray) -> None:
        # The last entry stands for the seeds' recruiter, -1.
        is_kept = np.zeros(len(forest.parent) + 1, bool)
        is_kept[people] = True
        for generation in reversed(forest.generations):
            is_kept[forest.parent[generation.people[is_kept[generation.people]]]] = True
        kept = np.flatnonzero(is_kept[:-1])
        kept = kept[np.argsort(forest.parent[kept], kind="stable")]
        parent, depth = forest.parent[kept], forest.depth[kept]
        first = np.searchsorted(parent, parent)
        family = np.searchsorted(parent, parent, "right") - first
        rank = (np.arange(len(kept)) - first) * (depth > 0)
        order = np.lexsort((-family, rank, depth))
        row = np.empty(len(forest.parent), np.int64)
        row[kept[order]] = np.arange(len(kept))
        self.size, self.seeds = len(kept), int(np.count_nonzero(depth == 0))
        self.people = row[people]
        depth = depth[order]
        rank = rank[order]
        recruiter = row[parent[order]]
        cuts = [*(np.flatnonzero(np.diff(depth) | np.diff(rank)) + 1).tolist(), self.size]
        self._depths: list[_Depth] = []
        for _, same_depth in groupby(pairwise(cuts), key=lambda run: depth[run[0]]):
            (start, stop), *later = same_depth
            rows = slice(start, later[-1][1] if later else stop)
            siblings = [slice(begin - start, end - start) for begin, end in later]
            self._depths.insert(0, _Depth(rows, recruiter[start:stop], siblings))

    def summed_up(
        self,
        own: FloatArray,
        columns: int,
        passed_on: Callable[[FloatArray, slice], FloatArray],
    ) -> FloatArray:
        """Each row's total: the people's ``own`` values, and what its recruits have ``passed_on``.

        That is given some rows' totals and which rows they are, and returns a new array.
        """
        totals = np.zeros((self.size, columns))
        totals[self.people] = own[:, None]
        for rows, recruiters, later_siblings in self._depths:
            passed = passed_on(totals[rows], rows)
            for siblings in later_siblings:
                passed[: siblings.stop - siblings.start] += passed[siblings]
            totals[recruiters] += passed[: len(recruiters)]
        return totals
