"""What a run's outcome does to one site-wave's published results."""

from dataclasses import replace

import numpy as np
import pandas as pd

from depinf_schemas.diagnostics import NO_DIAGNOSTICS
from depinf_schemas.fieldwork import Progress
from depinf_schemas.findings import Finding
from depinf_schemas.manifest import FORMAT_VERSION, SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import ESTIMATE, Estimates, Findings, as_table, stacked
from depinf_tasks.disclosure.row_numbers import without_rows
from depinf_tasks.pipeline.outcomes import Failed, Outcome, Solved, Unchanged, Withdrawn
from depinf_tasks.pipeline.published import PublishedWave, beside_published, findings_table
from depinf_tasks.pipeline.release.provisional import as_provisional
from depinf_tasks.results.table import findings_in, flagged, has_flag


def after_outcome(
    outcome: Outcome,
    old: PublishedWave | None,
    study: Study,
    run_id: str,
    *,
    force: bool,
    is_in_the_field: bool,
) -> PublishedWave | None:
    """The site-wave's entry once ``outcome`` is applied: ``old`` itself if nothing is new."""
    outcome = beside_published(outcome, old.record if old else None, study)
    if isinstance(outcome, Withdrawn):
        return None
    if isinstance(outcome, Unchanged):
        return _revived(old, outcome) if old and old.record.state == "stale" else old
    if isinstance(outcome, Failed):
        return _after_failure(outcome, old, study)
    is_provisional = is_in_the_field or outcome.record.progress is not None
    if old and not force and _says_the_same(outcome, old, is_provisional):
        return old
    revised = old.record.revised if old else {}
    if old and _have_counts_changed(old.rows, outcome.rows):
        revised = revised | {old.record.counts.people: outcome.record.read_at}
    new = PublishedWave(
        outcome.record.model_copy(update={"run_id": run_id, "revised": revised}),
        outcome.rows.assign(run_id=run_id),
        findings_table(outcome.key, dict.fromkeys([*outcome.findings, *_still_true(old, outcome)])),
        outcome.diagnostics,
    )
    if new.record.progress:
        return _as_the_site_sent_it(new, old)
    return as_provisional(new, outcome.snapshot, old, study) if is_in_the_field else new


def _still_true(old: PublishedWave | None, new: Solved) -> list[Finding]:
    """That a file had shrunk cannot be found again, so it is kept for as long as the file is."""
    if old is None or old.record.counts.people_in_file != new.record.counts.people_in_file:
        return []
    found = old.findings[old.findings["severity"] != "error"]
    is_same = old.record.input_sha256 and old.record.input_sha256 == new.record.input_sha256
    if not (is_same or old.record.content_sha256 == new.record.content_sha256):
        return []
    return findings_in(found[found["name"] == "fewer_people"])


def _as_the_site_sent_it(new: PublishedWave, old: PublishedWave | None) -> PublishedWave:
    """The site has taken the steps. What the centre has announced of it is the centre's own."""
    assert new.record.progress
    before = (old and old.record.progress) or Progress()
    announced = before.model_dump(include={"stalled_in", "target_reached_in"})
    progress = new.record.progress.model_copy(update=announced)
    return replace(new, record=new.record.model_copy(update={"progress": progress, "revised": {}}))


def _have_counts_changed(before: pd.DataFrame, after: pd.DataFrame) -> bool:
    """Whether an estimate that both have is now of other people, or of other answers."""
    columns = [*ESTIMATE, "n", "numerator"]
    exact = before.loc[before["quoted"] & ~has_flag(before, "rounded"), columns]
    quoted = after.loc[after["quoted"], columns]
    both = exact.dropna(subset="n").merge(quoted.dropna(subset="n"), on=ESTIMATE)
    old, new = (both[[f"n_{side}", f"numerator_{side}"]].astype(float) for side in "xy")
    return not np.allclose(old, new, rtol=1e-12, atol=0, equal_nan=True)


def _says_the_same(solved: Solved, old: PublishedWave, is_provisional: bool) -> bool:
    if is_provisional != (old.record.progress is not None):
        return False
    inputs = {"content_sha256", "settings_sha256", "state", "reason"}
    if solved.record.site_run_id:
        inputs.add("input_sha256")
    if solved.record.model_dump(include=inputs) != old.record.model_dump(include=inputs):
        return False
    if is_provisional:  # Its rows are those of an earlier step.
        return True
    new, published = (rows[["variance", "status"]] for rows in (solved.rows, old.rows))
    return new.equals(published.reset_index(drop=True))


def _after_failure(failed: Failed, old: PublishedWave | None, study: Study) -> PublishedWave | None:
    has_rows, reason = old is not None and old.record.state != "failed", without_rows(failed.reason)
    if failed.has_vanished and not has_rows:
        return None
    if old and old.record.reason == reason and failed.hold in (None, old.record.held):
        return old
    if old and has_rows:
        errors = findings_table(failed.key, [f for f in failed.findings if f.severity == "error"])
        findings = stacked(Findings, [errors, old.findings[old.findings["severity"] != "error"]])
        held = failed.hold or old.record.held
        changes = {"state": "stale", "reason": reason, "read_at": failed.read_at, "held": held}
        record = old.record.model_copy(update=changes)
        return PublishedWave(record, flagged(old.rows, "stale", True), findings, old.diagnostics)
    record = SiteWaveRecord(
        site=failed.key[0],
        wave=failed.key[1],
        state="failed",
        reason=reason,
        source=failed.source,
        read_at=failed.read_at,
        format_version=FORMAT_VERSION,
        min_group_size=study.min_group_size,
    )
    return PublishedWave(
        record, as_table(Estimates, []), findings_table(failed.key, failed.findings), NO_DIAGNOSTICS
    )


def _revived(old: PublishedWave, unchanged: Unchanged) -> PublishedWave:
    """The file has come back unchanged, so its rows are no longer stale."""
    changes = {"state": "current", "reason": "", "held": None, "source": unchanged.source}
    return replace(
        old,
        record=old.record.model_copy(update=changes),
        rows=flagged(old.rows, "stale", False),
        findings=old.findings[old.findings["severity"] != "error"],
    )
