"""Who recruited whom."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from depinf_tasks.common.arrays import IntArray


class Generation(NamedTuple):
    """Everyone at one depth, with siblings side by side."""

    people: IntArray
    recruiters: IntArray
    """One a family. The seeds are one family, with recruiter -1."""
    first_sibling: IntArray
    """Where each family starts in ``people``."""


@dataclass(frozen=True, repr=False, eq=False)
class Forest:
    """Recruitment trees over row positions. A seed's ``parent`` is -1, and its ``root`` itself."""

    parent: IntArray
    root: IntArray
    depth: IntArray

    @classmethod
    def from_parents(cls, parent: IntArray) -> Self:
        """Find each person's seed and depth by pointer doubling, in O(n log depth)."""
        is_recruit = parent >= 0
        ancestor = np.where(is_recruit, parent, np.arange(len(parent)))
        depth = is_recruit.astype(np.int64)
        for _ in range(len(parent).bit_length() + 1):
            if not is_recruit[ancestor].any():
                return cls(parent, ancestor, depth)
            depth = depth + depth[ancestor]
            ancestor = ancestor[ancestor]
        raise ValueError("Recruitment runs in a cycle. Make one person in each cycle a seed.")

    @cached_property
    def generations(self) -> list[Generation]:
        """From the seeds down."""
        order = np.lexsort((self.parent, self.depth))
        starts = np.searchsorted(self.depth[order], np.arange(self.depth.max() + 2))
        levels = (order[start:stop] for start, stop in pairwise(starts))
        return [Generation(at, *np.unique(self.parent[at], return_index=True)) for at in levels]
