"""The cells of each kind of question: one function for each, and one entry below.

Nothing is estimated until a cell is asked to.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from depinf_schemas.analysis import QUESTIONS
from depinf_schemas.closed import closed_table
from depinf_schemas.questions import Effect, Indicator, Multiplier, Question, Regression
from depinf_tasks.analysis.limits import MOST_ESTIMATES, require_few_estimates
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.questions.cascade import unconditional_cells
from depinf_tasks.analysis.questions.effects import effect_cells
from depinf_tasks.analysis.questions.indicators import indicator_cells
from depinf_tasks.analysis.questions.multipliers import multiplier_cells
from depinf_tasks.analysis.questions.regressions import regression_cells

_CELLS: dict[type[Question], Callable[[Any, Planner], Iterator[Cell]]] = closed_table(
    QUESTIONS.values(),
    {
        Indicator: indicator_cells,
        Regression: regression_cells,
        Effect: effect_cells,
        Multiplier: multiplier_cells,
    },
)


def cells_of(planner: Planner) -> list[Cell]:
    cells: list[Cell] = []
    for question in planner.analysis.questions:
        cells += islice(_CELLS[type(question)](question, planner), MOST_ESTIMATES + 1)
        require_few_estimates(len(cells), question.name)
    return [*cells, *unconditional_cells(cells, planner)]
