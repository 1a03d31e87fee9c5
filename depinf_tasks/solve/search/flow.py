"""The linear relaxation on a set of candidate pairs, as a min-cost flow on the double cover."""

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.solve.search import pairs


def cost_precision(capacity: IntArray, tolerance: float) -> float:
    """The step for integer costs at which rounding adds at most a quarter of ``tolerance``."""
    return tolerance / (2 * max(int(capacity.sum()), 1))


def solve_relaxation(
    capacity: IntArray, keys: IntArray, value: FloatArray, precision: float, limit: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Return how much of each pair is chosen, in halves up to ``limit``, and each node's price.

    Values are rounded up to integer costs in steps of ``precision``. That can make the prices a
    little worse, but not wrong: bounds are always worked out from the true values.
    """
    n = len(capacity)
    if not len(keys) or value.max() <= 0:
        return np.zeros(len(keys)), np.zeros(n)
    # The flow solver multiplies costs by the number of nodes, twice over, in 64 bits.
    unit = max(precision, value.max() * max(2.0**-44, (2 * n + 3) ** 2 * 2.0**-61))
    first, second = pairs.ends(keys, n)
    # Each pair is an arc in both directions.
    tail, head = np.concatenate([first, second]), np.concatenate([second, first])
    cost, limit = _twice(np.ceil(value / unit).astype(np.int64)), _twice(limit)
    sent = _max_value_flow(tail, head, cost, limit, capacity)
    halves = sent[: len(keys)] + sent[len(keys) :]
    return halves / 2, _prices(tail, head, cost, _twice(halves), limit, capacity) * unit


def _twice(values: IntArray) -> IntArray:
    return np.concatenate([values, values])


def _max_value_flow(
    tail: IntArray, head: IntArray, cost: IntArray, limit: IntArray, capacity: IntArray
) -> IntArray:
    """A circulation: from a hub to one copy of each person, to the other copies, and back."""
    n = len(capacity)
    people, hub = np.arange(n), np.full(n, 2 * n)
    flow = SimpleMinCostFlow()
    arcs = flow.add_arcs_with_capacity_and_unit_cost(
        np.concatenate([tail, hub, people + n]).astype(np.int32),
        np.concatenate([head + n, people, hub]).astype(np.int32),
        np.concatenate([limit, capacity, capacity]),
        np.concatenate([-cost, np.zeros(2 * n, np.int64)]),
    )
    status = flow.solve()
    if status != flow.OPTIMAL:
        raise ArithmeticError(f"The min-cost flow ended with {status}.")
    sent: IntArray = flow.flows(arcs[: len(cost)])
    return sent


def _prices(
    tail: IntArray,
    head: IntArray,
    cost: IntArray,
    halves: IntArray,
    limit: IntArray,
    capacity: IntArray,
) -> FloatArray:
    """Recover duals, which OR-Tools does not expose, by Bellman-Ford on the residual graph.

    A pair that could grow needs ``u_i + u_j >= cost``, one that could shrink needs ``<=``, and
    a person with room left has ``u = 0``. This tightens the lowest and highest price that each
    person can have until neither moves. Their midpoint is an optimal dual.
    """
    n = len(capacity)
    can_grow, can_shrink = (halves < 2 * limit).nonzero()[0], halves.nonzero()[0]
    grow_tail, grow_head, grow_cost = (column[can_grow] for column in (tail, head, cost))
    shrink_tail, shrink_head, shrink_cost = (column[can_shrink] for column in (tail, head, cost))
    lowest = np.zeros(n, np.int64)
    highest = np.where(np.bincount(tail, halves, n) < 2 * capacity, 0, cost.max())
    for _ in range(2 * n + 2):
        before = lowest.copy()
        np.minimum.at(highest, shrink_tail, shrink_cost - lowest[shrink_head])
        np.maximum.at(lowest, grow_tail, grow_cost - highest[grow_head])
        if (before == lowest).all():
            break
    return np.maximum(lowest + highest, 0) / 2
