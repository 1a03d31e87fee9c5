"""A site or wave is named only if enough people are at it, or the study file names it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from depinf_schemas.findings import finding
from depinf_schemas.names import is_same_place
from depinf_schemas.study import Estimation
from depinf_tasks.ingest import Table
from depinf_tasks.ingest.collector import under_policy


def is_nameable(site: str, wave: str, people: int, settings: Estimation) -> bool:
    """Whether a site-wave's names may be shown. Those in a path are not from a cell."""
    stated = settings.places_named()
    sites, waves = {place.site for place in stated}, {place.wave for place in stated}
    are_named = all(
        not column or any(is_same_place(name, known) for known in named)
        for column, name, named in (
            (settings.columns.site, site, sites),
            (settings.columns.wave, wave, waves),
        )
    )
    return people >= settings.min_group_size or are_named


def nameable_site_waves(tables: Sequence[Table], settings: Estimation) -> list[Table]:
    """Leave out a file's stray sites and waves, and say so in a finding on the others."""
    kept = [
        table for table in tables if is_nameable(table.site, table.wave, len(table.rows), settings)
    ]
    if len(kept) == len(tables):
        return kept
    rows = np.sort(np.concatenate([table.rows for table in tables if table not in kept]))
    columns = ", ".join(filter(None, [settings.columns.site, settings.columns.wave]))
    stray = finding("rare_site_or_wave", columns, rows.tolist())
    if not kept:
        under_policy([stray], settings.findings, "The file")
    return [replace(table, findings=(*table.findings, stray)) for table in kept]
