"""A model's terms as people read them: as ratios, and as one value against another."""

import math

from depinf_schemas.keys import Level
from depinf_schemas.questions import Family
from depinf_tasks.results.row import Row

MEASURES: dict[Family, str] = {
    "linear": "coefficient",
    "logistic": "odds ratio",
    "poisson": "prevalence ratio",
}
_LARGEST_LOGARITHM = 700


def levels_compared(term: Row) -> tuple[Level, ...]:
    """The level and its reference. A slope has none, unless its covariate has just two values."""
    two_values = (Level(term.topic.covariate, name) for name, _ in reversed(term.two_values))
    return term.named.versus or tuple(two_values)


def shown_value(coefficient: float, term: Row, family: Family) -> float:
    if term.two_values:
        (_, lower), (_, higher) = term.two_values
        coefficient *= higher - lower
    if family == "linear":
        return coefficient
    return math.inf if coefficient > _LARGEST_LOGARITHM else math.exp(coefficient)


def as_shown(term: Row, family: Family) -> Row:
    """The results hold logarithms, and slopes for one unit. Tables do not."""
    value, low, high = (shown_value(value, term, family) for value in term.span)
    unit = term.unit if family == "linear" else "ratio"
    beside = (shown_value(end, term, family) for end in (term.beside_low, term.beside_high))
    shown = term._replace(estimate=value, ci_low=low, ci_high=high, unit=unit)
    return shown._replace(beside_low=next(beside), beside_high=next(beside))
