"""Sets of pairs, held as sorted integer keys ``i * n + j`` with ``i < j``."""

import numpy as np

from depinf_tasks.common.arrays import BoolArray, IntArray

NO_PAIRS: IntArray = np.empty(0, np.int64)


def to_keys(first: IntArray, second: IntArray, n: int) -> IntArray:
    """Return one key a pair, in the order given, whichever way round each pair is."""
    keys: IntArray = np.minimum(first, second) * n + np.maximum(first, second)
    return keys


def ends(keys: IntArray, n: int) -> tuple[IntArray, IntArray]:
    first = keys // n
    return first, keys - first * n


def union(*key_sets: IntArray) -> IntArray:
    """Return the sorted distinct keys. Several times faster than ``np.unique``, which hashes."""
    keys = np.concatenate(key_sets)
    keys.sort()
    return keys[np.concatenate([[True], keys[1:] != keys[:-1]])] if len(keys) else keys


def contains(sorted_keys: IntArray, keys: IntArray) -> BoolArray:
    if not len(sorted_keys):
        return np.zeros(len(keys), bool)
    found: BoolArray = sorted_keys.take(sorted_keys.searchsorted(keys), mode="clip") == keys
    return found


def count_within(sizes: IntArray) -> IntArray:
    """Count from 0 within each of some consecutive runs: sizes 2, 3 give 0, 1, 0, 1, 2."""
    counts: IntArray = np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes)
    return counts


def degrees(keys: IntArray, n: int) -> IntArray:
    first, second = ends(keys, n)
    return np.bincount(first, minlength=n) + np.bincount(second, minlength=n)


def among(keys: IntArray, n: int, size: int) -> IntArray:
    """Keep the pairs among the first ``size`` of ``n`` people, keyed for ``size`` people."""
    first, second = ends(keys, n)
    return (first * size + second)[second < size]


def rekey(keys: IntArray, size: int, n: int) -> IntArray:
    """Key pairs among ``size`` people as pairs among the first ``size`` of ``n``."""
    first, second = ends(keys, size)
    return first * n + second
