"""Price a dual solution against every pair: its bound, and the pairs that the candidates lack."""

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.solve.problem import Certificate
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.side import Matching, Side

# Up to this many, looking at every pair is quicker than ruling most of them out.
_FEW_PEOPLE = 300


def price_out(
    matching: Matching, dual: Certificate, candidates: IntArray, noise: float
) -> tuple[float, IntArray]:
    """Return the bound that ``dual`` gives, and the best pairs whose excess is above ``noise``."""
    capacity = matching.capacity
    bound = float(capacity @ dual.price)
    for odd in dual.odd_sets:
        bound += odd.multiplier * ((capacity[odd.members].sum() + len(odd.handles)) // 2)
    quota = 6 + np.minimum(capacity // 4, 50)
    best, best_gain = pairs.NO_PAIRS, np.empty(0)
    for keys, over_prices in matching.underpriced(dual.price):
        gain = over_prices - _relief(dual, keys)
        bound += float(np.maximum(gain, 0).sum())
        new = (gain > noise) & ~pairs.contains(candidates, keys)
        best, best_gain = np.concatenate([best, keys[new]]), np.concatenate([best_gain, gain[new]])
        # Under poor prices most pairs gain. Thinning them as they come keeps memory linear.
        if len(best) > 4 * quota.sum():
            best, best_gain = _best_of_each(best, best_gain, quota)
    return bound, np.sort(_best_of_each(best, best_gain, quota)[0])


def bound_of(side: Side, price: FloatArray) -> float:
    """The bound that prices alone give."""
    if side.size > _FEW_PEOPLE:
        return price_out(side, Certificate(price), pairs.NO_PAIRS, noise=np.inf)[0]
    gain = np.maximum(side.weight[:, None] * side.weight - price - price[:, None], 0)
    gain[side.unlimited[:, None] & side.unlimited] = 0
    of_free_pairs = (gain.sum() - gain.trace()) / 2 - gain.ravel()[side.known].sum()
    return float(side.capacity @ price + of_free_pairs)


def excess(matching: Matching, dual: Certificate, keys: IntArray) -> FloatArray:
    """How much more each pair is worth than ``dual`` charges for it."""
    first, second = pairs.ends(keys, len(dual.price))
    return matching.value(keys) - dual.price[first] - dual.price[second] - _relief(dual, keys)


def _relief(dual: Certificate, keys: IntArray) -> FloatArray:
    """How much of each pair's excess the odd sets pay for."""
    n, relief = len(dual.price), np.zeros(len(keys))
    first, second = pairs.ends(keys, n)
    for odd in dual.odd_sets:
        inside = np.zeros(n, bool)
        inside[odd.members] = True
        handles = np.sort(pairs.to_keys(odd.handles[:, 0], odd.handles[:, 1], n))
        relief[inside[first] & inside[second] | pairs.contains(handles, keys)] += odd.multiplier
    return relief


def _best_of_each(keys: IntArray, gain: FloatArray, quota: IntArray) -> tuple[IntArray, FloatArray]:
    """Keep a pair if it is among the best few of either of its people."""
    n = len(quota)
    if len(keys) <= n:
        return keys, gain
    # Equal weights give equal excesses. Scrambling them spreads the choice over many partners.
    scramble = (keys * 2654435761 % 1021) * 1e-9
    ranked = np.argsort(-gain * (1 + scramble))
    keep = np.zeros(len(keys), bool)
    for person in pairs.ends(keys[ranked], n):
        by_person = ranked[np.argsort(person.astype(np.min_scalar_type(n)), kind="stable")]
        counts = np.bincount(person, minlength=n)
        keep[by_person[pairs.count_within(counts) < np.repeat(quota, counts)]] = True
    return keys[keep], gain[keep]
