"""The checker. Every number that the solver reports is worked out here, from the problem itself.

It shares no logic with the search, so a fault there can cost tightness but not validity.
"""

import numpy as np

from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.solve.problem import Certificate, Graph, OddSet, Problem

# Sums here are pairwise, so they err by a few dozen units in the last place of their terms' total.
_ROUNDING = 2e-14
_TILE = 1 << 20
_FEW_PEOPLE = 200


class CheckError(Exception):
    """A graph is not compatible, or a certificate proves nothing."""


def _require(holds: object, claim: str) -> None:
    if not holds:
        raise CheckError(f"It is not true that {claim}.")


def _keys(edges: IntArray, n: int) -> IntArray:
    first, second = edges.T
    keys: IntArray = np.minimum(first, second) * n + np.maximum(first, second)
    return keys


def _all_distinct(values: IntArray) -> bool:
    ordered = np.sort(values)
    return bool((ordered[1:] != ordered[:-1]).all())


def _sum_over_edges(r: FloatArray, edges: IntArray) -> float:
    return float((r[edges[:, 0]] * r[edges[:, 1]]).sum())


def _sum_over_pairs(r: FloatArray) -> float:
    return float(r.sum() ** 2 - (r * r).sum()) / 2


def graph_value(problem: Problem, graph: Graph) -> float:
    """Return the objective of a graph that is simple, holds the known ties and fits the degrees."""
    r, n = problem.influence, len(problem.influence)
    _require(((graph.edges >= 0) & (graph.edges < n)).all(), "every edge joins two people")
    _require((graph.edges[:, 0] != graph.edges[:, 1]).all(), "the graph has no loop")
    edges = np.concatenate([problem.ties, graph.edges])
    _require(_all_distinct(_keys(edges, n)), "no pair is joined twice")
    degree = np.zeros(n, np.int64)
    value = 0.0
    taken = np.zeros(n, bool)
    for clique in graph.cliques:
        inside = np.zeros(n, bool)
        inside[clique] = True
        _require(not (taken & inside).any(), "the cliques are disjoint")
        taken |= inside
        edges = edges[~(inside[edges[:, 0]] & inside[edges[:, 1]])]
        degree[inside] = inside.sum() - 1
        value += _sum_over_pairs(r[inside])
    degree += np.bincount(edges.ravel(), minlength=n)
    _require((degree <= problem.degree).all(), "every degree is within its bound")
    return value + _sum_over_edges(r, edges)


def proven_bound(problem: Problem, certificate: Certificate, *, integral: bool = True) -> float:
    """Return the upper bound that weak duality gives, widened to cover rounding.

    With prices u and multipliers z, all at least 0, the new edges of any compatible graph are
    worth at most ``sum(spare * u) + sum(z * limit) + sum over free pairs of max(0, excess)``, where
    ``excess = r_i r_j - u_i - u_j - (the z of each odd set that counts the pair)``. Pairs of
    opposite sign have no excess. With ``integral=False`` the bound covers fractional graphs too.
    """
    r, price = problem.influence, certificate.price
    _require(price.shape == r.shape and (price >= 0).all(), "every person has a price from 0 up")
    _require(integral or not certificate.odd_sets, "a relaxed bound rests on prices alone")
    known = r[problem.ties[:, 0]] * r[problem.ties[:, 1]]
    bound = float(known.sum() + _ROUNDING * np.abs(known).sum())
    has_room = problem.spare() > 0
    for people in (has_room & (r > 0), has_room & (r < 0)):
        if people.sum() > 1:
            bound += _side_bound(problem, certificate, people, integral)
    _require(np.isfinite(bound), "the bound is finite")
    return bound


