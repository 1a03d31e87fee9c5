"""The arrays that pass between stages."""

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


def split_by(people: IntArray, value: IntArray) -> list[IntArray]:
    """Split the rows ``people`` by their ``value``, from low to high."""
    ordered = people[np.argsort(value[people], kind="stable")]
    return np.split(ordered, np.flatnonzero(np.diff(value[ordered])) + 1) if len(people) else []
