"""Odd sets that need no linear program: everyone above a step in weight."""

import numpy as np

from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.solve.problem import Certificate, OddSet
from depinf_tasks.solve.search import pairs
from depinf_tasks.solve.search.side import Side

_MOST_CELLS = 2_000_000


def with_parity(side: Side, price: FloatArray, worth: float) -> tuple[Certificate, float]:
    """Add an odd set at each big step in weight whose heavier people cannot all be paired off.

    Such a set forces one pair across it to go against its excess, or one member to leave degree
    unused. The cheapest of those comes off the bound. Returns the total saved as well.
    """
    weight = side.weight
    steps = np.flatnonzero(np.diff(weight) ** 2 / 2 > worth) + 1
    steps = steps[steps * side.size <= _MOST_CELLS]
    if not len(steps):
        return Certificate(price), 0.0
    rows = steps[-1]
    excess = np.outer(weight[:rows], weight) - price[:rows, None] - price
    first, second = pairs.ends(side.known, side.size)
    excess[first[first < rows], second[first < rows]] = -np.inf
    wanted, slack = excess > 0, np.abs(excess)
    price = price.copy()
    odd_sets = []
    saved = 0.0
    for step in steps.tolist():
        across = np.s_[:step, step:]
        if (side.capacity[:step].sum() + np.count_nonzero(wanted[across])) % 2:
            cheapest = float(min(slack[across].min(), price[:step].min()))
            if cheapest > worth:
                slack[across] -= cheapest
                price[:step] -= cheapest
                handles = np.argwhere(wanted[across]) + np.array([0, step])
                odd_sets.append(OddSet(np.arange(step), handles, 2 * cheapest))
                saved += cheapest
    return Certificate(price, tuple(odd_sets)), saved
