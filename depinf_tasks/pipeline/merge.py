"""Fold a run's outcomes into the published results."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from depinf_schemas.errors import StudyError
from depinf_schemas.findings import ACROSS_SITES, Finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import FORMAT_VERSION, Manifest, SiteWaveRecord, Withdrawal
from depinf_schemas.study import Study
from depinf_schemas.tables import (
    ESTIMATE,
    KEY,
    LABELS,
    OF_THE_STUDY,
    TOPIC,
    UNREAD,
    Estimates,
    Findings,
    Revisions,
    as_table,
)
from depinf_tasks.combine.agreement import disagreements, with_one_kind_a_question
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.common.version import software_versions
from depinf_tasks.disclosure.carried import is_shown
from depinf_tasks.disclosure.row_numbers import publishable_findings, without_rows
from depinf_tasks.ingest.collector import under_policy, with_stated_severity
from depinf_tasks.pipeline.combining import change_and_pooled_rows
from depinf_tasks.pipeline.entries import (
    Entry,
    entries_of,
    under_todays_privacy,
    under_todays_questions,
    with_earlier_shares_flagged,
)
from depinf_tasks.pipeline.outcomes import Failed, Outcome, Solved, Unchanged, Withdrawn, now
from depinf_tasks.pipeline.run_plan import beside_published
from depinf_tasks.prepare.unmatched import unmatched_settings
from depinf_tasks.publish import Release
from depinf_tasks.results.checks import checked
from depinf_tasks.results.headcounts import with_people
from depinf_tasks.results.names import Names, with_labels
from depinf_tasks.results.table import flagged, has_flag, topics_in, with_quoted


def require_same_study(previous: Release | None, study: Study) -> None:
    if previous and previous.manifest.study != study.name:
        raise StudyError(
            f"{study.output} holds the results of '{previous.manifest.study}', not '{study.name}'. "
            "Restore that name, or give this study an output of its own."
        )


def merged(
    outcomes: Sequence[Outcome],
    study: Study,
    previous: Release | None,
    run_id: str,
    *,
    force: bool,
    reusable: Release | None = None,
) -> Release | None:
    """Return the next release, or ``None`` if it would say what the current one says.

    ``reusable`` are results that are not built on, but may spare working out the pooled rows again.
    """
    require_same_study(previous, study)
    before = entries_of(previous) if previous else {}
    shown = {
        key: under_todays_privacy(entry, study)
        for key, entry in before.items()
        if is_shown(entry.record, study)
    }
    entries = dict(shown)
    for outcome in outcomes:
        if entry := _after(outcome, shown.get(outcome.key), study, run_id, force):
            entries[outcome.key] = entry
        else:
            entries.pop(outcome.key, None)
    entries = {key: under_todays_questions(entry, study) for key, entry in entries.items()}
    if previous is None and not entries:
        return None
    if previous and entries == before and _is_of(previous, study):
        return None
    ordered = [entries[key] for key in sorted(entries, key=lambda key: [*map(natural_key, key)])]
    keys = [entry.record.key for entry in ordered]
    rows = _rows_of_sites(ordered, study)
    combined = change_and_pooled_rows(rows, keys, study, None if force else previous or reusable)
    estimates = _stacked(Estimates, [rows, combined.assign(run_id=run_id)])
    manifest = Manifest(
        study=study.name,
        run_id=run_id,
        previous_run_id=previous.manifest.run_id if previous else None,
        created=now(),
        versions=software_versions(),
        settings=study.result_settings(),
        site_waves=[entry.record for entry in ordered],
        withdrawn=[
            withdrawal
            for withdrawal in _withdrawals(outcomes, previous, run_id)
            if withdrawal.key not in entries
        ],
    )
    return Release(
        manifest,
        with_labels(estimates, Names(study, manifest.titles)).assign(study=study.name),
        _findings(ordered, rows, study),
        revisions(_still_shown(previous, shown.values()), estimates),
        {entry.record.key: entry.diagnostics for entry in ordered},
    )


def _withdrawals(
    outcomes: Sequence[Outcome], previous: Release | None, run_id: str
) -> list[Withdrawal]:
    """Earlier ones are kept, since a centre may not have seen the run that made them."""
    keys = (
        outcome.key
        for outcome in outcomes
        if isinstance(outcome, Withdrawn) and UNREAD not in outcome.key
    )
    new = [Withdrawal(site=site, wave=wave, run_id=run_id) for site, wave in keys]
    return [*(previous.manifest.withdrawn if previous else ()), *new]


def _rows_of_sites(entries: Sequence[Entry], study: Study) -> pd.DataFrame:
    rows = _stacked(Estimates, [with_earlier_shares_flagged(entry, study) for entry in entries])
    rows = with_quoted(with_one_kind_a_question(rows), study.quote)
    return checked(with_people(rows, study), study.cascade)


def _findings(entries: Sequence[Entry], rows: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Each site-wave's own, and then those that compare site-waves, which are found afresh."""
    own = _stacked(Findings, [entry.findings for entry in entries])
    places, topics = [entry.record.key for entry in entries], set(topics_in(rows[rows["quoted"]]))
    unmatched = unmatched_settings(study, places, topics)
    fresh = [
        ((OF_THE_STUDY, ""), found)
        for found in under_policy(unmatched, study.findings, "The study")
    ]
    fresh += [
        (place, with_stated_severity(found, study.findings))
        for place, found in disagreements(rows, study)
    ]
    across = [
        asdict(found) | {"site": site, "wave": wave, "rows": ""} for (site, wave), found in fresh
    ]
    return _stacked(Findings, [own[~own["name"].isin(ACROSS_SITES)], as_table(Findings, across)])


