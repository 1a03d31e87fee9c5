"""Add another file's columns. A join never adds or drops a person."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from depinf_schemas.errors import InputError
from depinf_schemas.keys import Place
from depinf_schemas.names import place_key
from depinf_schemas.reading import Join, Reading
from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.cells import Cells
from depinf_tasks.ingest.codes import lookup, nearly_matching
from depinf_tasks.ingest.collector import Collector, naming
from depinf_tasks.ingest.declared import declared, overlaid
from depinf_tasks.ingest.file import File, absent
from depinf_tasks.ingest.labelled import relabelled
from depinf_tasks.ingest.source import TEXT, Column, Source
from depinf_tasks.ingest.table import JoinedFile
from depinf_tasks.ingest.typed import Typed
from depinf_tasks.prepare.folding import first_of_each, fold
from depinf_tasks.prepare.join_keys import keys_of, shared_by_mistake
from depinf_tasks.prepare.people import Mark, People

_PARTS = ("site", "wave")


class Joined:
    """One joined file, for each site-wave of one input in turn."""

    def __init__(
        self,
        path: Path | Source,
        join: Join,
        wanted: Collection[str],
        words: Collection[str],
        places: Collection[Place],
    ) -> None:
        """``places`` are the sites and waves that the paths of the study's files name."""
        self._places = places
        self._join, self._where = join, f"The rows are those of {join.name}."
        self._which = f"The file is {join.name}." if join.input else f"The join is by {join.name}."
        name = f"The joined file {join.name}" if join.input else f"The join by {join.name}"
        self.file = File(
            path, name, join.file, [*wanted, *join.on.values(), *_PARTS], words, may_be_empty=True
        )
        self._taken = np.zeros(len(self.file.sheet.rows), bool)

    def onto(
        self,
        people: People,
        names: Sequence[str],
        site_wave: tuple[str, str],
        reading: Reading,
        collector: Collector,
    ) -> People:
        on, key = self._join.on, ", ".join(self._join.on)
        own, other = people.peek(on, reading), self._their_keys(reading)
        if len(own) < len(on):
            return people  # A finding will name the column.
        chosen = self._rows_of(site_wave, reading, collector)
        theirs = Collector(self.file.sheet.rows[chosen], collector.findings, self._where)
        ours = Collector(people.rows, collector.findings)
        collector.findings += [
            replace(found, message=f"{found.message} {self._where}")
            for found in self.file.sheet.findings
        ]
        pairs = [(name, own[name], other[name].take(chosen)) for name in on]
        mine, keys = keys_of(pairs, reading, ours, theirs)
        first, found = first_of_each(keys), lookup(mine, keys)
        is_used = np.isin(first, found)
        self._take(chosen[is_used], reading)
        theirs.add("join_unused", key, ~is_used)
        theirs.add("join_repeated", key, is_used & (first != np.arange(len(first))))
        if not is_used.any():
            which = self._which.replace("{site}", site_wave[0]).replace("{wave}", site_wave[1])
            theirs.add_for_column("join_unmatched", key, which)
        marks = [
            Mark("not_joined", key, found < 0, self._which),
            Mark("near_match", key, nearly_matching(mine, keys, found < 0), self._which),
        ]
        if reading.columns.id not in on:
            marks.append(
                Mark("join_key_shared", key, shared_by_mistake(mine) & (found >= 0), self._which)
            )
        columns = dict(people.columns)
        unkeyed = [name for name in names if name not in on]
        given = self.file.columns(unkeyed, reading)
        for name, whole in given.items():
            options = overlaid(self._join.file, whole.options)
            column = replace(whole, options=options, rows=self.file.sheet.rows, origin=self._where)
            column = declared({name: column.take(chosen)}, reading)[name]
            column, conflicts = _matched(column, first, found)
            if name in columns:
                self._require_written_alike(name, columns[name], column)
                column, differs = _both(columns[name], column)
                conflicts |= differs
            columns[name] = column
            marks.append(Mark("join_conflict", name, conflicts, self._which))
        step = (
            f"join {self._join.name}: {np.count_nonzero(found >= 0)} of {len(people)} people have "
            f"a row, and {np.count_nonzero(~is_used)} of its {len(chosen)} rows are nobody's"
        )
        joined = *people.joined, JoinedFile(self._join.name, tuple(given))
        return replace(people, columns=columns, joined=joined).after(step, *marks)

    def _their_keys(self, reading: Reading) -> dict[str, Column]:
        on, names = self._join.on, list(self._join.on.values())
        found = self.file.columns(names, reading) | self.file.columns(names, Reading())
        if lacking := absent(set(names) - set(found), names, [self.file], Reading()):
            raise InputError(
                f"{self.file.name} has no one column '{lacking[0].column}'. Name its own in the "
                f'join, as in on = {{ {next(iter(on))} = "sample_id" }}.',
                lacking,
            )
        return {
            name: replace(found[theirs], options=overlaid(self._join.file, found[theirs].options))
            for name, theirs in on.items()
        }

    def _rows_of(self, site_wave: Place, reading: Reading, collector: Collector) -> IntArray:
        keep = np.ones(len(self.file.sheet.rows), bool)
        for at, part in enumerate(_PARTS):
            name = getattr(reading.columns, part)
            named = {place[at] for place in self._places} - {""}
            if not name and (not named or f"{{{part}}}" in self._join.input + self._join.query):
                continue
            column = declared(self.file.columns([name or part], reading), reading).get(name or part)
            # A column that the study does not name may hold something else, such as a laboratory.
            if column and (name or _is_at(column, named).any()):
                keep &= _is_at(column, [site_wave[at]])
            elif not name and len(set(map(place_key, named))) > 1 and self._is_by_id(reading):
                collector.add_for_column("join_shared", part, self._which)
        return np.flatnonzero(keep)

    def _is_by_id(self, reading: Reading) -> bool:
        """A further key, such as the clinic, may well tell the sites apart."""
        return set(self._join.on) <= set(reading.columns.codes)

    def _require_written_alike(self, name: str, first: Column, second: Column) -> None:
        ways = [
            (column.clock, column.options.decimal, column.options.dates, column.options.timezone)
            for column in (first, second)
        ]
        if ways[0] != ways[1] and _read_otherwise(second, first):
            with naming(self.file.name):
                raise InputError(
                    f"Another file has the column '{name}' too, and writes its numbers or dates in "
                    "another way. Rename it in one of them, and put the two together with coalesce."
                )

    def _take(self, rows: IntArray, reading: Reading) -> None:
        """Ids can start afresh at each site, and one person's result must not go to another."""
        if self._taken[rows].any() and set(self._join.on) & set(reading.columns.codes):
            with naming(self.file.name):
                raise InputError(
                    "Its rows match people at several sites or waves. Give it the survey's site "
                    "and wave columns."
                )
        self._taken[rows] = True


