"""Outcomes on dependency graphs, with no recruitment: the paper's own setting, and experiments."""

from functools import partial

import numpy as np
from scipy.stats import norm

from benchmarks.coverage.kinds import intervals
from benchmarks.coverage.populations import GAP
from depinf_tasks import estimands, oracle_interval
from depinf_tasks.common.arrays import as_ties
from depinf_tasks.graph.groups import ties_within
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.intervals.design import Design, Options

BOUNDS = ("naive", "general", "homoskedastic", "closed_form", "conservative", "robust")


def _design(n, degree, known):
    return Design(np.broadcast_to(degree, n).astype(np.int64), as_ties(known, n), Options(gap=GAP))


def shocks(n, rng, *, known):
    """Each edge's shock goes to both its ends, on six random part matchings laid together."""

    def one():
        layers = [rng.permutation(n)[: int(0.7 * n) // 2 * 2].reshape(-1, 2) for _ in range(6)]
        edges = as_ties(np.concatenate(layers), n)
        shock = np.repeat(rng.uniform(-1, 1, len(edges)), 2)
        x = np.bincount(edges.ravel(), shock, n) + rng.uniform(-1, 1, n)
        degree = np.bincount(edges.ravel(), minlength=n)
        design = _design(n, degree, edges[rng.random(len(edges)) < known])
        return {"oracle": oracle_interval(x, edges), **intervals(estimands.mean(x), design, BOUNDS)}

    return 0.0, one


def unequal_means(n, rng):
    """Complete bipartite blocks of 5 + 5, whose two sides lie either side of the mean."""
    block = np.argwhere(np.ones((5, 5))) + np.array([0, 5])
    edges = np.concatenate([block + start for start in range(0, n, 10)])
    side, design = np.where(np.arange(n) % 10 < 5, 1.0, -1.0), _design(n, 5, edges)

    def one():
        signs = np.repeat(rng.choice([-1.0, 1.0], len(edges)), 2)
        return intervals(estimands.mean(side + np.bincount(edges.ravel(), signs)), design, BOUNDS)

    return 0.0, one


def households(n, rng, *, rate):
    """The worst case that the degrees allow: everyone shares their outcome with four others."""

    def one():
        x = np.repeat(rng.random(n // 5) < rate, 5)
        return intervals(estimands.mean(x), _design(n, 4, None), BOUNDS)

    return rate, one


def classrooms(n, rng, *, estimate, size):
    """Everyone in a class is tied, and a third of an outcome's variance is the class's own."""

    def one():
        sizes = rng.integers(size // 2, size * 3 // 2 + 1, n // size)
        room = np.repeat(np.arange(len(sizes)), sizes)
        ties = as_ties(ties_within(room, "", Collector(room)), len(room))
        design = Design(sizes[room] - 1, ties, Options(gap=GAP), clusters=room)
        score = rng.normal(0, (1 / 3) ** 0.5, len(sizes))[room]
        score += rng.normal(0, (2 / 3) ** 0.5, len(room))
        if estimate == "difference":  # Whole classes are compared, which is the hardest case.
            return intervals(estimands.group_difference(score > 0, room % 2 == 0), design, BOUNDS)
        x = score if estimate == "mean" else score > norm.isf(estimate)
        return intervals(estimands.mean(x), design, BOUNDS)

    return 0.0 if isinstance(estimate, str) else estimate, one


def spillover(n, rng, *, estimator, is_rare):
    """On a ring, compare having a treated neighbour with having none, among the untreated."""
    baseline, extra = np.sin(np.arange(n) / 20) + 2, rng.uniform(0, 1, n)
    if is_rare:
        chance = rng.random(n)
        baseline, extra = (chance < 0.03) * 1.0, (chance > 0.96) * 1.0
    chances = np.full(n, 0.7 * (1 - 0.7**2)), np.full(n, 0.7**3)

    def one():
        treated = rng.random(n) < 0.3
        near = np.roll(treated, 1) | np.roll(treated, -1)
        estimate = estimator(baseline + near * extra, (~treated & near, ~treated & ~near), chances)
        # Exposures two steps apart share a neighbour, so the dependency degree is 4, not 2.
        return intervals(estimate, _design(n, 4, None), BOUNDS)

    return extra.mean(), one


SHOCKS = {
    f"shocks, {name} ties known": ("mean", partial(shocks, known=share))
    for name, share in (("all", 1), ("half the", 0.5), ("no", 0))
}
HOUSEHOLDS = {
    f"households at {rate:.0%}": ("proportion", partial(households, rate=rate))
    for rate in (0.01, 0.03, 0.3)
}
EFFECTS = {
    f"{estimator.__name__}, {outcome}": (
        "effect",
        partial(spillover, estimator=estimator, is_rare=outcome == "rare outcome"),
    )
    for estimator in (estimands.hajek, estimands.horvitz_thompson)
    for outcome in ("continuous", "rare outcome")
}
CLUSTERS = {
    f"{name}, clusters of {size}": (family, partial(classrooms, estimate=estimate, size=size))
    for name, family, estimate in (
        ("30%", "proportion", 0.3),
        ("5%", "proportion", 0.05),
        ("mean", "mean", "mean"),
        ("difference", "difference", "difference"),
    )
    for size in (4, 20)
}
ON_GRAPHS = SHOCKS | HOUSEHOLDS | CLUSTERS | EFFECTS | {"unequal means": ("mean", unequal_means)}
