"""Break a study's questions into cells: one set of people, and what to estimate on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from depinf_schemas.analysis import (
    DEGREE_WEIGHTS,
    Analysis,
    Comparison,
    Effect,
    Indicator,
    Question,
    Regression,
    Weighted,
)
from depinf_schemas.errors import EstimationError
from depinf_schemas.uses import ColumnUse
from depinf_tasks import estimands
from depinf_tasks.analysis.groups import labelled, meeting, subgroups
from depinf_tasks.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.estimands.means import contrast_of
from depinf_tasks.graph import Survey


@dataclass(frozen=True, repr=False, eq=False)
class Cell:
    question: Question
    indicator: str
    group: str
    kind: str
    eligible: IntArray
    """The rows in the group and the denominator."""
    people: IntArray
    """Those of them with every value that the estimate needs."""
    estimates: Callable[[IntArray], dict[str, Estimate]]
    """From the people to estimates, by what to add to the indicator's name."""
    parts: tuple[IntArray, ...] = ()
    """Smaller sets of people whose outcomes the estimates speak of."""
    by: tuple[str, ...] = ()
    degree: IntArray | None = None
    """Everyone's degree bounds, if not the survey's."""


class Planner:
    """Lists one survey's cells. Nothing is estimated until a cell is asked to."""

    def __init__(self, survey: Survey, analysis: Analysis) -> None:
        self._survey, self._analysis = survey, analysis
        self._subgroups = cache(partial(subgroups, survey=survey, analysis=analysis))
        self.weights = cache(self._weights_named)

    def cells(self) -> Iterator[Cell]:
        for indicator in self._analysis.indicators:
            for name, outcome in self._outcomes(indicator):
                yield from self._indicator_cells(indicator, name, outcome)
        yield from map(self._regression_cell, self._analysis.regressions)
        yield from map(self._effect_cell, self._analysis.effects)

    def plain_wholes(self) -> Iterator[Cell]:
        """The whole-sample cell of each proportion or mean that has no conditions."""
        for each in self._analysis.indicators:
            if each.kind != "levels" and not (each.where or each.denominator):
                yield next(self._indicator_cells(each, *next(self._outcomes(each))))

    def _whole(self, question: Question) -> tuple[BoolArray, BoolArray]:
        """Who is in the denominator, and who has every value."""
        complete = ~np.any([pd.isna(self._survey.values[use]) for use in question.uses()], axis=0)
        return meeting(question.where, self._survey), complete

    def _weights_named(self, name: str | None) -> FloatArray:
        """Everyone's weights; NaN for someone who lacks theirs."""
        survey = self._survey
        if name is None:
            return np.ones(len(survey))
        if name not in DEGREE_WEIGHTS:
            return survey.numbers(ColumnUse(name, "weight"))
        if survey.weight_degree is None:
            raise EstimationError(f"{name} weights need reported degrees. Name the degree column.")
        if name == "rds2":
            return estimands.rds2_weights(survey.weight_degree)
        population = self._analysis.population_of(survey.site)
        if population is None:
            raise EstimationError(f"ss weights need a size for {survey.site} under [population].")
        return estimands.successive_sampling_weights(survey.weight_degree, population)

    def _weights(self, question: Weighted, people: IntArray) -> FloatArray | None:
        return self.weights(question.weights)[people] if question.weights else None

    def _outcomes(self, indicator: Indicator) -> Iterator[tuple[str, FloatArray]]:
        if indicator.kind != "levels":
            yield indicator.name, self._survey.numbers(indicator.outcome_use)
            return
        levels = self._survey.groups(indicator.outcome_use)
        for code, level in enumerate(levels.categories):
            yield f"{indicator.name}:{level}", (levels.codes == code).astype(np.float64)
        if not len(levels.categories):
            yield indicator.name, np.zeros(len(levels))

    def _indicator_cells(self, indicator: Indicator, name: str, x: FloatArray) -> Iterator[Cell]:
        eligible, complete = self._whole(indicator)
        is_binary = indicator.kind != "mean" and bool(np.isin(x[complete], (0, 1)).all())
        kind = "ratio" if indicator.denominator else "proportion" if is_binary else "mean"

        def estimate(people: IntArray) -> Estimate:
            weights = self._weights(indicator, people)
            if indicator.denominator:
                below = self._survey.numbers(ColumnUse(indicator.denominator, "number"))
                return estimands.ratio(x[people], below[people], weights)
            # A subgroup of a count may happen to hold only 0 and 1, and is still no proportion.
            return replace(estimands.mean(x[people], weights), is_proportion=is_binary)

        def cell(group: str, rows: IntArray, by: tuple[str, ...] = ()) -> Cell:
            rows = rows[eligible[rows]]
            people = rows[complete[rows]]
            return Cell(
                indicator, name, group, kind, rows, people, lambda at: {"": estimate(at)}, by=by
            )

        yield cell("all", np.arange(len(x)))
        for columns in dict.fromkeys(indicator.by):
            for group, rows in self._subgroups(columns).items():
                yield cell(group, rows, columns)
        for comparison in dict.fromkeys(indicator.compare):
            yield self._comparison_cell(indicator, comparison, cell, estimate)

    def _comparison_cell(
        self,
        indicator: Indicator,
        comparison: Comparison,
        cell: Callable[[str, IntArray], Cell],
        estimate: Callable[[IntArray], Estimate],
    ) -> Cell:
        column = comparison.column
        labels = labelled(column, self._survey, self._analysis)
        is_banded = column in self._analysis.bands
        names = [group if is_banded else f"{column}={group}" for group in comparison.groups]
        known = [_squeezed(label) for label in labels.categories]
        codes = [known.index(_squeezed(n)) if _squeezed(n) in known else len(known) for n in names]
        first, second = (cell("", np.flatnonzero(labels.codes == code)) for code in codes)
        is_ratio = comparison.contrast == "ratio"

        def contrast(people: IntArray) -> dict[str, Estimate]:
            in_first = np.isin(people, first.people)
            if in_first.all() or not in_first.any():
                raise EstimationError(f"Nobody is in one group. Check {' and '.join(names)}.")
            weights = self._weights(indicator, people)
            sides = estimate(first.people), estimate(second.people)
            return {"": contrast_of(*sides, in_first, is_ratio, weights)}

        return replace(
            cell(
                f" {'/' if is_ratio else '-'} ".join(names),
                np.union1d(first.eligible, second.eligible),
            ),
            kind="group_ratio" if is_ratio else "difference",
            estimates=contrast,
            parts=(first.people, second.people),
        )

    def _regression_cell(self, model: Regression) -> Cell:
        eligible, complete = self._whole(model)
        people = np.flatnonzero(eligible & complete)
        terms, parts = {"intercept": np.ones(len(people))}, list[IntArray]()
        for name in dict.fromkeys(model.covariates):
            values = self._survey.values[model.covariate_use(name)][people]
            levels = pd.Categorical(values).remove_unused_categories()
            is_categorical = isinstance(values, pd.Categorical)
            if is_categorical or len(levels.categories) <= 2:
                parts += [people[levels.codes == at] for at in range(len(levels.categories))]
            if not is_categorical:
                terms[name] = np.asarray(values)
                continue
            for at, level in enumerate(levels.categories[1:], 1):
                terms[f"{name}={level} vs {levels.categories[0]}"] = (levels.codes == at) * 1.0

        def coefficients(people: IntArray) -> dict[str, Estimate]:
            is_linear = model.family == "linear"
            fit = estimands.linear_regression if is_linear else estimands.logistic_regression
            y, design = self._survey.numbers(model.outcome_use), np.column_stack([*terms.values()])
            try:
                fitted = fit(y[people], design, self._weights(model, people))
            except EstimationError as error:
                raise EstimationError(f"{error} The terms are: {', '.join(terms)}.") from None
            return {f":{term}": each for term, each in zip(terms, fitted, strict=True)}

        rows = np.flatnonzero(eligible)
        return Cell(
            model, model.name, "all", "coefficient", rows, people, coefficients, tuple(parts)
        )

    def _effect_cell(self, effect: Effect) -> Cell:
        survey = self._survey
        eligible, complete = self._whole(effect)
        people = np.flatnonzero(eligible & complete)
        first, second = (survey.numbers(use)[people] for use in effect.exposure_uses)
        p_first, p_second = (survey.numbers(use)[people] for use in effect.probability_uses)

        def contrast(people: IntArray) -> dict[str, Estimate]:
            estimator = (
                estimands.hajek if effect.estimator == "hajek" else estimands.horvitz_thompson
            )
            y = survey.numbers(effect.outcome_use)[people]
            return {"": estimator(y, (first, second), (p_first, p_second))}

        return Cell(
            effect,
            effect.name,
            " - ".join(f"{effect.exposure}={level}" for level in effect.levels),
            "effect",
            np.flatnonzero(eligible),
            people,
            contrast,
            parts=(people[first == 1], people[second == 1]),
            degree=self._dependency_degree(effect),
        )

    def _dependency_degree(self, effect: Effect) -> IntArray | None:
        if effect.degree is None:
            return None
        survey, n = self._survey, len(self._survey)
        if isinstance(effect.degree, str):
            bound = survey.numbers(ColumnUse(effect.degree, "number"))
        else:
            bound = np.full(n, float(effect.degree))
        # A negative bound is a code for unknown, and then anyone could matter.
        bound = np.minimum(np.ceil(np.where(bound >= 0, bound, n)), n)
        return np.maximum(bound.astype(np.int64), np.bincount(survey.ties.ravel(), minlength=n))


def _squeezed(label: str) -> str:
    return label.casefold().replace(" ", "")
