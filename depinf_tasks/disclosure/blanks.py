"""Who has a blank is an answer too.

Only those who test positive have a viral load, so a row that reads it counts the positives. That
holds in whatever role the row reads it. Each match is loose, so that no one person decides it.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

from depinf_schemas.names import column_key
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.common.arrays import BoolArray

# Up to this share of blanks are taken as refusals, unless an answer in the study explains them.
_MOST_REFUSALS = 0.1


class Blanks:
    def __init__(self, answers: Sequence[Cell], planner: Planner) -> None:
        """Each of the ``answers`` is a cell whose outcome is a yes or a no, or one level."""
        self.asked_after: defaultdict[str, list[str]] = defaultdict(list)
        """By column, the answers that decide who has it."""
        self.asked_with: defaultdict[str, list[str]] = defaultdict(list)
        """By column, those that the same people have, though the study may not show why."""
        every = ((use.column, planner.answered(use).meets) for use in planner.survey.values)
        asked = [(column_key(column), has) for column, has in every if not has.all()]
        if not asked:
            return
        names = [column_key(cell.question.outcome) for cell in answers]
        blank = [cell.level.blank if cell.level else np.isnan(cell.outcome) for cell in answers]
        shape = len(answers), len(planner.survey)
        yes = np.array([cell.outcome == 1 for cell in answers], bool).reshape(shape)
        no = ~yes & ~np.array(blank, bool).reshape(shape)
        others = np.array([has for _, has in asked])
        for column, has in asked:
            self.asked_after[column] += compress(names, _decide(yes, no, has))
            if np.mean(~has) > _MOST_REFUSALS:  # Such a column is also asked with itself.
                alike = _decide(others, ~others, has)
                self.asked_with[column] += compress((name for name, _ in asked), alike)


def _decide(yes: BoolArray, no: BoolArray, was_asked: BoolArray) -> BoolArray:
    """For each row of ``yes`` and ``no``, whether it nearly tells who was asked."""
    asked, skipped = (
        np.array([np.count_nonzero(yes & chosen, axis=1), np.count_nonzero(no & chosen, axis=1)])
        for chosen in (was_asked, ~was_asked)
    )
    exceptions = np.minimum(asked[0] + skipped[1], asked[1] + skipped[0])
    return np.asarray(2 * exceptions < np.minimum(asked.sum(axis=0), skipped.sum(axis=0)))
