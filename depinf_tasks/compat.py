"""The interface of the authors' R package, ``depinf``, for people who come from it.

Names, defaults and conventions are R's; docs/from-r.md lists them. Like R's, these functions hold
n-by-n matrices. For new work, and for more than a few thousand people, use ``mean_interval``.
"""

# ruff: noqa: N803  (GR is R's name)

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from depinf_tasks.common.arrays import FloatArray, IntArray, as_floats, as_ties, finite_vector
from depinf_tasks.solve import Problem
from depinf_tasks.solve.matrices.any_values import maximise_matrix
from depinf_tasks.solve.matrices.as_printed import solve_dense
from depinf_tasks.solve.search import pairs

__all__ = ["DepGraph", "DepVar", "dense_program", "depgraph", "depvar"]

_SOLVERS = ("glpk", "gurobi", "cplex")
_CASES = ("heteroskedastic", "homoskedastic", "homoskedastic, worst")

_Solver = Callable[[FloatArray, IntArray, IntArray], tuple[float, IntArray, FloatArray]]


@dataclass(frozen=True, eq=False)
class DepGraph:
    """The result of ``depgraph`` and ``dense_program``."""

    A_max: FloatArray = field(repr=False)
    """The maximising adjacency matrix."""
    obj_val: float
    """The maximum, summed over i < j."""
    time: float
    """The seconds taken."""


@dataclass(frozen=True, eq=False)
class DepVar:
    """The result of ``depvar``. The closed form has no ``A_max``."""

    V_hat: float
    """The variance."""
    A_max: FloatArray | None = field(repr=False)
    obj_val: float
    time: float


def depgraph(
    v: ArrayLike,
    d: ArrayLike,
    GR: ArrayLike | None = None,
    solver: str = "glpk",
    approximate: int = 1,
) -> DepGraph:
    """Find the graph that maximises the sum of ``v[i, j]`` over its edges.

    Args:
        v: Any symmetric n-by-n matrix.
        d: Each person's degree bound, or one number: the total of edges, known ones included.
        GR: Known ties: an n-by-n adjacency matrix, dense or sparse, or (m, 2) positions from 0.
        solver: ``"glpk"``, ``"gurobi"`` or ``"cplex"``. All three run this package's own solver.
        approximate: 1 for the linear relaxation, whose ``A_max`` may hold halves; 0 for the exact
            optimum.

    >>> triangle = np.ones((3, 3))
    >>> [round(depgraph(triangle, [1, 1, 1], approximate=a).obj_val, 6) for a in (1, 0)]
    [1.5, 1.0]
    """
    _require_one_of("solver", solver.lower(), _SOLVERS)
    return _maximised(v, d, GR, partial(maximise_matrix, relax=_is_relaxed(approximate)))


def dense_program(
    v: ArrayLike,
    d: ArrayLike,
    GR: ArrayLike | None = None,
    backend: str = "scip",
    approximate: int = 1,
    gap: float = 0.0,
) -> DepGraph:
    """Solve ``depgraph``'s problem as the paper prints it, with an OR-Tools back end.

    This is a cross-check, with one variable a pair. It is slow past a few hundred people.

    Args:
        v, d, GR, approximate: As in ``depgraph``.
        backend: ``scip``, ``cbc`` or ``highs``; ``glop`` or ``clp`` for the relaxation; or
            ``gurobi``, ``cplex``, ``xpress`` or ``glpk`` where OR-Tools can find them.
        gap: ``obj_val`` is the back end's own bound, within this share of the optimum.

    >>> round(dense_program(np.ones((3, 3)), [1, 1, 1], backend="glop").obj_val, 6)
    1.5
    """
    solve = partial(solve_dense, backend=backend, relax=_is_relaxed(approximate), gap=gap)
    return _maximised(v, d, GR, solve)


