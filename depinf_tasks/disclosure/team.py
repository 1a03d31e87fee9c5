"""What the team may see of one site-wave. The command line, the API and the flow come here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.findings import Finding
from depinf_schemas.tables import Estimates, as_table
from depinf_tasks.analysis.estimator import Estimator
from depinf_tasks.analysis.names import Names, with_labels
from depinf_tasks.analysis.numbers import with_people
from depinf_tasks.analysis.p_values import with_p_values
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.questions import cells_of
from depinf_tasks.analysis.records import Row, with_quoted
from depinf_tasks.disclosure.coarse import Coarsener
from depinf_tasks.disclosure.diagnostics import diagnose
from depinf_tasks.disclosure.exposure import is_small, threats
from depinf_tasks.disclosure.labels import without_rare_levels
from depinf_tasks.disclosure.ranks import with_blurred_ranks
from depinf_tasks.disclosure.rounding import Dice
from depinf_tasks.disclosure.words import cleared_findings
from depinf_tasks.graph import Survey


@dataclass(frozen=True, repr=False, eq=False)
class Cleared:
    """Aggregates only."""

    rows: pd.DataFrame
    findings: tuple[Finding, ...]
    summary: dict[str, int]
    diagnostics: dict[str, Any]


def result_rows(survey: Survey, analysis: Analysis) -> pd.DataFrame:
    """The site-wave's rows of the results table, with ``study`` and ``run_id`` blank."""
    rows = with_people(_Gate(survey, analysis).rows(), analysis)
    return with_labels(rows, Names(analysis, survey.titles))


def cleared(survey: Survey, analysis: Analysis) -> Cleared:
    gate, is_large = _Gate(survey, analysis), len(survey) >= analysis.min_group_size
    return Cleared(
        gate.rows(),
        cleared_findings(survey.findings) if is_large else (),
        survey.summary() if is_large else {},
        diagnose(gate.planner.survey, gate.shown, analysis.min_group_size) if is_large else {},
    )


class _Gate:
    def __init__(self, survey: Survey, analysis: Analysis) -> None:
        least = analysis.min_group_size
        self.planner = Planner(without_rare_levels(survey, analysis), analysis)
        self._estimator = Estimator(self.planner)
        self._cells = [with_blurred_ranks(cell, least) for cell in cells_of(self.planner)]
        self._small = {cell for cell in self._cells if is_small(cell, least)}
        self.shown = [cell for cell in self._cells if cell not in self._small]
        self._threats = threats(self.shown, least, len(survey))

    def rows(self) -> pd.DataFrame:
        rows = [cell.finish(row) for cell in self._cells for row in self._rows_of(cell)]
        analysis = self.planner.analysis
        return with_p_values(
            with_quoted(as_table(Estimates, rows), analysis.quote), Names(analysis)
        )

    def _rows_of(self, cell: Cell) -> list[Row]:
        if cell not in self._small:
            answers = self._estimator.answers(cell)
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
