"""What a run tells the terminal and Prefect: progress, events and the table artifact."""

import json
import logging
import time
from collections import Counter
from collections.abc import Sequence
from typing import cast
from uuid import UUID

from prefect import get_run_logger
from prefect.artifacts import (
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.events import emit_event

from depinf_schemas.study import Study
from depinf_schemas.tables import KEY
from depinf_tasks.pipeline.outcomes import Failed, Outcome, Solved, Unchanged, Withdrawn
from depinf_tasks.publish import Release
from depinf_tasks.text import as_key, as_markdown

# The command line shows this logger and silences Prefect's own console.
terminal = logging.getLogger("depinf")
terminal.propagate = False
terminal.addHandler(logging.NullHandler())

_SECONDS_BETWEEN_UPDATES = 2
_MOST_ARTIFACT_ROWS = 1000
_ARTIFACT_COLUMNS = [*KEY, "n", "estimate", "se", "ci_low", "ci_high", "status", "flags", "quoted"]


def say(message: str, level: int = logging.INFO) -> None:
    get_run_logger().log(level, "%s", message)
    terminal.log(level, "%s", message)


class Progress:
    """How much of the reading and solving is done, counted in files."""

    def __init__(self, study: Study, files: int) -> None:
        self._files, self._done, self._shown = files, 0.0, time.monotonic()
        self._artifact = create_progress_artifact(
            0.0, f"depinf-{as_key(study.name)}-progress", "Files read and solved"
        )
        say(f"Reading {files} file{'s' * (files > 1)}.")

    def advance(self, files: float) -> None:
        self._done += files
        is_due = time.monotonic() - self._shown > _SECONDS_BETWEEN_UPDATES
        if is_due or self._done > self._files - 1e-6:
            percent = round(100 * self._done / self._files, 1)
            update_progress_artifact(cast(UUID, self._artifact), percent)
            say(f"{percent:.0f}% done.")
            self._shown = time.monotonic()


def announce(
    study: Study, outcomes: Sequence[Outcome], previous: Release | None, release: Release
) -> None:
    """Report a run whose results have been committed."""
    counts = Counter(type(outcome) for outcome in outcomes)
    tally = f"{counts[Solved]} computed, {counts[Unchanged]} unchanged, {counts[Failed]} not usable"
    is_new = previous is None or previous.manifest.run_id != release.manifest.run_id
    say(f"{f'Published run {release.manifest.run_id}' if is_new else 'Nothing new'}: {tally}.")
    for outcome in outcomes:
        name = " ".join(outcome.key)
        if isinstance(outcome, Withdrawn):
            say(f"{name} is withdrawn.")
        elif isinstance(outcome, Failed) and outcome.has_vanished:
            say(f"{name}: {outcome.reason} Its rows are stale until a --prune.", logging.WARNING)
    emit_events(study, outcomes, release, is_new=is_new)
    if is_new:
        rows = release.estimates.sort_values("group", key=lambda g: g != "all", kind="stable")
        is_short = len(rows) <= _MOST_ARTIFACT_ROWS
        shown = rows.loc[rows["quoted"] | is_short, _ARTIFACT_COLUMNS].head(_MOST_ARTIFACT_ROWS)
        create_table_artifact(
            json.loads(shown.to_json(orient="records")),
            f"depinf-{as_key(study.name)}-estimates",
            f"{as_markdown(study.name)}: {len(shown)} of {len(rows)} rows, whole samples first.",
        )


def emit_events(
    study: Study, outcomes: Sequence[Outcome], release: Release | None, *, is_new: bool = False
) -> None:
    """Emit ``depinf.site-wave.published``, ``.degraded``, ``.failed`` and ``.stale``."""
    for outcome in outcomes:
        happened, payload = [], {"source": outcome.source}
        if isinstance(outcome, Solved):
            happened = ["published"] * is_new + ["degraded"] * (outcome.record.state == "degraded")
        elif isinstance(outcome, Failed):
            happened = ["stale"] * is_new if outcome.has_vanished else ["failed"]
            payload["reason"] = outcome.reason
        site, wave = outcome.key
        resource = {
            "prefect.resource.id": ".".join(["depinf", *map(as_key, (study.name, site, wave))]),
            "prefect.resource.name": f"{study.name} {site} {wave}",
            "depinf.study": study.name,
            "depinf.site": site,
            "depinf.wave": wave,
        }
        if release:
            payload["run_id"] = release.manifest.run_id
        for name in happened:
            emit_event(f"depinf.site-wave.{name}", resource, payload=payload)
