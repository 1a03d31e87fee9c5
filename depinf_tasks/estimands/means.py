"""Means, ratios, and contrasts between the means of two groups."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from depinf_schemas.errors import EstimationError
from depinf_schemas.notes import NoteCode
from depinf_tasks.common.arrays import BoolArray, FloatArray, finite_vector
from depinf_tasks.estimands.core import (
    ComparedGroup,
    Estimate,
    Form,
    is_binary,
    membership,
    rarest_outcome,
    relative_weights,
)


def mean(x: ArrayLike, weights: ArrayLike | None = None) -> Estimate:
    """The weighted mean ``m = sum(w x) / sum(w)``, with influence values ``w (x - m) / mean(w)``.

    Args:
        x: One outcome a person.
        weights: Positive survey weights, ``w``. Left out, they are all 1.

    >>> mean([1, 0, 0, 0]).influence
    array([ 0.75, -0.25, -0.25, -0.25])
    """
    values = finite_vector(x, "x")
    w = relative_weights(weights, len(values))
    value, influence = mean_within(values, w)
    form = Form(bool(values.min() >= 0), _typical_variance(values - value, w))
    return Estimate(value, influence, w, is_binary(values), float(values.sum()), form=form)


def ratio(y: ArrayLike, x: ArrayLike, weights: ArrayLike | None = None) -> Estimate:
    """The ratio ``R = sum(w y) / sum(w x)``, with influence values ``w (y - R x) / mean(w x)``.

    Args:
        y: Each person's part of the numerator, such as their infections.
        x: Each person's part of the denominator, such as their years at risk.
        weights: Positive survey weights, ``w``. Left out, they are all 1.

    >>> ratio([1, 0, 0, 1], [2, 2, 3, 1]).value
    0.25
    """
    top = finite_vector(y, "y")
    bottom, w = finite_vector(x, "x", len(top)), relative_weights(weights, len(top))
    scale = float(np.mean(w * bottom))
    if abs(scale) <= 1e-12 * np.mean(w * np.abs(bottom)):
        raise EstimationError(NoteCode.ZERO_DENOMINATOR)
    value = float(np.mean(w * top)) / scale
    residual, is_positive = (top - value * bottom) / scale, bool(min(top.min(), bottom.min()) >= 0)
    exposure = scale if is_positive and is_binary(top) else None
    form = Form(is_positive, _typical_variance(residual, w), rarest_outcome(top), exposure)
    return Estimate(value, w * residual, w, numerator=float(top.sum()), form=form)


def group_difference(
    x: ArrayLike, in_first: ArrayLike, weights: ArrayLike | None = None
) -> Estimate:
    """The difference ``D = m1 - m2`` of two groups' weighted means.

    Args:
        x: One outcome a person.
        in_first: True for the people in the first group. The others are the second.
        weights: Positive survey weights, ``w``. Left out, they are all 1.

    >>> group_difference([1, 1, 1, 0], in_first=[True, True, False, False]).value
    0.5
    """
    return _contrast_of_means(x, in_first, False, weights)


def group_ratio(x: ArrayLike, in_first: ArrayLike, weights: ArrayLike | None = None) -> Estimate:
    """The ratio ``R = m1 / m2`` of two groups' weighted means.

    Args:
        x: One outcome a person.
        in_first: True for the people in the first group. The others are the second.
        weights: Positive survey weights, ``w``. Left out, they are all 1.

    >>> group_ratio([1, 1, 1, 0], in_first=[True, True, False, False]).value
    2.0
    """
    return _contrast_of_means(x, in_first, True, weights)


def contrast_of(
    first: Estimate,
    second: Estimate,
    in_first: BoolArray,
    is_ratio: bool,
    weights: ArrayLike | None,
) -> Estimate:
    """Join the estimates of two groups into one on both, so that ties across them count.

    A ratio over nothing is infinite. It has no influence values, but its sides still bound it.
    """
    sides = ComparedGroup(first, in_first), ComparedGroup(second, ~in_first)
    form, w = Form(no_effect=float(is_ratio), sides=sides), relative_weights(weights, len(in_first))
    influence = np.zeros(len(in_first))
    if is_ratio and not second.value:
        if not first.value:
            raise EstimationError(NoteCode.BOTH_ZERO)
        return Estimate(math.copysign(math.inf, first.value), influence, w, form=form)
    value = first.value / second.value if is_ratio else first.value - second.value
    slopes = (1 / second.value, -value / second.value) if is_ratio else (1, -1)
    for (estimate, group), slope in zip(sides, slopes, strict=True):
        influence[group] = np.asarray(estimate.influence) * slope / group.mean()
    return Estimate(value, influence, w, form=form)


def product_of_shares(
    steps: Sequence[tuple[BoolArray, BoolArray]], weights: FloatArray
) -> Estimate:
    """The share who pass every step. A step says who is counted in it, and who of those pass.

    >>> yes, no = True, False
    >>> tested, positive = np.array([yes, yes, no]), np.array([yes, no, no])
    >>> product_of_shares([(tested, positive)], np.ones(3)).value
    0.5
    """
    plain = mean(steps[-1][1], weights)
    value, influence = 1.0, np.zeros(len(weights))
    for counted, passed in steps:
        share, of_step = mean_within(passed.astype(np.float64), weights * counted)
        value, influence = value * share, influence * share + value * of_step
    return replace(plain, value=value, influence=influence)


def mean_within(values: FloatArray, w: FloatArray) -> tuple[float, FloatArray]:
    """The mean under weights that may be zero, and everyone's influence on it."""
    counted = values[w > 0]
    # Averaging a constant can be off in the last place, which would pass for variation.
    value = float(np.clip(np.average(values, weights=w), counted.min(), counted.max()))
    return value, w * (values - value) / w.mean()


def _contrast_of_means(
    x: ArrayLike, in_first: ArrayLike, is_ratio: bool, weights: ArrayLike | None
) -> Estimate:
    values = finite_vector(x, "x")
    first, w = membership(in_first, "in_first", len(values)), relative_weights(weights, len(values))
    if first.all() or not first.any():
        raise EstimationError(NoteCode.EMPTY_SIDE)
    means = mean(values[first], w[first]), mean(values[~first], w[~first])
    if is_ratio and not means[1].value:
        raise EstimationError(NoteCode.SECOND_ZERO)
    return contrast_of(*means, first, is_ratio, w)


def _typical_variance(residual: FloatArray, w: FloatArray) -> float:
    with np.errstate(over="ignore"):  # Values that large are refused later, in plain words.
        return float(np.mean(w * residual**2) * np.mean(w**2)) / len(w)