def _side_bound(
    problem: Problem, certificate: Certificate, people: BoolArray, integral: bool
) -> float:
    n = len(people)
    weight = np.abs(problem.influence)
    price = certificate.price
    ties = problem.ties[people[problem.ties[:, 0]] & people[problem.ties[:, 1]]]
    partners = people.sum() - 1 - np.bincount(ties.ravel(), minlength=n)
    spare = np.minimum(problem.spare(), partners) * people
    odd_sets = [odd for odd in certificate.odd_sets if people[odd.members].any()]
    masks = [_verified_mask(odd, people) for odd in odd_sets]
    z = np.array([odd.multiplier for odd in odd_sets], dtype=np.float64)
    member = np.array(masks, dtype=np.float64).reshape(len(masks), n).T
    handle_counts = np.array([len(odd.handles) for odd in odd_sets])

    def excess(edges: IntArray) -> FloatArray:
        i, j = edges.T
        gain: FloatArray = weight[i] * weight[j] - price[i] - price[j] - (member[i] * member[j]) @ z
        return np.maximum(gain, 0)

    total = float((spare * price).sum() + z @ ((spare @ member + handle_counts) // 2))
    total += _all_pairs_excess(weight[people], price[people], member[people], z)
    bound = total - float(excess(ties).sum())
    if handle_counts.any():
        handles = np.concatenate([_keys(odd.handles, n) for odd in odd_sets])
        keys, which = np.unique(np.concatenate([handles, _keys(ties, n)]), return_inverse=True)
        relief = np.bincount(which[: len(handles)], np.repeat(z, handle_counts), len(keys))
        relief[which[len(handles) :]] = 0  # The known ties' excess is off already.
        bound -= float(np.minimum(excess(np.column_stack(np.divmod(keys, n))), relief).sum())
    bound += _ROUNDING * (total + float((spare * weight**2).sum()))
    if integral and np.ptp(weight[people]) == 0:
        # With equal weights a graph is worth a whole number of edges.
        edge = float(weight[people][0] ** 2)
        return float(np.floor(bound / edge) * edge * (1 + _ROUNDING)) if edge else bound
    return bound


def _verified_mask(odd: OddSet, people: BoolArray) -> BoolArray:
    inside = np.zeros(len(people), bool)
    inside[odd.members] = True
    _require(odd.multiplier >= 0, "an odd set's multiplier is at least 0")
    _require(people[odd.members].all() and people[odd.handles].all(), "an odd set has one sign")
    _require((inside[odd.handles].sum(axis=1) == 1).all(), "each handle has one end in its set")
    _require(_all_distinct(_keys(odd.handles, len(people))), "an odd set's handles differ")
    return inside


def _all_pairs_excess(w: FloatArray, u: FloatArray, member: FloatArray, z: FloatArray) -> float:
    """Sum ``max(0, excess)`` over all pairs, known or not, without visiting the hopeless ones.

    With ``reach = w^2 / 2 - u``, a pair's excess is at most
    ``reach_i + reach_j - (w_i - w_j)^2 / 2``, so one of the two must have a positive reach.
    """
    if len(w) <= _FEW_PEOPLE:
        every = np.maximum(np.outer(w, w) - u[:, None] - u - (member * z) @ member.T, 0)
        np.fill_diagonal(every, 0)
        return float(every.sum()) / 2
    unpriced = (u == 0) & ~member.any(axis=1)
    total = _sum_over_pairs(w[unpriced])
    reach = w * w / 2 - u
    priced = np.flatnonzero(~unpriced)
    # A pair of two rows is met twice and a pair of a row and anyone else once.
    share = np.where(reach > 0, 0.5, 1.0)
    for rows, others in ((unpriced, priced), (~unpriced & (reach > 0), np.arange(len(w)))):
        ordered = np.flatnonzero(rows)[np.argsort(w[rows])]
        step = max(1, min(128, 16 * _TILE // len(w)))
        for start in range(0, len(ordered), step):
            i = ordered[start : start + step]
            apart = w[others] - np.clip(w[others], w[i[0]], w[i[-1]])
            near = others[reach[others] + reach[i].max() > apart * apart / 2]
            for first in range(0, len(near), _TILE // step):
                j = near[first : first + _TILE // step]
                tile = np.outer(w[i], w[j]) - u[i, None] - u[j]
                if len(z):
                    tile -= (member[i] * z) @ member[j].T
                tile[i[:, None] == j] = 0
                total += float((np.maximum(tile, 0, out=tile) * share[j]).sum())
    return total
