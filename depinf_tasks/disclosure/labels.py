"""No text from a cell gets out unless enough people share it, or the study file names it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.findings import finding
from depinf_schemas.questions import Indicator, Range
from depinf_schemas.sizes import sites_in
from depinf_schemas.study import Estimation
from depinf_schemas.tables import OTHER
from depinf_tasks.analysis.groups import squeezed
from depinf_tasks.graph import Survey
from depinf_tasks.ingest import Table
from depinf_tasks.ingest.collector import settled
from depinf_tasks.ingest.values import Groups


def without_rare_levels(survey: Survey, analysis: Analysis) -> Survey:
    """Merge each column's rare levels into a last one, which has none of their names."""
    values = {
        use: _merged(column, analysis.min_group_size, set(_named(use.column, analysis)))
        if isinstance(column, pd.Categorical)
        else column
        for use, column in survey.values.items()
    }
    return replace(survey, values=values)


def _merged(groups: Groups, least: int, named: Collection[str]) -> Groups:
    sizes = np.bincount(groups.codes[groups.codes >= 0], minlength=len(groups.categories))
    is_kept = (sizes >= least) | groups.categories.map(squeezed).isin(named)
    if is_kept.all():
        return groups
    is_kept &= groups.categories != OTHER
    code = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, is_kept.sum()), -1)
    names = pd.Index([*groups.categories[is_kept], OTHER])
    return pd.Categorical.from_codes(code[groups.codes], names)


def _named(column: str, analysis: Analysis) -> Iterator[str]:
    for question in analysis.questions:
        positive = question.positive if question.outcome == column else ()
        for wanted in (question.where.get(column, ()), positive):
            yield from map(squeezed, () if isinstance(wanted, Range) else wanted)
        for pair in question.compare if isinstance(question, Indicator) else ():
            yield from map(squeezed, pair.groups if pair.column == column else ())


def is_nameable(site: str, wave: str, people: int, settings: Estimation) -> bool:
    """Whether a site-wave's names may be shown. Those in a path are not from a cell."""
    sites = {*sites_in(settings.population), *(each.site for each in settings.overrides)}
    waves = {each.wave for each in settings.overrides}
    are_named = (not settings.columns.site or site in sites) and (
        not settings.columns.wave or wave in waves
    )
    return people >= settings.min_group_size or are_named


def nameable_site_waves(tables: Sequence[Table], settings: Estimation) -> list[Table]:
    """Leave out a file's stray sites and waves, and say so in a finding on the others."""
    kept = [it for it in tables if is_nameable(it.site, it.wave, len(it.rows), settings)]
    if len(kept) == len(tables):
        return kept
    rows = np.sort(np.concatenate([table.rows for table in tables if table not in kept]))
    columns = ", ".join(filter(None, [settings.columns.site, settings.columns.wave]))
    stray = finding("rare_site_or_wave", columns, rows.tolist())
    if not kept:
        settled([stray], settings.findings, "The file")
    return [replace(table, findings=(*table.findings, stray)) for table in kept]
