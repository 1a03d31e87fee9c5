"""From a list, a table of nominations or a matrix to pairs of ids."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.edges import Edges
from depinf_schemas.errors import InputError
from depinf_schemas.findings import Finding
from depinf_schemas.names import column_key
from depinf_schemas.reading import Reading
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.ingest.cells import Cells
from depinf_tasks.ingest.codes import parse_codes, without_grouping
from depinf_tasks.ingest.collector import Collector, naming, under_policy
from depinf_tasks.ingest.headers import is_row_index, positions_of
from depinf_tasks.ingest.source import TEXT, Column, Source
from depinf_tasks.ingest.spelling import is_among
from depinf_tasks.ingest.table import EdgeList, identifiers
from depinf_tasks.ingest.ties.layout import ends_of, ids_across, is_matrix, named_ends
from depinf_tasks.ingest.ties.opening import open_ties
from depinf_tasks.ingest.typed import Typed
from depinf_tasks.ingest.words import NO

MOST_IN_A_MATRIX = 3000
# Programs for networks number the ties, or the repeats of one, from 0.
_COUNTERS = ("key", "id", "index")


class _Pairs(NamedTuple):
    rows: IntArray
    """Row 0 is the header, which gives a tie only if it is two ids."""
    first: pa.Array
    second: pa.Array
    places: Sequence[Column | None]
    findings: list[Finding]


def read_edges(
    path: Path | Source, edges: Edges, reading: Reading, *, survey: Path | Source
) -> Callable[[tuple[str, str]], EdgeList]:
    """Read a file of ties, and return what picks out those of one site and wave.

    Ids may repeat across sites, so the list needs the same site and wave columns as the survey.
    """
    if not isinstance(path, Path):
        raise InputError("The survey is not a file, so edges needs an input of its own.")
    name = f"The edge list {path.name}"
    with naming(name):
        table = open_ties(path, edges, reading, is_the_survey=path == survey)
        columns = reading.columns
        splitting = [_position(column, table) for column in (columns.site, columns.wave)]
        is_a_list = edges.start or named_ends(table.header, edges) or not is_matrix(table)
        pairs = _of_a_list(table, edges, splitting) if is_a_list else _of_a_matrix(table, edges)
    texts = without_grouping([pairs.first, pairs.second])
    (first, first_lost), (second, second_lost) = map(parse_codes, texts)
    collector = Collector(pairs.rows, pairs.findings)
    collector.add("digits_lost", "", first_lost | second_lost)
    findings = under_policy(collector.findings, reading.findings, name)
    keys = [Cells.of(column) if column else None for column in pairs.places]

    def ties_of(site_wave: tuple[str, str]) -> EdgeList:
        keep = np.ones(len(pairs.rows), bool)
        for cells, value in zip(keys, site_wave, strict=True):
            if cells:
                keep &= is_among(cells.label, cells.spelled_alike([value]))[cells.index]
        return EdgeList(pairs.rows[keep], first.filter(keep), second.filter(keep), findings)

    return ties_of


def _position(name: str | None, table: Source) -> int | None:
    if name is None:
        return None
    if found := positions_of(name, table.header):
        return found[0]
    raise InputError(f"It needs the column '{name}' too, to say whose ties these are. Add it.")


def _of_a_list(table: Source, edges: Edges, splitting: Sequence[int | None]) -> _Pairs:
    ends = ends_of(table, edges, splitting)
    used = [*ends, *(at for at in splitting if at is not None)]
    further = _further_columns(table, edges, used)
    sheet = table.load([*used, *further])
    by_row = Collector(sheet.rows, sheet.findings)
    is_tie = np.ones(len(sheet.rows), bool)
    for at in further:
        strength = _strengths(
            sheet.columns[at], table.header[at], by_row, is_due=bool(edges.weight)
        )
        if edges.weight:
            by_row.add("edge_without_weight", table.header[at], ~(strength >= 0))
            is_tie = strength > 0
        elif (strength == 0).any() and not _is_a_counter(table.header[at], strength):
            raise InputError(
                f"Its column '{table.header[at]}' holds zeros, which may mean that there is no "
                f'tie. If so, give weight = "{table.header[at]}" in edges (--edge-weight). If '
                "every row is a tie, give weight = false."
            )
    first, *seconds = (identifiers(sheet.columns[at], "", by_row) for at in ends)
    # In a table of nominations, a blank is only somebody who named fewer people.
    kept = [
        np.flatnonzero(is_tie & ~(is_among(parse_codes(second)[0], [""]) & (len(seconds) > 1)))
        for second in seconds
    ]
    at_rows = np.concatenate(kept)
    rows, firsts = sheet.rows[at_rows], [first.take(at_rows)]
    others = [second.take(own) for second, own in zip(seconds, kept, strict=True)]
    if len(used) == 2 and not named_ends(table.header, edges):  # Many lists have no header.
        rows = np.concatenate([[0], rows])
        for texts, at in zip((firsts, others), ends, strict=True):
            texts.insert(0, pa.array([table.header[at]], TEXT))
    places = [None if at is None else sheet.columns[at].take(at_rows) for at in splitting]
    return _Pairs(rows, pa.concat_arrays(firsts), pa.concat_arrays(others), places, by_row.findings)


def _further_columns(table: Source, edges: Edges, used: Sequence[int]) -> list[int]:
    """The weight or, if the study says nothing of one, all that could be it."""
    if edges.weight:
        if found := positions_of(edges.weight, table.header):
            return found[:1]
        raise InputError(f"It has no column '{edges.weight}'. Correct weight in edges.")
    if edges.weight is False or len(edges.to) > 1:
        return []
    return [
        at
        for at, name in enumerate(table.header)
        if at not in (*used, *table.nested) and not is_row_index(name)
    ]


def _strengths(column: Column, name: str, collector: Collector, *, is_due: bool) -> FloatArray:
    """Each row's number, with 1 and 0 for yes and no."""
    typed = Typed(column)
    values = typed.numbers[0] if typed.yes_or_no is None else typed.yes_or_no
    if is_due:
        collector.add("not_a_number", name, (np.isnan(values) & typed.answered)[typed.cells.index])
        return values[typed.cells.index]
    return np.where(is_among(typed.cells.label, NO), 0, values)[typed.cells.index]


