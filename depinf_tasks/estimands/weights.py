"""Weights that undo the pull of respondent-driven sampling towards well-connected people."""

import math

import numpy as np
from numpy.typing import ArrayLike

from depinf_schemas.errors import EstimationError
from depinf_schemas.notes import NoteCode, note
from depinf_tasks.common.arrays import BoolArray, FloatArray, finite_vector


def rds2_weights(degree: ArrayLike) -> FloatArray:
    """The RDS-II weights of Volz and Heckathorn: ``w = 1 / d``.

    Args:
        degree: How many people each respondent knows, ``d``. Each must be above zero.

    >>> rds2_weights([1, 2, 4]).tolist()
    [1.0, 0.5, 0.25]
    """
    return 1 / _positive(degree)


def successive_sampling_weights(degree: ArrayLike, population: int) -> FloatArray:
    """Gile's weights ``w = 1 / (1 - exp(-t d))``, for a sample that is much of its population.

    Drawing people one by one in proportion to degree includes each with a chance close to
    ``1 / w``. Here t is set so that the weights add up to the population. That is the limit of
    Gile's simulation for large samples, and needs no random numbers.

    Args:
        degree: How many people each respondent knows, ``d``. Each must be above zero.
        population: The population's size, which is at least the sample's.

    >>> successive_sampling_weights([1, 2, 4], population=10).round(2).tolist()
    [5.31, 2.93, 1.77]
    """
    from scipy.optimize import brentq  # Slow to import, and only these weights need it.

    d = _positive(degree)
    if population < len(d):
        raise EstimationError(note(NoteCode.SMALL_POPULATION, population=population, sample=len(d)))
    if population == len(d):
        return np.ones(len(d))

    def weights(log_t: float) -> FloatArray:
        return -1 / np.expm1(-math.exp(log_t) * d)

    least, most = -np.log(2 * population * d.max()), np.log(50 / d.min())
    return weights(brentq(lambda log_t: weights(log_t).sum() - population, least, most))


def _positive(degree: ArrayLike) -> FloatArray:
    d = finite_vector(degree, "degree")
    if (d <= 0).any():
        raise ValueError("degree must be above zero for weights. Replace zeros with the median.")
    return d


def adjusted_for_blanks(weights: FloatArray, reached: BoolArray, answered: BoolArray) -> FloatArray:
    """Let those who ``answered`` a step carry the weight of everyone who ``reached`` it."""
    if not reached.any():
        return weights
    if not answered.any():
        raise EstimationError(NoteCode.NOBODY_AT_A_STEP)
    return np.where(answered, weights * weights[reached].sum() / weights[answered].sum(), weights)
