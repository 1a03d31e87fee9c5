"""What a run's outcome does to one site-wave's published results."""

from collections.abc import Iterable
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from depinf_schemas.diagnostics import NO_DIAGNOSTICS
from depinf_schemas.findings import Finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import FORMAT_VERSION, SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import (
    ESTIMATE,
    Estimates,
    Findings,
    as_table,
    stacked,
)
from depinf_tasks.disclosure.row_numbers import publishable_findings, without_rows
from depinf_tasks.pipeline.outcomes import Failed, Outcome, Solved, Unchanged, Withdrawn
from depinf_tasks.pipeline.published import (
    PublishedWave,
    beside_published,
)
from depinf_tasks.results.table import flagged, has_flag


def after_outcome(
    outcome: Outcome, old: PublishedWave | None, study: Study, run_id: str, force: bool
) -> PublishedWave | None:
    """The site-wave's entry once ``outcome`` is applied: ``old`` itself if nothing is new."""
    outcome = beside_published(outcome, old.record if old else None, study)
    if isinstance(outcome, Withdrawn):
        return None
    if isinstance(outcome, Unchanged):
        return _revived(old, outcome) if old and old.record.state == "stale" else old
    read_at = outcome.record.read_at if isinstance(outcome, Solved) else outcome.read_at
    if old and old.record.read_at > read_at:
        return old
    if isinstance(outcome, Failed):
        return _after_failure(outcome, old, study)
    if old and not force and _says_the_same(outcome, old):
        return old
    revised = old.record.revised if old else {}
    if old and _have_counts_changed(old.rows, outcome.rows):
        revised = revised | {old.record.counts.people: outcome.record.read_at}
    return PublishedWave(
        outcome.record.model_copy(update={"run_id": run_id, "revised": revised}),
        outcome.rows.assign(run_id=run_id),
        _as_findings(outcome.key, outcome.findings),
        outcome.diagnostics,
    )


def _have_counts_changed(before: pd.DataFrame, after: pd.DataFrame) -> bool:
    """Whether an estimate that both have is now of other people, or of other answers."""
    columns = [*ESTIMATE, "n", "numerator"]
    exact = before.loc[before["quoted"] & ~has_flag(before, "rounded"), columns]
    quoted = after.loc[after["quoted"], columns]
    both = exact.dropna(subset="n").merge(quoted.dropna(subset="n"), on=ESTIMATE)
    old, new = (both[[f"n_{side}", f"numerator_{side}"]].astype(float) for side in "xy")
    return not np.allclose(old, new, rtol=1e-12, atol=0, equal_nan=True)


def _says_the_same(solved: Solved, old: PublishedWave) -> bool:
    inputs = {"content_sha256", "settings_sha256", "state", "reason"}
    if solved.record.site_run_id:
        inputs.add("input_sha256")
    if solved.record.model_dump(include=inputs) != old.record.model_dump(include=inputs):
        return False
    new, published = (rows[["variance", "status"]] for rows in (solved.rows, old.rows))
    return new.equals(published.reset_index(drop=True))


def _after_failure(failed: Failed, old: PublishedWave | None, study: Study) -> PublishedWave | None:
    has_rows, reason = old is not None and old.record.state != "failed", without_rows(failed.reason)
    if failed.has_vanished and not has_rows:
        return None
    if old and old.record.reason == reason:
        return old
    if old and has_rows:
        errors = _as_findings(failed.key, [f for f in failed.findings if f.severity == "error"])
        findings = stacked(Findings, [errors, old.findings[old.findings["severity"] != "error"]])
        changes = {"state": "stale", "reason": reason, "read_at": failed.read_at}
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
        record, as_table(Estimates, []), _as_findings(failed.key, failed.findings), NO_DIAGNOSTICS
    )


def _revived(old: PublishedWave, unchanged: Unchanged) -> PublishedWave:
    """The file has come back unchanged, so its rows are no longer stale."""
    changes = {"state": "current", "reason": "", "source": unchanged.source}
    return replace(
        old,
        record=old.record.model_copy(update=changes),
        rows=flagged(old.rows, "stale", False),
        findings=old.findings[old.findings["severity"] != "error"],
    )


def _as_findings(key: Place, findings: Iterable[Finding]) -> pd.DataFrame:
    labels = {"site": key[0], "wave": key[1], "rows": ""}
    return as_table(Findings, [asdict(found) | labels for found in publishable_findings(findings)])
