"""From a file to one table for each site and wave in it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from depinf_schemas.errors import InputError
from depinf_schemas.findings import Finding, finding
from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.arrays import BoolArray, IntArray
from depinf_tasks.ingest.cells import Cells, mask
from depinf_tasks.ingest.codes import parse_codes
from depinf_tasks.ingest.collector import Collector, naming, settled
from depinf_tasks.ingest.edges import read_edges
from depinf_tasks.ingest.formats import open_source
from depinf_tasks.ingest.headers import is_row_index, positions_of, suggestion
from depinf_tasks.ingest.source import Column, Sheet, Source
from depinf_tasks.ingest.table import Table, decode_codes, decode_values, validate
from depinf_tasks.ingest.values import as_groups

DEFAULT_SITE, DEFAULT_WAVE = "main", "1"


def read_tables(
    path: Path | pd.DataFrame,
    reading: Reading,
    uses: Sequence[ColumnUse],
    *,
    site: str | None = None,
    wave: str | None = None,
    edges: Path | None = None,
    name: str | None = None,
) -> list[Table]:
    """Read the columns in use, and split them by the site and wave columns, if there are any.

    ``site`` and ``wave`` are what the file's path says, and ``name`` is what messages call it.
    """
    name = name or (str(path) if isinstance(path, Path) else "The data frame")
    for_file = reading.reading_for(site, wave)
    wanted = _every_name(reading, uses)
    with naming(name):
        source = open_source(path, for_file.file, [*wanted, *_words(uses)])
        wanted += _every_name(_with_roles(for_file, source), uses)
        sheet = source.load(sorted({at for each in wanted for at in _unique(each, source)}))
        if not len(sheet.rows):
            raise InputError("It has a header and no rows. Check that it is the right file.")
    everything = cache(partial(_load_everything, source, name))
    edges_of = read_edges(edges, for_file) if edges else None
    tables = []
    for found, people in _site_waves(source, sheet, for_file, name):
        key = found[0] or site or DEFAULT_SITE, found[1] or wave or DEFAULT_WAVE
        settings = _with_roles(reading.reading_for(*key), source)
        columns, missing = _in_use(source, sheet, settings, _names(settings, uses))
        collector = Collector(sheet.rows[people], [*missing, *sheet.findings])
        if settings.columns.id in columns:
            own = {each: column.take(people) for each, column in columns.items()}
            repeats = _repeats(own[settings.columns.id], people, everything)
            collector.add("duplicate_row", settings.columns.id, repeats)
            people = people[~repeats & ~_blank_throughout(own)]
            collector.rows = sheet.rows[people]
        columns = {each: column.take(people) for each, column in columns.items()}
        codes = decode_codes(columns, settings, collector)
        degree, values = decode_values(columns, settings, uses, collector)
        ids = settings.columns.id
        validate((ids, codes[ids]) if ids in codes else None, degree, values, collector)
        label = f"{name} ({', '.join(filter(None, found))})" if any(found) else name
        ties = edges_of(found) if edges_of else None
        decoded = collector.rows, codes, degree, values, ties, tuple(collector.findings)
        tables.append(Table(*key, label, settings, *decoded))
    return tables


def _names(reading: Reading, uses: Sequence[ColumnUse]) -> list[str]:
    """The study's names for the columns in use."""
    columns = reading.columns
    names = [*columns.codes, columns.degree, *(use.column for use in uses)]
    return list(dict.fromkeys(name for name in names if name))


def _every_name(reading: Reading, uses: Sequence[ColumnUse]) -> list[str]:
    """Every name that a column in use could have in a file, under any override."""
    names = [*_names(reading, uses), *filter(None, [reading.columns.site, reading.columns.wave])]
    for override in reading.overrides:
        names += _names(Reading(columns=override.columns), ()) if override.columns else []
        names += override.rename.values()
    return [*names, *reading.rename.values()]


def _words(uses: Sequence[ColumnUse]) -> list[str]:
    """Values with accents, which tell code pages apart and are unlikely to pass for headers."""
    return [code for use in uses for code in use.codes if not code.isascii()]


def _with_roles(reading: Reading, source: Source) -> Reading:
    """Fill in the columns that the format fixes and the study leaves open."""
    if source.columns is None:
        return reading
    given = reading.columns.model_dump(exclude_defaults=True)
    if reading.columns.recruiter:
        given |= {"coupon": None, "issued": ()}
    return reading.model_copy(update={"columns": source.columns.model_copy(update=given)})


def _unique(name: str, source: Source) -> list[int]:
    found = positions_of(name, source.header)
    return found if len(found) == 1 else []


def _in_use(
    source: Source, sheet: Sheet, reading: Reading, names: Sequence[str]
) -> tuple[dict[str, Column], list[Finding]]:
    """The columns that are there, by the study's names, and findings for the rest."""
    columns, findings = {}, []
    in_file = {name: reading.rename.get(name, name) for name in names}
    for name, called in in_file.items():
        found = positions_of(called, source.header)
        if len(found) == 1:
            columns[name] = sheet.columns[found[0]]
        elif found:
            findings.append(finding("ambiguous_column", called))
        else:
            hint = suggestion(called, source.header, in_file.values())
            findings.append(finding("missing_column", called, detail=hint))
    return columns, findings


def _site_waves(
    source: Source, sheet: Sheet, reading: Reading, name: str
) -> Iterator[tuple[tuple[str, str], IntArray]]:
    """Yield each site and wave that the columns name (``""`` without one), and its positions."""
    splitting = reading.columns.site, reading.columns.wave
    columns, findings = _in_use(source, sheet, reading, list(filter(None, splitting)))
    collector = Collector(sheet.rows, findings)
    empty = _blank_throughout(sheet.columns) if columns else np.zeros(len(sheet.rows), bool)
    groups = [pd.Categorical.from_codes(np.zeros(len(empty), int), pd.Index([""]))] * 2
    for at, column in enumerate(splitting):
        if column in columns:
            cells = Cells.of(columns[column])
            groups[at] = as_groups(cells, mask(pc.equal(cells.text, "")))
            collector.add("blank_site_or_wave", column, (groups[at].codes < 0) & ~empty)
    settled(collector.findings, reading.findings, name)
    sites, waves = groups
    combined = np.where(empty, -1, sites.codes.astype(int) * len(waves.categories) + waves.codes)
    order = np.argsort(combined, kind="stable")
    for people in np.split(order, np.flatnonzero(np.diff(combined[order])) + 1):
        if not empty[people[0]]:
            yield (str(sites[people[0]]), str(waves[people[0]])), people


def _blank_throughout(columns: Mapping[Any, Column]) -> BoolArray:
    blank: BoolArray = np.all([mask(pc.equal(each.text, "")) for each in columns.values()], axis=0)
    return blank


def _load_everything(source: Source, name: str) -> Sheet:
    with naming(name):
        return source.load([at for at, cell in enumerate(source.header) if not is_row_index(cell)])


def _repeats(ids: Column, people: IntArray, everything: Callable[[], Sheet]) -> BoolArray:
    """Which rows repeat an earlier one in every column, used or not."""
    codes = pd.Series(pd.array(parse_codes(ids.text)[0], dtype="str"))
    shared = np.flatnonzero(codes.duplicated(keep=False) & (codes != ""))
    repeats = np.zeros(len(people), bool)
    if len(shared):
        cells = {at: each.take(people[shared]).text for at, each in everything().columns.items()}
        whole_rows = pd.DataFrame({at: pd.array(text, dtype="str") for at, text in cells.items()})
        repeats[shared] = whole_rows.assign(id=codes.iloc[shared].array).duplicated()
    return repeats
