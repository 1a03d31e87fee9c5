"""Excel workbooks, new and old."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from depinf_schemas.errors import InputError, did_you_mean
from depinf_schemas.findings import finding
from depinf_schemas.reading import FileOptions
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.formats.excel_extras import (
    Oddities,
    changes_the_look,
    filled_down,
    in_the_usual_form,
    scan_xlsx,
)
from depinf_tasks.ingest.formats.excel_habits import as_shown
from depinf_tasks.ingest.formats.grid import SAMPLE_ROWS, Row, header_index, open_grid, width
from depinf_tasks.ingest.headers import matches, positions_of
from depinf_tasks.ingest.source import LoadedColumns, Source

if TYPE_CHECKING:
    from openpyxl import Workbook

_Sheets = dict[str, Callable[[], Iterator[Row]]]


def open_xlsx(path: Path, options: FileOptions, wanted: Collection[str]) -> Source:
    book = _workbook(content := in_the_usual_form(path.read_bytes()))

    def rows(name: str) -> Iterator[Row]:
        # The stated extent can be wrong, or span the whole sheet because of formatting.
        book[name].reset_dimensions()
        return (list(map(_as_text, row)) for row in book[name].iter_rows(values_only=True))

    def scan(name: str) -> Oddities:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return scan_xlsx(archive, name)

    sheets: _Sheets = {tab.title: partial(rows, tab.title) for tab in book.worksheets}
    return _chosen(sheets, scan, options.sheet, wanted)


def sheets_of_xlsx(path: Path, _options: FileOptions) -> list[str]:
    return [tab.title for tab in _workbook(in_the_usual_form(path.read_bytes())).worksheets]


def _workbook(content: bytes) -> "Workbook":
    import openpyxl  # Only this format pays for the import.

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its warnings are about styles, and never about the data.
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)


def sheets_of_xls(path: Path, _options: FileOptions) -> list[str]:
    import xlrd

    with xlrd.open_workbook(str(path), logfile=io.StringIO(), on_demand=True) as book:
        return book.sheet_names()


def open_xls(path: Path, options: FileOptions, wanted: Collection[str]) -> Source:
    import xlrd

    book = xlrd.open_workbook(str(path), logfile=io.StringIO(), formatting_info=True)

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(float(cell.value), book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[int(cell.value)]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(name: str) -> Iterator[Row]:
        return ([_as_text(value(cell)) for cell in row] for row in book[name].get_rows())

    def scan(name: str) -> Oddities:
        found = Oddities([(left, top + 1, end) for top, end, left, _ in book[name].merged_cells])
        looks = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]
        styles = {at for at, look in enumerate(looks) if changes_the_look(look)}
        for row in book[name].get_rows() if styles else ():
            for at, cell in enumerate(row):
                if cell.xf_index in styles and cell.ctype == xlrd.XL_CELL_NUMBER:
                    found.looks[at][looks[cell.xf_index]] += 1
        return found

    return _chosen(
        {name: partial(rows, name) for name in book.sheet_names()}, scan, options.sheet, wanted
    )


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if abs(value) >= 1e15:
            return f"{value:.14E}"  # Excel keeps 15 digits; the rest are not to be trusted.
        return str(int(value) if value == int(value) else value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, str) and "_x00" in value:  # Excel writes a carriage return as _x000D_.
        return re.sub(r"_x(00[01][0-9A-F])_", lambda found: chr(int(found[1], 16)), value)
    return "" if value is None else str(value)


def _chosen(
    sheets: _Sheets, scan: Callable[[str], Oddities], sheet: str | None, wanted: Collection[str]
) -> Source:
    samples = {name: list(islice(rows(), SAMPLE_ROWS)) for name, rows in sheets.items()}
    name = _named(list(sheets), sheet) if sheet else _only_fitting(samples, wanted)
    at = header_index(samples[name], wanted)
    header = samples[name][at]
    oddities = scan(name)
    merges = [merge for merge in oddities.merges if merge[2] > merge[1] > at + 1]

    def rows() -> Iterator[Row]:
        return filled_down(sheets[name](), merges) if merges else sheets[name]()

    grid = open_grid(rows, header[: width(header)], at + 1, "certain", ragged=True)

    def load(positions: Sequence[int]) -> LoadedColumns:
        loaded = grid.load(positions)
        for position in positions:
            if unsaved := np.intersect1d(oddities.unsaved[position], loaded.rows).tolist():
                loaded.findings.append(finding("unsaved_formula", header[position], unsaved))
            loaded.columns[position] = as_shown(
                loaded.columns[position],
                header[position],
                oddities.looks[position],
                Collector(loaded.rows, loaded.findings),
            )
        return loaded

    return replace(grid, load=load)


def _named(names: list[str], sheet: str) -> str:
    if found := positions_of(sheet, names):
        return names[found[0]]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(
        f"There is no sheet '{sheet}'.{did_you_mean(sheet, names)} The sheets are: "
        f"{', '.join(names)}."
    )


def _only_fitting(samples: dict[str, list[Row]], wanted: Collection[str]) -> str:
    def merit(sample: list[Row]) -> tuple[int, bool]:
        found = max((matches(wanted, row) for row in sample), default=0)
        return found, any(width(row) > 1 for row in sample)

    merits = {name: merit(sample) for name, sample in samples.items()}
    best = [name for name in samples if merits[name] == max(merits.values())]
    if len(best) > 1 and any(merits[best[0]]):
        raise InputError(
            f"Several sheets could hold the survey: {', '.join(best)}. Choose one (--sheet, or "
            "sheet under [file])."
        )
    return best[0]
