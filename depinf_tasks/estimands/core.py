"""What every estimator returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from depinf_tasks.arrays import BoolArray, FloatArray, finite_vector


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value whose error is, to first order, the mean of the people's ``influence`` values."""

    value: float
    influence: ArrayLike = field(repr=False)
    """One a person: n times the value's derivative with respect to how often they are counted."""
    weights: FloatArray | None = field(default=None, repr=False)
    """The survey weights within the influence values, if any, scaled to average 1."""
    is_proportion: bool = False
    numerator: float | None = None
    """The outcome's unweighted total."""


def relative_weights(weights: ArrayLike | None, n: int) -> FloatArray:
    """Return the weights scaled to average 1; all 1 if there are none."""
    if weights is None:
        return np.ones(n)
    given = finite_vector(weights, "weights", n)
    if (given <= 0).any():
        raise ValueError("weights must be above zero. Leave out people whose weight is zero.")
    scaled: FloatArray = given / given.max()
    return scaled / float(scaled.mean())


def membership(values: ArrayLike, name: str, n: int) -> BoolArray:
    given = finite_vector(values, name, n)
    if not np.isin(given, (0, 1)).all():
        raise ValueError(f"{name} must be true or false, or 1 or 0, for each person.")
    return np.equal(given, 1)
