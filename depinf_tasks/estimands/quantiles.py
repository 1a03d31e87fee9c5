"""Medians and other quantiles, with what Woodruff's (1952) interval needs."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from depinf_tasks.common.arrays import FloatArray, finite_vector
from depinf_tasks.estimands.core import Distribution, Estimate, Form, relative_weights
from depinf_tasks.estimands.means import mean


def quantile(x: ArrayLike, probability: float = 0.5, weights: ArrayLike | None = None) -> Estimate:
    """The least value ``q`` for which ``sum(w[x <= q]) / sum(w) >= probability``.

    Args:
        x: One outcome a person.
        probability: 0.5 for the median, or 0.25 and 0.75 for the quartiles.
        weights: Positive survey weights, ``w``. Left out, they are all 1.

    >>> quantile([1, 2, 3, 4]).value, quantile([1, 2, 3, 4], weights=[1, 1, 1, 4]).value
    (2.0, 4.0)
    """
    if not 0 < probability < 1:
        raise ValueError(f"probability must be between 0 and 1, such as 0.5; got {probability}.")
    values = finite_vector(x, "x")
    w = relative_weights(weights, len(values))
    # A limit is open at the first and last person. Among equals, those are the heaviest, so that
    # the order of the rows does not matter.
    order = np.lexsort((np.where(values == values.max(), w, -w), values))
    ordered, cumulative = values[order], np.cumsum(w[order]) / len(w)
    value = float(ordered[np.searchsorted(cumulative[:-1], probability - 1e-12)])
    share = mean(values <= value if value < ordered[-1] else values < value, w)
    return read_from(Distribution(probability, share, 0.0, cumulative, ordered, ordered), ordered)


def read_from(distribution: Distribution, ordered: FloatArray) -> Estimate:
    """The quantile that results if the people's values are ``ordered``."""
    share, value = distribution.share, ordered[distribution.position(distribution.probability)]
    influence = np.asarray(share.influence)
    slope = _slope(distribution, ordered, 2 * math.sqrt(influence @ influence) / len(influence))
    form = Form(bool(distribution.lows[0] >= 0), distribution=replace(distribution, slope=slope))
    return Estimate(float(value), -slope * influence, share.weights, form=form)


def _slope(distribution: Distribution, ordered: FloatArray, reach: float) -> float:
    """The slope over the naive interval, widened until it spans two different values."""
    while 0 < reach < 2:
        low, high = (
            distribution.position(distribution.probability + step) for step in (-reach, reach)
        )
        if ordered[high] > ordered[low]:
            return float(ordered[high] - ordered[low]) / (2 * reach)
        reach *= 2
    return 0.0
