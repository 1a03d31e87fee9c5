"""A population's size, by the service or object multiplier."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from depinf_schemas.errors import EstimationError
from depinf_schemas.questions import Multiplier
from depinf_schemas.sizes import size_at
from depinf_tasks import estimands
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.records import Row
from depinf_tasks.arrays import IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.intervals.shapes import Span
from depinf_tasks.intervals.sizes import size_from


def multiplier_cells(multiplier: Multiplier, planner: Planner) -> Iterator[Cell]:
    """It is estimated as a proportion, and each row is then turned into a size."""
    survey = planner.survey
    says_yes = survey.numbers(multiplier.outcome_use)
    count = size_at(multiplier.count, survey.site, survey.wave)

    def share(people: IntArray) -> dict[str, Estimate]:
        if count is None:
            raise EstimationError("The multiplier has no count for this site and wave. Add one.")
        found = estimands.mean(says_yes[people], planner.weights_of(multiplier, people))
        if not found.is_proportion:
            raise EstimationError("A multiplier needs a yes or a no. Name the positive code.")
        return {"": found}

    whole = planner.whole(multiplier, "proportion", says_yes)
    yield replace(whole, estimates=share, finish=partial(_as_size, count or 0))


def _as_size(count: int, row: Row) -> Row:
    if "estimate" not in row:
        return row | {"kind": "size"}
    share = row["estimate"]
    size = size_from(count, Span(share, row["ci_low"], row["ci_high"]))
    variances = {
        name: row[name] * (count / share**2) ** 2 if share else math.inf
        for name in ("variance", "variance_attained")
    }
    return (
        row
        | variances
        | {
            "kind": "size",
            "estimate": size.value,
            "se": math.sqrt(variances["variance"]),
            "ci_low": size.low,
            "ci_high": size.high,
        }
    )
