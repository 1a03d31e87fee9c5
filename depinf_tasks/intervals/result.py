"""An interval, and how its ends follow from a variance."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal

from depinf_schemas.flags import Flag

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Scale = Literal["wald", "logit"]


@dataclass(frozen=True)
class Interval:
    """One estimate with one method's interval. The fields are the result columns of that name."""

    method: str
    n: int
    estimate: float
    se: float
    ci_low: float
    ci_high: float
    variance: float
    """For the maximised methods, a proven upper bound on the maximum over compatible graphs."""
    variance_attained: float
    """The variance under the best compatible graph found."""
    gap: float
    status: str
    flags: tuple[Flag, ...]
    """See docs/reference/flags.md."""
    level: float
    numerator: float | None
    design_effect: float
    """``variance`` over the naive variance."""
    n_effective: float
    """``n`` over the design effect or, for a binomial interval, the size that it was built at."""
    is_proportion: bool
    """Whether the estimate is a proportion."""
    attempts: int = 1
    """How many times the solve was started."""
    graph: "csr_array | None" = field(default=None, repr=False, compare=False)
    """The best graph, if asked for. It links people by outcome, so keep it private."""


def z_score(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level}.")
    return NormalDist().inv_cdf((1 + level) / 2)


def limits(
    value: float, variance: float, level: float, is_proportion: bool, scale: Scale
) -> tuple[float, float]:
    """The ends of the normal interval, which for a proportion stay within [0, 1]."""
    if scale not in ("wald", "logit"):
        raise ValueError(f"interval must be 'wald' or 'logit'; got {scale!r}.")
    half = z_score(level) * math.sqrt(variance)
    if not is_proportion:
        return value - half, value + half
    if scale == "logit" and 0 < value < 1:
        shrink = math.exp(-half / (value * (1 - value)))
        low, high = value * shrink, (1 - value) * shrink
        return low / (low + 1 - value), value / (value + high)
    return max(value - half, 0.0), min(value + half, 1.0)


def wilson_at_boundary(value: float, n_effective: float, level: float) -> tuple[float, float]:
    """The Wilson interval of a proportion that is exactly 0 or 1."""
    width = z_score(level) ** 2 / (n_effective + z_score(level) ** 2)
    return (1 - width, 1.0) if value else (0.0, width)


def bounded(
    method: str,
    n: int,
    value: float,
    ends: tuple[float, float],
    *,
    variance: float,
    attained: float,
    naive: float,
    **fields: object,
) -> Interval:
    """Fill in the fields that follow from the three variances."""
    design_effect = variance / naive if naive > 0 else math.nan
    return Interval(
        method,
        n,
        value,
        math.sqrt(variance),
        *ends,
        variance,
        attained,
        gap=(variance - attained) / variance if 0 < variance < math.inf else 0.0,
        design_effect=design_effect,
        n_effective=n / design_effect if design_effect else math.nan,
        **fields,  # type: ignore[arg-type]
    )
