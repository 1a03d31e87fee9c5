"""Fold a run's outcomes into the published results."""

import json
from collections.abc import Collection, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from depinf_schemas.findings import ACROSS_SITES
from depinf_schemas.keys import Place
from depinf_schemas.manifest import FORMAT_VERSION, Acceptance, Manifest, Withdrawal
from depinf_schemas.study import Study
from depinf_schemas.tables import (
    OF_THE_STUDY,
    UNREAD,
    Estimates,
    Findings,
    as_table,
    stacked,
)
from depinf_tasks.combine.agreement import disagreements
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.common.version import software_versions
from depinf_tasks.disclosure.carried import is_shown
from depinf_tasks.ingest.collector import under_policy, with_stated_severity
from depinf_tasks.language import ENGLISH, Language
from depinf_tasks.pipeline.holds import Doubts
from depinf_tasks.pipeline.outcomes import Outcome, Withdrawn, now
from depinf_tasks.pipeline.published import (
    PublishedWave,
    by_site_wave,
    require_same_study,
    under_todays_privacy,
    under_todays_questions,
    with_earlier_shares_flagged,
)
from depinf_tasks.pipeline.release.change_and_pooled import change_and_pooled_rows
from depinf_tasks.pipeline.release.finished_rows import finished_rows
from depinf_tasks.pipeline.release.provisional import as_provisional, with_todays_standing
from depinf_tasks.pipeline.release.renamed import definitions_in, under_todays_names
from depinf_tasks.pipeline.release.revisions import revisions, still_shown
from depinf_tasks.pipeline.release.site_waves import after_outcome
from depinf_tasks.pipeline.unfinished import settled
from depinf_tasks.prepare.unmatched import unmatched_settings
from depinf_tasks.publish import Release
from depinf_tasks.results.names import Names, with_labels
from depinf_tasks.results.table import flagged, topics_in
from depinf_tasks.waves.definitions import Definitions
from depinf_tasks.waves.in_the_field import unfinished_findings
from depinf_tasks.waves.same_data import same_data_findings, twins_among
from depinf_tasks.waves.timeline import Timeline, timeline_of


def next_release(
    outcomes: Sequence[Outcome],
    study: Study,
    previous: Release | None,
    run_id: str,
    *,
    force: bool,
    reusable: Release | None = None,
    language: Language = ENGLISH,
) -> Release | None:
    """Return the next release, or ``None`` if it would say what the current one says.

    ``reusable`` are results that are not built on, but may spare working out the pooled rows again.
    """
    require_same_study(previous, study)
    before = by_site_wave(previous) if previous else {}
    definitions = definitions_in(study)
    shown = {
        key: under_todays_names(under_todays_privacy(entry, study), definitions)
        for key, entry in before.items()
        if is_shown(entry.record, study)
    }
    # The run has looked for doubts already, but another may have published since.
    doubts = Doubts(outcomes, (entry.record for entry in shown.values()), study)
    entries = _after(doubts.with_holds(), shown, study, run_id, force)
    if previous is None and not entries:
        return None
    if previous and entries == before and _is_of(previous, study, language):
        return None
    timeline = timeline_of(study, (entry.record for entry in entries.values()))
    in_order = sorted(entries, key=lambda key: (natural_key(key[0]), timeline.key(key[1])))
    ordered = [entries[key] for key in in_order]
    records = [entry.record for entry in ordered]
    twins = twins_among(records, study)
    rows = _rows_of_sites(ordered, twins, study)
    final = rows[rows["scope"] == "site_wave"]
    combined = change_and_pooled_rows(
        final, records, study, None if force else previous or reusable
    )
    estimates = stacked(Estimates, [rows, combined.assign(run_id=run_id)])
    manifest = Manifest(
        study=study.name,
        run_id=run_id,
        previous_run_id=previous.manifest.run_id if previous else None,
        created=now(),
        versions=software_versions(),
        settings=study.result_settings(),
        site_waves=records,
        withdrawn=[
            withdrawal
            for withdrawal in _withdrawals(outcomes, previous, run_id)
            if withdrawal.key not in entries
        ],
        accepted=_acceptances(doubts, entries, previous, run_id),
        catalogue_sha256=language.own_digest,
    )
    return Release(
        manifest,
        with_labels(estimates, Names(study, manifest.titles)).assign(study=study.name),
        _findings(ordered, final, timeline, twins, study),
        revisions(still_shown(previous, shown.values()), estimates),
        {entry.record.key: entry.diagnostics for entry in ordered},
    )


