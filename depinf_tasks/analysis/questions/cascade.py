"""Each later step of a cascade, as a share of everyone in the first step's denominator."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from depinf_schemas.base import fingerprint
from depinf_tasks import estimands
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.estimands.weights import adjusted_for_blanks


def unconditional_cells(cells: Sequence[Cell], planner: Planner) -> Iterator[Cell]:
    """For each group that all the steps so far have."""
    shares = {
        cell.topic: cell for cell in cells if cell.kind == "proportion" and not cell.topic.answer
    }
    for steps in planner.analysis.unconditional_steps.values():
        for first in [topic for topic in shares if topic.question == steps[0].name]:
            topics = [first._replace(question=step.name) for step in steps]
            if all(topic in shares for topic in topics):
                yield _unconditional([shares[topic] for topic in topics], planner)


def _unconditional(steps: list[Cell], planner: Planner) -> Cell:
    """Whoever answered a step stands in for those who reached it and did not.

    So this is the product of the steps' own shares. Leaving those people out would make it too low,
    since all of them had passed the steps before.
    """
    first, everyone = steps[0], planner.everyone
    passed = counted = np.isin(everyone, first.people)
    answers: list[tuple[BoolArray, BoolArray]] = []
    for step in steps:
        answered = passed & np.isin(everyone, step.people)
        answers.append((passed, answered))
        counted, passed = counted & (answered | ~passed), answered & (step.outcome == 1)

    def estimate(people: IntArray) -> Estimate:
        weights: FloatArray = planner.weights(first.weights_name)
        for reached, answered in answers:
            weights = adjusted_for_blanks(weights, reached, answered)
        return estimands.mean(passed[people], weights[people])

    return replace(
        first,
        topic=steps[-1].topic._replace(part="unconditional"),
        definition=fingerprint(*(step.definition for step in steps)),
        people=np.flatnonzero(counted),
        outcome=passed.astype(float),
        estimate=estimate,
        follows=tuple(steps),
    )
