"""Take a study's files as far as a run would, short of estimating, and keep what was found."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from depinf_schemas.account import Account, SiteWaveAccount
from depinf_schemas.diagnostics import NO_DIAGNOSTICS, Counts
from depinf_schemas.findings import Finding
from depinf_schemas.keys import Place, Topic
from depinf_schemas.study import Study
from depinf_schemas.tables import Cause, Estimates, as_table
from depinf_tasks.analysis.outlook import foreseen_cause
from depinf_tasks.analysis.reuse import Earlier
from depinf_tasks.ingest.collector import with_stated_severity
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.ingest.summary import ColumnSummary
from depinf_tasks.pipeline import receiving, steps
from depinf_tasks.pipeline.account.of_a_run import counts_of
from depinf_tasks.pipeline.account.site_waves import failure_of, remarks
from depinf_tasks.pipeline.compute.driver import Job, drive
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.compute.local_stages import LocalStages, Progress
from depinf_tasks.pipeline.compute.reuse import Reuse
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.outcomes import Failed, Outcome, Received, Solved, failures
from depinf_tasks.pipeline.site_wave import planned
from depinf_tasks.pipeline.steps import Assembled, Ingested
from depinf_tasks.pipeline.unfinished import records_after
from depinf_tasks.prepare.unmatched import unmatched_settings
from depinf_tasks.publish import Release
from depinf_tasks.system.storage import Credentials
from depinf_tasks.waves.definitions import Definitions
from depinf_tasks.waves.in_the_field import in_the_field, unfinished_findings
from depinf_tasks.waves.same_data import same_data_findings, twins_among
from depinf_tasks.waves.timeline import Timeline, timeline_of


class CheckedWave(NamedTuple):
    """A site-wave that could be estimated. Its findings have row numbers, for the files' owner."""

    place: Place
    source: str
    counts: Counts
    preparation: Sequence[str]
    """What was joined, left out and derived, in sentences."""
    findings: Sequence[Finding]
    why_wide: Cause | None


@dataclass(repr=False, eq=False)
class Checked:
    site_waves: list[CheckedWave] = field(default_factory=list)
    columns: dict[Place, Sequence[ColumnSummary]] = field(default_factory=dict)
    deliveries: dict[str, list[Solved] | None] = field(default_factory=dict)
    """At a centre, what each site has sent. ``None`` if its results have gone missing."""
    outcomes: list[Outcome] = field(default_factory=list)
    of_the_study: list[Finding] = field(default_factory=list)
    """The findings that are about no one file, such as settings that have no effect."""
    of_waves: list[tuple[Place, Finding]] = field(default_factory=list)
    """Those that come from holding a wave against the one before."""
    in_the_field: list[Place] = field(default_factory=list)
    timeline: Timeline = field(default_factory=lambda: Timeline({}))


def check(
    study: Study,
    previous: Release | None,
    selection: Selection,
    credentials: Credentials,
    progress: Progress,
) -> Checked:
    """Every file is read, whether or not it has changed since the ``previous`` release."""
    plan = RunPlan(study, previous, selection, reuse=Reuse(study, None))
    files = selected_inputs(study, selection, credentials)
    stages = _Checking(plan, credentials, progress)
    found = stages.found
    found.outcomes = plan.completed(drive(files, plan, stages))
    places = [
        *stages.places,
        *(outcome.key for outcome in found.outcomes),
        *(place for file in files[:1] for place in file.places),
    ]
    is_part = selection.sites or selection.waves or study.combine or failures(found.outcomes)
    records = records_after(found.outcomes, plan.records)
    found.timeline, recruiting = timeline_of(study, records), sorted(in_the_field(study, records))
    found.in_the_field = [
        record.key
        for record in records
        if record.key in recruiting or (record.site_run_id and record.progress)
    ]
    found.of_the_study = [
        *unmatched_settings(study, places, None if is_part else stages.topics),
        *found.timeline.findings(),
    ]
    finished = [record for record in records if record.key not in found.in_the_field]
    compared = [
        *same_data_findings(twins_among(records, study)),
        *Definitions(study, finished).findings(found.timeline),
        *unfinished_findings(recruiting, records, study),
    ]
    found.of_waves = [(place, with_stated_severity(one, study.findings)) for place, one in compared]
    return found


