"""Open what earlier formats wrote, as if this one had. Nothing on disk is changed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import pandas as pd

from depinf_schemas.manifest import Manifest, SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks.analysis.records import with_quoted
from depinf_tasks.publish.release import Release


def migrated(release: Release, manifest_of: Callable[[str], Manifest | None]) -> Release:
    """``manifest_of`` finds an earlier run's manifest, if it has been kept."""
    if release.manifest.format_version > 1:
        return release

    @cache
    def study_of(run_id: str) -> Study | None:
        """Format 1 kept rows from earlier settings, so only the run that made a row knows them."""
        manifest = manifest_of(run_id) if run_id else None
        with suppress(ValueError):
            return manifest.study_settings() if manifest else None
        return None

    def record_of(old: SiteWaveRecord) -> SiteWaveRecord:
        study = study_of(old.run_id)
        known = study and {
            "min_group_size": study.min_group_size,
            "meanings": study.meanings(*old.key),
        }
        return old.model_copy(update=known or {})

    @cache
    def definition(run_id: str, indicator: str) -> str:
        study = study_of(run_id)
        question = study.question_of(indicator) if study else None
        return question.definition if question else ""

    rows = release.estimates
    definitions = pd.Series(map(definition, rows["run_id"], rows["indicator"]), rows.index, "str")
    records = list(map(record_of, release.manifest.site_waves))
    return replace(
        release,
        manifest=release.manifest.model_copy(update={"site_waves": records}),
        # It left the reader to choose a row, by the rule that still holds for its methods.
        estimates=with_quoted(rows.assign(definition=definitions), "conservative"),
    )
