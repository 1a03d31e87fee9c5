"""Regression coefficients, fitted by statsmodels. Their naive variance is the HC0 sandwich."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from depinf_schemas.errors import EstimationError
from depinf_schemas.notes import NoteCode, note
from depinf_tasks.common.arrays import FloatArray, as_floats, finite_vector
from depinf_tasks.estimands.core import Estimate, Form, is_binary, rarest_outcome, relative_weights


def linear_regression(
    y: ArrayLike, design: ArrayLike, weights: ArrayLike | None = None
) -> list[Estimate]:
    """The coefficients ``b`` that solve ``X' (w (y - X b)) = 0``: one estimate for each column.

    Args:
        y: One outcome a person.
        design: The (n, k) matrix ``X``. Give it a column of ones for an intercept.
        weights: Positive survey weights, ``w``. Left out, they are all 1.

    >>> design = [[1, 0], [1, 0], [1, 1], [1, 1]]
    >>> [round(term.value, 3) for term in linear_regression([1, 3, 4, 6], design)]
    [2.0, 3.0]
    """
    from statsmodels.regression.linear_model import WLS  # A second to import; few runs need it.

    outcome, basis, to_coefficients, w = _prepared(y, design, weights)
    fit = WLS(outcome, basis, weights=w).fit()
    residual, ones = fit.resid, np.ones(len(w))
    spread = np.sum(w * residual**2) / (len(w) - basis.shape[1]) * ones
    per_residual = _per_residual(basis, to_coefficients, w, ones)
    return _estimates(
        to_coefficients @ fit.params, per_residual, residual, spread, w, _rarest(outcome, design)
    )


def logistic_regression(
    y: ArrayLike, design: ArrayLike, weights: ArrayLike | None = None
) -> list[Estimate]:
    """The log odds ratios ``b`` that solve ``X' (w (y - 1 / (1 + exp(-X b)))) = 0``.

    Args:
        y: 0 or 1 for each person.
        design, weights: As in ``linear_regression``.

    >>> _, slope = logistic_regression([1, 0, 0, 1, 1, 0], [[1, 0]] * 3 + [[1, 1]] * 3)
    >>> round(float(np.exp(slope.value)), 3)
    4.0
    """
    if not is_binary(finite_vector(y, "y")):
        raise EstimationError(NoteCode.NOT_BINARY)
    return _generalised(y, design, weights, is_logistic=True)


def poisson_regression(
    y: ArrayLike, design: ArrayLike, weights: ArrayLike | None = None
) -> list[Estimate]:
    """The log ratios ``b`` that solve ``X' (w (y - exp(X b))) = 0``.

    Args:
        y: A count for each person. With 0 and 1, the ratios are prevalence ratios.
        design, weights: As in ``linear_regression``.

    >>> _, slope = poisson_regression([1, 0, 0, 1, 1, 0], [[1, 0]] * 3 + [[1, 1]] * 3)
    >>> round(float(np.exp(slope.value)), 3)
    2.0
    """
    if finite_vector(y, "y").min() < 0:
        raise EstimationError(NoteCode.NEGATIVE_OUTCOME)
    return _generalised(y, design, weights, is_logistic=False)


def _generalised(
    y: ArrayLike, design: ArrayLike, weights: ArrayLike | None, *, is_logistic: bool
) -> list[Estimate]:
    from statsmodels.genmod.families import Binomial, Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    outcome, basis, to_coefficients, w = _prepared(y, design, weights)
    if not (is_logistic or outcome.any()):
        raise EstimationError(NoteCode.SEPARATION)
    family = Binomial() if is_logistic else Poisson()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # What they warn of is tested for below.
        fit = GLM(outcome, basis, family=family, var_weights=w).fit(tol=1e-12, maxiter=200)
        expected = fit.mu
    curvature = expected * (1 - expected) if is_logistic else expected
    is_tiny = curvature.min() < 1e-6 * max(curvature.max(), 1)
    if is_tiny and _is_separated(outcome, basis, is_logistic):
        raise EstimationError(NoteCode.SEPARATION)
    if not fit.converged:
        raise EstimationError(NoteCode.NO_CONVERGENCE)
    values, residual = to_coefficients @ fit.params, outcome - expected
    if is_binary(outcome):
        spread = expected * np.maximum(1 - expected, 0)
    else:  # Counts are seldom as regular as Poisson's, so their own dispersion is used.
        spread = expected * np.sum(w * residual**2) / np.sum(w * expected)
    per_residual = _per_residual(basis, to_coefficients, w, curvature)
    return _estimates(values, per_residual, residual, spread, w, _rarest(outcome, design))


def _prepared(
    y: ArrayLike, design: ArrayLike, weights: ArrayLike | None
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Return y, an orthogonal basis for the design, the map back to its columns, and weights.

    Fitting in that basis makes no test or fit depend on the covariates' units.
    """
    outcome, columns = finite_vector(y, "y"), as_floats(design, "design")
    n = len(outcome)
    if columns.ndim != 2 or len(columns) != n or not columns.size or not np.isfinite(columns).all():
        raise ValueError(f"design must be {n} rows of finite numbers; got shape {columns.shape}.")
    if n <= columns.shape[1]:
        raise EstimationError(NoteCode.TOO_MANY_TERMS)
    basis, triangle = np.linalg.qr(columns)
    redundant = np.abs(np.diag(triangle)) <= 1e-9 * np.linalg.norm(columns, axis=0)
    if redundant.any():
        raise EstimationError(note(NoteCode.COLLINEAR, term=int(redundant.argmax()) + 1))
    scale = np.sqrt(n)
    return outcome, basis * scale, np.linalg.inv(triangle) * scale, relative_weights(weights, n)


def _is_separated(outcome: FloatArray, basis: FloatArray, is_logistic: bool) -> bool:
    """Whether some direction puts nobody on the wrong side, and somebody on the right one."""
    from scipy.optimize import linprog

    signed = basis * np.where(outcome > 0, 1, -1)[:, None]
    if not is_logistic:  # A count has no top to run off to, so the direction must leave it alone.
        signed = np.vstack([signed, -signed[outcome > 0]])
    best = linprog(-signed.sum(axis=0), -signed, np.zeros(len(signed)), bounds=(-1, 1))
    return best.fun is not None and best.fun < -1e-5


def _per_residual(
    basis: FloatArray, to_coefficients: FloatArray, w: FloatArray, curvature: FloatArray
) -> FloatArray:
    """Each person's influence on each coefficient, for a residual of 1."""
    information = (basis.T * (w * curvature)) @ basis / len(w)
    return to_coefficients @ np.linalg.solve(information, basis.T * w)


def _rarest(outcome: FloatArray, design: ArrayLike) -> list[float]:
    """For each column, the fewest events in all or, if it has two values, at either."""
    found = []
    for column in as_floats(design, "design").T:
        levels = np.unique(column)
        groups = [column == level for level in levels] if len(levels) == 2 else []
        found.append(rarest_outcome(outcome, *groups))
    return found


def _estimates(
    values: FloatArray,
    per_residual: FloatArray,
    residual: FloatArray,
    spread: FloatArray,
    w: FloatArray,
    rarest: list[float],
) -> list[Estimate]:
    """``spread`` is each residual's variance under the model."""
    typical = (per_residual**2 @ spread / len(w) ** 2).tolist()
    return [
        Estimate(value, row, w, form=Form(typical_variance=usual, rarest=fewest, no_effect=0.0))
        for value, row, usual, fewest in zip(
            values.tolist(), per_residual * residual, typical, rarest, strict=True
        )
    ]
