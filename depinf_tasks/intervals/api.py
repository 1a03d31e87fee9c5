"""Intervals straight from arrays. Nothing is repaired at this level."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from depinf_tasks.common.arrays import IntArray, as_ties, finite_vector
from depinf_tasks.common.forest import Forest
from depinf_tasks.estimands import Estimate, mean
from depinf_tasks.intervals.design import Design, Options
from depinf_tasks.intervals.fit import Fit, Variance
from depinf_tasks.intervals.inference import infer
from depinf_tasks.intervals.methods import closed_form, method_named
from depinf_tasks.intervals.result import Interval, Scale
from depinf_tasks.intervals.sensitivity import (
    raised_degrees,
    smallest_factor,
    with_chains_if_flagged,
)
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
    ``V = (sum(r**2) + 2 max sum over edges of r_i r_j) / n**2``. The maximum is over simple graphs
    that hold the known ``edges`` and give nobody more than their ``degree``.

    This is the method of Aronow, Crawford and Zubizarreta, "Confidence intervals for means under
    constrained dependence", arXiv:1602.00359.

    Args:
        x: One outcome a person. If all are 0 or 1, the interval stays within [0, 1].
        degree: The most others on whom each outcome can depend, or one bound for everyone.
        edges: Known ties, as (m, 2) row positions. For ``chain``, ``model`` and ``tree_bootstrap``,
            each row is a recruiter and then their recruit. ``conservative`` reads them so if it
            can. These methods then look for ``chain_dependence``.
        weights: Positive survey weights.
        method: ``conservative`` gives the interval to quote. ``general`` is the paper's, and is too
            narrow with few events. The others are ``model``, ``robust``, ``naive``,
            ``homoskedastic``, ``closed_form``, ``chain`` and ``tree_bootstrap``.
        level: The confidence level.
        gap: The share by which the variance may exceed the exact maximum; 0 asks for a proof.
        time_limit: Seconds for the solve, which moves to a child process whose start is not
            counted. When they run out, the best bound proven so far is returned.
        relax: Return the bound of the linear relaxation.
        interval: ``wald``, or ``logit`` for a proportion. ``conservative``, ``model`` and
            ``robust`` have shapes of their own.
        return_graph: Keep the maximising graph, as a sparse matrix in the result's ``graph``.

    Raises:
        ValueError: If a value is missing, or a degree is below the person's known ties.

    >>> result = mean_interval([1, 1, 1, 0, 0, 0, 0, 0], degree=2, edges=[(0, 3)])
    >>> result.estimate, round(result.se, 4), result.status
    (0.375, 0.2529, 'optimal')
    >>> rare = mean_interval([1] + [0] * 99, degree=2, method="conservative")
    >>> round(rare.ci_high, 3), rare.flags
    (0.105, ('few_events', 'imprecise'))
    """
    options = Options(level, interval, gap, time_limit, relax=relax, keep_graph=return_graph)
    return infer(_fit(mean(x, weights), degree, edges, method, options), method)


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

    With its influence values r, the ``general`` variance is
    ``V = (sum(r**2) + 2 max sum over edges of r_i r_j) / n**2``.

    Args:
        estimate: A value, with one influence value a person.
        degree, edges, method, level, gap, time_limit, relax, interval, return_graph: As in
            ``mean_interval``.

    >>> own = Estimate(value=2.0, influence=[-1.0, -1.0, 1.0, 1.0])
    >>> round(influence_interval(own, degree=1).variance, 6)
    0.5
    """
    options = Options(level, interval, gap, time_limit, relax=relax, keep_graph=return_graph)
    return infer(_fit(estimate, degree, edges, method, options), method)


def oracle_interval(
    x: ArrayLike | Estimate,
    edges: ArrayLike | None,
    *,
    weights: ArrayLike | None = None,
    method: str = "general",
    level: float = 0.95,
) -> Interval:
    """The interval when ``edges`` is the whole dependency graph, so that nothing is maximised.

    The ``general`` variance is ``V = (sum(r**2) + 2 sum over edges of r_i r_j) / n**2``. One under
    the naive variance is raised to it and flagged; ``variance_attained`` keeps the formula's value.

    Args:
        x: One outcome a person, for a mean, or any ``Estimate``.
        edges: Every tie, as (m, 2) row positions.
        weights: Positive survey weights. An ``Estimate`` has its own already.
        method: ``general``, or ``homoskedastic`` to assume equal variances.
        level: The confidence level.

    >>> oracle_interval([1, 1, 0, 0], edges=[(0, 1), (2, 3)]).variance
    0.125
    """
    if method not in ("general", "homoskedastic"):
        raise ValueError(f"method must be general or homoskedastic; got {method!r}.")
    if isinstance(x, Estimate) and weights is not None:
        raise ValueError("An Estimate has its weights in it already. Leave out weights.")
    estimate = x if isinstance(x, Estimate) else mean(x, weights)
    n = len(finite_vector(estimate.influence, "influence"))
    ties = as_ties(edges, n)
    fit = Fit(estimate, Design(np.bincount(ties.ravel(), minlength=n), ties, Options(level)))
    variance = Variance.exactly(fit.on_known_ties) if method == "general" else closed_form(fit)
    return infer(fit, method, fit.at_least_naive(variance))


def breakdown_factor(
    estimate: Estimate,
    degree: ArrayLike,
    edges: ArrayLike | None = None,
    *,
    threshold: float = 0.0,
    method: str = "general",
    level: float = 0.95,
    gap: float = 1e-3,
    time_limit: float | None = None,
) -> float:
    """By what factor must degrees be under-reported for the interval to reach ``threshold``?

    It is the least F, in steps of 0.01, for which ``ci_low <= threshold <= ci_high`` at F times the
    degrees: 1 if that holds already, and infinite if no factor would do. If ``edges`` can be read
    as (recruiter, recruit) and shows dependence along chains, ``chain`` replaces ``general``.

    Args:
        estimate: A value, with its influence values. It stays fixed, and so do its weights.
        threshold: The value that would overturn the conclusion.
        degree, edges, method, level, gap, time_limit: As in ``mean_interval``.

    >>> breakdown_factor(mean([1] * 30 + [0] * 70), degree=4, threshold=0.05)
    1.51
    """
    options = Options(level, gap=gap, time_limit=time_limit)

    def reaches(factor: float) -> bool:
        raised = raised_degrees(degree, multiply=factor)
        fit = _fit(
            estimate, raised, edges, "conservative" if method == "general" else method, options
        )
        found = with_chains_if_flagged(fit, method)
        return found.ci_low <= threshold <= found.ci_high

    # At n times their size, the degrees say nothing at all.
    return smallest_factor(reaches, np.size(estimate.influence))


def _fit(
    estimate: Estimate, degree: ArrayLike, edges: ArrayLike | None, method: str, options: Options
) -> Fit:
    problem = Problem.of(estimate.influence, degree, edges)
    n, forest = len(problem.degree), None
    if method_named(method).needs_recruitment:
        forest = _forest(edges, n)
    elif method == "conservative" and len(problem.ties):
        with suppress(ValueError):  # These ties are not recruitments, so there are no chains.
            forest = _forest(edges, n)
    return Fit(
        estimate,
        Design(problem.degree, problem.ties, options, (forest, np.arange(n)) if forest else None),
    )


def _forest(edges: ArrayLike | None, n: int) -> Forest:
    if edges is None:
        raise ValueError("This method follows recruitment. Give edges as (recruiter, recruit).")
    recruiter, recruit = np.asarray(edges).astype(np.int64).reshape(-1, 2).T
    parent: IntArray = np.full(n, -1)
    parent[recruit] = recruiter
    if (parent[recruit] != recruiter).any():
        raise ValueError("Someone has two recruiters. Give edges as (recruiter, recruit).")
    return Forest.from_parents(parent)
