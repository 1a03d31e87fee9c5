"""From one site-wave's people to the rows that the team may see.

The command line, the Python API and the flow all come here. The steps go one way: merge rare
levels, list the cells, decide which are withheld, and estimate the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.diagnostics import NO_DIAGNOSTICS, Counts, Diagnostics
from depinf_schemas.findings import Finding, finding
from depinf_schemas.notes import Note
from depinf_schemas.reading import FindingPolicy
from depinf_schemas.study import Estimation
from depinf_schemas.tables import Estimates, as_table
from depinf_tasks.analysis.estimator import Estimator
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.analysis.questions import cells_of
from depinf_tasks.analysis.reuse import Earlier, digests_of, in_order, unit_of
from depinf_tasks.analysis.shares import mostly_blank_findings
from depinf_tasks.disclosure.diagnostics import diagnose
from depinf_tasks.disclosure.merging import with_rare_levels_merged
from depinf_tasks.disclosure.ranks import with_blurred_ranks
from depinf_tasks.disclosure.row_numbers import publishable_findings
from depinf_tasks.disclosure.snapshot import is_of_the_whole_site
from depinf_tasks.disclosure.withholding import withheld_cells
from depinf_tasks.graph import Survey
from depinf_tasks.ingest.collector import under_policy
from depinf_tasks.results.p_values import with_p_values
from depinf_tasks.results.table import table_of, with_quoted


@dataclass(frozen=True, repr=False, eq=False)
class Planned:
    """What is to be estimated at one site-wave, and what is not."""

    planner: Planner
    cells: Sequence[Cell]
    withheld: dict[Cell, Note]
    """With the reasons."""
    findings: tuple[Finding, ...]
    """The survey's own, and those about its rows."""


@dataclass(frozen=True, repr=False, eq=False)
class Aggregates:
    """What is kept of a site-wave. Nothing here is about one person."""

    rows: pd.DataFrame
    findings: tuple[Finding, ...]
    counts: Counts
    diagnostics: Diagnostics
    digests: dict[str, str]


def planned(survey: Survey, analysis: Analysis) -> Planned:
    """Nothing is solved yet, so this is quick enough for ``depinf check``."""
    planner = Planner(with_rare_levels_merged(survey, analysis), analysis)
    cells = [with_blurred_ranks(cell, analysis.min_group_size) for cell in cells_of(planner)]
    withheld = withheld_cells(cells, planner)
    policy = analysis.findings if isinstance(analysis, Estimation) else FindingPolicy()
    shown = [cell for cell in cells if cell not in withheld.reasons]
    blanks = mostly_blank_findings(shown, planner)
    slopes = (finding("codes_as_number", column) for column in planner.coded_slopes)
    found = [*survey.findings, *withheld.findings, *blanks, *slopes]
    found += dict.fromkeys(own for cell in shown for own in cell.findings)
    if (analysis.population_of(survey.site, survey.wave) or len(survey)) < len(survey):
        found.append(finding("small_population", ""))
    findings = under_policy(found, policy, f"Site {survey.site}, wave {survey.wave}")
    return Planned(planner, cells, withheld.reasons, findings)


def of_the_whole_site(plan: Planned) -> Planned:
    """While a site-wave is in the field, nothing else is published."""
    cells = [cell for cell in plan.cells if is_of_the_whole_site(cell.topic, cell.question)]
    return replace(plan, cells=cells)


def result_rows(plan: Planned) -> pd.DataFrame:
    """The site-wave's rows, as yet without labels and numbers of people."""
    return _estimated(plan.cells, plan)


def aggregates_of(plan: Planned, earlier: Earlier | None = None) -> Aggregates:
    """A question that would come out as it did ``earlier`` is not worked out again."""
    survey, least = plan.planner.survey, plan.planner.analysis.min_group_size
    digests = digests_of(plan.cells, plan.planner, plan.withheld)
    kept, old_rows = (earlier or Earlier(as_table(Estimates, []), {})).still_standing(digests)
    fresh = _estimated([cell for cell in plan.cells if unit_of(cell.topic) not in kept], plan)
    rows = in_order([fresh, old_rows], list(digests)) if kept else fresh
    if len(survey) < least:
        return Aggregates(rows, (), Counts(), NO_DIAGNOSTICS, digests)
    shown = [cell for cell in plan.cells if cell not in plan.withheld]
    plots = diagnose(survey, shown, least, plan.planner.analysis.key_results)
    return Aggregates(rows, publishable_findings(plan.findings), survey.counts, plots, digests)


def _estimated(cells: Sequence[Cell], plan: Planned) -> pd.DataFrame:
    estimator, analysis = Estimator(plan.planner), plan.planner.analysis
    estimated = estimator.rows(cell for cell in cells if cell not in plan.withheld)
    rows = [
        cell.finished(row)
        for cell in cells
        for row in (
            estimator.withheld(cell, plan.withheld[cell])
            if cell in plan.withheld
            else next(estimated)
        )
    ]
    return with_quoted(table_of(with_p_values(rows, analysis)), analysis.quote)
