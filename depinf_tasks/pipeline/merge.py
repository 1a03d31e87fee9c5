"""Fold a run's outcomes into the published results."""

import platform
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version

import numpy as np
import pandas as pd

from depinf_schemas.errors import StudyError
from depinf_schemas.findings import Finding, finding
from depinf_schemas.manifest import FORMAT_VERSION, Manifest, SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import DEGRADED, KEY, Estimates, Findings, Revisions, as_table
from depinf_tasks.analysis.derived import derived_rows
from depinf_tasks.disclosure.carried import carried_findings, carried_rows, is_shown
from depinf_tasks.disclosure.words import cleared_findings, without_rows
from depinf_tasks.ordering import natural_key
from depinf_tasks.pipeline.outcomes import Failed, Key, Outcome, Solved, Unchanged, Withdrawn, now
from depinf_tasks.pipeline.plan import UNREAD
from depinf_tasks.publish import Release
from depinf_tasks.publish.release import Diagnostics

_LIBRARIES = (
    "prefect-depinf",
    "prefect",
    "ortools",
    "numpy",
    "scipy",
    "pandas",
    "pandera",
    "statsmodels",
)


@dataclass(frozen=True, repr=False, eq=False)
class _Entry:
    """One site-wave's share of a release."""

    record: SiteWaveRecord
    rows: pd.DataFrame
    findings: pd.DataFrame
    diagnostics: Diagnostics


def require_same_study(previous: Release | None, study: Study) -> None:
    if previous and previous.manifest.study != study.name:
        raise StudyError(
            f"{study.output} holds the results of '{previous.manifest.study}', not '{study.name}'. "
            "Restore that name, or give this study an output of its own."
        )


