"""The tree bootstrap of Baraff, McCormick and Raftery (2016)."""

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.common.forest import Forest

_MOST_CELLS = 4_000_000


def tree_bootstrap(
    forest: Forest,
    people: IntArray,
    influence: FloatArray,
    weights: FloatArray,
    resamples: int,
    seed: int,
) -> FloatArray:
    """Return how far each resample's estimate is from the sample's.

    That is exact for a weighted mean, and the linear approximation for other estimators.
    Resamples that hold none of the rows ``people`` are left out.
    """
    rng, step = np.random.default_rng(seed), max(1, _MOST_CELLS // len(forest.parent))
    shifts = []
    for done in range(0, resamples, step):
        times = times_drawn(forest, min(step, resamples - done), rng)[people]
        moved, mass = influence @ times, weights @ times
        shifts.append(moved[mass > 0] / mass[mass > 0])
    return np.concatenate(shifts)


def times_drawn(forest: Forest, resamples: int, rng: np.random.Generator) -> IntArray:
    """Resample the seeds, then each drawn person's recruits. One column a resample."""
    # The last row stands for the seeds' recruiter, -1, who is drawn once.
    times = np.ones((len(forest.parent) + 1, resamples), np.int64)
    for people, recruiters, first_sibling in forest.generations:
        sizes = np.diff(first_sibling, append=len(people))
        for size in np.unique(sizes).tolist():
            alike = sizes == size
            draws = rng.multinomial(times[recruiters[alike]] * size, np.full(size, 1 / size))
            times[people[first_sibling[alike, None] + np.arange(size)]] = draws.transpose(0, 2, 1)
    return times[:-1]
