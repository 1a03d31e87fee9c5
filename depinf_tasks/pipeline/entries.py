"""One site-wave's share of a release, and what today's study makes of an earlier run's."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from depinf_schemas.manifest import FORMAT_VERSION, SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks.arrays import IntArray
from depinf_tasks.disclosure.carried import carried_findings, carried_rows
from depinf_tasks.disclosure.row_numbers import without_rows
from depinf_tasks.pipeline.outcomes import Key
from depinf_tasks.publish.release import Diagnostics, Release


@dataclass(frozen=True, repr=False, eq=False)
class Entry:
    record: SiteWaveRecord
    rows: pd.DataFrame
    findings: pd.DataFrame
    diagnostics: Diagnostics


def entries_of(release: Release) -> dict[Key, Entry]:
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


def _at(table: pd.DataFrame, positions: IntArray) -> pd.DataFrame:
    """A site-wave's rows lie together as a rule, and then they need no copy."""
    if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
        return table.iloc[positions[0] : positions[-1] + 1]
    return table.iloc[positions]


def flagged(rows: pd.DataFrame, flag: str, where: "bool | pd.Series[bool]") -> pd.DataFrame:
    """Raise the flag on the rows ``where``, and lower it on the others."""
    without = rows["flags"].str.replace(rf"(^|;){flag}\b", "", regex=True)
    flags = without.mask(pd.Series(where, rows.index), without + f";{flag}")
    return rows.assign(flags=flags.str.lstrip(";"))


def under_todays_privacy(entry: Entry, study: Study) -> Entry:
    """``entry`` itself if today's rules leave it as it is."""
    record, least = entry.record, study.min_group_size
    if record.format_version == FORMAT_VERSION and record.min_group_size >= least:
        return entry
    changes = {
        "reason": without_rows(record.reason),
        "format_version": FORMAT_VERSION,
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
    record, rows, today = entry.record, entry.rows, study.meanings(*entry.record.key)
    if record.meanings == today and not rows["flags"].str.contains("outdated").any():
        return entry
    questions = {name: study.question_of(name) for name in rows["indicator"].unique()}
    names = rows["indicator"].map({name: it.name for name, it in questions.items() if it})
    # A question called "risk:age" that is gone must not pass for a term of one called "risk".
    gone = rows["indicator"].isin(record.meanings.keys() - today.keys())
    changed = [name for name, meaning in today.items() if record.meanings.get(name) != meaning]
    is_outdated = names.isin(changed) | rows["indicator"].isin(changed)
    kept = flagged(rows, "outdated", is_outdated)[names.notna() & ~gone]
    if kept["flags"].equals(rows["flags"]):
        return entry
    # The curves and homophily are of particular questions.
    bars = {key: it for key, it in entry.diagnostics.items() if key in ("degree", "depth", "seeds")}
    return replace(entry, record=_to_be_remade(record), rows=kept, diagnostics=bars)


def _to_be_remade(record: SiteWaveRecord) -> SiteWaveRecord:
    """Some of it has been taken away, so it must be computed again once its file is there."""
    return record.model_copy(update={"settings_sha256": "", "digests": {}})
