"""Open what earlier formats wrote, as if this one had. Nothing on disk is changed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import pandas as pd

from depinf_schemas.manifest import Manifest, SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks.publish.old_labels import with_joined, with_keys
from depinf_tasks.publish.old_notes import with_details, with_note_codes
from depinf_tasks.publish.release import Release
from depinf_tasks.results.table import with_quoted


def migrated(release: Release, manifest_of: Callable[[str], Manifest | None]) -> Release:
    """``manifest_of`` finds an earlier run's manifest, if it has been kept."""
    if release.manifest.format_version < 3:
        release = _with_keys(release, manifest_of)
    if release.manifest.format_version < 4:
        rows = with_joined(with_note_codes(release.estimates))
        release = replace(release, estimates=rows, findings=with_details(release.findings))
    return release


def _with_keys(release: Release, manifest_of: Callable[[str], Manifest | None]) -> Release:
    latest = _study_in(release.manifest)
    if release.manifest.format_version == 2:
        rows = with_keys(release.estimates, release.manifest, lambda _: latest)
        return replace(release, estimates=rows)
    # Format 1 kept rows from earlier settings, so only the run that made a row knows them.
    study_of = cache(lambda run_id: _study_in(manifest_of(run_id)) if run_id else None)
    rows = with_keys(release.estimates, release.manifest, lambda run_id: study_of(run_id) or latest)

    def record_of(old: SiteWaveRecord) -> SiteWaveRecord:
        study = study_of(old.run_id)
        known = study and {
            "min_group_size": study.min_group_size,
            "meanings": study.meanings(*old.key),
        }
        return old.model_copy(update=known or {})

    @cache
    def definition(run_id: str, name: str) -> str:
        study = study_of(run_id)
        questions = study.questions if study else ()
        return next((question.definition for question in questions if question.name == name), "")

    definitions = pd.Series(map(definition, rows["run_id"], rows["question"]), rows.index, "str")
    records = list(map(record_of, release.manifest.site_waves))
    return replace(
        release,
        manifest=release.manifest.model_copy(update={"site_waves": records}),
        # It left the reader to choose a row, by the rule that still holds for its methods.
        estimates=with_quoted(rows.assign(definition=definitions), "conservative"),
    )


def _study_in(manifest: Manifest | None) -> Study | None:
    with suppress(ValueError):
        return manifest.study_settings() if manifest else None
    return None
