"""One estimate on one design, with the work that several methods share, done once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from depinf_schemas.errors import EstimationError
from depinf_schemas.flags import Flag, warnings_in
from depinf_schemas.notes import NoteCode
from depinf_tasks import chains
from depinf_tasks.common.arrays import finite_vector
from depinf_tasks.estimands import Estimate
from depinf_tasks.intervals.design import Design, Options
from depinf_tasks.solve import Bound, Problem, maximise_quickly
from depinf_tasks.solve.problem import Graph

T = TypeVar("T")

# Larger or more exact solves can be slow, and each needs its own time limit.
_MOST_PEOPLE_IN_A_BATCH, _LEAST_GAP_IN_A_BATCH = 2000, 1e-4


@dataclass(frozen=True)
class Variance:
    value: float
    attained: float
    status: str = "exact"
    flags: tuple[Flag, ...] = ()
    attempts: int = 1
    graph: Graph | None = field(default=None, repr=False)
    shifts: tuple[float, float] | None = None
    """The interval's ends, measured from the estimate, if resampling gave them."""
    least: float = 0.0
    """The interval is as wide as this variance would make it, if that is more than ``value``."""

    @classmethod
    def exactly(cls, value: float) -> "Variance":
        return cls(value, value)

    @property
    def for_interval(self) -> float:
        return max(self.value, self.least)


class Fit:
    """``sampling`` is given for a proportion whose weights come from degrees and nothing else."""

    def __init__(
        self, estimate: Estimate, design: Design, sampling: chains.Sampling | None = None
    ) -> None:
        self.sampling = sampling
        self.estimate = estimate
        self.design = design
        self.n = len(design.degree)
        self.level = design.options.level
        self.influence = finite_vector(estimate.influence, "influence", self.n)
        self.weights = np.ones(self.n) if estimate.weights is None else estimate.weights
        is_number = math.isfinite(estimate.value) or self.is_open
        if not (is_number and np.abs(self.influence).max() < 1e140):
            raise EstimationError(NoteCode.TOO_LARGE)
        self.naive = float((self.influence**2).sum()) / self.n**2
        self._known: dict[object, Any] = {}

    def once(self, formula: Callable[["Fit"], T]) -> T:
        """``formula(self)``, which is worked out only the first time."""
        if formula not in self._known:
            self._known[formula] = formula(self)
        return cast(T, self._known[formula])

    def on(self, design: Design) -> "Fit":
        """The same estimate under other degrees, which do not bear on the chain model."""
        other = Fit(self.estimate, design)
        other.chains = self.chains
        return other

    @property
    def is_open(self) -> bool:
        """Whether this is a ratio of two groups, of which the second has nothing."""
        form = self.estimate.form
        return form.is_ratio and form.sides is not None and not form.sides[1].estimate.value

    @property
    def is_unanimous(self) -> bool:
        return self.estimate.is_proportion and not self.naive

    @cached_property
    def sides(self) -> tuple["Fit", ...]:
        """A contrast's two groups, each on its own people. Other estimates have none."""
        return tuple(
            Fit(side.estimate, self.design.among(side.people))
            for side in self.estimate.form.sides or ()
        )

    @cached_property
    def rarest(self) -> float:
        """The fewest events or non-events that the estimate rests on; infinite if not counted."""
        estimate = self.estimate
        if estimate.is_proportion and estimate.numerator is not None:
            return min(estimate.numerator, self.n - estimate.numerator)
        return min([estimate.form.rarest, *(side.rarest for side in self.sides)])

    @cached_property
    def on_known_ties(self) -> float:
        """The paper's V1, if the known ties were the only ones."""
        first, second = self.influence[self.design.ties.T]
        return self.naive + 2 * float(first @ second) / self.n**2

    @cached_property
    def maximum(self) -> Bound:
        return self.design.maximum(self.influence)

    @cached_property
    def general(self) -> Variance:
        return self.at_least_naive(self.solved(self.maximum, 2 / self.n**2))

    @cached_property
    def chains(self) -> chains.Assessment | None:
        model = self.design.chains if self.naive else None
        return model.assess(self.influence, self.weights) if model else None

    @property
    def follows_chains(self) -> bool:
        return self.chains is not None and self.chains.is_dependent

    def solved(self, bound: Bound, per_edge: float) -> Variance:
        upper, attained = (self.naive + per_edge * sum_ for sum_ in (bound.upper, bound.attained))
        flags = tuple(warnings_in([bound.status]))  # A solve that stopped short is flagged so.
        return Variance(upper, attained, bound.status, flags, bound.attempts, bound.graph)

    def at_least_naive(self, variance: Variance) -> Variance:
        """Known ties between opposite outcomes can pull the formula under naive, or under zero."""
        if variance.value >= self.naive:
            return variance
        return replace(variance, value=self.naive, flags=(*variance.flags, "below_naive"))


def solve_together(fits: Sequence[Fit], options: Options) -> None:
    """Find the small fits' maxima ahead of their use. This changes no result."""
    if options.gap < _LEAST_GAP_IN_A_BATCH or options.relax or options.keep_graph:
        return
    small = [fit for fit in fits if fit.n <= _MOST_PEOPLE_IN_A_BATCH]
    problems = [Problem(fit.influence, fit.design.degree, fit.design.ties) for fit in small]
    found = maximise_quickly(problems, gap=options.gap, time_limit=options.time_limit)
    for fit, bound in zip(small, found, strict=False):
        fit.maximum = bound
