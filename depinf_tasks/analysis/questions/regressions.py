"""A model's coefficients. Odds and prevalence ratios come crude as well as adjusted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from depinf_schemas.errors import EstimationError
from depinf_schemas.keys import Topic
from depinf_schemas.notes import NoteCode, note
from depinf_schemas.questions import Regression
from depinf_tasks import estimands
from depinf_tasks.analysis.groups import Condition
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.estimands.core import rarest_outcome
from depinf_tasks.ingest.words import position_of
from depinf_tasks.results.row import Row

_FITS = {
    "linear": estimands.linear_regression,
    "logistic": estimands.logistic_regression,
    "poisson": estimands.poisson_regression,
}


class _Term(NamedTuple):
    topic: Topic
    values: FloatArray
    """The covariate's value for every participant."""
    compared: tuple[Condition, ...] = ()
    """The level and its reference, if the covariate is categorical."""


def regression_cells(model: Regression, planner: Planner) -> Iterator[Cell]:
    cell = planner.whole(model, "coefficient", planner.survey.numbers(model.outcome_use))
    factors = {name: _levels(model, name, planner) for name in model.covariates}
    parts = {name: _parts(cell, model, name, levels, planner) for name, levels in factors.items()}

    def coefficients(people: IntArray) -> dict[Topic, Estimate]:
        covariates = [
            _against_reference(model, name, parts[name], planner)
            if levels is not None
            else [_Term(_topic(model, name), planner.survey.numbers(model.covariate_use(name)))]
            for name, levels in factors.items()
        ]
        found = _fitted(model, [term for terms in covariates for term in terms], cell, planner)
        if model.family != "linear" and len(covariates) > 1:
            for terms in filter(None, covariates):
                alone = _fitted(model, terms, cell, planner)
                found |= {
                    term.topic._replace(part="crude term"): alone[term.topic] for term in terms
                }
        return found

    every_part = tuple(part for of_one in parts.values() for part in of_one)
    slopes = tuple(
        planner.amounts(model.covariate_use(name))
        for name, levels in factors.items()
        if levels is None and not parts[name]
    )
    described = partial(_described, planner)
    yield replace(cell, terms=coefficients, parts=every_part, slopes=slopes, finish=described)


def _described(planner: Planner, row: Row) -> Row:
    """Say what a slope is a slope of: one of two values against the other, or perhaps codes."""
    covariate = row.topic.covariate
    if not covariate or row.topic.versus or not row.has_numbers:
        return row
    if covariate in planner.coded_slopes:
        return row._replace(flags=(*row.flags, "codes_as_number"))
    return row._replace(two_values=planner.survey.level_names[covariate].two_values)


def _topic(model: Regression, covariate: str, *compared: Condition) -> Topic:
    versus = tuple(condition.its_level for condition in compared)
    return Topic(model.name, part="term", covariate=covariate, versus=versus)


def _levels(model: Regression, name: str, planner: Planner) -> list[Condition] | None:
    """``None`` for a covariate that is a number."""
    if name in model.reference and name in planner.analysis.bands:
        return planner.groups(name)
    use = (
        planner.analysis.grouping_use(name)
        if name in model.reference
        else model.covariate_use(name)
    )
    if isinstance(planner.survey.values[use], pd.Categorical):
        return planner.levels(use)
    # A number with two values, of which the rare one has joined the other, has no term.
    is_merged = use in planner.survey.counted_as and len(planner.levels(use)) == 1
    return planner.levels(use) if is_merged else None


def _parts(
    cell: Cell, model: Regression, name: str, levels: list[Condition] | None, planner: Planner
) -> list[Condition]:
    """The groups that a covariate's terms speak of. A number has them if it has only two values."""
    if levels is None:
        use = model.covariate_use(name)
        is_binary = len(np.unique(planner.survey.numbers(use)[cell.people])) <= 2
        levels = planner.levels(use) if is_binary else []
    return [level for level in levels if len(cell.members(level))]


def _against_reference(
    model: Regression, name: str, levels: list[Condition], planner: Planner
) -> list[_Term]:
    wanted = model.reference.get(name)
    names = tuple(level.its_level.name for level in levels)
    at = 0 if wanted is None else position_of(wanted, names)
    if at is None or not levels:
        raise EstimationError(
            note(NoteCode.NO_REFERENCE, reference=str(wanted), column=name, levels=names)
        )
    reference = levels[at]
    return [
        _Term(_topic(model, name, level, reference), level.meets.astype(float), (level, reference))
        for level in levels
        if level is not reference
    ]


def _fitted(
    model: Regression, terms: Sequence[_Term], cell: Cell, planner: Planner
) -> dict[Topic, Estimate]:
    people = cell.people
    topics = [Topic(model.name, part="intercept"), *(term.topic for term in terms)]
    y = cell.outcome[people]
    design = np.column_stack([np.ones(len(people)), *(term.values[people] for term in terms)])
    try:
        estimates = _FITS[model.family](y, design, planner.weights_of(model, people))
    except EstimationError as error:
        names = tuple(topic.part_label for topic in topics)
        raise EstimationError(*error.notes, note(NoteCode.TERMS, terms=names)) from None
    fitted = dict(zip(topics, estimates, strict=True))
    for topic, _, compared in terms:
        if compared:
            rarest = rarest_outcome(y, *(level.meets[people] for level in compared))
            fitted[topic] = replace(fitted[topic], form=replace(fitted[topic].form, rarest=rarest))
    return fitted
