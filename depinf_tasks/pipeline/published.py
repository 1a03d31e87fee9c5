"""One site-wave's share of a release, and what today's study makes of an earlier run's."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from depinf_schemas.diagnostics import NO_DIAGNOSTICS, Diagnostics
from depinf_schemas.errors import InputError, StudyError
from depinf_schemas.findings import Finding, finding
from depinf_schemas.keys import OF_ONE_SITE_WAVE, Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import Findings, as_table
from depinf_tasks.analysis.reuse import units_of
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.disclosure.carried import carried_findings, carried_rows, without_curves
from depinf_tasks.disclosure.row_numbers import publishable_findings, without_rows
from depinf_tasks.ingest.collector import under_policy
from depinf_tasks.pipeline.outcomes import Outcome, Solved, refused
from depinf_tasks.publish.release import Release
from depinf_tasks.results.table import findings_in, flagged, has_flag


@dataclass(frozen=True, repr=False, eq=False)
class PublishedWave:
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


def by_site_wave(release: Release) -> dict[Place, PublishedWave]:
    def split(table: pd.DataFrame) -> Callable[[Place], pd.DataFrame]:
        positions = table.groupby(["site", "wave"]).indices
        return lambda key: _at(table, np.asarray(positions.get(key, []), np.int64))

    own = np.flatnonzero(release.estimates["scope"].isin(OF_ONE_SITE_WAVE))
    rows_of, findings_of = split(_at(release.estimates, own)), split(release.findings)
    return {
        record.key: PublishedWave(
            record,
            rows_of(record.key),
            findings_of(record.key),
            release.recruitment.get(record.key, NO_DIAGNOSTICS),
        )
        for record in release.manifest.site_waves
    }


def as_solved(entry: PublishedWave, read: SiteWaveRecord) -> Solved:
    """What solving would give again, for a site-wave that has been ``read`` and is unchanged."""
    record = read.model_copy(update=entry.record.model_dump(include={"summary", "digests"}))
    return Solved(record, entry.rows, tuple(findings_in(entry.findings)), entry.diagnostics)


def fewer_people(people_in_file: int, published: SiteWaveRecord | None) -> list[Finding]:
    """A new ``include`` leaves the file as it was."""
    has_fewer = published and people_in_file < published.counts.people_in_file
    return [finding("fewer_people")] if has_fewer else []


def beside_published(outcome: Outcome, published: SiteWaveRecord | None, study: Study) -> Outcome:
    """Add the findings that only the published results can show, under the study's policy."""
    if not isinstance(outcome, Solved) or any(
        found.name == "fewer_people" for found in outcome.findings
    ):
        return outcome
    found = fewer_people(outcome.people_in_file, published)
    try:
        return replace(
            outcome,
            findings=(*outcome.findings, *under_policy(found, study.findings, outcome.source)),
        )
    except InputError as error:
        return refused(outcome, error)


def _at(table: pd.DataFrame, positions: IntArray) -> pd.DataFrame:
    """A site-wave's rows lie together as a rule, and then they need no copy."""
    if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
        return table.iloc[positions[0] : positions[-1] + 1]
    return table.iloc[positions]


def under_todays_privacy(entry: PublishedWave, study: Study) -> PublishedWave:
    """``entry`` itself if today's rules leave it as it is."""
    record, least = entry.record, study.min_group_size
    if record.format_version > 1 and record.min_group_size >= least:
        return entry
    changes = {
        "reason": without_rows(record.reason),
        "format_version": max(record.format_version, 2),
        "min_group_size": max(least, record.min_group_size),
        "summary": record.summary if record.counts.people >= least or record.progress else {},
        "progress": record.progress and without_curves(record.progress),
    }
    return PublishedWave(
        to_be_remade(record).model_copy(update=changes),
        carried_rows(entry.rows, record, least),
        carried_findings(entry.findings),
        entry.diagnostics if record.min_group_size >= least else NO_DIAGNOSTICS,
    )


def findings_table(key: Place, findings: Iterable[Finding]) -> pd.DataFrame:
    labels = {"site": key[0], "wave": key[1], "rows": ""}
    return as_table(Findings, [asdict(found) | labels for found in publishable_findings(findings)])


def under_todays_questions(entry: PublishedWave, study: Study) -> PublishedWave:
    """Drop the rows of questions that are gone, and flag those whose meaning has changed."""
    record, rows = entry.record, entry.rows
    today = study.meanings(*record.key)
    if record.meanings == today and not has_flag(rows, "outdated").any():
        return entry
    units = units_of(rows)
    changed = [name for name, meaning in today.items() if record.meanings.get(name) != meaning]
    kept = flagged(rows, "outdated", units.isin(changed))[units.isin(today)]
    if kept["flags"].equals(rows["flags"]):
        return entry
    bars = entry.diagnostics.without_answers()
    return replace(entry, record=to_be_remade(record), rows=kept, diagnostics=bars)


def with_earlier_shares_flagged(entry: PublishedWave, study: Study) -> pd.DataFrame:
    """Before format 3, people with a blank counted as outside a row's share of the population."""
    if entry.record.format_version > 2:
        return entry.rows
    is_in_doubt = (entry.rows["share"] < 1) & bool(study.population)
    return flagged(entry.rows, "earlier_shares", is_in_doubt)


def to_be_remade(record: SiteWaveRecord) -> SiteWaveRecord:
    """Some of it has been taken away, so it must be computed again once its file is there."""
    return record.model_copy(update={"settings_sha256": "", "digests": {}})
