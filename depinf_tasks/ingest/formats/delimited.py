"""CSV, TSV and their kin.

Lines are split by the standard library, which refuses an unclosed quote. Arrow's reader would
take the rest of the file for one cell, and lose those people without a word.
"""

import csv
import re
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pyarrow.compute as pc

from depinf_schemas.errors import InputError
from depinf_schemas.findings import finding
from depinf_schemas.reading import FileOptions
from depinf_tasks.ingest.formats.grid import (
    SAMPLE_ROWS,
    Row,
    header_index,
    is_remark,
    open_grid,
    width,
)
from depinf_tasks.ingest.formats.rdsat import is_rdsat, open_rdsat
from depinf_tasks.ingest.formats.text import TextFile, open_text
from depinf_tasks.ingest.headers import matches
from depinf_tasks.ingest.limits import MOST_LINE_BYTES
from depinf_tasks.ingest.source import LoadedColumns, Points, Source

_SEPARATORS = (",", ";", "\t", "|", " ")
_ROWS_COMPARED = 100

csv.field_size_limit(max(csv.field_size_limit(), MOST_LINE_BYTES))


def open_delimited(path: Path, options: FileOptions, wanted: Collection[str]) -> Source:
    file = open_text(path, options.encoding, wanted)
    lines = list(islice(file.lines(), SAMPLE_ROWS))
    separator = options.separator or _separator(lines, wanted)
    points: Points = "doubtful" if separator == ";" else "likely"

    def rows() -> Iterator[Row]:
        reader, done = _reader(file.lines(), separator, strict=True), 0
        try:
            for done, row in enumerate(reader, 1):  # noqa: B007  (read by the handler)
                yield row
        except csv.Error:
            raise InputError(
                f"A quote in row {done + 1} is not closed where its cell ends. Close it, and "
                "write a quote within a cell twice. If that is the last row, the file is cut short."
            ) from None

    sample = list(_reader(lines, separator))
    if is_rdsat(sample):
        source = open_rdsat(rows, sample, points)
    else:
        at = header_index(sample, wanted)
        header = _with_row_names(sample[at], sample[at + 1 : -1], separator)
        source = open_grid(rows, header, at + 1, points, ragged=False)
    return replace(source, load=lambda positions: _checked(source, positions, file, separator))


def _reader(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[Row]:
    # Padding after a closing quote is harmless, but a strict reader would stop at it.
    padding = re.compile(rf'" +(?=[{re.escape(separator)}\r\n]|$)')
    if separator != " ":
        lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(lines: list[str], wanted: Collection[str]) -> str:
    """The one that Excel's hint names, or that finds the most wanted names, or splits evenly."""
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?[\r\n]*', lines[0])):
        return hint[1]

    def merit(separator: str) -> tuple[int, int]:
        sample = list(_reader(lines, separator))
        lengths = Counter(len(row) for row in sample if len(row) > 1)
        found = max((matches(wanted, row) for row in sample), default=0)
        return found, max(lengths.values(), default=0)

    return max(_SEPARATORS, key=merit)


def _with_row_names(header: Row, body: list[Row], separator: str) -> Row:
    """R's ``write.table`` numbers the rows and leaves that column out of the header."""
    is_numbered = [row[:1] for row in body] == [[str(at + 1)] for at in range(len(body))]
    is_wider = bool(body) and all(width(row) == len(header) + 1 for row in body)
    # With commas, an unquoted decimal comma in every row would look the same.
    return ["", *header] if is_numbered and is_wider and separator != "," else header


def _checked(
    source: Source, positions: Sequence[int], file: TextFile, separator: str
) -> LoadedColumns:
    sheet = source.load(positions)
    if file.ends_mid_line and _is_cut_short(file, separator, width(source.header)):
        raise InputError(
            "The file stops in the middle of its last row, so it is probably cut short. Copy it "
            "again or, if it is whole, end it with a line break."
        )
    if file.is_guess:
        for position, column in sheet.columns.items():
            accented = sheet.rows[~pc.string_is_ascii(column.text).to_numpy(False)]
            if len(accented):
                detail = f"It was read as {file.encoding}."
                sheet.findings.append(
                    finding("encoding_guessed", source.header[position], accented.tolist(), detail)
                )
    return sheet


def _is_cut_short(file: TextFile, separator: str, columns: int) -> bool:
    """Whether the last row lacks cells, or its last cell is shorter than any above it."""
    *above, last = deque(_reader(file.lines(), separator), maxlen=_ROWS_COMPARED + 1)
    if len(last) < columns:
        return not is_remark(last)
    lengths = [len(row[columns - 1]) for row in above if len(row) >= columns]
    return len(lengths) == _ROWS_COMPARED and len(last[columns - 1]) < min(lengths)
