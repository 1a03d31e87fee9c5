"""What the team may see of one site-wave. The command line, the API and the flow come here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.findings import Finding
from depinf_schemas.tables import Estimates, as_table
from depinf_tasks.analysis.estimator import Answer, Estimator
from depinf_tasks.analysis.headcounts import with_people
from depinf_tasks.analysis.names import Names, with_labels
from depinf_tasks.analysis.p_values import with_p_values
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.questions import cells_of
from depinf_tasks.analysis.records import Row, with_quoted
from depinf_tasks.analysis.reuse import Earlier, digests_of, in_order, unit_of
from depinf_tasks.disclosure.coarse import Coarsener
from depinf_tasks.disclosure.diagnostics import diagnose
from depinf_tasks.disclosure.exposure import is_small, threats
from depinf_tasks.disclosure.labels import without_rare_levels
from depinf_tasks.disclosure.ranks import with_blurred_ranks
from depinf_tasks.disclosure.rounding import Dice
from depinf_tasks.disclosure.row_numbers import cleared_findings
from depinf_tasks.graph import Survey


@dataclass(frozen=True, repr=False, eq=False)
class Cleared:
    """Aggregates only."""

    rows: pd.DataFrame
    findings: tuple[Finding, ...]
    summary: dict[str, int]
    diagnostics: dict[str, Any]
    digests: dict[str, str]


def result_rows(survey: Survey, analysis: Analysis) -> pd.DataFrame:
    """The site-wave's rows of the results table, with ``study`` and ``run_id`` blank."""
    gate = _Gate(survey, analysis)
    rows = with_people(gate.rows(gate.cells), analysis)
    return with_labels(rows, Names(analysis, survey.titles))


def cleared(survey: Survey, analysis: Analysis, earlier: Earlier | None = None) -> Cleared:
    """A question that would come out as it did ``earlier`` is not worked out again."""
    gate, is_large = _Gate(survey, analysis), len(survey) >= analysis.min_group_size
    digests = digests_of(gate.cells, gate.planner, gate.treatment)
    kept, old_rows = (earlier or Earlier(as_table(Estimates, []), {})).still_standing(digests)
    fresh = gate.rows([cell for cell in gate.cells if unit_of(cell) not in kept])
    return Cleared(
        in_order([fresh, old_rows], list(digests)) if kept else fresh,
        cleared_findings(survey.findings) if is_large else (),
        survey.summary() if is_large else {},
        diagnose(gate.planner.survey, gate.shown, analysis.min_group_size) if is_large else {},
        digests,
    )


class _Gate:
    def __init__(self, survey: Survey, analysis: Analysis) -> None:
        least = analysis.min_group_size
        self.planner = Planner(without_rare_levels(survey, analysis), analysis)
        self._estimator = Estimator(self.planner)
        self.cells = [with_blurred_ranks(cell, least) for cell in cells_of(self.planner)]
        self._small = {cell for cell in self.cells if is_small(cell, least)}
        self.shown = [cell for cell in self.cells if cell not in self._small]
        self._threats = threats(self.shown, least, len(survey))

    def treatment(self, cell: Cell) -> bytes:
        """Why the cell is withheld or rounded, which can turn on the other questions."""
        found = [
            (it.column, it.people.tolist(), it.is_simple) for it in self._threats.get(cell, ())
        ]
        return repr((cell in self._small, sorted(found, key=repr))).encode()

    def rows(self, cells: Sequence[Cell]) -> pd.DataFrame:
        answers = self._estimator.answers(cell for cell in cells if cell not in self._small)
        rows = [
            cell.finish(row)
            for cell in cells
            for row in self._rows_of(cell, None if cell in self._small else next(answers))
        ]
        analysis = self.planner.analysis
        return with_p_values(
            with_quoted(as_table(Estimates, rows), analysis.quote), Names(analysis)
        )

    def _rows_of(self, cell: Cell, answers: list[Answer] | None) -> list[Row]:
        if answers is not None:
            if cell not in self._threats:
                return [row for answer in answers for row in answer.rows]
            if rows := Coarsener(cell, self._threats[cell], self.planner, self._dice).rows(answers):
                return rows
        return self._estimator.blank(cell, "suppressed")

    @cached_property
    def _dice(self) -> Dice:
        """The seed has no outcome in it, so correcting one does not round the rest anew."""
        survey = self.planner.survey
        return Dice(survey.degree.tobytes(), survey.ties.tobytes(), survey.fingerprint)
