"""Weigh the evidence for dependence along chains, and widen an interval to match.

The constants were chosen on the tuning networks of benchmarks/coverage; docs/coverage.md has
the results on the others.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr

from depinf_tasks.chains.likelihood import Likelihood, shared_signal
from depinf_tasks.chains.pedigree import Pedigree
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.common.forest import Forest

_SHARES = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.55, 0.75, 0.9, 0.97])
_PERSISTENCES = np.array([0.3, 0.5, 0.7, 0.8, 0.88, 0.93, 0.96, 0.98, 0.99, 0.996])
# Every pair of the two, after one model with no signal at all.
_SHARE = np.concatenate([[0], np.repeat(_SHARES, len(_PERSISTENCES))])
_PERSISTENCE = np.concatenate([[0], np.tile(_PERSISTENCES, len(_SHARES))])
_INDEPENDENT = _SHARE == 0
# Correlation that is all but gone after one step, which `general` allows for already.
_DIRECT = (_PERSISTENCES[0] == _PERSISTENCE) & (_SHARE <= 0.55)
_LASTING = (_PERSISTENCE >= 0.8) & (_PERSISTENCE <= 0.99) & (_SHARE >= 0.05)
_HARMLESS_PRIOR = (_INDEPENDENT + _DIRECT / _DIRECT.sum()) / 2
_LASTING_PRIOR = _LASTING / _LASTING.sum()
_PRIOR = np.where(_INDEPENDENT, 0.35, 0.65 / (len(_SHARE) - 1))
# The work goes depth by depth. Real chains are a few dozen long; longer ones are cut here.
_DEEPEST = 1000
_MOST_CELLS = 2_000_000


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
        low, high = z * float(se.min()), z * float(se.max())
        while high > low * (1 + 1e-6):
            middle = math.sqrt(low * high)
            covers = self.probability.dot(ndtr(middle / se)) >= (1 + level) / 2
            low, high = (low, middle) if covers else (middle, high)
        return max((high / z) ** 2, variance)


class Chains:
    """The rows ``people`` of a forest, ready to assess any number of estimates on them."""

    def __init__(self, forest: Forest, people: IntArray) -> None:
        if forest.depth.max() >= _DEEPEST:
            forest = Forest.from_parents(np.where(forest.depth % _DEEPEST, forest.parent, -1))
        self._pedigree = Pedigree(forest, people)
        self._kept = list(self._likelihoods()) if self._step >= len(_SHARE) else None
        self._weights, self._pairs = np.empty(0), np.empty(0)

    @property
    def _step(self) -> int:
        return max(1, _MOST_CELLS // self._pedigree.size)

    def _likelihoods(self) -> Iterator[Likelihood]:
        """A large survey has room for only a few models at a time."""
        for at in range(0, len(_SHARE), self._step):
            some = slice(at, at + self._step)
            yield Likelihood(self._pedigree, _SHARE[some], _PERSISTENCE[some])

    def _pairs_under(self, weights: FloatArray) -> FloatArray:
        """For each model. One set of people nearly always has one set of weights."""
        if not np.array_equal(weights, self._weights):
            beyond_ties = shared_signal(self._pedigree, weights, _PERSISTENCES)
            beyond_ties[0] = 0
            self._weights = weights
            self._pairs = np.concatenate([[0], np.tile(beyond_ties, len(_SHARES))])
        return self._pairs

    def assess(self, influence: FloatArray, weights: FloatArray) -> Assessment:
        """Fit the models to the people's ``influence`` values, which must not all be 0.

        ``weights`` average 1. They are divided out first, since their noise would hide the signal.
        """
        scores, pairs = influence / weights, self._pairs_under(weights)
        unit = np.abs(scores).max()
        fit, variance = np.hstack(
            [likelihood.of(scores / unit) for likelihood in self._kept or self._likelihoods()]
        )
        added = variance * _SHARE * pairs * (unit / len(scores)) ** 2
        lasting, harmless = (
            _log_average(fit, prior) for prior in (_LASTING_PRIOR, _HARMLESS_PRIOR)
        )
        odds = math.exp(min(lasting - harmless, 700)) if pairs.any() else 0.0
        likelihood = np.exp(fit - fit.max())
        return Assessment(odds, len(scores), likelihood * _PRIOR / (likelihood @ _PRIOR), added)


def _log_average(logarithms: FloatArray, weights: FloatArray) -> float:
    """SciPy's ``logsumexp`` takes ten times as long on so few values."""
    counted = weights > 0
    return float(np.logaddexp.reduce(logarithms[counted] + np.log(weights[counted])))


def effective_trees(forest: Forest, people: IntArray) -> float:
    """How many trees of equal size would be as concentrated as the trees of ``people`` are."""
    sizes = np.bincount(forest.root[people]).astype(np.float64)
    return float(sizes.sum() ** 2 / (sizes @ sizes))
