"""Whether a site-wave's intervals will be wide, judged before any answer is read."""

from contextlib import suppress

import numpy as np

from depinf_schemas.errors import EstimationError
from depinf_schemas.tables import Cause
from depinf_tasks.analysis.planner import Planner
from depinf_tasks.chains import effective_trees
from depinf_tasks.graph.degrees import independent_people
from depinf_tasks.intervals.causes import FEW_PEOPLE, largest_cause
from depinf_tasks.intervals.flags import FEW_TREES, SMALL_N


def foreseen_cause(planner: Planner) -> Cause | None:
    """Only the answers can show clustering along chains, but very few seeds invite it."""
    survey, weights = planner.survey, np.ones(len(planner.survey))
    if "high_degrees" in survey.flags_of_bounds:
        return "degrees"
    for question in planner.analysis.weighted[:1]:
        with suppress(EstimationError):  # The question's own rows will give the reason.
            weights = planner.weights(question.weights)
    has_weight = np.isfinite(weights)
    weights, people = weights[has_weight], int(has_weight.sum())
    if people < SMALL_N:
        return "few people"
    ties = np.bincount(survey.ties.ravel(), minlength=len(survey))
    # Known ties are as likely to join unlike answers as like ones, so only the others count.
    worth = independent_people((survey.bound - ties)[has_weight], weights)
    if worth >= SMALL_N:
        has_few_trees = (
            survey.forest and effective_trees(survey.forest, planner.everyone) < FEW_TREES
        )
        return "chains" if has_few_trees else None
    if people < FEW_PEOPLE:
        return "few people"
    if_independent = independent_people(np.zeros(people, np.int64), weights)
    return largest_cause({"weights": people / if_independent, "degrees": if_independent / worth})