def _is_a_counter(name: str, values: FloatArray) -> bool:
    return column_key(name) in _COUNTERS or (
        len(values) > 2 and np.array_equal(values, np.arange(len(values)))
    )


def _of_a_matrix(table: Source, edges: Edges) -> _Pairs:
    size = len(table.header) - 1
    if size > MOST_IN_A_MATRIX:
        raise InputError(
            f"The matrix is over the limit of {MOST_IN_A_MATRIX:,} people. Save its ties as a "
            "table with the columns from and to."
        )
    sheet = table.load(range(size + 1))
    side, across = sheet.columns[0].text, ids_across(table)
    cells = Column(pa.concat_arrays([sheet.columns[at + 1].text for at in range(size)]))
    by_cell = Collector(np.tile(sheet.rows, size), sheet.findings)
    strength = _strengths(cells, "", by_cell, is_due=True)
    if not edges.weight and not np.isin(strength[~np.isnan(strength)], (0, 1)).all():
        raise InputError(
            "The matrix holds numbers other than 0 and 1, which could be distances or codes. If "
            'every number above zero is a tie, give weight = "cells" in edges (--edge-weight).'
        )
    column, row = np.divmod(np.flatnonzero(strength > 0), size)
    first, second = side.take(row), across.take(column)
    apart = np.asarray(pc.not_equal(parse_codes(first)[0], second))  # The diagonal means nothing.
    pairs = first.filter(apart), second.filter(apart)
    return _Pairs(sheet.rows[row][apart], *pairs, [None, None], by_cell.findings)
