"""How much of a site's population a row is about. Numbers of people, and pooling, need this.

Blanks are treated as estimates treat them: those who answered stand for those who did not. So 50%
positive and 90% aware is 45% aware, however many people have no test result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from depinf_schemas.findings import Finding, finding
from depinf_tasks.analysis.groups import Condition
from depinf_tasks.analysis.planner import Cell
from depinf_tasks.common.arrays import BoolArray, FloatArray
from depinf_tasks.estimands import Estimate
from depinf_tasks.estimands.means import product_of_shares


def are_many_blank(blank: int, people: int) -> bool:
    """Whether over a third are."""
    return 3 * blank > people


def steps_of(cell: Cell) -> list[Condition]:
    """The ``where`` conditions, from the best answered down, and then the group as one step."""
    where = [condition for condition in cell.conditions if condition.level is None]
    levels = [condition for condition in cell.conditions if condition.level]
    steps = sorted(where, key=lambda condition: np.count_nonzero(condition.blank))
    if len(levels) > 1:
        meets = np.all([level.meets for level in levels], axis=0)
        blank = np.any([level.blank for level in levels], axis=0)
        levels = [Condition(", ".join(level.column for level in levels), meets, blank)]
    return [*steps, *levels, *filter(None, [cell.either_group])]


def share_of(steps: Sequence[Condition], weights: FloatArray) -> Estimate:
    """The estimate is on those who have a weight."""
    has_weight = np.isfinite(weights)
    counted_and_passed = [
        ((reached if is_skipped else reached & ~step.blank)[has_weight], passed[has_weight])
        for step, reached, passed, is_skipped in _walk(steps)
    ]
    return product_of_shares(counted_and_passed, weights[has_weight])


def mostly_blank_findings(cells: Sequence[Cell], *, has_population: bool) -> list[Finding]:
    """Without a population, no number of people and no pooled weight rests on the shares."""
    distinct = {(cell.conditions, cell.parts): cell for cell in cells}
    columns = dict.fromkeys(
        step.column
        for cell in distinct.values()
        for step, _, _, is_skipped in _walk(steps_of(cell))
        if is_skipped
    )
    found = [finding("mostly_blank", column) for column in columns]
    return found if has_population else [replace(warning, severity="note") for warning in found]


def _walk(steps: Sequence[Condition]) -> Iterator[tuple[Condition, BoolArray, BoolArray, bool]]:
    """Each step, who reached it, who passed it, and whether it seems to have skipped people."""
    reached = np.ones(len(steps[0].meets) if steps else 0, bool)
    for step in steps:
        blank, passed = np.count_nonzero(reached & step.blank), reached & step.meets
        yield step, reached, passed, are_many_blank(int(blank), int(np.count_nonzero(reached)))
        reached = passed
