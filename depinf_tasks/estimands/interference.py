"""The average effect of one exposure level against another, when treatment spills over."""

import numpy as np
from numpy.typing import ArrayLike

from depinf_schemas.errors import EstimationError
from depinf_schemas.notes import NoteCode
from depinf_tasks.common.arrays import FloatArray, finite_vector
from depinf_tasks.estimands.core import ComparedGroup, Estimate, Form, membership, rarest_outcome
from depinf_tasks.estimands.means import mean, mean_within

Pair = tuple[ArrayLike, ArrayLike]


def horvitz_thompson(y: ArrayLike, exposed: Pair, probabilities: Pair) -> Estimate:
    """The unbiased effect of one exposure level against another: ``E = mean(y (a / p - b / q))``.

    Args:
        y: One outcome a person. People at neither level stay in, since they might have been at one.
        exposed: Two arrays, ``a`` and ``b``: who is at the first level, and who is at the second.
        probabilities: Two arrays, ``p`` and ``q``: everyone's chance of being at each level.

    >>> exposed, chances = ([1, 1, 0, 0], [0, 0, 1, 0]), ([0.5] * 4, [0.5] * 4)
    >>> horvitz_thompson([4, 2, 1, 9], exposed, chances).value
    2.5
    """
    outcome = finite_vector(y, "y")
    first, second = _inverse_chances(exposed, probabilities, len(outcome))
    contrast = mean(outcome * (first - second))
    either = first + second
    typical = np.average(outcome**2, weights=either) * np.mean(either**2) - contrast.value**2
    rarest = rarest_outcome(outcome, first > 0, second > 0)
    form = Form(typical_variance=float(typical) / len(outcome), rarest=rarest, no_effect=0.0)
    return Estimate(contrast.value, contrast.influence, form=form)


def hajek(y: ArrayLike, exposed: Pair, probabilities: Pair) -> Estimate:
    """The effect ``E = sum(y a / p) / sum(a / p) - sum(y b / q) / sum(b / q)``; usually steadier.

    Args:
        y: One outcome a person. People at neither level stay in, since they might have been at one.
        exposed: Two arrays, ``a`` and ``b``: who is at the first level, and who is at the second.
        probabilities: Two arrays, ``p`` and ``q``: everyone's chance of being at each level.

    >>> exposed, chances = ([1, 1, 0, 0], [0, 0, 1, 0]), ([0.5] * 4, [0.5] * 4)
    >>> hajek([4, 2, 1, 9], exposed, chances).value
    2.0
    """
    outcome = finite_vector(y, "y")
    weights = _inverse_chances(exposed, probabilities, len(outcome))
    (first, first_influence), (second, second_influence) = (
        mean_within(outcome, w) for w in weights
    )
    one, other = (ComparedGroup(mean(outcome[w > 0], w[w > 0]), w > 0) for w in weights)
    form = Form(no_effect=0.0, sides=(one, other))
    return Estimate(first - second, first_influence - second_influence, form=form)


def _inverse_chances(exposed: Pair, probabilities: Pair, n: int) -> list[FloatArray]:
    at_level = [membership(level, "exposed", n) for level in exposed]
    chances = [finite_vector(chance, "probabilities", n) for chance in probabilities]
    if not np.all([(chance > 0) & (chance <= 1) for chance in chances]):
        raise EstimationError(NoteCode.BAD_PROBABILITIES)
    if (at_level[0] & at_level[1]).any():
        raise EstimationError(NoteCode.AT_BOTH_LEVELS)
    if not all(level.any() for level in at_level):
        raise EstimationError(NoteCode.EMPTY_LEVEL)
    return [level / chance for level, chance in zip(at_level, chances, strict=True)]
