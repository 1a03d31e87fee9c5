"""The solver's answer, and the search for it in this process."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from depinf_tasks.solve.check import CheckError, graph_value, proven_bound
from depinf_tasks.solve.problem import Certificate, Graph, OddSet, Problem
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.side import Side
from depinf_tasks.solve.search.steps import SideSearch

Status = Literal[
    "optimal", "within_gap", "relaxed", "gap_not_met", "time_limit", "crashed", "check_failed"
]

# A relative gap this small counts as none: it is what floating point can prove.
EXACT = 1e-9
_SECONDS_BETWEEN_REPORTS = 0.25


@dataclass(frozen=True)
class Bound:
    """Limits on the largest sum of ``r_i r_j`` over the edges of a compatible graph."""

    upper: float
    """Proven, whatever the status."""
    attained: float
    """The value of ``graph``."""
    status: Status
    graph: Graph | None = field(default=None, repr=False)
    attempts: int = 1


@dataclass(frozen=True)
class Goal:
    """When to stop, and whether the graph is wanted."""

    gap: float = 1e-3
    relax: bool = False
    keep_graph: bool = False


def safe_bound(problem: Problem, status: Status, goal: Goal) -> Bound:
    """The O(n) bound, with the known ties as its graph. It needs no search and no solver."""
    graph = Graph(np.empty((0, 2), np.int64))
    upper = proven_bound(problem, Certificate(problem.influence**2 / 2), integral=not goal.relax)
    return Bound(upper, graph_value(problem, graph), status, graph if goal.keep_graph else None)


def tightening_bounds(problem: Problem, goal: Goal, *, interim: bool) -> Iterator[Bound]:
    """Yield the checked answer, and before it, if ``interim``, what a stop now would leave."""
    r = problem.influence
    diagonal = float(r @ r) / 2
    known = float(r[problem.ties[:, 0]] @ r[problem.ties[:, 1]])
    searches = [SideSearch(Side.of(problem, sign), relax=goal.relax) for sign in (1, -1)]
    reported = time.monotonic()
    while True:
        # The gap is a share of the variance, which is proportional to diagonal + value.
        scale = diagonal + max(known + sum(search.likely_value for search in searches), 0)
        step = _next_step(searches, goal, scale)
        if step is None:  # Only what has been attained can justify stopping.
            attained = diagonal + max(known + sum(search.value for search in searches), 0)
            step = _next_step(searches, goal, attained) if attained < scale else None
        if step is None:
            break
        if interim and time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
            yield replace(_checked(problem, searches, goal), status="time_limit")
            reported = time.monotonic()
        search, tolerance = step
        search.advance(tolerance)
    for search in searches:
        search.close()
    yield _checked(problem, searches, goal)


def _next_step(
    searches: list[SideSearch], goal: Goal, scale: float
) -> tuple[SideSearch, float] | None:
    """Choose the side to work on and the absolute gap to aim for, or ``None`` when done."""
    exact = scale * EXACT / 4
    active = [search for search in searches if not search.finished and search.gap > exact]
    for search in active:
        # Counting edges exactly costs next to nothing, so it is done whatever the gap.
        if not search.started or search.side.is_uniform or goal.relax:
            return search, exact
    allowed = scale * (goal.gap - EXACT)
    if not active or sum(search.gap for search in searches) <= allowed:
        return None
    widest = max(active, key=lambda search: search.gap)
    others = sum(search.gap for search in searches) - widest.gap
    return widest, max(allowed - others, allowed / 2, exact)


def _checked(problem: Problem, searches: list[SideSearch], goal: Goal) -> Bound:
    graph, certificate = _merged(searches, len(problem.influence))
    try:
        attained = graph_value(problem, graph)
        upper = proven_bound(problem, certificate, integral=not goal.relax)
    except CheckError:
        return safe_bound(problem, "check_failed", goal)
    scale = float(problem.influence @ problem.influence) / 2 + max(upper, 0)
    status: Status
    if attained > upper + EXACT * scale:
        return safe_bound(problem, "check_failed", goal)
    if upper - attained <= EXACT * scale:
        status = "optimal"
    elif goal.relax:
        converged = sum(search.gap for search in searches) <= 100 * EXACT * scale
        status = "relaxed" if converged else "gap_not_met"
    else:
        status = "within_gap" if upper - attained <= goal.gap * scale else "gap_not_met"
    return Bound(max(upper, attained), attained, status, graph if goal.keep_graph else None)


def _merged(searches: list[SideSearch], n: int) -> tuple[Graph, Certificate]:
    """Put both sides' graphs and certificates back into the problem's row positions."""
    price = np.zeros(n)
    edges = []
    cliques = []
    odd_sets = []
    for search in searches:
        people = search.side.people
        price[people] = search.dual.price
        edges.append(people[np.column_stack(pairs.ends(search.graph, max(len(people), 1)))])
        if search.side.unlimited.sum() > 1:
            cliques.append(people[search.side.unlimited])
        odd_sets += [
            OddSet(people[odd.members], people[odd.handles], odd.multiplier)
            for odd in search.dual.odd_sets
        ]
    return Graph(np.concatenate(edges), tuple(cliques)), Certificate(price, tuple(odd_sets))
