"""The kinds of question. Each is one function from a question to its cells, and one entry below.

Nothing is estimated until a cell is asked to.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Comparison, Effect, Indicator, Question, Regression
from depinf_schemas.errors import EstimationError
from depinf_schemas.uses import ColumnUse
from depinf_tasks import estimands
from depinf_tasks.analysis.groups import Condition
from depinf_tasks.analysis.planner import Cell, Planner, meeting
from depinf_tasks.arrays import FloatArray, IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.estimands.core import is_binary, rarest_outcome
from depinf_tasks.estimands.means import contrast_of


def cells_of(planner: Planner) -> Iterator[Cell]:
    for question in planner.analysis.questions:
        yield from _KINDS[type(question)](question, planner)


def _whole(question: Question, kind: str, outcome: FloatArray, planner: Planner) -> Cell:
    """The question's whole denominator, as yet with nothing to estimate."""
    where, needs = planner.where(question), planner.needs(question)
    eligible = meeting(planner.everyone, where)
    people = meeting(eligible, needs)
    return Cell(
        question, question.name, "all", kind, eligible, people, outcome, lambda _: {}, where, needs
    )


def _indicator_cells(indicator: Indicator, planner: Planner) -> Iterator[Cell]:
    for whole in _outcomes(indicator, planner):
        yield whole
        for columns in dict.fromkeys(indicator.by):
            for levels, rows in planner.subgroups(columns).items():
                eligible = meeting(rows, whole.conditions)
                yield replace(
                    whole,
                    group=" & ".join(str(each.level) for each in levels),
                    eligible=eligible,
                    people=meeting(eligible, whole.needs),
                    conditions=(*whole.conditions, *levels),
                    by=columns,
                )
        for comparison in dict.fromkeys(indicator.compare):
            yield _comparison_cell(indicator, whole, comparison, planner)


def _outcomes(indicator: Indicator, planner: Planner) -> Iterator[Cell]:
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
    return replace(_whole(indicator, kind, x, planner), estimates=estimate)


def _comparison_cell(
    indicator: Indicator, whole: Cell, comparison: Comparison, planner: Planner
) -> Cell:
    column, is_ratio = comparison.column, comparison.contrast == "ratio"
    is_banded = column in planner.analysis.bands
    names = [group if is_banded else f"{column}={group}" for group in comparison.groups]
    known = {squeezed(str(each.level)): each for each in reversed(planner.groups(column))}
    parts = tuple(known[squeezed(name)] for name in names if squeezed(name) in known)
    in_either = np.zeros(len(planner.survey), bool)
    for part in parts:
        in_either |= part.meets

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


def squeezed(label: str) -> str:
    return label.casefold().replace(" ", "")


def _regression_cells(model: Regression, planner: Planner) -> Iterator[Cell]:
    cell = _whole(model, "coefficient", planner.survey.numbers(model.outcome_use), planner)
    uses = [model.covariate_use(name) for name in dict.fromkeys(model.covariates)]
    factors = [use for use in uses if isinstance(planner.survey.values[use], pd.Categorical)]
    for use in factors:
        cell = _without_small_levels(cell, planner.levels(use), planner.analysis.min_group_size)
    terms: dict[str, FloatArray] = {"intercept": np.ones(len(cell.people))}
    parts: list[Condition] = []
    compared: dict[str, tuple[Condition, Condition]] = {}
    for use in uses:
        if use not in factors:
            terms[use.column] = planner.survey.numbers(use)[cell.people]
            if len(np.unique(terms[use.column])) > 2:
                continue
        levels = [level for level in planner.levels(use) if len(cell.members(level))]
        parts += levels
        for level in levels[1:] if use in factors else ():
            term = f"{use.column}={level.level} vs {levels[0].level}"
            terms[term], compared[term] = (
                level.meets[cell.people].astype(np.float64),
                (level, levels[0]),
            )

    def coefficients(people: IntArray) -> dict[str, Estimate]:
        is_linear = model.family == "linear"
        fit = estimands.linear_regression if is_linear else estimands.logistic_regression
        y, design = cell.outcome[people], np.column_stack([*terms.values()])
        try:
            fitted = dict(
                zip(terms, fit(y, design, planner.weights_of(model, people)), strict=True)
            )
        except EstimationError as error:
            raise EstimationError(f"{error} The terms are: {', '.join(terms)}.") from None
        for term, pair in compared.items():
            rarest = rarest_outcome(y, *(level.meets[people] for level in pair))
            fitted[term] = replace(fitted[term], form=replace(fitted[term].form, rarest=rarest))
        return {f":{term}": each for term, each in fitted.items()}

    yield replace(cell, estimates=coefficients, parts=tuple(parts))


def _without_small_levels(cell: Cell, levels: list[Condition], least: int) -> Cell:
    """A term for a handful of people would be their own outcomes, so they count as missing."""
    small = [level for level in levels if 0 < len(cell.members(level)) < least]
    if not small:
        return cell
    left_out = np.any([level.meets for level in small], axis=0) | small[0].blank
    kept = Condition(small[0].column, ~left_out, small[0].blank)
    return replace(cell, people=cell.members(kept), needs=(*cell.needs, kept))


def _effect_cells(effect: Effect, planner: Planner) -> Iterator[Cell]:
    survey = planner.survey
    y = survey.numbers(effect.outcome_use)
    parts = tuple(planner.condition(effect.exposure, (level,)) for level in effect.levels)

    def contrast(people: IntArray) -> dict[str, Estimate]:
        first, second = (part.meets[people] for part in parts)
        p_first, p_second = (survey.numbers(use)[people] for use in effect.probability_uses)
        estimator = estimands.hajek if effect.estimator == "hajek" else estimands.horvitz_thompson
        return {"": estimator(y[people], (first, second), (p_first, p_second))}

    yield replace(
        _whole(effect, "effect", y, planner),
        group=" - ".join(f"{effect.exposure}={level}" for level in effect.levels),
        estimates=contrast,
        parts=parts,
        degree=_dependency_degree(effect, planner),
    )


def _dependency_degree(effect: Effect, planner: Planner) -> IntArray | None:
    if effect.degree is None:
        return None
    survey, n = planner.survey, len(planner.survey)
    if isinstance(effect.degree, str):
        bound = survey.numbers(ColumnUse(effect.degree, "number"))
    else:
        bound = np.full(n, float(effect.degree))
    # A negative bound is a code for unknown, and then anyone could matter.
    bound = np.minimum(np.ceil(np.where(bound >= 0, bound, n)), n)
    return np.maximum(bound.astype(np.int64), np.bincount(survey.ties.ravel(), minlength=n))


_KINDS: dict[type[Question], Callable[[Any, Planner], Iterator[Cell]]] = {
    Indicator: _indicator_cells,
    Regression: _regression_cells,
    Effect: _effect_cells,
}
