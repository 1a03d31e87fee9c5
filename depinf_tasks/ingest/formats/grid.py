"""Rows of cells laid out for people: titles above the header, gaps, and totals below."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, takewhile, zip_longest

import numpy as np
import pyarrow as pa

from depinf_schemas.errors import InputError
from depinf_schemas.findings import finding
from depinf_tasks.ingest.headers import matches
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import TEXT, LoadedColumns, Points, Source, column_of
from depinf_tasks.ingest.words import TOTAL

Row = list[str]

SAMPLE_ROWS = 60
# Small, since rows that are kept for long keep the garbage collector busy.
_BATCH_CELLS = 2000
_MOST_FOOTER_ROWS = 10
_MOST_QUESTION_ROWS = 2
_TOTALS = re.compile(rf"(?i)({TOTAL}|(grand |sub)?(sum|summe|mean|average|count)) ?(\(.*\)|:)?")


def width(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return next((at for at in range(len(row), 0, -1) if row[at - 1].strip()), 0)


def is_remark(row: Row) -> bool:
    """Whether the row is a line of prose, or of totals."""
    filled = [cell.strip() for cell in row if cell.strip()] or [""]
    is_prose = len(filled) == 1 and " " in filled[0] and bool(row[0].strip())
    return is_prose or bool(_TOTALS.fullmatch(filled[0]))


def header_index(sample: Sequence[Row], wanted: Collection[str]) -> int:
    """The first row with the most wanted names, or else the first that is about as full as any."""
    filled = [sum(1 for cell in row if cell.strip()) for row in sample]
    if not any(filled):
        raise InputError("The file holds no table. Export it again.")
    scores = [matches(wanted, row) for row in sample]
    if max(scores):
        return max(range(len(sample)), key=lambda at: (scores[at], filled[at], -at))
    return next(at for at, cells in enumerate(filled) if cells > max(filled) / 2)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell.strip()))


def _question_rows(body: Sequence[Row]) -> int:
    """How many rows of question texts, as survey tools write them, stand above the first person.

    Such a row is mostly prose, has a phrase above a column of numbers, and has no cell with a digit
    that is shaped like those below it, as a person's id or age would be.
    """
    people = body[_MOST_QUESTION_ROWS:]
    below = [
        {cell.strip() for cell in cells} - {""} for cells in zip_longest(*people, fillvalue="")
    ]

    def is_questions(row: Row) -> bool:
        pairs = [
            (cell.strip(), beneath)
            for cell, beneath in zip(row, below, strict=False)
            if cell.strip()
        ]
        phrases = [beneath for cell, beneath in pairs if re.search(r"\w \w|[?{]", cell)]
        tops_numbers = any(
            sum(map(str.isdecimal, beneath)) > len(beneath) / 2 for beneath in phrases
        )
        is_alike = any(
            cell in beneath or (re.search(r"\d", cell) and _shape(cell) in map(_shape, beneath))
            for cell, beneath in pairs
        )
        is_full = len(pairs) >= sum(map(bool, below)) - 1
        return tops_numbers and is_full and 2 * len(phrases) > len(pairs) and not is_alike

    return len(list(takewhile(is_questions, body[:_MOST_QUESTION_ROWS])))


def open_grid(
    rows: Callable[[], Iterator[Row]], header: Row, skip: int, points: Points, *, ragged: bool
) -> Source:
    """Read the rows after the first ``skip``. ``ragged`` rows may leave off their blank cells."""
    check_size(columns=len(header))

    def load(positions: Sequence[int]) -> LoadedColumns:
        texts = _question_rows(list(islice(rows(), skip, skip + SAMPLE_ROWS)))
        numbered = enumerate(islice(rows(), skip + texts, None), skip + texts + 1)
        short = list[int]()
        long = list[int]()
        footer = list[int]()
        numbers: list[int] = []
        chunks: list[list[pa.Array]] = [[] for _ in positions]
        body = _without_footer(numbered, footer)
        while batch := list(islice(body, max(_BATCH_CELLS // len(header), 100))):
            for number, row in batch:
                if len(row) < len(header):
                    short += [number] if len(row) < width(header) else []
                    row += [""] * (len(header) - len(row))
                elif len(row) > len(header) and width(row) > len(header):
                    long.append(number)
            numbers += [number for number, _ in batch]
            check_size(rows=len(numbers))
            for position, parts in zip(positions, chunks, strict=True):
                parts.append(pa.array([row[position] for _, row in batch], TEXT))
        columns = {
            position: replace(column_of(pa.chunked_array(parts, TEXT)), points=points)
            for position, parts in zip(positions, chunks, strict=True)
        }
        odd = {"footer_row": footer, "second_header": list(range(skip + 1, skip + texts + 1))}
        odd |= {} if ragged else {"short_row": short, "long_row": long}
        findings = [finding(name, rows=found) for name, found in odd.items() if found]
        return LoadedColumns(np.array(numbers, dtype=np.int64), columns, findings)

    return Source([cell.strip(" \t\r\n\xa0\ufeff") for cell in header], load)


def _without_footer(
    numbered: Iterable[tuple[int, Row]], footer: list[int]
) -> Iterator[tuple[int, Row]]:
    """Drop blank rows, and note in ``footer`` the totals and remarks that end the file."""
    held: list[tuple[int, Row]] = []
    for number, row in numbered:
        is_plain = row and row[0][:1].isdigit() and row[-1].strip()  # Settles most rows cheaply.
        if not is_plain and not width(row):
            continue
        if not is_plain and is_remark(row) and len(held) < _MOST_FOOTER_ROWS:
            held.append((number, row))
            continue
        if held:
            yield from held
            held = []
        yield number, row
    footer += [number for number, _ in held]
