"""Several rows of one person, as one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.names import column_key
from depinf_schemas.reading import Reading
from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.cells import Cells
from depinf_tasks.ingest.codes import parse_codes
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.file import File
from depinf_tasks.ingest.source import Column
from depinf_tasks.ingest.spelling import mask
from depinf_tasks.ingest.table import decode_codes
from depinf_tasks.ingest.words import TOTAL
from depinf_tasks.prepare.people import People

_EVENTS = {"redcapeventname", "redcaprepeatinstrument", "eventname", "repeatinstrument"}
# A sheet's totals come along when it is loaded into a database or a frame, and need not stay last.
_TOTALS = f"(?i)^{TOTAL} ?:?$"


def has_events(header: Iterable[str]) -> bool:
    return not _EVENTS.isdisjoint(map(column_key, header))


def blank_throughout(columns: Iterable[Column], rows: int) -> BoolArray:
    blank = np.ones(rows, bool)
    for column in columns:
        blank &= mask(pc.equal(column.text, ""))
    return blank


def first_of_each(keys: pa.Array) -> IntArray:
    """For each row, the first that has its key. A row with a blank key stands alone."""
    first = pc.index_in(keys, keys).to_numpy().astype(np.int64)
    return np.where(mask(pc.equal(keys, "")), np.arange(len(keys)), first)


def fold(column: Column, first: IntArray) -> tuple[IntArray, BoolArray]:
    """For each row, a row of its group that has an answer, and whether the answers differ."""
    cells = Cells.of(column)
    answers = pc.index_in(cells.code, cells.code).to_numpy()[cells.index]
    answered = np.flatnonzero(~cells.missing[cells.index])
    chosen = np.arange(len(first))
    groups, earliest = np.unique(first[answered], return_index=True)
    chosen[groups] = answered[earliest]
    conflicts = np.zeros(len(first), bool)
    conflicts[first[answered][answers[answered] != answers[chosen[first[answered]]]]] = True
    return chosen[first], conflicts[first]


def one_row_a_record(columns: Mapping[str, Column]) -> dict[str, Column]:
    """Of a REDCap export, whose first column is the id, the columns with one answer a person."""
    first = first_of_each(parse_codes(next(iter(columns.values())).text)[0])
    folds = {name: fold(column, first) for name, column in columns.items()}
    return {
        name: columns[name].take(chosen[np.unique(first)])
        for name, (chosen, conflicts) in folds.items()
        if not conflicts.any()
    }


def one_row_each(
    people: People, positions: IntArray, file: File, reading: Reading, collector: Collector
) -> People:
    """Drop empty rows, totals and repeats, and fold those of one id that do not conflict.

    Two people who share an id can agree in every column in use, so the unused ones count too,
    except in REDCap's events, where each has its own date and status.
    """
    name = reading.columns.id or ""
    if not (ids := people.peek([name], reading).get(name)):
        return people
    first = first_of_each(parse_codes(ids.text)[0])
    if (first != np.arange(len(first))).any():
        # Whether 70.000 is 70 depends on every column of codes, which most files can skip.
        codes = people.peek(reading.columns.codes, reading)
        first = first_of_each(decode_codes(codes, reading, Collector(people.rows))[name])
    totals = mask(pc.match_substring_regex(ids.text, _TOTALS))
    Collector(people.rows, collector.findings).add("footer_row", name, totals)
    kept = ~blank_throughout(people.columns.values(), len(people)) & ~totals
    shared = np.flatnonzero(np.bincount(first)[first] > 1)
    if not len(shared):
        return people.take(kept)
    whole = [column.take(positions[shared]) for column in file.everything.values()]
    cells = pd.DataFrame(
        {at: pd.array(column.text, dtype="str") for at, column in enumerate(whole)}
    )
    repeats = np.zeros(len(people), bool)
    repeats[shared] = cells.duplicated()
    Collector(people.rows, collector.findings).add("duplicate_row", name, repeats)
    folds = {name: fold(column, first) for name, column in people.columns.items()}
    conflicts = np.any([conflict for _, conflict in folds.values()], axis=0)
    if not has_events(file.header):
        for column in whole:
            conflicts[shared] |= fold(column, np.searchsorted(shared, first[shared]))[1]
    own = np.arange(len(people))
    merged = (first != own) & ~conflicts & ~repeats
    if merged.any():
        Collector(people.rows, collector.findings).add("rows_folded", name, merged)
        columns = {
            name: people.columns[name].take(np.where(conflicts, own, chosen))
            for name, (chosen, _) in folds.items()
        }
        count = np.count_nonzero(kept & ~repeats & ~merged)
        people = replace(people, columns=columns).after(f"fold: {len(people)} rows in, {count} out")
    return people.take(kept & ~repeats & ~merged)
