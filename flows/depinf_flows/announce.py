"""What a run tells Prefect beside its results: its name, progress, events and artifacts.

None of it may cost a result, so a failure here is only a warning.
"""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import cast
from uuid import NAMESPACE_URL, UUID, uuid5

import pandas as pd
from prefect import artifacts, get_client, get_run_logger
from prefect.context import FlowRunContext
from prefect.events import emit_event

from depinf_flows.lineage import as_url
from depinf_flows.prefect_limits import MOST_ARTIFACT_ROWS, MOST_TAGS_OF_PLACES, shortened
from depinf_schemas.account import Account
from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import LABELS
from depinf_tasks.common.text import as_key, as_markdown
from depinf_tasks.pipeline.account.sentences import tally, what_was_done, what_was_lost
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.outcomes import Outcome
from depinf_tasks.publish import Release
from depinf_tasks.publish.runs import output_errors, read_in, report_of
from depinf_tasks.publish.store import open_store
from depinf_tasks.results.wording import differences_in
from depinf_tasks.system.deadlines import overdue, within
from depinf_tasks.system.isolation import in_safe_words
from depinf_tasks.system.logs import say, warn
from depinf_tasks.system.storage import Credentials
from depinf_tasks.system.tags import tags_of

_SECONDS_BETWEEN_UPDATES = 2
_ARTIFACT_COLUMNS = [
    *LABELS,
    "n",
    "estimate",
    "se",
    "ci_low",
    "ci_high",
    "status",
    "flags",
    "quoted",
    "scope",
]
_TOLD_ONCE = ("published", "stalled", "target-reached")
# In the output: the last run whose events were emitted.
_ANNOUNCED = ".announced"