def without_files(
    people: People, missing: Sequence[JoinedFile], lacking: Sequence[str], collector: Collector
) -> People:
    """The columns that are ``lacking`` are taken to be the ``missing`` files', and left blank."""
    blank = Column(pa.repeat(pa.scalar("", TEXT), len(people)))
    for file in missing:
        left = f" These columns are blank without it: {', '.join(lacking)}." if lacking else ""
        collector.add_for_column("join_missing", "", f"It is {file.name}.{left}")
    joined = *people.joined, *(file._replace(columns=tuple(lacking)) for file in missing)
    return replace(
        people, columns={**people.columns, **dict.fromkeys(lacking, blank)}, joined=joined
    )


def _is_at(column: Column, places: Collection[str]) -> BoolArray:
    cells = Cells.of(column)
    wanted = set(map(place_key, cells.spelled_alike(places)))
    labels = cells.label.to_pylist()
    return np.array([place_key(label) in wanted for label in labels], bool)[cells.index]


def _read_otherwise(column: Column, like: Column) -> bool:
    """Whether any cell would mean something else in the other file."""
    own, other = Typed(column), Typed(replace(column, options=like.options, clock=like.clock))
    pairs = (own.results.low, other.results.low), (own.times[0], other.times[0])
    return not all(np.array_equal(one, two, equal_nan=True) for one, two in pairs)


def _matched(column: Column, first: IntArray, found: IntArray) -> tuple[Column, BoolArray]:
    """Each person's cell, blank if they have no row, and whether their rows disagree."""
    chosen, conflicts = np.arange(len(first)), np.zeros(len(first), bool)
    if (first != chosen).any():
        chosen, conflicts = fold(column, first)
    at = np.append(chosen, len(first))[found]
    text = pa.concat_arrays([column.text, pa.array([""], TEXT)])
    rows = None if column.rows is None else np.append(column.rows, 0)
    return replace(column, text=text, rows=rows).take(at), np.append(conflicts, False)[found]


def _both(first: Column, second: Column) -> tuple[Column, BoolArray]:
    """One column from two files' versions of it, and where they disagree."""
    n = len(first.text)
    if first.labels != second.labels:
        first, second = (relabelled(column, column.labels) for column in (first, second))
    stacked = replace(first, text=pa.concat_arrays([first.text, second.text]), rows=None, origin="")
    chosen, conflicts = fold(stacked, np.tile(np.arange(n), 2))
    return stacked.take(chosen[:n]), conflicts[:n]
