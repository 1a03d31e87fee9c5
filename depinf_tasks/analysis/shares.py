"""How much of a site's population a row is about. Numbers of people, and pooling, need this.

Blanks are treated as estimates treat them: those who answered stand for those who did not. So 50%
positive and 90% aware is 45% aware, however many people have no test result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from depinf_schemas.findings import Finding, finding
from depinf_tasks.analysis.groups import Condition
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.common.arrays import BoolArray, FloatArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.estimands.core import is_binary
from depinf_tasks.estimands.means import product_of_shares

# An answer explains a blank if at least so many gave it, and this share of them have the blank.
_FEWEST_TO_EXPLAIN, _NEARLY_ALL = 10, 0.95
_STEPS_KEPT = 64


class Step(NamedTuple):
    column: str
    counted: BoolArray
    """Who reached the step, and answered it. Being asked at all can be a step too."""
    passed: BoolArray
    is_mostly_blank: bool
    """Whether over a third have a blank that nothing explains."""


def are_many_blank(blank: int, people: int) -> bool:
    """Whether over a third are."""
    return 3 * blank > people


class Shares:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._steps = planner, lru_cache(_STEPS_KEPT)(self._walk)

    def steps_of(self, cell: Cell) -> list[Step]:
        return self._steps(cell.conditions, cell.either_group)

    def _walk(self, conditions: Sequence[Condition], either_group: Condition | None) -> list[Step]:
        reached, steps = np.ones(len(self._planner.survey), bool), []
        for condition in (*_in_order(conditions), *filter(None, [either_group])):
            blank = reached & condition.blank
            is_many = are_many_blank(int(blank.sum()), int(reached.sum()))
            not_asked = self._not_asked(reached, blank) if is_many else np.zeros_like(blank)
            unexplained, asked = blank & ~not_asked, reached & ~not_asked
            is_many = are_many_blank(int(unexplained.sum()), int(asked.sum()))
            if not_asked.any() and not is_many:
                steps.append(Step(condition.column, reached, asked, False))
            reached, counted = reached & condition.meets, reached & ~blank
            steps.append(Step(condition.column, counted, reached, is_many))
        return steps

    def _not_asked(self, reached: BoolArray, blank: BoolArray) -> BoolArray:
        """Those with a blank who gave an answer after which the question seems to be skipped."""
        given = self._answers & reached
        sizes, skipped = given.sum(axis=1), (given & blank).sum(axis=1)
        explains = (sizes >= _FEWEST_TO_EXPLAIN) & (skipped >= _NEARLY_ALL * sizes)
        return np.asarray(blank & given[explains].any(axis=0))

    @cached_property
    def _answers(self) -> BoolArray:
        """Who gave each yes, each no and each level, in the columns that the study reads."""
        survey, masks = self._planner.survey, list[BoolArray]()
        for values in survey.values.values():
            if not isinstance(values, np.ndarray):
                sizes = np.bincount(values.codes + 1)[1:]
                masks += [values.codes == at for at in np.flatnonzero(sizes >= _FEWEST_TO_EXPLAIN)]
            elif is_binary(values[~np.isnan(values)]):
                masks += [values == 0, values == 1]
        return np.array(masks, bool).reshape(-1, len(survey))


def share_of(steps: Sequence[Step], weights: FloatArray) -> Estimate:
    """The estimate is on those who have a weight."""
    has_weight = np.isfinite(weights)
    counted_and_passed = [(step.counted[has_weight], step.passed[has_weight]) for step in steps]
    return product_of_shares(counted_and_passed, weights[has_weight])


def mostly_blank_findings(cells: Sequence[Cell], planner: Planner) -> list[Finding]:
    """Without a population, no number of people and no pooled weight rests on the shares."""
    steps = (step for own in map(Shares(planner).steps_of, cells) for step in own)
    columns = dict.fromkeys(step.column for step in steps if step.is_mostly_blank)
    found = [finding("mostly_blank", column) for column in columns]
    is_needed = bool(planner.analysis.population)
    return found if is_needed else [replace(warning, severity="note") for warning in found]


def _in_order(conditions: Sequence[Condition]) -> Iterator[Condition]:
    """The ``where`` conditions, from the best answered down, and then the group as one step."""
    where = (condition for condition in conditions if condition.level is None)
    yield from sorted(where, key=lambda condition: np.count_nonzero(condition.blank))
    if levels := [condition for condition in conditions if condition.level]:
        meets = np.all([level.meets for level in levels], axis=0)
        blank = np.any([level.blank for level in levels], axis=0)
        yield Condition(", ".join(level.column for level in levels), meets, blank)