def _is_of(release: Release, study: Study) -> bool:
    """Whether the release is whole, and in today's format and settings."""
    manifest = release.manifest
    # Compared as text, since the order of a column's labels is the order of its levels.
    is_today = json.dumps(manifest.settings) == json.dumps(study.result_settings())
    return release.is_whole and is_today and manifest.format_version == FORMAT_VERSION


def revisions(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``before`` whose estimate or standard error differs in ``after``, or is gone."""
    if before.empty:
        return as_table(Revisions, [])
    earlier = before[list(dict.fromkeys([*KEY, *LABELS, "estimate", "se"]))]
    later = after[[*KEY, "estimate", "se", "flags"]]
    both = earlier.merge(later, "left", KEY, suffixes=("_before", "_after"))
    moved = np.zeros(len(both), bool)
    for name in ("estimate", "se"):
        old, new = both[f"{name}_before"], both[f"{name}_after"]
        both[f"{name}_change"] = new - old
        moved |= ~np.isclose(old, new, rtol=1e-12, atol=0, equal_nan=True)
    # A row that is withheld or rounded now must not have its exact numbers printed again.
    was_exact = ~has_flag(before, "rounded").to_numpy()
    today = both[["flags"]].fillna("")
    hidden = has_flag(today, "suppressed") | (has_flag(today, "rounded") & was_exact)
    both.loc[hidden, ["estimate_before", "se_before", "estimate_change", "se_change"]] = np.nan
    return as_table(Revisions, both[moved])


def _still_shown(previous: Release | None, entries: Iterable[Entry]) -> pd.DataFrame:
    """The previous rows, without any that today's rules keep out."""
    rows = _stacked(Estimates, [entry.rows for entry in entries])
    if previous is None:
        return rows
    combined = previous.estimates[previous.estimates["scope"] != "site_wave"]
    named = set(topics_in(rows.loc[rows["n"].notna(), TOPIC].drop_duplicates()))
    is_named = np.array([topic in named for topic in topics_in(combined)], bool)
    return _stacked(Estimates, [rows, combined[is_named]])


def _stacked(model: type[Estimates | Findings], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    tables = [table for table in tables if len(table)]
    return as_table(model, pd.concat(tables, ignore_index=True) if tables else [])


def _after(
    outcome: Outcome, old: Entry | None, study: Study, run_id: str, force: bool
) -> Entry | None:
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
        revised = revised | {old.record.summary.get("people", 0): outcome.record.read_at}
    return Entry(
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


def _says_the_same(solved: Solved, old: Entry) -> bool:
    inputs = {"content_sha256", "settings_sha256", "state", "reason"}
    if solved.record.site_run_id:
        inputs.add("input_sha256")
    if solved.record.model_dump(include=inputs) != old.record.model_dump(include=inputs):
        return False
    new, published = (rows[["variance", "status"]] for rows in (solved.rows, old.rows))
    return new.equals(published.reset_index(drop=True))


def _after_failure(failed: Failed, old: Entry | None, study: Study) -> Entry | None:
    has_rows, reason = old is not None and old.record.state != "failed", without_rows(failed.reason)
    if failed.has_vanished and not has_rows:
        return None
    if old and old.record.reason == reason:
        return old
    if old and has_rows:
        errors = _as_findings(failed.key, [f for f in failed.findings if f.severity == "error"])
        findings = _stacked(Findings, [errors, old.findings[old.findings["severity"] != "error"]])
        changes = {"state": "stale", "reason": reason, "read_at": failed.read_at}
        record = old.record.model_copy(update=changes)
        return Entry(record, flagged(old.rows, "stale", True), findings, old.diagnostics)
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
    return Entry(record, as_table(Estimates, []), _as_findings(failed.key, failed.findings), {})


def _revived(old: Entry, unchanged: Unchanged) -> Entry:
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
