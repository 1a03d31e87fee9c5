"""Price a dual solution against every pair: its bound, and the pairs that the candidates lack."""

import numpy as np

from depinf_tasks.arrays import FloatArray, IntArray
from depinf_tasks.solve import pairs
from depinf_tasks.solve.problem import Certificate
from depinf_tasks.solve.side import Matching

_NEW_PAIRS_A_PERSON = 6


def price_out(
    matching: Matching, dual: Certificate, candidates: IntArray, noise: float
) -> tuple[float, IntArray]:
    """Return the bound that ``dual`` gives, and the best pairs whose excess is above ``noise``."""
    capacity, n = matching.capacity, len(dual.price)
    bound = float(capacity @ dual.price)
    for odd in dual.odd_sets:
        bound += odd.multiplier * ((capacity[odd.members].sum() + len(odd.handles)) // 2)
    found = [pairs.NO_PAIRS]
    for keys, over_prices in matching.underpriced(dual.price):
        gain = over_prices - _relief(dual, keys)
        bound += float(np.maximum(gain, 0).sum())
        new = (gain > noise) & ~pairs.contains(candidates, keys)
        found.append(_best_of_each(keys[new], gain[new], capacity, n))
    return bound, pairs.union(*found)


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


def _best_of_each(keys: IntArray, gain: FloatArray, capacity: IntArray, n: int) -> IntArray:
    """Keep a pair if it is among the best few of either of its people."""
    if len(keys) <= _NEW_PAIRS_A_PERSON * min(n, 128):
        return keys
    # Equal weights give equal excesses. Scrambling them spreads the choice over many partners.
    scramble = (keys * 2654435761 % 1021) * 1e-9
    keys = keys[np.argsort(-gain * (1 + scramble))]
    keep = np.zeros(len(keys), bool)
    for person in pairs.ends(keys, n):
        order = np.argsort(person.astype(np.min_scalar_type(n)), kind="stable")
        counts = np.bincount(person, minlength=n)
        rank = pairs.count_within(counts)
        keep[order[rank < np.repeat(_NEW_PAIRS_A_PERSON + capacity // 4, counts)]] = True
    return keys[keep]