def merged(
    outcomes: Sequence[Outcome], study: Study, previous: Release | None, run_id: str, *, force: bool
) -> Release | None:
    """Return the next release, or ``None`` if it would say what the current one says."""
    require_same_study(previous, study)
    before = _entries(previous) if previous else {}
    entries = {key: _carried(it, study) for key, it in before.items() if is_shown(it.record, study)}
    earlier = [it.rows for it in entries.values()]
    for outcome in outcomes:
        if entry := _after(outcome, entries.get(outcome.key), study, run_id, force):
            entries[outcome.key] = entry
        else:
            entries.pop(outcome.key, None)
    is_same = (
        previous
        and previous.manifest.settings == study.result_settings()
        and previous.manifest.format_version == FORMAT_VERSION
    )
    if not entries or (is_same and entries == before):
        return None
    ordered = [entries[key] for key in sorted(entries, key=lambda key: [*map(natural_key, key)])]
    rows = _stacked(Estimates, [entry.rows for entry in ordered])
    derived = derived_rows(rows, [key for key in entries if UNREAD not in key], study)
    estimates = _stacked(Estimates, [rows, derived.assign(run_id=run_id)]).assign(study=study.name)
    manifest = Manifest(
        study=study.name,
        run_id=run_id,
        previous_run_id=previous.manifest.run_id if previous else None,
        created=now(),
        versions={"python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
        settings=study.result_settings(),
        site_waves=[entry.record for entry in ordered],
    )
    return Release(
        manifest,
        estimates,
        _stacked(Findings, [entry.findings for entry in ordered]),
        revisions(_still_shown(previous, earlier), estimates),
        {entry.record.key: entry.diagnostics for entry in ordered},
    )


def revisions(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``before`` whose estimate or standard error differs in ``after``, or is gone."""
    columns = [*KEY, "estimate", "se"]
    both = before[columns].merge(after[columns], "left", KEY, suffixes=("_before", "_after"))
    moved = np.zeros(len(both), bool)
    for name in ("estimate", "se"):
        old, new = both[f"{name}_before"], both[f"{name}_after"]
        both[f"{name}_change"] = new - old
        moved |= ~np.isclose(old, new, rtol=1e-12, atol=0, equal_nan=True)
    # A row that is suppressed now must not have its earlier numbers printed again.
    hidden = both[KEY].merge(after, "left", KEY)["status"].eq("suppressed").to_numpy()
    both.loc[hidden, ["estimate_before", "se_before"]] = np.nan
    return as_table(Revisions, both[moved])


def _still_shown(previous: Release | None, site_waves: list[pd.DataFrame]) -> pd.DataFrame:
    """The previous rows, without any that today's rules keep out."""
    if previous is None:
        return as_table(Estimates, [])
    rows = _stacked(Estimates, [previous.estimates[:0], *site_waves])
    derived = previous.estimates[previous.estimates["scope"] != "site_wave"]
    named = rows.loc[rows["n"].notna(), ["indicator", "group"]].drop_duplicates()
    return _stacked(Estimates, [rows, derived.merge(named)])


def _carried(entry: _Entry, study: Study) -> _Entry:
    """``entry`` itself if today's privacy rules leave it as it is."""
    record, least = entry.record, study.min_group_size
    if record.format_version == FORMAT_VERSION and record.min_group_size >= least:
        return entry
    changes = {
        "reason": without_rows(record.reason),
        "format_version": FORMAT_VERSION,
        "min_group_size": max(least, record.min_group_size),
        # So that the rows are made again if their file is there, or comes back.
        "settings_sha256": "",
        "summary": record.summary if record.summary.get("people", 0) >= least else {},
    }
    return _Entry(
        record.model_copy(update=changes),
        carried_rows(entry.rows, record, least),
        carried_findings(entry.findings),
        entry.diagnostics if record.min_group_size >= least else {},
    )


def _stacked(model: type[Estimates | Findings], tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return as_table(model, pd.concat(tables, ignore_index=True))


def _entries(release: Release) -> dict[Key, _Entry]:
    rows = release.estimates[release.estimates["scope"] == "site_wave"]

    def split(table: pd.DataFrame) -> Callable[[Key], pd.DataFrame]:
        positions = table.groupby(["site", "wave"]).indices
        return lambda key: table.iloc[positions.get(key, [])]

    rows_of, findings_of = split(rows), split(release.findings)
    return {
        record.key: _Entry(
            record, rows_of(record.key), findings_of(record.key), release.diagnostics[record.key]
        )
        for record in release.manifest.site_waves
    }


def _after(
    outcome: Outcome, old: _Entry | None, study: Study, run_id: str, force: bool
) -> _Entry | None:
    """The site-wave's entry once ``outcome`` is applied: ``old`` itself if nothing is new."""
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
    findings = list(outcome.findings)
    if old and outcome.record.summary.get("people", 0) < old.record.summary.get("people", 0):
        findings.append(finding("fewer_people"))
    return _Entry(
        outcome.record.model_copy(update={"run_id": run_id}),
        outcome.rows.assign(run_id=run_id),
        _as_findings(outcome.key, findings),
        outcome.diagnostics,
    )


def _says_the_same(solved: Solved, old: _Entry) -> bool:
    inputs = {"content_sha256", "settings_sha256", "state"}
    if solved.record.model_dump(include=inputs) != old.record.model_dump(include=inputs):
        return False
    new, published = (rows[["variance", "status"]] for rows in (solved.rows, old.rows))
    return new.equals(published.reset_index(drop=True))


def _after_failure(failed: Failed, old: _Entry | None, study: Study) -> _Entry | None:
    failed = replace(failed, reason=without_rows(failed.reason))
    has_rows = old is not None and old.record.state != "failed"
    if failed.has_vanished and not has_rows:
        return None
    if old and old.record.reason == failed.reason:
        return old
    errors = _as_findings(failed.key, [f for f in failed.findings if f.severity == "error"])
    if old and has_rows:
        changes = {"state": "stale", "reason": failed.reason, "read_at": failed.read_at}
        flags = (_without_stale(old.rows["flags"]) + ";stale").str.lstrip(";")
        findings = _stacked(Findings, [errors, old.findings[old.findings["severity"] != "error"]])
        record = old.record.model_copy(update=changes)
        return _Entry(record, old.rows.assign(flags=flags), findings, old.diagnostics)
    record = SiteWaveRecord(
        site=failed.key[0],
        wave=failed.key[1],
        state="failed",
        reason=failed.reason,
        source=failed.source,
        read_at=failed.read_at,
        format_version=FORMAT_VERSION,
        min_group_size=study.min_group_size,
    )
    return _Entry(record, as_table(Estimates, []), _as_findings(failed.key, failed.findings), {})


def _revived(old: _Entry, unchanged: Unchanged) -> _Entry:
    """The file is back as it was."""
    state = "degraded" if old.rows["status"].isin(DEGRADED).any() else "current"
    changes = {"state": state, "reason": "", "source": unchanged.source}
    return replace(
        old,
        record=old.record.model_copy(update=changes),
        rows=old.rows.assign(flags=_without_stale(old.rows["flags"])),
        findings=old.findings[old.findings["severity"] != "error"],
    )


def _without_stale(flags: "pd.Series[str]") -> "pd.Series[str]":
    return flags.str.replace(r"(^|;)stale$", "", regex=True)


def _as_findings(key: Key, findings: Iterable[Finding]) -> pd.DataFrame:
    site, wave = key
    rows = [
        asdict(found) | {"site": site, "wave": wave, "rows": ""}
        for found in cleared_findings(findings)
    ]
    return as_table(Findings, rows)
