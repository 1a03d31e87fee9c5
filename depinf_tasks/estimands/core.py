"""What every estimator returns."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from depinf_tasks.common.arrays import BoolArray, FloatArray, finite_vector


class ComparedGroup(NamedTuple):
    """One of a contrast's two groups."""

    estimate: "Estimate"
    people: BoolArray
    """Which of the contrast's people are in it."""


@dataclass(frozen=True, repr=False, eq=False)
class Distribution:
    """What a quantile was read from. Its interval is that of a share, mapped back through this."""

    probability: float
    share: "Estimate"
    """Of the people at or below the quantile; or below it, if that would be everyone."""
    slope: float
    """How far the quantile moves for a unit of that share."""
    cumulative: FloatArray
    """The share at or below each person, in order of their values."""
    lows: FloatArray
    highs: FloatArray
    """The limit to publish, if a lower or an upper limit falls on each of those people."""

    def position(self, share: float) -> int:
        """The first person at whom the cumulative share reaches this."""
        at = np.searchsorted(self.cumulative, share - 1e-12)
        return min(int(at), len(self.cumulative) - 1)


@dataclass(frozen=True, eq=False)
class Form:
    """What an estimator knows beyond its influence values. Small samples need it."""

    is_positive: bool = False
    """Whether the value cannot be negative."""
    typical_variance: float = 0.0
    """What the naive variance would be if everyone had a residual of the usual size."""
    rarest: float = math.inf
    """The fewest events or non-events in any group that the value rests on."""
    exposure: float | None = None
    """For a rate: the value is the share with an event, over this."""
    no_effect: float | None = None
    """For a contrast: the value at which it shows nothing."""
    sides: tuple[ComparedGroup, ComparedGroup] | None = None
    distribution: Distribution | None = None

    @property
    def is_ratio(self) -> bool:
        return self.no_effect == 1


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value whose error is, to first order, the mean of the people's ``influence`` values."""

    value: float
    """The estimate itself."""
    influence: ArrayLike = field(repr=False)
    """One a person: n times the value's derivative with respect to how often they are counted."""
    weights: FloatArray | None = field(default=None, repr=False)
    """The survey weights within the influence values, if any, scaled to average 1."""
    is_proportion: bool = False
    """Whether its interval must stay within 0 and 1."""
    numerator: float | None = None
    """The outcome's unweighted total."""
    form: Form = field(default=Form(), repr=False, kw_only=True)
    """What the package's own estimators add for small samples. Leave it out in your own."""


def is_binary(values: FloatArray) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def rarest_outcome(y: FloatArray, *groups: BoolArray) -> float:
    """The fewest events or non-events in all, or in any of ``groups``. Only 0 and 1 are events."""
    if not is_binary(y):
        return math.inf
    return float(
        min(min(part.sum(), len(part) - part.sum()) for part in (y, *(y[g] for g in groups)))
    )


def relative_weights(weights: ArrayLike | None, n: int) -> FloatArray:
    """Return the weights scaled to average 1; all 1 if there are none."""
    if weights is None:
        return np.ones(n)
    given = finite_vector(weights, "weights", n)
    if (given <= 0).any():
        raise ValueError("weights must be above zero. Leave out people whose weight is zero.")
    scaled: FloatArray = given / given.max()
    return scaled / float(scaled.mean())


def membership(values: ArrayLike, name: str, n: int) -> BoolArray:
    given = finite_vector(values, name, n)
    if not np.isin(given, (0, 1)).all():
        raise ValueError(f"{name} must be true or false, or 1 or 0, for each person.")
    return np.equal(given, 1)
