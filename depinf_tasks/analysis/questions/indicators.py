"""Proportions, means, medians and ratios: overall, by subgroup, and between two groups."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from depinf_schemas.errors import EstimationError
from depinf_schemas.questions import Comparison, Indicator
from depinf_schemas.uses import ColumnUse
from depinf_tasks import estimands
from depinf_tasks.analysis.groups import Condition, group_name, squeezed
from depinf_tasks.analysis.planner import Cell, Planner, meeting
from depinf_tasks.arrays import FloatArray, IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.estimands.core import is_binary
from depinf_tasks.estimands.means import contrast_of

QUARTILES = {"lower quartile": 0.25, "upper quartile": 0.75}


def indicator_cells(indicator: Indicator, planner: Planner) -> Iterator[Cell]:
    for whole in _outcomes(indicator, planner):
        yield whole
        for columns in dict.fromkeys(indicator.by):
            for levels, rows in planner.subgroups(columns).items():
                eligible = meeting(rows, whole.conditions)
                yield replace(
                    whole,
                    group=" & ".join(group_name(each, planner.analysis) for each in levels),
                    eligible=eligible,
                    people=meeting(eligible, whole.needs),
                    conditions=(*whole.conditions, *levels),
                    by=columns,
                )
        for comparison in dict.fromkeys(indicator.compare if whole.kind != "quartile" else ()):
            yield _comparison_cell(indicator, whole, comparison, planner)


def _outcomes(indicator: Indicator, planner: Planner) -> Iterator[Cell]:
    if indicator.kind == "median":
        yield _quantile_cell(indicator, 0.5, planner)
        for name, probability in QUARTILES.items():
            cell = _quantile_cell(indicator, probability, planner)
            yield replace(cell, indicator=f"{indicator.name}:{name}", kind="quartile")
        return
    if indicator.kind != "levels":
        yield _mean_cell(indicator, planner.survey.numbers(indicator.outcome_use), planner)
        return
    levels = planner.levels(indicator.outcome_use)
    for level in levels:
        cell = _mean_cell(indicator, level.meets.astype(np.float64), planner)
        yield replace(cell, indicator=f"{indicator.name}:{level.level}", level=level)
    if not levels:
        yield _mean_cell(indicator, np.zeros(len(planner.survey)), planner)


def _mean_cell(indicator: Indicator, x: FloatArray, planner: Planner) -> Cell:
    complete = meeting(planner.everyone, planner.needs(indicator))
    is_share = indicator.kind != "mean" and is_binary(x[complete])

    def estimate(people: IntArray) -> dict[str, Estimate]:
        weights = planner.weights_of(indicator, people)
        if indicator.denominator:
            below = planner.survey.numbers(ColumnUse(indicator.denominator, "number"))
            return {"": estimands.ratio(x[people], below[people], weights)}
        # A subgroup of a count may happen to hold only 0 and 1, and is still no proportion.
        return {"": replace(estimands.mean(x[people], weights), is_proportion=is_share)}

    kind = "ratio" if indicator.denominator else "proportion" if is_share else "mean"
    return replace(planner.whole(indicator, kind, x), estimates=estimate)


def _quantile_cell(indicator: Indicator, probability: float, planner: Planner) -> Cell:
    x = planner.survey.numbers(indicator.outcome_use)

    def estimate(people: IntArray) -> dict[str, Estimate]:
        weights = planner.weights_of(indicator, people)
        return {"": estimands.quantile(x[people], probability, weights)}

    return replace(planner.whole(indicator, "median", x), estimates=estimate)


def _comparison_cell(
    indicator: Indicator, whole: Cell, comparison: Comparison, planner: Planner
) -> Cell:
    column, is_ratio = comparison.column, comparison.contrast == "ratio"
    is_banded = column in planner.analysis.bands
    names = [group if is_banded else f"{column}={group}" for group in comparison.groups]
    levels = reversed(planner.groups(column))
    known = {squeezed(group_name(each, planner.analysis)): each for each in levels}
    nobody = np.zeros(len(planner.survey), bool)
    if planner.analysis.grouping_use(column) in planner.survey.counted_as:
        # A group that is not there may have been merged, and is then small rather than misspelt.
        known = {squeezed(it): Condition(column, nobody, nobody, it) for it in names} | known
    parts = tuple(known[squeezed(name)] for name in names if squeezed(name) in known)
    in_either = np.any([nobody, *(part.meets for part in parts)], axis=0)

    def contrast(people: IntArray) -> dict[str, Estimate]:
        in_first = parts[0].meets[people]
        if in_first.all() or not in_first.any():
            raise EstimationError(f"Nobody is in one group. Check {' and '.join(names)}.")
        first, second = (whole.estimates(people[side])[""] for side in (in_first, ~in_first))
        weights = planner.weights_of(indicator, people)
        return {"": contrast_of(first, second, in_first, is_ratio, weights)}

    return replace(
        whole,
        group=f" {'/' if is_ratio else '-'} ".join(names),
        kind="group_ratio" if is_ratio else "difference",
        eligible=whole.eligible[in_either[whole.eligible]],
        people=whole.people[in_either[whole.people]],
        estimates=contrast,
        parts=parts,
        by=(column,),
    )
