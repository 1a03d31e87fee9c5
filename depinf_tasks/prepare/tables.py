"""From a file, and those joined to it, to one table for each site and wave in it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.analysis import Analysis
from depinf_schemas.reading import Reading
from depinf_schemas.tables import DEFAULT_SITE, DEFAULT_WAVE
from depinf_schemas.uses import ColumnUse
from depinf_tasks.arrays import IntArray, split_by
from depinf_tasks.ingest.cells import Cells
from depinf_tasks.ingest.collector import Collector, settled
from depinf_tasks.ingest.edges import read_edges
from depinf_tasks.ingest.file import File, absent
from depinf_tasks.ingest.headers import folded
from depinf_tasks.ingest.source import Source
from depinf_tasks.ingest.spelling import mask
from depinf_tasks.ingest.table import Table, decode_codes, decode_values, validate
from depinf_tasks.ingest.values import Groups, as_groups
from depinf_tasks.prepare.derive import Workspace, inclusion, ingredients
from depinf_tasks.prepare.folding import blank_throughout, one_row_each
from depinf_tasks.prepare.joins import Joined
from depinf_tasks.prepare.people import People
from depinf_tasks.prepare.tally import tally


def read_tables(
    path: Path | Source,
    reading: Reading,
    uses: Sequence[ColumnUse],
    *,
    site: str | None = None,
    wave: str | None = None,
    edges: Path | None = None,
    joins: Sequence[Path | Source] = (),
    name: str | None = None,
    keep_derived: bool = False,
) -> list[Table]:
    """Read the columns in use, and split them by the site and wave columns, if there are any.

    ``site`` and ``wave`` are what the file's path says, and ``name`` is what messages call it.
    ``joins`` are the joined files or queries, if not the files that the settings name.
    """
    name = name or (str(path) if isinstance(path, Path) else "The data frame")
    for_file, wanted = reading.reading_for(site, wave), _every_name(reading, uses)
    words = [code for use in uses for code in use.codes]
    file = File(path, name, for_file.file, wanted, words)
    others = [
        Joined(other, join, wanted, words)
        for other, join in zip(
            joins or [Path(it.input) for it in reading.joins], reading.joins, strict=True
        )
    ]
    edges_of = read_edges(edges, for_file) if edges else None
    tables = []
    for found, positions in _site_waves(file, for_file):
        key = found[0] or site or DEFAULT_SITE, found[1] or wave or DEFAULT_WAVE
        settings = file.with_roles(reading.reading_for(*key))
        collector = Collector(file.sheet.rows, list(file.sheet.findings))
        sources = _sources(settings, uses)
        people = People(file.sheet.rows, file.columns(sources, settings)).take(positions)
        people = one_row_each(people, positions, file, settings, collector)
        for other in others:
            people = other.onto(people, sources, found, settings, collector)
        lacking = [it for it in sources if it not in people.columns]
        collector.findings[:0] = absent(
            lacking, sources, [file, *(it.file for it in others)], settings
        )
        people, excluded = _included(people, settings, collector)
        collector.rows = people.rows
        for mark in people.marks:
            collector.add(*mark)
        workspace = Workspace(people.columns, settings, collector)
        columns = workspace.columns(_names(settings, uses), also=settings.derive)
        codes = decode_codes(columns, settings, collector)
        degree, values = decode_values(columns, settings, uses, collector)
        ids = settings.columns.id
        validate((ids, codes[ids]) if ids in codes else None, degree, values, collector)
        tallies = (tally(it, workspace.derived[folded(it)]) for it in settings.derive)
        analysed = [use.column for use in uses if use.column in columns]
        table = Table(
            *key,
            source=f"{name} ({', '.join(filter(None, found))})" if any(found) else name,
            reading=settings,
            rows=people.rows,
            codes=codes,
            degree=degree,
            values=values,
            edges=edges_of(found) if edges_of else None,
            findings=tuple(collector.findings),
            is_weighted_by_degree=isinstance(reading, Analysis) and reading.weights_by_degree,
            excluded=excluded,
            steps=(*people.steps, *tallies),
            titles={it: columns[it].title for it in analysed if columns[it].title},
            derived={it: workspace.derived[folded(it)] for it in settings.derive if keep_derived},
        )
        tables.append(table)
    return tables


def _names(reading: Reading, uses: Sequence[ColumnUse]) -> list[str]:
    """The study's names for the columns that have a role."""
    columns = reading.columns
    names = [*columns.codes, columns.degree, *(use.column for use in uses)]
    return list(dict.fromkeys(name for name in names if name))