def _after(
    outcomes: Sequence[Outcome],
    before: dict[Place, PublishedWave],
    study: Study,
    run_id: str,
    force: bool,
) -> dict[Place, PublishedWave]:
    outcomes, recruiting = settled(outcomes, (entry.record for entry in before.values()), study)
    entries = dict(before)
    for outcome in outcomes:
        old, is_in = before.get(outcome.key), outcome.key in recruiting
        if entry := after_outcome(outcome, old, study, run_id, force=force, is_in_the_field=is_in):
            entries[outcome.key] = entry
        else:
            entries.pop(outcome.key, None)
    for key, entry in entries.items():
        if key in recruiting and entry.record.has_final_rows:  # It was taken for finished before.
            entry = as_provisional(entry, None, None, study)
        entry = with_todays_standing(entry, study, now().date(), run_id)
        entries[key] = under_todays_questions(entry, study)
    return entries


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


def _acceptances(
    doubts: Doubts, entries: dict[Place, PublishedWave], previous: Release | None, run_id: str
) -> list[Acceptance]:
    new = (
        Acceptance(site=site, wave=wave, run_id=run_id, doubt=doubt)
        for (site, wave), doubt in doubts.overruled().items()
        if entries[site, wave].record.run_id == run_id
    )
    earlier = previous.manifest.accepted if previous else []
    return [*(given for given in earlier if given.key in entries), *new]


def _rows_of_sites(
    entries: Sequence[PublishedWave], twins: Collection[Place], study: Study
) -> pd.DataFrame:
    rows = stacked(Estimates, [with_earlier_shares_flagged(entry, study) for entry in entries])
    shared = () if "same_data" in study.findings.accept else twins
    is_shared = np.repeat(
        np.array([entry.record.key in shared for entry in entries], bool),
        [len(entry.rows) for entry in entries],
    )
    rows = flagged(rows, "same_data", pd.Series(is_shared, rows.index))
    return finished_rows(rows, study)


def _findings(
    entries: Sequence[PublishedWave],
    rows: pd.DataFrame,
    timeline: Timeline,
    twins: dict[Place, list[Place]],
    study: Study,
) -> pd.DataFrame:
    """Each site-wave's own, and then those that compare site-waves, which are found afresh."""
    own = stacked(Findings, [entry.findings for entry in entries])
    places, topics = [entry.record.key for entry in entries], set(topics_in(rows[rows["quoted"]]))
    of_the_study = [*unmatched_settings(study, places, topics), *timeline.findings()]
    fresh = [
        ((OF_THE_STUDY, ""), found)
        for found in under_policy(of_the_study, study.findings, "The study")
    ]
    records = [entry.record for entry in entries]
    unsure = [record.key for record in records if record.progress and not record.progress.is_stated]
    compared = [
        *same_data_findings(twins),
        *disagreements(rows, study),
        *Definitions(study, records).findings(timeline),
        *unfinished_findings(unsure, records, study),
    ]
    fresh += [(place, with_stated_severity(found, study.findings)) for place, found in compared]
    across = [
        asdict(found) | {"site": site, "wave": wave, "rows": ""} for (site, wave), found in fresh
    ]
    return stacked(Findings, [own[~own["name"].isin(ACROSS_SITES)], as_table(Findings, across)])


def _is_of(release: Release, study: Study, language: Language) -> bool:
    """Whether the release is whole, and in today's format and settings."""
    manifest = release.manifest
    # Compared as text, since the order of a column's labels is the order of its levels.
    is_today = json.dumps(manifest.settings) == json.dumps(study.result_settings())
    is_today = is_today and manifest.catalogue_sha256 == language.own_digest
    return release.is_whole and is_today and manifest.format_version == FORMAT_VERSION
