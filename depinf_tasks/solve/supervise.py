"""Solve within a time limit, in a child process that is killed when the limit passes."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from depinf_tasks.solve.bound import Bound, Goal, Status, safe_bound, tightening_bounds
from depinf_tasks.solve.problem import Problem
from depinf_tasks.system.isolation import ChildPool, CrashError, DeadlineError, describe_safely

logger = logging.getLogger(__name__)

_children = ChildPool(__name__)
_SECONDS_A_BATCH = 4
_SOLVES_A_REPLY = 16


def maximise(
    problem: Problem,
    *,
    gap: float = 1e-3,
    relax: bool = False,
    time_limit: float | None = None,
    retries: int = 2,
    keep_graph: bool = False,
) -> Bound:
    """Bound the problem's maximum from above, with a proof, and from below, with a graph.

    With a ``time_limit`` in seconds, the search runs in a child process that later calls reuse.
    A child that dies is replaced up to ``retries`` times, each with that limit. When time or
    retries run out, the best bound proven by then is returned, and its status says why.
    """
    if not 0 <= gap < 1:
        raise ValueError(f"gap must be at least 0 and below 1, such as 1e-3; got {gap}.")
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"time_limit must be a number of seconds, or None; got {time_limit}.")
    goal, (scaled, unit) = Goal(gap, relax, keep_graph), _scaled(problem)
    if time_limit is None:
        return _in_units(_solve_here(scaled, goal), unit)
    return _in_units(_solve_in_child(scaled, goal, time_limit, retries), unit)


def maximise_quickly(
    problems: Sequence[Problem], *, gap: float, time_limit: float | None
) -> list[Bound]:
    """What ``maximise`` gives for the first few problems, and as a rule for all.

    Small solves are far quicker back to back than between other work, or one message each. If
    anything is slow or goes wrong this stops, and leaves the rest to ``maximise``.
    """
    if time_limit is None:
        return [maximise(problem, gap=gap) for problem in problems]
    found: list[Bound] = []
    if problems and time_limit >= 5 * _SECONDS_A_BATCH:
        try:
            for some in _children.stream(_in_turn, problems, gap, timeout=_SECONDS_A_BATCH):
                found += some
        except DeadlineError:
            pass
        except CrashError as error:
            logger.warning("A batch of solves crashed, and each will be tried alone: %s", error)
    return found


def _in_turn(problems: Sequence[Problem], gap: float) -> Iterator[list[Bound]]:
    for start in range(0, len(problems), _SOLVES_A_REPLY):
        found = [
            maximise(problem, gap=gap) for problem in problems[start : start + _SOLVES_A_REPLY]
        ]
        yield (good := list(takewhile(lambda bound: bound.status != "crashed", found)))
        if len(good) < len(found):
            return


def _scaled(problem: Problem) -> tuple[Problem, float]:
    """Scaling by a power of two is exact, and keeps products far from overflow and underflow."""
    _, exponent = math.frexp(abs(problem.influence).max())
    unit = math.ldexp(1, max(exponent, -1000))
    return replace(problem, influence=problem.influence / unit), unit


def _in_units(bound: Bound, unit: float) -> Bound:
    return replace(bound, upper=bound.upper * unit * unit, attained=bound.attained * unit * unit)


def _solve_here(problem: Problem, goal: Goal) -> Bound:
    try:
        [bound] = tightening_bounds(problem, goal, interim=False)
    except (ArithmeticError, MemoryError) as error:
        logger.warning("The solve failed (%s); using the O(n) bound.", describe_safely(error))
        return safe_bound(problem, "crashed", goal)
    return bound


def _with_interim_bounds(problem: Problem, goal: Goal) -> Iterator[Bound]:
    return tightening_bounds(problem, goal, interim=True)


def _solve_in_child(problem: Problem, goal: Goal, time_limit: float, retries: int) -> Bound:
    interim: list[Bound] = []
    status: Status = "crashed"
    for attempt in range(1, retries + 2):
        try:
            for bound in _children.stream(_with_interim_bounds, problem, goal, timeout=time_limit):
                interim = [min([bound, *interim], key=lambda known: known.upper)]
        except DeadlineError:
            status = "time_limit"
            break
        except CrashError as error:
            logger.warning("Solve attempt %d of %d crashed: %s", attempt, retries + 1, error)
        else:
            return replace(bound, attempts=attempt)
    best = interim[0] if interim else safe_bound(problem, status, goal)
    return replace(best, status=status, attempts=attempt)
