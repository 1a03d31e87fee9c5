"""Means, ratios, and contrasts between the means of two groups."""

import numpy as np
from numpy.typing import ArrayLike

from depinf_schemas.errors import EstimationError
from depinf_tasks.arrays import BoolArray, FloatArray, finite_vector
from depinf_tasks.estimands.core import Estimate, membership, relative_weights


def mean(x: ArrayLike, weights: ArrayLike | None = None) -> Estimate:
    """The weighted mean m, with influence values ``(w / mean(w)) (x - m)``.

    >>> mean([1, 0, 0, 0]).influence
    array([ 0.75, -0.25, -0.25, -0.25])
    """
    values = finite_vector(x, "x")
    w = relative_weights(weights, len(values))
    value, influence = mean_within(values, w)
    is_binary = bool(((values == 0) | (values == 1)).all())
    return Estimate(value, influence, w, is_binary, float(values.sum()))


def ratio(y: ArrayLike, x: ArrayLike, weights: ArrayLike | None = None) -> Estimate:
    """The weighted total of ``y`` over that of ``x``."""
    top = finite_vector(y, "y")
    bottom, w = finite_vector(x, "x", len(top)), relative_weights(weights, len(top))
    scale = float(np.mean(w * bottom))
    if abs(scale) <= 1e-12 * np.mean(w * np.abs(bottom)):
        raise EstimationError("The denominator's total is zero, so there is no ratio.")
    value = float(np.mean(w * top)) / scale
    return Estimate(value, w * (top - value * bottom) / scale, w, numerator=float(top.sum()))


def group_difference(
    x: ArrayLike, in_first: ArrayLike, weights: ArrayLike | None = None
) -> Estimate:
    """The mean of the people ``in_first`` minus the mean of the others."""
    return _contrast_of_means(x, in_first, False, weights)


def group_ratio(x: ArrayLike, in_first: ArrayLike, weights: ArrayLike | None = None) -> Estimate:
    """The mean of the people ``in_first`` over the mean of the others."""
    return _contrast_of_means(x, in_first, True, weights)


def contrast_of(
    first: Estimate,
    second: Estimate,
    in_first: BoolArray,
    is_ratio: bool,
    weights: ArrayLike | None,
) -> Estimate:
    """Join the estimates of two groups into one on both, so that ties across them count."""
    if is_ratio and not second.value:
        raise EstimationError("The second group's value is zero. Compare by difference instead.")
    value = first.value / second.value if is_ratio else first.value - second.value
    slopes = (1 / second.value, -value / second.value) if is_ratio else (1, -1)
    influence = np.empty(len(in_first))
    for group, estimate, slope in zip((in_first, ~in_first), (first, second), slopes, strict=True):
        influence[group] = np.asarray(estimate.influence) * slope / group.mean()
    return Estimate(value, influence, relative_weights(weights, len(in_first)))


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
        raise EstimationError("One of the two groups has nobody in it.")
    means = mean(values[first], w[first]), mean(values[~first], w[~first])
    return contrast_of(*means, first, is_ratio, w)
