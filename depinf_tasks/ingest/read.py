"""From a file to one table for each site and wave in it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from depinf_schemas.analysis import Analysis
from depinf_schemas.errors import InputError
from depinf_schemas.findings import Finding, finding
from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.arrays import BoolArray, IntArray, split_by
from depinf_tasks.ingest.cells import Cells
from depinf_tasks.ingest.codes import parse_codes
from depinf_tasks.ingest.collector import Collector, naming, settled
from depinf_tasks.ingest.edges import read_edges
from depinf_tasks.ingest.formats import open_source
from depinf_tasks.ingest.headers import is_row_index, positions_of, suggestion
from depinf_tasks.ingest.source import Column, Sheet
from depinf_tasks.ingest.spelling import mask
from depinf_tasks.ingest.table import Table, decode_codes, decode_values, validate
from depinf_tasks.ingest.values import Groups, as_groups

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
    file = _File(path, name, for_file, _every_name(reading, uses), uses)
    edges_of = read_edges(edges, for_file) if edges else None
    tables = []
    for found, people in file.site_waves(for_file):
        key = found[0] or site or DEFAULT_SITE, found[1] or wave or DEFAULT_WAVE
        settings = file.with_roles(reading.reading_for(*key))
        columns, collector = file.cells_of(people, settings, uses)
        codes = decode_codes(columns, settings, collector)
        degree, values = decode_values(columns, settings, uses, collector)
        ids = settings.columns.id
        validate((ids, codes[ids]) if ids in codes else None, degree, values, collector)
        table = Table(
            *key,
            source=f"{name} ({', '.join(filter(None, found))})" if any(found) else name,
            reading=settings,
            rows=collector.rows,
            codes=codes,
            degree=degree,
            values=values,
            edges=edges_of(found) if edges_of else None,
            findings=tuple(collector.findings),
            is_weighted_by_degree=isinstance(reading, Analysis) and reading.weights_by_degree,
        )
        tables.append(table)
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


def _blank_throughout(columns: Iterable[Column]) -> BoolArray:
    blank: BoolArray = np.all([mask(pc.equal(each.text, "")) for each in columns], axis=0)
    return blank


class _File:
    """One file's wanted columns, as text."""

    def __init__(
        self,
        path: Path | pd.DataFrame,
        name: str,
        reading: Reading,
        wanted: list[str],
        uses: Sequence[ColumnUse],
    ) -> None:
        self._name = name
        # Values with accents tell code pages apart, and are unlikely to pass for headers.
        words = [code for use in uses for code in use.codes if not code.isascii()]
        with naming(name):
            self._source = open_source(path, reading.file, [*wanted, *words])
            names = [*wanted, *_names(self.with_roles(reading), ())]
            found = (positions_of(each, self._source.header) for each in names)
            self._sheet = self._source.load(sorted({at[0] for at in found if len(at) == 1}))
            if self._sheet.columns and not len(self._sheet.rows):
                raise InputError("It has a header and no rows. Check that it is the right file.")

    def with_roles(self, reading: Reading) -> Reading:
        """Fill in the columns that the format fixes and the study leaves open."""
        if self._source.columns is None:
            return reading
        given = reading.columns.model_dump(exclude_defaults=True)
        if reading.columns.recruiter:
            given |= {"coupon": None, "issued": ()}
        return reading.model_copy(update={"columns": self._source.columns.model_copy(update=given)})

    def _in_use(
        self, reading: Reading, names: Sequence[str]
    ) -> tuple[dict[str, Column], list[Finding]]:
        """The columns that are there, by the study's names, and findings for the rest."""
        columns, findings, header = {}, [], self._source.header
        in_file = {name: reading.rename.get(name, name) for name in names}
        for name, called in in_file.items():
            found = positions_of(called, header)
            if len(found) == 1:
                columns[name] = self._sheet.columns[found[0]]
            elif found:
                findings.append(finding("ambiguous_column", called))
            else:
                hint = suggestion(called, header, in_file.values())
                findings.append(finding("missing_column", called, detail=hint))
        return columns, findings

    def site_waves(self, reading: Reading) -> Iterator[tuple[tuple[str, str], IntArray]]:
        """Yield each site and wave that the columns name (``""`` for none), and its positions."""
        splitting, n = (reading.columns.site, reading.columns.wave), len(self._sheet.rows)
        if not any(splitting):
            yield ("", ""), np.arange(n)
            return
        columns, findings = self._in_use(reading, list(filter(None, splitting)))
        collector = Collector(self._sheet.rows, findings)
        filled = ~_blank_throughout(self._sheet.columns.values())
        groups: list[Groups] = [pd.Categorical.from_codes(np.zeros(n, int), pd.Index([""]))] * 2
        for at, name in enumerate(splitting):
            if name in columns:
                cells = Cells.of(columns[name])
                groups[at] = as_groups(cells, mask(pc.equal(cells.text, "")))
                collector.add("blank_site_or_wave", name, (groups[at].codes < 0) & filled)
        settled(collector.findings, reading.findings, self._name)
        sites, waves = groups
        combined = sites.codes.astype(np.int64) * len(waves.categories) + waves.codes
        for people in split_by(np.flatnonzero(filled), combined):
            yield (str(sites[people[0]]), str(waves[people[0]])), people

    def cells_of(
        self, people: IntArray, reading: Reading, uses: Sequence[ColumnUse]
    ) -> tuple[dict[str, Column], Collector]:
        """The columns in use at these positions, without repeated and empty rows."""
        whole, missing = self._in_use(reading, _names(reading, uses))
        collector = Collector(self._sheet.rows[people], [*missing, *self._sheet.findings])
        columns = {name: column.take(people) for name, column in whole.items()}
        if reading.columns.id in columns:
            repeats = self._repeats(columns[reading.columns.id], people)
            collector.add("duplicate_row", reading.columns.id, repeats)
            kept = np.flatnonzero(~repeats & ~_blank_throughout(columns.values()))
            if len(kept) < len(people):
                collector.rows = collector.rows[kept]
                columns = {name: column.take(kept) for name, column in columns.items()}
        return columns, collector

    @cached_property
    def _everything(self) -> Sheet:
        named = [at for at, cell in enumerate(self._source.header) if not is_row_index(cell)]
        with naming(self._name):
            return self._source.load(named)

    def _repeats(self, ids: Column, people: IntArray) -> BoolArray:
        """Which rows repeat an earlier one in every column, used or not."""
        codes = pd.Series(pd.array(parse_codes(ids.text)[0], dtype="str"))
        shared = np.flatnonzero(codes.duplicated(keep=False) & (codes != ""))
        repeats = np.zeros(len(people), bool)
        if len(shared):
            cells = {
                at: pd.array(column.take(people[shared]).text, dtype="str")
                for at, column in self._everything.columns.items()
            }
            repeats[shared] = pd.DataFrame(cells).duplicated()
        return repeats
