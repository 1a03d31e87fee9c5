"""The arrays that pass between stages, and the checks on those that callers give."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


def split_by(people: IntArray, value: IntArray) -> list[IntArray]:
    """Split the rows ``people`` by their ``value``, from low to high."""
    ordered = people[np.argsort(value[people], kind="stable")]
    return np.split(ordered, np.flatnonzero(np.diff(value[ordered])) + 1) if len(people) else []


def as_floats(values: ArrayLike, name: str) -> FloatArray:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        # NumPy's own message would quote the value.
        raise ValueError(f"{name} must hold numbers only, in a regular array.") from None


def finite_vector(values: ArrayLike, name: str, length: int | None = None) -> FloatArray:
    """Return ``values`` as a non-empty vector of finite floats, or raise a ``ValueError``."""
    vector = as_floats(values, name)
    if vector.ndim != 1 or not len(vector):
        raise ValueError(f"{name} must be one-dimensional and not empty; got shape {vector.shape}.")
    if length is not None and len(vector) != length:
        raise ValueError(f"{name} has {len(vector)} values for {length} people. Give one each.")
    bad = np.flatnonzero(~np.isfinite(vector))
    if len(bad):
        raise ValueError(
            f"{name} is missing or infinite at {len(bad)} position(s), first at {bad[0]}. "
            "Fill in those values, or leave those people out."
        )
    return vector


def as_ties(edges: ArrayLike | None, n: int) -> IntArray:
    """Return the distinct ties as sorted (m, 2) row positions, or raise a ``ValueError``."""
    given = as_floats([] if edges is None else edges, "edges")
    if not given.size:
        return np.empty((0, 2), np.int64)
    if given.ndim != 2 or given.shape[1] != 2:
        raise ValueError(f"edges must have shape (m, 2); got {given.shape}.")
    if not ((given >= 0) & (given < n) & (given == np.floor(given))).all():
        raise ValueError(f"edges must hold row positions: whole numbers from 0 to {n - 1}.")
    first, second = given.astype(np.int64).T
    if (first == second).any():
        raise ValueError("edges joins a person to themselves. Remove those rows.")
    # Sorting is several times quicker here than the hashing of np.unique.
    keys = np.sort(np.minimum(first, second) * n + np.maximum(first, second))
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], n))
