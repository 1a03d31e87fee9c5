"""``depinf check``: read and assemble every site-wave, and say what was found."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from depinf_flows.cli.before_prefect import credentials_for, quiet_prefect
from depinf_flows.cli.column_types import described
from depinf_flows.cli.display import as_text
from depinf_flows.cli.progress import ProgressLines
from depinf_flows.cron import in_words
from depinf_flows.study_files import study_at
from depinf_schemas.errors import DepinfError, InputError
from depinf_schemas.findings import Finding, describe
from depinf_schemas.keys import Place, Topic
from depinf_schemas.study import Study
from depinf_schemas.tables import DEFAULT_SITE, DEFAULT_WAVE, Cause
from depinf_tasks.analysis.outlook import foreseen_cause
from depinf_tasks.common.text import first_few
from depinf_tasks.graph import assemble
from depinf_tasks.ingest import Table
from depinf_tasks.ingest.collector import under_policy
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.ingest.summary import ColumnSummary
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.outcomes import Outcome, Solved, Unchanged, failed, failures, reasons_for
from depinf_tasks.pipeline.published import require_same_study
from depinf_tasks.pipeline.receiving import receive
from depinf_tasks.pipeline.site_wave import Planned, planned
from depinf_tasks.pipeline.steps import read_file
from depinf_tasks.prepare.unmatched import unmatched_settings
from depinf_tasks.publish.commit import require_writable
from depinf_tasks.publish.runs import current_release
from depinf_tasks.publish.sink_owner import Output
from depinf_tasks.results.causes import EXPLANATIONS
from depinf_tasks.system.storage import Credentials

_NO_TIES = (
    "No ties are known, so intervals will be wider than they need be, and cannot allow for "
    "recruitment chains. Name recruiter, coupon and issued, or lineage under [columns]."
)
_COUNTS = ["people", "seeds", "ties", "depth", "repairs"]


class _Found(NamedTuple):
    outcomes: list[Outcome]
    counts: list[dict[str, object]]
    notes: list[str]
    places: list[Place]
    columns: dict[Place, Sequence[ColumnSummary]]
    topics: set[Topic]
    progress: ProgressLines
    wide: list[str]
    """The site-waves whose intervals will be wide."""


def main(args: Namespace) -> None:
    quiet_prefect()
    study, selection = study_at(args.study), Selection(args.site, args.wave)
    credentials = credentials_for(study, *([study.sink.connection] if study.sink else []))
    previous = current_release(study.output, credentials)
    require_same_study(previous, study)
    plan = RunPlan(study, previous, selection)
    found = _Found([], [], [], [], {}, set(), ProgressLines(), [])
    files = selected_inputs(study, selection, credentials)
    check_one = _check_site if study.combine else _check_file
    for count, file in enumerate(files, 1):
        try:
            check_one(file, study, plan, credentials, found)
        except DepinfError as error:
            found.outcomes.extend(plan.file_failed(file, error))
        found.progress(f"Checked {count} of {len(files)} files.")
    if found.counts:
        table = pd.DataFrame(found.counts, columns=["site", "wave", *_COUNTS])
        print(as_text(table.astype(dict.fromkeys(_COUNTS, "Int64"))), *found.notes, sep="\n")
    if found.columns:
        print(f"\n{described(found.columns)}")
    outcomes = plan.completed(found.outcomes)
    places = [
        *found.places,
        *(outcome.key for outcome in outcomes),
        *(place for file in files[:1] for place in file.places),
    ]
    is_whole = not (args.site or args.wave or study.combine or failures(outcomes))
    unmatched = unmatched_settings(study, places, found.topics if is_whole else None)
    if unmatched := list(under_policy(unmatched, study.findings, str(args.study))):
        print(f"\n{args.study}:\n{describe(unmatched)}")
    if problems := reasons_for(outcomes):
        raise InputError(problems)
    if not found.counts:
        raise InputError("No file holds the chosen sites and waves.")
    require_writable(study.output, credentials)
    if study.sink:
        from depinf_tasks.publish.sink import require_usable_sink  # SQLAlchemy is slow to import.

        output = Output(study.output, credentials, previous.manifest if previous else None)
        require_usable_sink(study.sink, study.name, output)
    _print_verdict(study, unmatched, found.wide)


def _print_verdict(study: Study, unmatched: Sequence[Finding], wide: Sequence[str]) -> None:
    if study.schedule:
        print(f"\nIt is scheduled {in_words(study.schedule)}")
    verdict = [f"{study.name} is ready to run."]
    if any(found.severity == "warning" for found in unmatched):
        verdict.append("Some of its settings have no effect; see above.")
    if wide:
        where = f" at {first_few(wide)}" if any(wide) else ""
        verdict.append(f"Expect wide intervals{where}; see above.")
    print(f"\n{' '.join(verdict)}")


def _named(place: Place) -> str:
    """Without the stand-ins for a site or a wave that the study does not name."""
    parts = zip(place, (DEFAULT_SITE, DEFAULT_WAVE), strict=True)
    return " ".join(name for name, default in parts if name != default)


def _check_file(
    file: InputFile, study: Study, plan: RunPlan, credentials: Credentials, found: _Found
) -> None:
    parts = read_file(file, study, credentials, in_detail=True)
    found.places.extend(part.record.key for part in parts)
    for part in parts:
        if not plan.selection.covers(*part.record.key):
            continue
        found.columns[part.record.key] = part.table.summaries
        try:
            fewer = plan.findings_beside_published(part.record.key, len(part))
            survey = assemble(replace(part.table, findings=(*part.table.findings, *fewer)))
            to_do = planned(survey, study)
        except DepinfError as error:
            found.outcomes.append(failed(part.record.key, file.name, error))
            continue
        found.outcomes.append(Unchanged(part.record.key, file.name))
        found.progress(f"Checked {survey.site} {survey.wave}, in {file.name}.")
        found.counts.append(
            {"site": survey.site, "wave": survey.wave, **survey.counts.as_summary()}
        )
        cause = foreseen_cause(to_do.planner)
        found.notes.extend(_notes(part.table, to_do, cause))
        if cause:
            found.wide.append(_named(part.record.key))
        found.topics.update(cell.topic for cell in to_do.cells)


def _check_site(
    file: InputFile, study: Study, plan: RunPlan, credentials: Credentials, found: _Found
) -> None:
    received = receive(file, study, credentials)
    found.outcomes.extend(outcomes := plan.received(file, received))
    if received is None and not outcomes:
        found.notes.append(f"\n{file.name}:\n  warning: It has no results just now.")
    if not received:
        return
    for sent in received.outcomes:
        if isinstance(sent, Solved) and plan.selection.covers(*sent.key):
            record = sent.record
            found.counts.append({"site": record.site, "wave": record.wave, **record.summary})
            lines = [describe(found for found in sent.findings if found.name == "site_differs")]
            if record.reason:
                lines.append(f"  warning: Its rows are stale. {record.reason}")
            if any(lines):
                found.notes.extend(
                    [f"\n{file.name} ({', '.join(sent.key)}):", *filter(None, lines)]
                )


def _notes(table: Table, plan: Planned, cause: Cause | None) -> list[str]:
    survey = plan.planner.survey
    lines = [*(f"  {step}" for step in table.steps), describe(plan.findings)]
    if cause and "high_degrees" not in survey.flags_of_bounds:  # That has a finding of its own.
        _, reason, remedy = EXPLANATIONS[cause]
        if cause == "chains":
            reason = f"nearly everyone comes from one or two seeds, if {reason}"
        lines.append(f"  note: An interval here may be wide, because {reason}. {remedy}.")
    if (limit := survey.assumed_limit) is not None:
        lines.append(
            f"  note: The intervals assume that nobody has over {limit} ties in the sample."
        )
    if len(survey) > 1 and not len(survey.ties):
        lines.append(f"  warning: {_NO_TIES}")
    return [f"\n{table.source}:", *filter(None, lines)] if any(lines) else []
