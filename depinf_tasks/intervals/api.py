"""Intervals straight from arrays. Nothing is repaired at this level."""

import numpy as np
from numpy.typing import ArrayLike

from depinf_tasks.arrays import IntArray, as_ties, finite_vector
from depinf_tasks.estimands import Estimate, mean
from depinf_tasks.forest import Forest
from depinf_tasks.intervals.methods import NEED_RECRUITMENT, Design, Inference, Options, Variance
from depinf_tasks.intervals.result import Interval, Scale
from depinf_tasks.intervals.sensitivity import raised_degrees, smallest_factor
from depinf_tasks.solve import Problem


def mean_interval(
    x: ArrayLike,
    degree: ArrayLike,
    edges: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    method: str = "general",
    level: float = 0.95,
    gap: float = 1e-3,
    time_limit: float | None = None,
    relax: bool = False,
    interval: Scale = "wald",
    return_graph: bool = False,
) -> Interval:
    """A confidence interval for a mean that holds for every graph that fits the degrees.

    With influence values ``r = (w / mean(w)) (x - m)``, the ``general`` variance is
    ``(sum(r**2) + 2 max sum over edges of r_i r_j) / n**2``. The maximum is over simple graphs that
    hold the known ``edges`` and give nobody more than their ``degree``.

    Parameters
    ----------
    x
        One outcome a person. If all are 0 or 1, the interval stays within [0, 1].
    degree
        The most others on whom each outcome can depend, or one bound for everyone.
    edges
        Known ties, as (m, 2) row positions. For ``chain`` and ``tree_bootstrap``, each row is a
        recruiter and then their recruit.
    weights
        Positive survey weights.
    method
        ``general``, ``naive``, ``homoskedastic``, ``closed_form``, ``chain`` or ``tree_bootstrap``.
    level
        The confidence level.
    gap
        The share by which the variance may exceed the exact maximum; 0 asks for a proof.
    time_limit
        Seconds for the solve. When they run out, the best bound proven so far is returned.
    relax
        Return the bound of the linear relaxation.
    interval
        ``wald``, or ``logit`` for a proportion.
    return_graph
        Keep the maximising graph, as a sparse matrix in the result's ``graph``.

    Raises
    ------
    ValueError
        If a value is missing, or a degree is below the person's known ties.

    References
    ----------
    Aronow, Crawford and Zubizarreta, "Confidence intervals for means under constrained
    dependence", arXiv:1602.00359.

    Examples
    --------
    >>> result = mean_interval([1, 1, 1, 0, 0, 0, 0, 0], degree=2, edges=[(0, 3)])
    >>> result.estimate, round(result.se, 4), result.status
    (0.375, 0.2529, 'optimal')
    """
    options = Options(level, interval, gap, time_limit, relax=relax, keep_graph=return_graph)
    return _interval(mean(x, weights), degree, edges, method, options)


def influence_interval(
    estimate: Estimate,
    degree: ArrayLike,
    edges: ArrayLike | None = None,
    *,
    method: str = "general",
    level: float = 0.95,
    gap: float = 1e-3,
    time_limit: float | None = None,
    relax: bool = False,
    interval: Scale = "wald",
    return_graph: bool = False,
) -> Interval:
    """``mean_interval`` for any estimator: one from ``depinf_tasks.estimands``, or your own.

    >>> own = Estimate(value=2.0, influence=[-1.0, -1.0, 1.0, 1.0])
    >>> round(influence_interval(own, degree=1).variance, 6)
    0.5
    """
    options = Options(level, interval, gap, time_limit, relax=relax, keep_graph=return_graph)
    return _interval(estimate, degree, edges, method, options)


def oracle_interval(
    x: ArrayLike | Estimate,
    edges: ArrayLike | None,
    *,
    weights: ArrayLike | None = None,
    method: str = "general",
    level: float = 0.95,
) -> Interval:
    """The interval when ``edges`` is the whole dependency graph, so that nothing is maximised.

    ``x`` is the outcome of a mean, or any ``Estimate``. ``method`` is ``general`` or
    ``homoskedastic``. As elsewhere, a variance under the naive one is raised to it and flagged;
    ``variance_attained`` keeps the formula's own value.
    """
    if method not in ("general", "homoskedastic"):
        raise ValueError(f"method must be general or homoskedastic; got {method!r}.")
    if isinstance(x, Estimate) and weights is not None:
        raise ValueError("An Estimate has its weights in it already. Leave out weights.")
    estimate = x if isinstance(x, Estimate) else mean(x, weights)
    r = finite_vector(estimate.influence, "influence")
    n, ties = len(r), as_ties(edges, len(r))
    design = Design(np.bincount(ties.ravel(), minlength=n), ties, Options(level))
    inference = Inference(estimate, design)
    if method == "general":
        value = inference.naive + 2 * float(r[ties[:, 0]] @ r[ties[:, 1]]) / n**2
    else:
        value = inference.naive * design.worst_design_effect
    return inference.interval(method, inference.at_least_naive(Variance(value, value)))


def breakdown_factor(
    estimate: Estimate,
    degree: ArrayLike,
    edges: ArrayLike | None = None,
    *,
    threshold: float = 0.0,
    level: float = 0.95,
    gap: float = 1e-3,
    time_limit: float | None = None,
) -> float:
    """By what factor must degrees be under-reported for the interval to reach ``threshold``?

    The answer is in steps of 0.01: 1 if the ``general`` interval reaches it already, and infinite
    if no factor would do. The estimate, and so its weights, stay fixed.
    """
    options = Options(level, gap=gap, time_limit=time_limit)

    def interval_at(factor: float) -> Interval:
        return _interval(
            estimate, raised_degrees(degree, multiply=factor), edges, "general", options
        )

    return smallest_factor(interval_at, threshold, np.size(estimate.influence))


def _interval(
    estimate: Estimate, degree: ArrayLike, edges: ArrayLike | None, method: str, options: Options
) -> Interval:
    problem = Problem.of(estimate.influence, degree, edges)
    n = len(problem.degree)
    recruitment = (_forest(edges, n), np.arange(n)) if method in NEED_RECRUITMENT else None
    design = Design(problem.degree, problem.ties, options, recruitment)
    [result] = Inference(estimate, design).intervals([method])
    return result


def _forest(edges: ArrayLike | None, n: int) -> Forest:
    if edges is None:
        raise ValueError("This method follows recruitment. Give edges as (recruiter, recruit).")
    recruiter, recruit = np.asarray(edges).astype(np.int64).reshape(-1, 2).T
    parent: IntArray = np.full(n, -1)
    parent[recruit] = recruiter
    if (parent[recruit] != recruiter).any():
        raise ValueError("Someone has two recruiters. Give edges as (recruiter, recruit).")
    return Forest.from_parents(parent)
