"""What is known of the graph among the people analysed, and how to solve on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from depinf_tasks.chains import Chains, effective_trees
from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.common.forest import Forest
from depinf_tasks.intervals.result import Scale
from depinf_tasks.solve import Bound, Problem, maximise


@dataclass(frozen=True)
class Options:
    """How to solve, and how to turn a variance into an interval."""

    level: float = 0.95
    scale: Scale = "wald"
    gap: float = 1e-3
    time_limit: float | None = None
    retries: int = 2
    relax: bool = False
    keep_graph: bool = False
    resamples: int = 1000
    seed: int = 0


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """Estimates on the same people can share one."""

    degree: IntArray
    """At most n - 1, unless this is only a step on the way to ``among``."""
    ties: IntArray
    options: Options
    recruitment: tuple[Forest, IntArray] | None = None
    """The whole survey's trees, and these people's rows in them."""
    clusters: IntArray | None = None
    """Each person's, if everyone in a cluster is tied."""

    def among(self, kept: BoolArray) -> Self:
        """Keep some people. A known tie to someone left out uses up a unit of degree for good."""
        inside = kept[self.ties]
        lost = np.bincount(self.ties[inside & ~inside[:, ::-1]], minlength=len(kept))
        return replace(
            self,
            degree=np.minimum((self.degree - lost)[kept], kept.sum() - 1),
            ties=(np.cumsum(kept) - 1)[self.ties[inside.all(axis=1)]],
            recruitment=self.recruitment and (self.recruitment[0], self.recruitment[1][kept]),
            clusters=None if self.clusters is None else self.clusters[kept],
        )

    def maximum(self, influence: FloatArray) -> Bound:
        return maximise(
            Problem(influence, self.degree, self.ties),
            gap=self.options.gap,
            relax=self.options.relax,
            time_limit=self.options.time_limit,
            retries=self.options.retries,
            keep_graph=self.options.keep_graph,
        )

    @cached_property
    def most_edges(self) -> Bound:
        return self.maximum(np.ones(len(self.degree)))

    @cached_property
    def worst_design_effect(self) -> float:
        return 1 + float(self.degree.mean())

    @cached_property
    def has_only_clusters(self) -> bool:
        """Whether there are clusters, and nobody may have a tie that is not known."""
        return self.clusters is not None and int(self.degree.sum()) == 2 * len(self.ties)

    @cached_property
    def chains(self) -> Chains | None:
        return Chains(*self.recruitment) if self.recruitment else None

    @cached_property
    def trees(self) -> float:
        """The effective number of recruitment trees; infinite if recruitment is not known."""
        return effective_trees(*self.recruitment) if self.recruitment else np.inf
