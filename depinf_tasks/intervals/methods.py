"""The one path from influence values to intervals, for every estimator and method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from depinf_schemas.errors import EstimationError, did_you_mean
from depinf_tasks import chains
from depinf_tasks.arrays import FloatArray, IntArray, finite_vector
from depinf_tasks.estimands import Estimate
from depinf_tasks.forest import Forest
from depinf_tasks.intervals.flags import design_flags, estimate_flags
from depinf_tasks.intervals.result import Interval, Scale, bounded, limits, wilson_at_boundary
from depinf_tasks.solve import Bound, Problem, maximise
from depinf_tasks.solve.problem import Graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array

METHODS = ("naive", "general", "homoskedastic", "closed_form", "chain", "tree_bootstrap")
NEED_RECRUITMENT = ("chain", "tree_bootstrap")
_ASSUME_EQUAL_VARIANCES = ("homoskedastic", "closed_form")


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
    """What is known of the graph among the people analysed. Estimates on them can share one."""

    degree: IntArray
    """At most n - 1."""
    ties: IntArray
    options: Options
    recruitment: tuple[Forest, IntArray] | None = None
    """The whole survey's trees, and these people's rows in them."""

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
    def flags(self) -> tuple[str, ...]:
        return design_flags(self.degree, self.recruitment)


@dataclass(frozen=True)
class Variance:
    value: float
    attained: float
    status: str = "exact"
    flags: tuple[str, ...] = ()
    attempts: int = 1
    graph: Graph | None = field(default=None, repr=False)
    shifts: tuple[float, float] | None = None
    """The interval's ends, measured from the estimate, if they are not the normal ones."""


class Inference:
    """The intervals of one estimate. Work that methods share is done once."""

    def __init__(self, estimate: Estimate, design: Design) -> None:
        self.estimate, self.design, self.n = estimate, design, len(design.degree)
        self.influence = finite_vector(estimate.influence, "influence", self.n)
        self.weights = np.ones(self.n) if estimate.weights is None else estimate.weights
        if not (math.isfinite(estimate.value) and np.abs(self.influence).max() < 1e140):
            raise EstimationError("The values are too large to square. Rescale them.")
        self.naive = float((self.influence**2).sum()) / self.n**2

    def intervals(self, methods: Sequence[str]) -> list[Interval]:
        for method in methods:
            if method not in METHODS:
                hint = did_you_mean(method, METHODS)
                raise ValueError(f"method must be one of {', '.join(METHODS)}.{hint}")
        return [self.interval(method, getattr(self, f"_{method}")) for method in methods]

    def interval(self, method: str, variance: Variance) -> Interval:
        estimate, options = self.estimate, self.design.options
        value, level = estimate.value, options.level
        ends = limits(value, variance.value, level, estimate.is_proportion, options.scale)
        if estimate.is_proportion and not self.naive:
            ends = wilson_at_boundary(value, self.n / self.design.worst_design_effect, level)
        elif variance.shifts:
            ends = value + variance.shifts[0], value + variance.shifts[1]
        flags = [*self.design.flags, *self._flags, *variance.flags]
        if method in _ASSUME_EQUAL_VARIANCES and np.ptp(self.weights):
            flags.append("unequal_weights")
        return bounded(
            method,
            self.n,
            value,
            ends,
            variance=variance.value,
            attained=variance.attained,
            naive=self.naive,
            status=variance.status,
            flags=tuple(flags),
            level=level,
            numerator=estimate.numerator,
            is_proportion=estimate.is_proportion,
            attempts=variance.attempts,
            graph=variance.graph and _adjacency(variance.graph, self.design.ties, self.n),
        )

    def at_least_naive(self, variance: Variance) -> Variance:
        """Known ties between opposite outcomes can pull the formula under naive, or under zero."""
        if variance.value >= self.naive:
            return variance
        return replace(variance, value=self.naive, flags=(*variance.flags, "below_naive"))

    @cached_property
    def _flags(self) -> tuple[str, ...]:
        dependent = ("chain_dependence",) if self._chains and self._chains.is_dependent else ()
        return (*estimate_flags(self.estimate, self.naive), *dependent)

    @cached_property
    def _chains(self) -> chains.Assessment | None:
        if not (self.design.recruitment and self.naive):
            return None
        return chains.assess(*self.design.recruitment, self.influence, self.weights)

    def _solved(self, bound: Bound, per_edge: float) -> Variance:
        upper, attained = (self.naive + per_edge * sum_ for sum_ in (bound.upper, bound.attained))
        widened = bound.status not in ("optimal", "within_gap", "relaxed")
        flags = (bound.status,) if widened else ()
        return Variance(upper, attained, bound.status, flags, bound.attempts, bound.graph)

    @property
    def _naive(self) -> Variance:
        return Variance(self.naive, self.naive)

    @cached_property
    def _general(self) -> Variance:
        return self.at_least_naive(self._solved(self.design.maximum(self.influence), 2 / self.n**2))

    @property
    def _homoskedastic(self) -> Variance:
        solved, most = (
            self._solved(self.design.most_edges, 2 * self.naive / self.n),
            self._closed_form,
        )
        # Both are upper bounds, and the solver's margin for rounding must not reverse their order.
        value = min(solved.value, most.value)
        return replace(solved, value=value, attained=min(solved.attained, value))

    @property
    def _closed_form(self) -> Variance:
        value = self.naive * self.design.worst_design_effect
        return Variance(value, value)

    @property
    def _chain(self) -> Variance:
        general = self._general
        if not self._chains:
            return general
        value = self._chains.widened(general.value, self.design.options.level)
        # The solver's uncertainty is what it was, so the attained value moves along.
        return replace(general, value=value, attained=value - (general.value - general.attained))

    @property
    def _tree_bootstrap(self) -> Variance:
        options = self.design.options
        assert self.design.recruitment
        shifts = chains.tree_bootstrap(
            *self.design.recruitment, self.influence, self.weights, options.resamples, options.seed
        )
        low, high = np.quantile(shifts, [(1 - options.level) / 2, (1 + options.level) / 2])
        value = float(shifts.var())
        return Variance(value, value, "resampled", shifts=(float(low), float(high)))


def _adjacency(graph: Graph, ties: IntArray, n: int) -> "csr_array":
    from scipy.sparse import csr_array

    cliques = [clique[np.column_stack(np.triu_indices(len(clique), 1))] for clique in graph.cliques]
    edges = np.concatenate([ties, graph.edges, *cliques])
    rows, columns = np.concatenate([edges, edges[:, ::-1]]).T
    adjacency = csr_array((np.ones(len(rows), np.int64), (rows, columns)), shape=(n, n))
    adjacency.data[:] = 1  # A known tie within a clique is listed twice.
    return adjacency
