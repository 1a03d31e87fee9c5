"""The one path from an estimate on a design to its interval, for every estimator and method."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from depinf_schemas.errors import EstimationError
from depinf_schemas.notes import NoteCode
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.intervals.ends import effective_size, span_of
from depinf_tasks.intervals.fit import Fit, Variance
from depinf_tasks.intervals.flags import flags_of, with_precision
from depinf_tasks.intervals.methods import METHODS, method_named
from depinf_tasks.intervals.result import Interval, bounded
from depinf_tasks.solve.problem import Graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def infer(fit: Fit, name: str, variance: Variance | None = None) -> Interval:
    """The interval of the method ``name``, from its own variance unless one is given."""
    method, estimate = method_named(name), fit.estimate
    if fit.is_open and method.shape is None:
        raise EstimationError(NoteCode.OPEN_RATIO)
    variance = variance or fit.once(method.variance)
    span = span_of(fit, method, variance)
    interval = bounded(
        name,
        fit.n,
        estimate.value,
        (span.low, span.high),
        variance=variance.value,
        attained=variance.attained,
        naive=fit.naive,
        status=variance.status,
        flags=(*fit.once(flags_of), *variance.flags),
        level=fit.level,
        numerator=estimate.numerator,
        is_proportion=estimate.is_proportion,
        attempts=variance.attempts,
        graph=variance.graph and _adjacency(variance.graph, fit.design.ties, fit.n),
    )
    if method.shape is None:
        return interval
    if fit.is_open:
        interval = replace(interval, se=math.inf, variance=math.inf, variance_attained=math.inf)
    if estimate.is_proportion:
        size = effective_size(fit, estimate.value, variance.for_interval)
        interval = replace(interval, n_effective=size)
    are_shares = bool(fit.sides) and all(side.estimate.is_proportion for side in fit.sides)
    return with_precision(interval, estimate.form.no_effect, of_shares=are_shares)


def ends_under_bias(fit: Fit, name: str, ratio: float) -> tuple[float, float]:
    """The interval if any two people's weights may be wrong, one to the other, by ``ratio``."""
    method = METHODS[name]
    variance = fit.once(method.variance)
    return span_of(fit, method, variance, 1 / ratio).low, span_of(fit, method, variance, ratio).high


def _adjacency(graph: Graph, ties: IntArray, n: int) -> "csr_array":
    from scipy.sparse import csr_array

    cliques = [clique[np.column_stack(np.triu_indices(len(clique), 1))] for clique in graph.cliques]
    edges = np.concatenate([ties, graph.edges, *cliques])
    rows, columns = np.concatenate([edges, edges[:, ::-1]]).T
    adjacency = csr_array((np.ones(len(rows), np.int64), (rows, columns)), shape=(n, n))
    adjacency.data[:] = 1  # A known tie within a clique is listed twice.
    return adjacency