def depvar(
    y: ArrayLike,
    theta: ArrayLike,
    d: ArrayLike,
    GR: ArrayLike | None = None,
    case: str = "heteroskedastic",
    solver: str = "glpk",
    approximate: int = 1,
) -> DepVar:
    """Bound the variance of ``mean(x)``, where ``x = y * theta``, with R's divisor of n - 1.

    With ``r = x - mean(x)``, it is ``V = (n var(x) + 2 max sum over edges of r_i r_j) / n**2``. As
    in R, the raw value is returned even where known ties put it below the naive variance.

    Args:
        y: One outcome a person.
        theta: 1 for a mean. For a regression's coefficient, its row of ``n (X'X)^-1 X'``.
        case: ``"heteroskedastic"``; ``"homoskedastic"``, where each edge counts ``var(x)``; or
            ``"homoskedastic, worst"``, which is the closed form of that.
        d, GR, solver, approximate: As in ``depgraph``.

    >>> round(depvar([1, 1, 1, 0, 0, 0], theta=1, d=[1] * 6, approximate=0).V_hat, 6)
    0.077778
    """
    started = time.perf_counter()
    _require_one_of("case", case, _CASES)
    x = finite_vector(y, "y")
    n = len(x)
    if n < 2:
        raise ValueError("y must have at least two values.")
    x = x * finite_vector(np.full(n, theta) if np.ndim(theta) == 0 else theta, "theta", n)
    spread = float(x.var(ddof=1))
    if case == "homoskedastic, worst":
        budget = _edge_budget(d, n)
        edges = Problem.of(x, d).degree.sum() / 2 if budget is None else budget
        variance = spread / n * (1 + 2 * edges / n)
        return DepVar(float(variance), None, float(edges), time.perf_counter() - started)
    r = x - x.mean() if case == "heteroskedastic" else np.ones(n)
    found = depgraph(np.outer(r, r), d, GR, solver, approximate)
    covariances = found.obj_val * (1 if case == "heteroskedastic" else spread)
    variance = (n * spread + 2 * covariances) / n**2
    return DepVar(variance, found.A_max, found.obj_val, time.perf_counter() - started)


def _maximised(v: ArrayLike, d: ArrayLike, GR: ArrayLike | None, solve: _Solver) -> DepGraph:
    started = time.perf_counter()
    values = _symmetric(v)
    n = len(values)
    ties = _known_ties(GR, n)
    known = pairs.to_keys(ties[:, 0], ties[:, 1], n)
    free = np.setdiff1d(np.flatnonzero(np.triu(np.ones((n, n), bool), 1)), known, True)
    budget = _edge_budget(d, n)
    if budget is None:
        bound, keys, chosen = solve(values, Problem.of(np.ones(n), d, ties).spare(), free)
    elif budget < len(known):
        raise ValueError(
            f"A single d is the total number of edges, and {budget} is below the {len(known)} "
            "known ones. Raise it, or give one degree a person."
        )
    else:
        keys = free[np.argsort(-values.ravel()[free], kind="stable")][: budget - len(known)]
        chosen = (values.ravel()[keys] > 0).astype(np.float64)
        bound = float(values.ravel()[keys] @ chosen)
    upper = np.zeros((n, n))
    upper.ravel()[keys], upper.ravel()[known] = chosen, 1
    total = bound + float(values.ravel()[known].sum())
    return DepGraph(upper + upper.T, total, time.perf_counter() - started)


def _symmetric(v: ArrayLike) -> FloatArray:
    values = as_floats(v, "v")
    if values.ndim != 2 or len(values) != values.shape[1] or not np.isfinite(values).all():
        raise ValueError(f"v must be a square matrix of finite numbers; got shape {values.shape}.")
    if not np.allclose(values, values.T, rtol=0, atol=1e-12 * np.abs(values).max()):
        raise ValueError("v must be symmetric. Pass (v + v.T) / 2 if that is what you mean.")
    return np.ascontiguousarray(values)


def _known_ties(GR: ArrayLike | None, n: int) -> IntArray:
    given = GR.toarray() if sparse.issparse(GR) else GR
    if given is None or np.shape(given) != (n, n):
        return as_ties(given, n)
    tied = as_floats(given, "GR") != 0
    np.fill_diagonal(tied, False)
    return as_ties(np.argwhere(tied), n)


def _edge_budget(d: ArrayLike, n: int) -> int | None:
    if np.size(d) != 1:
        return None
    [budget] = finite_vector(np.ravel(d), "d")
    if budget < 0 or budget % 1:
        raise ValueError("A single d is the total number of edges: a whole number from 0 up.")
    return min(int(budget), n * (n - 1) // 2)


def _is_relaxed(approximate: int) -> bool:
    _require_one_of("approximate", approximate, (0, 1))
    return bool(approximate)


def _require_one_of(name: str, given: object, allowed: tuple[object, ...]) -> None:
    if given not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {given!r}.")
