"""What happens to an interval if people know more others than they reported."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from depinf_tasks.arrays import IntArray, as_floats
from depinf_tasks.intervals.result import Interval

_STEPS = 100


def raised_degrees(degree: ArrayLike, *, add: int = 0, multiply: float = 1.0) -> IntArray:
    """Multiply the degrees, round up, and add.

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


def smallest_factor(interval_at: Callable[[float], Interval], threshold: float, n: int) -> float:
    """Find, to 0.01, the least multiple of the degrees at which the interval holds ``threshold``.

    Infinite if even ``n`` times the degrees, which leaves them saying nothing, does not reach it.
    """

    def reaches(steps: int) -> bool:
        interval = interval_at(steps / _STEPS)
        return interval.ci_low <= threshold <= interval.ci_high

    if reaches(_STEPS):
        return 1.0
    if not reaches(n * _STEPS):
        return math.inf
    low, high = _STEPS, 2 * _STEPS
    while high < n * _STEPS and not reaches(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high / _STEPS
