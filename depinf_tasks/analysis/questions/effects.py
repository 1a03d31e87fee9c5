"""The effect of one level of exposure against another, under interference."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from depinf_schemas.keys import Level, Topic
from depinf_schemas.questions import Effect
from depinf_schemas.uses import ColumnUse
from depinf_tasks import estimands
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.estimands import Estimate


def effect_cells(effect: Effect, planner: Planner) -> Iterator[Cell]:
    survey = planner.survey
    y = survey.numbers(effect.outcome_use)
    parts = tuple(planner.condition(effect.exposure, (level,)) for level in effect.levels)

    def contrast(people: IntArray) -> Estimate:
        first, second = (part.meets[people] for part in parts)
        p_first, p_second = (survey.numbers(use)[people] for use in effect.probability_uses)
        estimator = estimands.hajek if effect.estimator == "hajek" else estimands.horvitz_thompson
        return estimator(y[people], (first, second), (p_first, p_second))

    versus = tuple(Level(effect.exposure, level) for level in effect.levels)
    yield replace(
        planner.whole(effect, "effect", y),
        topic=Topic(effect.name, part="difference", versus=versus),
        estimate=contrast,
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
