"""The successive-sampling bootstrap of Gile (2011), with all resamples drawn side by side.

People fall into *classes*, one for each group and degree. A population is rebuilt as a count for
each class, and the survey is run on it again, without replacement.
"""

from dataclasses import dataclass

import numpy as np

from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.common.forest import Forest
from depinf_tasks.estimands import successive_sampling_weights

# Non-cases, cases, and people who are not analysed but still recruit.
_GROUPS = 3
_MOST_CELLS = 4_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Sampling:
    """How the whole survey was drawn, and weighted."""

    degree: FloatArray
    population: int
    is_successive: bool
    """Whether the estimate has successive-sampling weights, or else RDS-II weights."""


def ss_bootstrap(
    forest: Forest, people: IntArray, cases: IntArray, sampling: Sampling, resamples: int, seed: int
) -> FloatArray:
    """The share of ``cases`` among ``people``, in each resample that has any of them."""
    rng, group = np.random.default_rng(seed), np.full(len(forest.parent), 2)
    group[people], group[cases] = 0, 1
    degrees, which = np.unique(sampling.degree, return_inverse=True)
    weights = successive_sampling_weights(sampling.degree, sampling.population)
    size = np.zeros((_GROUPS, len(degrees)))
    np.add.at(size, (group, which), weights)
    ties = _ties_between_groups(forest, group, size @ degrees)
    step, shares = max(1, _MOST_CELLS // (len(group) + size.size)), []
    for done in range(0, resamples, step):
        drawn = _surveys(forest, _whole(size, min(step, resamples - done), rng), degrees, ties, rng)
        total = (drawn * _weights(drawn.sum(axis=1), degrees, sampling)[:, None]).sum(axis=2)
        analysed = total[:, 0] + total[:, 1]
        shares.append(total[analysed > 0, 1] / analysed[analysed > 0])
    return np.concatenate(shares)


def _whole(size: FloatArray, resamples: int, rng: np.random.Generator) -> FloatArray:
    """Round at random and in turn, so that each class is right on average, and the total always."""
    running = np.floor(np.cumsum(size) + rng.uniform(1e-6, 1 - 1e-6, (resamples, 1)))
    return np.diff(running, prepend=0).reshape(resamples, *size.shape)


def _ties_between_groups(forest: Forest, group: IntArray, ends: FloatArray) -> FloatArray:
    """Share out each group's ``ends`` of ties as its recruits are shared; then make it mutual."""
    recruits = np.flatnonzero(forest.parent >= 0)
    seen = np.bincount(group[forest.parent[recruits]] * _GROUPS + group[recruits], None, _GROUPS**2)
    # A group that recruited nobody is taken to mix at random.
    counts = seen.reshape(_GROUPS, _GROUPS) + 1e-9 * ends / ends.sum()
    ties: FloatArray = counts / counts.sum(axis=1, keepdims=True) * ends[:, None]
    return (ties + ties.T) / 2


def _surveys(
    forest: Forest,
    population: FloatArray,
    degrees: FloatArray,
    ties: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """How many of each class each survey draws, by resample, group and degree."""
    n = len(forest.parent)
    each = np.arange(len(population))
    left = population.copy()
    seeds = int(np.count_nonzero(forest.parent < 0))
    recruiter = _recruiters(forest, len(population), rng)
    ends, members = left @ degrees, left.sum(axis=2)
    ties_an_end = ties / np.maximum(ends.mean(axis=0), 1e-300)
    group = np.empty((n, len(population)), np.int64)
    for person in range(n):
        odds = ends * (members > 0)
        if person >= seeds:
            odds *= ties_an_end[group[recruiter[person - seeds], each]] + 1e-12
        group[person] = _choice(odds, rng)
        degree = _choice(left[each, group[person]] * degrees, rng)
        left[each, group[person], degree] -= 1
        ends[each, group[person]] -= degrees[degree]
        members[each, group[person]] -= 1
    return population - left


def _recruiters(forest: Forest, resamples: int, rng: np.random.Generator) -> IntArray:
    """Who recruits each recruit, when people take turns and each recruits as a recruiter did."""
    counts = np.bincount(forest.parent[forest.parent >= 0])
    recruits = int(counts.sum())
    found = np.zeros((recruits + 1, resamples), np.int64)
    if recruits:
        after = np.cumsum(rng.choice(counts[counts > 0], (recruits, resamples)), axis=0)
        found[np.minimum(after, recruits), np.arange(resamples)] = 1
    return np.cumsum(found[:-1], axis=0)


def _choice(odds: FloatArray, rng: np.random.Generator) -> IntArray:
    """One column from each row, in proportion to the ``odds``."""
    running = np.cumsum(odds, axis=1)
    chosen: IntArray = (running > rng.random((len(odds), 1)) * running[:, -1:]).argmax(axis=1)
    return chosen


def _weights(counts: FloatArray, degrees: FloatArray, sampling: Sampling) -> FloatArray:
    """Each resample's weight for each degree, found as the sample's own were."""
    if not sampling.is_successive:
        return np.tile(1 / degrees, (len(counts), 1))
    low = np.full((len(counts), 1), -np.log(2 * sampling.population * degrees.max()))
    width = np.log(50 / degrees.min()) - low
    for _ in range(40):
        width /= 2
        weights: FloatArray = -1 / np.expm1(-np.exp(low + width) * degrees)
        low += width * ((counts * weights).sum(axis=1, keepdims=True) > sampling.population)
    return weights
