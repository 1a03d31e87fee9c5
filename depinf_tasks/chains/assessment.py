"""Weigh the evidence for dependence along chains, and widen an interval to match.

The constants were chosen on the tuning networks of benchmarks/coverage; docs/coverage.md has
the results on the others.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from depinf_tasks.arrays import FloatArray, IntArray
from depinf_tasks.chains.likelihood import fit_chains, shared_signal
from depinf_tasks.forest import Forest

_SHARES = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.55, 0.75, 0.9, 0.97])
_PERSISTENCES = np.array([0.3, 0.5, 0.7, 0.8, 0.88, 0.93, 0.96, 0.98, 0.99, 0.996])
# Every pair of the two, after one model with no signal at all.
_SHARE = np.concatenate([[0], np.repeat(_SHARES, len(_PERSISTENCES))])
_PERSISTENCE = np.concatenate([[0], np.tile(_PERSISTENCES, len(_SHARES))])
_INDEPENDENT = _SHARE == 0
# Correlation that is all but gone after one step, which `general` allows for already.
_DIRECT = (_PERSISTENCES[0] == _PERSISTENCE) & (_SHARE <= 0.55)
_LASTING = (_PERSISTENCE >= 0.8) & (_PERSISTENCE <= 0.99) & (_SHARE >= 0.05)
_PRIOR = np.where(_INDEPENDENT, 0.35, 0.65 / (len(_SHARE) - 1))
# The work goes depth by depth. Real chains are a few dozen long; longer ones are cut here.
_DEEPEST = 1000


@dataclass(frozen=True)
class Assessment:
    """What the recruitment trees say of one estimate."""

    odds: float
    """The Bayes factor for lasting dependence, against none or direct ties only."""
    people: int
    probability: FloatArray
    """Of each model."""
    added_variance: FloatArray
    """What each model adds to the estimate's variance."""

    @property
    def is_dependent(self) -> bool:
        # A missed warning costs more than a false one, so the odds need not reach 1. Among few
        # people they stay near 1 whatever the truth; this curve keeps false warnings under 10%.
        return bool(self.odds > 0.5 * (500 / self.people) ** 0.4)

    def widened(self, variance: float, level: float) -> float:
        """The variance whose normal interval covers ``level`` of the error, over all models."""
        z, se = NormalDist().inv_cdf((1 + level) / 2), np.sqrt(variance + self.added_variance)
        low, high = z * se.min(), z * se.max()
        while high > low * (1 + 1e-6):
            middle = np.sqrt(low * high)
            covers = self.probability @ ndtr(middle / se) >= (1 + level) / 2
            low, high = (low, middle) if covers else (middle, high)
        return max(float(high / z) ** 2, variance)


def assess(
    forest: Forest, people: IntArray, influence: FloatArray, weights: FloatArray
) -> Assessment:
    """Fit the models to the ``influence`` values of the rows ``people``, which must not all be 0.

    ``weights`` average 1. They are divided out first, since their noise would hide the signal.
    """
    if forest.depth.max() >= _DEEPEST:
        forest = Forest.from_parents(np.where(forest.depth % _DEEPEST, forest.parent, -1))
    scores = influence / weights
    unit = np.abs(scores).max()
    fit, variance = fit_chains(forest, people, scores / unit, _SHARE, _PERSISTENCE)
    beyond_ties = shared_signal(forest, people, weights, _PERSISTENCES)
    beyond_ties[0] = 0
    pairs = np.concatenate([[0], np.tile(beyond_ties, len(_SHARES))])
    added = variance * _SHARE * pairs * (unit / len(people)) ** 2
    harmless = logsumexp(fit, b=(_INDEPENDENT + _DIRECT / _DIRECT.sum()) / 2)
    lasting = logsumexp(fit, b=_LASTING / _LASTING.sum())
    odds = float(np.exp(min(lasting - harmless, 700))) if pairs.any() else 0.0
    return Assessment(odds, len(people), softmax(fit + np.log(_PRIOR)), added)


def effective_trees(forest: Forest, people: IntArray) -> float:
    """How many trees of equal size would be as concentrated as the trees of ``people`` are."""
    sizes = np.bincount(forest.root[people]).astype(np.float64)
    return float(sizes.sum() ** 2 / (sizes @ sizes))
