"""What happens to an interval if people know more others than they reported."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from depinf_tasks.common.arrays import IntArray, as_floats
from depinf_tasks.intervals.fit import Fit
from depinf_tasks.intervals.inference import infer
from depinf_tasks.intervals.result import Interval

MOST_BIAS = 1000
_STEPS = 100


def raised_degrees(degree: ArrayLike, *, add: int = 0, multiply: float = 1.0) -> IntArray:
    """The degrees ``ceil(degree * multiply) + add``, to see what under-reporting would do.

    Args:
        degree: How many people each respondent knows.
        add: A whole number from 0 up.
        multiply: A factor from 1 up.

    >>> raised_degrees([0, 1, 10], multiply=1.1, add=1)
    array([ 1,  3, 12])
    """
    if add < 0 or not multiply >= 1:
        raise ValueError("Degrees can only be raised: add must be at least 0, multiply at least 1.")
    # 10 * 1.1 is a hair over 11 in floating point, and must not round up to 12.
    scaled = np.ceil(np.round(as_floats(degree, "degree") * multiply, 6))
    if not (scaled >= 0).all():
        raise ValueError("degree must hold numbers of at least 0.")
    return np.asarray(np.minimum(scaled + add, 1e15), dtype=np.int64)


def biased_methods(quote: str) -> list[str]:
    """The methods whose intervals are repeated under biased weights."""
    return list(dict.fromkeys(["conservative", quote]))


def smallest_factor(reaches: Callable[[float], bool], most: int) -> float:
    """Find, to 0.01, the least factor from 1 to ``most`` that ``reaches``; else infinity."""
    if reaches(1):
        return 1.0
    if not reaches(most):
        return math.inf
    low, high = _STEPS, 2 * _STEPS
    while high < most * _STEPS and not reaches(high / _STEPS):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle / _STEPS) else (middle, high)
    return high / _STEPS


def with_chains_if_flagged(fit: Fit, method: str) -> Interval:
    """``general`` is never the interval to judge by where ``chain`` has been called for."""
    return infer(fit, "chain" if method == "general" and fit.follows_chains else method)
