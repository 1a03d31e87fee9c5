"""One site-wave's share of a release, and what today's study makes of an earlier run's."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks.analysis.reuse import units_of
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.disclosure.carried import carried_findings, carried_rows
from depinf_tasks.disclosure.row_numbers import without_rows
from depinf_tasks.pipeline.outcomes import Solved
from depinf_tasks.publish.release import Diagnostics, Release
from depinf_tasks.results.table import findings_in, flagged, has_flag


@dataclass(frozen=True, repr=False, eq=False)
class Entry:
    record: SiteWaveRecord
    rows: pd.DataFrame
    findings: pd.DataFrame
    diagnostics: Diagnostics


def entries_of(release: Release) -> dict[Place, Entry]:
    def split(table: pd.DataFrame, *more: str) -> Callable[..., pd.DataFrame]:
        positions = table.groupby(["site", "wave", *more]).indices
        return lambda *key: _at(table, np.asarray(positions.get(key, []), np.int64))

    rows_of, findings_of = split(release.estimates, "scope"), split(release.findings)
    return {
        record.key: Entry(
            record,
            rows_of(*record.key, "site_wave"),
            findings_of(*record.key),
            release.diagnostics.get(record.key, {}),
        )
        for record in release.manifest.site_waves
    }


def as_solved(entry: Entry, read: SiteWaveRecord) -> Solved:
    """What solving would give again, for a site-wave that has been ``read`` and is unchanged."""
    record = read.model_copy(update=entry.record.model_dump(include={"summary", "digests"}))
    return Solved(record, entry.rows, tuple(findings_in(entry.findings)), entry.diagnostics)


def _at(table: pd.DataFrame, positions: IntArray) -> pd.DataFrame:
    """A site-wave's rows lie together as a rule, and then they need no copy."""
    if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
        return table.iloc[positions[0] : positions[-1] + 1]
    return table.iloc[positions]


def under_todays_privacy(entry: Entry, study: Study) -> Entry:
    """``entry`` itself if today's rules leave it as it is."""
    record, least = entry.record, study.min_group_size
    if record.format_version > 1 and record.min_group_size >= least:
        return entry
    changes = {
        "reason": without_rows(record.reason),
        "format_version": max(record.format_version, 2),
        "min_group_size": max(least, record.min_group_size),
        "summary": record.summary if record.summary.get("people", 0) >= least else {},
    }
    return Entry(
        _to_be_remade(record).model_copy(update=changes),
        carried_rows(entry.rows, record, least),
        carried_findings(entry.findings),
        entry.diagnostics if record.min_group_size >= least else {},
    )


def under_todays_questions(entry: Entry, study: Study) -> Entry:
    """Drop the rows of questions that are gone, and flag those whose meaning has changed."""
    record = entry.record
    rows = entry.rows
    today = study.meanings(*entry.record.key)
    if record.meanings == today and not has_flag(rows, "outdated").any():
        return entry
    units = units_of(rows)
    changed = [name for name, meaning in today.items() if record.meanings.get(name) != meaning]
    kept = flagged(rows, "outdated", units.isin(changed))[units.isin(today)]
    if kept["flags"].equals(rows["flags"]):
        return entry
    # The curves and homophily are of particular questions.
    bars = {
        key: counts
        for key, counts in entry.diagnostics.items()
        if key in ("degree", "depth", "seeds")
    }
    return replace(entry, record=_to_be_remade(record), rows=kept, diagnostics=bars)


def with_earlier_shares_flagged(entry: Entry, study: Study) -> pd.DataFrame:
    """Before format 3, people with a blank counted as outside a row's share of the population."""
    if entry.record.format_version > 2:
        return entry.rows
    is_in_doubt = (entry.rows["share"] < 1) & bool(study.population)
    return flagged(entry.rows, "earlier_shares", is_in_doubt)


def _to_be_remade(record: SiteWaveRecord) -> SiteWaveRecord:
    """Some of it has been taken away, so it must be computed again once its file is there."""
    return record.model_copy(update={"settings_sha256": "", "digests": {}})