def _sources(reading: Reading, uses: Sequence[ColumnUse]) -> list[str]:
    """The study's names for the files' columns that it needs."""
    keys, include = [name for join in reading.joins for name in join.on], inclusion(reading)
    names = [*_names(reading, uses), *reading.derive, *keys, *(include.columns if include else ())]
    return ingredients(names, reading)[0]


def _every_name(reading: Reading, uses: Sequence[ColumnUse]) -> list[str]:
    """Every name that a column in use could have in a file, under any override."""
    names = [*_names(reading, uses), *filter(None, [reading.columns.site, reading.columns.wave])]
    sites = {None, *(override.site for override in reading.overrides)}
    waves = {None, *(override.wave for override in reading.overrides)}
    for each in (reading.reading_for(site, wave) for site in sites for wave in waves):
        names += [*_sources(each, uses), *each.rename.values()]
    return list(dict.fromkeys(names))


def _site_waves(file: File, reading: Reading) -> Iterator[tuple[tuple[str, str], IntArray]]:
    """Yield each site and wave that the columns name (``""`` for none), and its positions."""
    splitting, n = (reading.columns.site, reading.columns.wave), len(file.sheet.rows)
    if not any(splitting):
        yield ("", ""), np.arange(n)
        return
    names = list(filter(None, splitting))
    sources = ingredients(names, reading)[0]
    own = file.columns(sources, reading)
    lacking = absent([it for it in sources if it not in own], sources, [file], reading)
    collector = Collector(file.sheet.rows, lacking)
    columns = Workspace(own, reading, collector).columns(names)
    filled = ~blank_throughout(file.sheet.columns.values(), n)
    groups: list[Groups] = [pd.Categorical.from_codes(np.zeros(n, int), pd.Index([""]))] * 2
    for at, name in enumerate(splitting):
        if name in columns:
            cells = Cells.of(columns[name])
            groups[at] = as_groups(cells, mask(pc.equal(cells.text, "")))
            collector.add("blank_site_or_wave", name, (groups[at].codes < 0) & filled)
    settled(collector.findings, reading.findings, file.name)
    sites, waves = groups
    combined = sites.codes.astype(np.int64) * len(waves.categories) + waves.codes
    for people in split_by(np.flatnonzero(filled), combined):
        yield (str(sites[people[0]]), str(waves[people[0]])), people


def _included(
    people: People, reading: Reading, collector: Collector
) -> tuple[People, dict[str, pa.Array]]:
    """Those who are in the survey, and the ids and coupons of the rest, who may have recruited."""
    if not (include := inclusion(reading)):
        return people, {}
    everyone = Collector(people.rows, collector.findings)
    workspace = Workspace(people.columns, reading, everyone)
    workspace.columns((), also=include.columns)
    if (answer := workspace.value_of(include)) is None:
        return people, {}
    if not (pa.types.is_boolean(answer.type) or set(answer.unique().to_pylist()) <= {0, 1, None}):
        detail = "It must give yes or no, as eligible = 1 does."
        everyone.add_for_column("expression_failed", "include", detail)
        return people, {}
    everyone.add("inclusion_unknown", "include", mask(answer.is_null()))
    is_in = mask(answer.cast(pa.bool_()))
    if not is_in.any():
        everyone.add_for_column("nobody_included", "include")
    rest = people.take(~is_in)
    codes = decode_codes(rest.peek(reading.columns.codes, reading), reading, Collector(rest.rows))
    step = f"include: {len(people)} people in, {np.count_nonzero(is_in)} kept"
    return people.take(is_in).after(step), codes
