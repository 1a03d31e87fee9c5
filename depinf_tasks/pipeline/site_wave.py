"""From one site-wave's people to the rows that the team may see.

The command line, the Python API and the flow all come here. The steps go one way: merge rare
levels, list the cells, decide which are withheld, and estimate the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.findings import Finding
from depinf_schemas.reading import FindingPolicy
from depinf_schemas.study import Estimation
from depinf_schemas.tables import Estimates, as_table
from depinf_tasks.analysis.estimator import Estimator
from depinf_tasks.analysis.headcounts import with_people
from depinf_tasks.analysis.names import Names, with_labels
from depinf_tasks.analysis.p_values import with_p_values
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.questions import cells_of
from depinf_tasks.analysis.records import with_quoted
from depinf_tasks.analysis.reuse import Earlier, digests_of, in_order, unit_of
from depinf_tasks.disclosure.diagnostics import diagnose
from depinf_tasks.disclosure.merging import with_rare_levels_merged
from depinf_tasks.disclosure.ranks import with_blurred_ranks
from depinf_tasks.disclosure.row_numbers import cleared_findings
from depinf_tasks.disclosure.withholding import withheld_cells
from depinf_tasks.graph import Survey
from depinf_tasks.ingest.collector import settled


@dataclass(frozen=True, repr=False, eq=False)
class Planned:
    """What is to be estimated at one site-wave, and what is not."""

    planner: Planner
    cells: Sequence[Cell]
    withheld: dict[Cell, str]
    """With the reasons."""
    findings: tuple[Finding, ...]
    """The survey's own, and those about its rows."""


@dataclass(frozen=True, repr=False, eq=False)
class Aggregates:
    """All that leaves the people behind."""

    rows: pd.DataFrame
    findings: tuple[Finding, ...]
    summary: dict[str, int]
    diagnostics: dict[str, Any]
    digests: dict[str, str]


def planned(survey: Survey, analysis: Analysis) -> Planned:
    """Nothing is solved yet, so this is quick enough for ``depinf check``."""
    planner = Planner(with_rare_levels_merged(survey, analysis), analysis)
    cells = [with_blurred_ranks(cell, analysis.min_group_size) for cell in cells_of(planner)]
    withheld = withheld_cells(cells, planner)
    policy = analysis.findings if isinstance(analysis, Estimation) else FindingPolicy()
    found = [*survey.findings, *withheld.findings]
    findings = settled(found, policy, f"Site {survey.site}, wave {survey.wave}")
    return Planned(planner, cells, withheld.reasons, findings)


def result_rows(plan: Planned) -> pd.DataFrame:
    """The site-wave's rows of the results table, with ``study`` and ``run_id`` blank."""
    analysis = plan.planner.analysis
    rows = with_people(_estimated(plan.cells, plan), analysis)
    return with_labels(rows, Names(analysis, plan.planner.survey.titles))


def aggregates_of(plan: Planned, earlier: Earlier | None = None) -> Aggregates:
    """A question that would come out as it did ``earlier`` is not worked out again."""
    survey, least = plan.planner.survey, plan.planner.analysis.min_group_size
    digests = digests_of(plan.cells, plan.planner, plan.withheld)
    kept, old_rows = (earlier or Earlier(as_table(Estimates, []), {})).still_standing(digests)
    fresh = _estimated([cell for cell in plan.cells if unit_of(cell) not in kept], plan)
    rows = in_order([fresh, old_rows], list(digests)) if kept else fresh
    if len(survey) < least:
        return Aggregates(rows, (), {}, {}, digests)
    plots = diagnose(survey, [cell for cell in plan.cells if cell not in plan.withheld], least)
    return Aggregates(rows, cleared_findings(plan.findings), survey.summary(), plots, digests)


def _estimated(cells: Sequence[Cell], plan: Planned) -> pd.DataFrame:
    estimator, analysis = Estimator(plan.planner), plan.planner.analysis
    estimated = estimator.rows(cell for cell in cells if cell not in plan.withheld)
    rows = [
        cell.finish(row)
        for cell in cells
        for row in (
            estimator.blank(cell, "suppressed", note=plan.withheld[cell])
            if cell in plan.withheld
            else next(estimated)
        )
    ]
    return with_p_values(with_quoted(as_table(Estimates, rows), analysis.quote), Names(analysis))