@contextmanager
def if_possible(doing: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warn(f"Could not {doing}, which changes no result: {in_safe_words(error)}")


def name_the_run(study: Study, selection: Selection) -> None:
    context = FlowRunContext.get()
    assert context
    assert context.flow_run
    run = context.flow_run
    name = " ".join([study.name, *selection.sites, *selection.waves])[:100]
    run.name = f"{name} {run.start_time or run.expected_start_time:%Y-%m-%d %H:%M:%S}"
    chosen = (
        names if len(names) <= MOST_TAGS_OF_PLACES else ()
        for names in (selection.sites, selection.waves)
    )
    run.tags = sorted({*run.tags, *tags_of(study, *chosen)})
    with if_possible("name the run"), get_client(sync_client=True) as client:
        client.update_flow_run(run.id, name=run.name, tags=run.tags)


class ProgressArtifact:
    """How much of the reading and solving is done, counted in files."""

    def __init__(self, study: Study) -> None:
        self._key = _key(study, "progress")
        self._files = 1
        self._done = 0.0
        self._shown = 0.0
        self._artifact: UUID | None = None

    def start(self, files: int) -> None:
        self._files, self._shown = files, time.monotonic()
        with if_possible("show the progress"):
            made = artifacts.create_progress_artifact(0.0, self._key, "Files read and solved")
            self._artifact = cast(UUID, made)
        say(f"Reading {files} file{'s' if files > 1 else ''}.")

    def advance(self, files: float) -> None:
        self._done += files
        is_due = time.monotonic() - self._shown > _SECONDS_BETWEEN_UPDATES
        if is_due or self._done > self._files - 1e-6:
            percent = min(round(100 * self._done / self._files, 1), 100.0)
            artifact, self._artifact = self._artifact, None  # After a failure, it is left alone.
            with if_possible("show the progress"):
                if artifact:
                    artifacts.update_progress_artifact(artifact, percent)
                    self._artifact = artifact
            say(f"{percent:.0f}% done.")
            self._shown = time.monotonic()


def what_it_did(
    study: Study, account: Account, outcomes: Sequence[Outcome], before: Release
) -> None:
    """Tell the log, and send the events of the site-waves that are in trouble."""
    for sentence in what_was_done(account):
        say(sentence)
    for sentence in what_was_lost(account):
        warn(sentence)
    sources = {outcome.key: outcome.source for outcome in outcomes}
    known = {record.key: record.reason for record in before.manifest.site_waves}
    for one in account.site_waves:
        key, reason = (one.site, one.wave), shortened(one.reason)
        about = {"source": sources.get(key, ""), "run_id": account.run_id or ""}
        if one.action in ("held", "failed"):
            get_run_logger().error("Refused %s: %s", " ".join(key), reason)
            _emit("failed", study, key, source=sources[key], reason=reason)
        elif one.action == "vanished" and one.state == "stale" and known.get(key) != one.reason:
            if account.is_new:
                warn(f"{' '.join(key)}: {reason} Its rows are stale until a --prune.")
                _emit("stale", study, key, reason=reason, **about)
        elif one.action in ("computed", "received") and one.state == "degraded":
            _emit("degraded", study, key, **about)


def published(
    study: Study,
    account: Account,
    previous: Release | None,
    release: Release,
    credentials: Credentials,
) -> None:
    """Report a run whose results, if it had any, have been committed."""
    news = f"Published run {account.run_id}" if account.is_new else "Nothing new"
    say(f"{news}: {tally(account)}.")
    for site, differences in differences_in(release.findings).items():
        warn(f"{site}: its study differs from the centre's. {differences}")
    if account.run_id:
        _announce_once(study, previous, release, credentials)


def finished(account: Account) -> None:
    told = {"run_id", "exit_status", "is_new", "counts", "seconds", "report"}
    _emit_of_study(
        "run.finished",
        account.study,
        **account.model_dump(include=told),
        estimates_moved=len(account.moved),
        estimates_dropped=sum(gone.estimates for gone in account.dropped),
        summary=tally(account),
    )


def sink_failed(study: Study, reason: str) -> None:
    _emit_of_study("sink.failed", study.name, reason=reason)


def run_failed(study: str, reason: str) -> None:
    _emit_of_study("run.failed", study, reason=shortened(reason))


def _emit_of_study(what: str, study: str, **payload: object) -> None:
    resource = {
        "prefect.resource.id": f"depinf.{as_key(study)}",
        "prefect.resource.name": study,
        "depinf.study": study,
    }
    with if_possible("emit an event"):
        emit_event(f"depinf.{what}", resource, payload=payload)


def _announce_once(
    study: Study, previous: Release | None, release: Release, credentials: Credentials
) -> None:
    """Tell of every row committed since the last announcement, even by a run that then died."""
    run_id, seconds = release.manifest.run_id, study.deadlines.read
    late = overdue(f"Reaching {study.output}", "read", seconds)

    def write() -> None:
        with output_errors("write to", study.output):
            open_store(study.output, credentials).write(_ANNOUNCED, run_id.encode())

    last = previous.manifest.run_id if previous else ""
    if previous and previous.manifest.format_version > 1:
        with if_possible("see what has been announced"):
            last = within(seconds, late, read_in, study.output, credentials, _ANNOUNCED).decode()
    if last >= run_id:
        return
    for record in release.manifest.site_waves:
        if record.run_id > last:
            _emit("published", study, record.key, source=record.source, run_id=record.run_id)
        _emit_standing(study, record, last)
    _create_artifacts(study, release)
    with if_possible("note what has been announced"):
        within(seconds, late, write)


def _emit_standing(study: Study, record: SiteWaveRecord, last_announced: str) -> None:
    """Once when a site stalls, and once when it reaches its target."""
    if not (progress := record.progress):
        return
    people = record.counts.people
    if progress.stalled_in > last_announced:
        last_day = progress.enrolment.last_day
        reason = f"It has {people:,} people, and has enrolled nobody since {last_day}."
        _emit("stalled", study, record.key, reason=reason, run_id=progress.stalled_in)
    if progress.target_reached_in > last_announced:
        reason = f"It has {people:,} people, for a target of {progress.target:,}."
        _emit("target-reached", study, record.key, reason=reason, run_id=progress.target_reached_in)


def _emit(what: str, study: Study, key: Place, **payload: str) -> None:
    site, wave = key
    resource = {
        "prefect.resource.id": ".".join(["depinf", *map(as_key, (study.name, site, wave))]),
        "prefect.resource.name": f"{study.name} {site} {wave}",
        "depinf.study": study.name,
        "depinf.site": site,
        "depinf.wave": wave,
    }
    # Two runs at once may both tell of one commit. With one id, that is one event.
    same = uuid5(NAMESPACE_URL, f"{resource}{payload}") if what in _TOLD_ONCE else None
    with if_possible("emit an event"):
        emit_event(f"depinf.site-wave.{what}", resource, payload=payload, id=same)


def _key(study: Study, what: str) -> str:
    return f"depinf-{as_key(study.name)}-{what}"


def _create_artifacts(study: Study, release: Release) -> None:
    def table(what: str, rows: pd.DataFrame, total: int, order: str) -> None:
        shown = json.loads(rows.head(MOST_ARTIFACT_ROWS).to_json(orient="records"))
        about = f"{as_markdown(study.name)}: {len(shown)} of {total} {what}, {order} first."
        with if_possible(f"show the {what}"):
            artifacts.create_table_artifact(shown, _key(study, what), about)

    rows = release.estimates.sort_values("group", key=lambda group: group != "all", kind="stable")
    is_short = len(rows) <= MOST_ARTIFACT_ROWS
    table(
        "estimates",
        rows.loc[rows["quoted"] | is_short, _ARTIFACT_COLUMNS],
        len(rows),
        "whole samples",
    )
    findings = release.findings.drop(columns="rows").sort_values(
        "severity",
        key=lambda severity: severity.map(["error", "warning", "note"].index),
        kind="stable",
    )
    table("findings", findings, len(findings), "the gravest")
    report = report_of(study.output, release.manifest.run_id)
    with if_possible("link to the report"):
        link = as_url(report).replace("(", "%28").replace(")", "%29").replace(" ", "%20")
        artifacts.create_link_artifact(
            link, "The report", _key(study, "report"), as_markdown(report)
        )