def account_of_a_check(found: Checked, study: Study, previous: Release | None) -> Account:
    """Each site-wave has the state that a run would leave it in."""
    records = previous.manifest.site_waves if previous else []
    published = {record.key: record for record in records if record.state != "failed"}

    def about(outcome: Outcome) -> SiteWaveAccount:
        site, wave = key = outcome.key
        record = outcome.record if isinstance(outcome, Solved) else published.get(key)
        absent = SiteWaveAccount(site=site, wave=wave, people=None, state="failed")
        own = outcome.findings if isinstance(outcome, Solved | Failed) else ()
        changes: dict[str, object] = {
            "is_in_the_field": key in found.in_the_field,
            "findings": remarks([*own, *(one for at, one in found.of_waves if at == key)]),
        }
        if isinstance(outcome, Failed):
            action, reason = failure_of(outcome)
            changes |= {
                "action": action,
                "reason": reason,
                "state": "stale" if record else "failed",
            }
        return (SiteWaveAccount.of(record) if record else absent).model_copy(update=changes)

    site_waves = [*map(about, found.outcomes)]
    return Account(
        command="check",
        study=study.name,
        run_id=previous.manifest.run_id if previous else None,
        counts=counts_of(site_waves),
        site_waves=site_waves,
        findings=remarks(with_stated_severity(one, study.findings) for one in found.of_the_study),
    )


class _Checking(LocalStages):
    def __init__(self, plan: RunPlan, credentials: Credentials, progress: Progress) -> None:
        super().__init__(plan.study, credentials, progress)
        self._plan, self._files_done = plan, 0.0
        self.found, self.places, self.topics = Checked(), list[Place](), set[Topic]()
        self._tables: dict[Place, tuple[str, Sequence[str]]] = {}

    def ingest(self, file: InputFile) -> Job[list[Ingested]]:
        return self.at_once(self._ingest, file)

    def receive(self, file: InputFile) -> Job[Received | None]:
        return self.at_once(self._receive, file)

    def assemble(self, part: Ingested, after: Job[Any]) -> Job[Assembled]:
        key, table = part.record.key, part.table
        self.found.columns[key], self._tables[key] = table.summaries, (table.source, table.steps)
        in_file = len(part) + (table.people_excluded or 0)
        findings = *table.findings, *self._plan.findings_beside_published(key, in_file)
        return super().assemble(replace(part, table=replace(table, findings=findings)), after)

    def solve(self, part: Assembled, earlier: Earlier | None, after: Job[Any]) -> Job[Outcome]:
        return self.at_once(self._look_ahead, part)

    def advance(self, files: float) -> None:
        self._files_done += files
        if abs(self._files_done - (whole := round(self._files_done))) < 1e-6:
            self.progress(f"Checked {whole} of {self.files} files.")

    def _ingest(self, file: InputFile) -> list[Ingested]:
        parts = steps.read_file(file, self.study, self.credentials, in_detail=True)
        self.places += (part.record.key for part in parts)
        return parts

    def _receive(self, file: InputFile) -> Received | None:
        received = receiving.receive(file, self.study, self.credentials)
        if received:
            self.found.deliveries[file.name] = [
                sent
                for sent in received.outcomes
                if isinstance(sent, Solved) and self._plan.selection.covers(*sent.key)
            ]
        elif not self._plan.received(file, None):  # Its earlier rows would turn stale.
            self.found.deliveries[file.name] = None
        return received

    def _look_ahead(self, part: Assembled) -> Outcome:
        key, to_do = part.record.key, planned(part.survey, self.study)
        source, preparation = self._tables[key]
        cause = foreseen_cause(to_do.planner)
        self.found.site_waves.append(
            CheckedWave(key, source, part.survey.counts, preparation, to_do.findings, cause)
        )
        self.topics.update(cell.topic for cell in to_do.cells)
        self.progress(f"Checked {' '.join(key)}, in {part.record.source}.")
        record = part.record.model_copy(update={"summary": part.survey.counts.as_summary()})
        no_rows, people = as_table(Estimates, []), part.survey.counts.people_in_file
        return Solved(record, no_rows, to_do.findings, NO_DIAGNOSTICS, people_in_file=people)
