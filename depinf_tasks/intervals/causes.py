"""What makes an interval wide: the degrees, the weights, the chains, or few people."""

import math

from depinf_schemas.tables import Cause
from depinf_tasks.intervals.fit import Fit
from depinf_tasks.intervals.methods import METHODS

# Surveys are sized for a design effect of about 3. With fewer people or events than these, even
# that would leave an imprecise interval.
FEW_PEOPLE = 100
_FEW_EVENTS = 25
_LARGE_DESIGN_EFFECT = 6


def largest_cause(factors: dict[Cause, float]) -> Cause:
    """``factors`` say how many times each cause multiplies the variance."""
    is_large = math.prod(factors.values()) >= _LARGE_DESIGN_EFFECT
    return max(factors, key=factors.__getitem__) if is_large else "few people"


def main_cause(fit: Fit, name: str) -> Cause:
    """Of the interval by the method ``name``."""
    people = min(group.n for group in (fit, *fit.sides))
    if people < FEW_PEOPLE or fit.rarest < _FEW_EVENTS or not fit.naive:
        return "few people"
    factors: dict[Cause, float] = {"weights": float(fit.weights @ fit.weights) / fit.n}
    variance, method = fit.once(METHODS[name].variance), METHODS[name]
    if fit.design.has_only_clusters:
        factors["clusters"] = variance.for_interval / fit.naive
    elif method.needs_maximum:
        factors["degrees"] = fit.general.value / fit.naive
        factors["chains" if fit.design.recruitment else "clusters"] = (
            variance.for_interval / fit.general.value
        )
    else:
        factors["degrees" if method.is_bound else "chains"] = variance.value / fit.naive
    return largest_cause(factors)
