"""Stata, SPSS and SAS files. Values that they declare missing arrive blank."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.errors import InputError
from depinf_schemas.findings import finding
from depinf_schemas.reading import FileOptions
from depinf_tasks.ingest.dates import clock_of
from depinf_tasks.ingest.formats.text import code_page
from depinf_tasks.ingest.labelled import relabelled
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import LoadedColumns, Source, column_of

_READERS = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}


def open_statistical(
    kind: str, path: Path, options: FileOptions, wanted: Collection[str]
) -> Source:
    """``kind`` is the format's suffix."""
    import pyreadstat  # Only these formats pay for the import.

    read = partial(getattr(pyreadstat, _READERS[kind]), str(path))
    if options.encoding and kind != ".por":
        read = partial(read, encoding=options.encoding)
    elif kind == ".dta" and not _is_unicode(path, read):
        return _recoded(
            open_statistical(kind, path, FileOptions(encoding="latin1"), wanted), wanted
        )
    _, about = read(metadataonly=True)
    check_size(rows=about.number_rows or 0, columns=about.number_columns)
    if kind == ".xpt" and path.stat().st_size % 80:
        raise InputError("The SAS transport file is cut short. Copy it again.")
    labels = about.variable_value_labels or _catalogue_labels(path, about)

    def load(positions: Sequence[int]) -> LoadedColumns:
        names = [about.column_names[position] for position in positions]
        width = sum(about.variable_storage_width.get(name) or 8 for name in names)
        check_size(size=(about.number_rows or 0) * width)
        frame, _ = read(usecols=names, disable_datetime_conversion=True)
        check_size(rows=len(frame))
        columns = {}
        for position, name in zip(positions, names, strict=True):
            values = pa.array(frame[name], from_pandas=True)
            if about.readstat_variable_types[name] == "float":
                values = values.cast(pa.float32(), safe=False)
            named = {_code(code): text.strip() for code, text in labels.get(name, {}).items()}
            title = (about.column_names_to_labels.get(name) or "").strip()
            clock = clock_of(kind, about.original_variable_types.get(name) or "")
            columns[position] = replace(column_of(values), labels=named, clock=clock, title=title)
        return LoadedColumns(np.arange(len(frame)) + 1, columns)

    return Source(list(about.column_names), load)


def _is_unicode(path: Path, read: Callable[..., Any]) -> bool:
    """Before version 14, Stata did not record an encoding. Later files can inherit such text."""
    with path.open("rb") as file:
        release = re.search(rb"<release>(\d+)", file.read(64))
    if not release or int(release[1]) < 118:
        return False
    try:
        read(metadataonly=True)
    except UnicodeDecodeError:
        return False
    return True


def _recoded(source: Source, wanted: Collection[str]) -> Source:
    """From a file read byte for byte: UTF-8 where it is that, and otherwise a guessed code page."""

    def load(positions: Sequence[int]) -> LoadedColumns:
        sheet = source.load(positions)
        words = {
            at: [column.title, *column.labels.values(), *_accented(column.text)]
            for at, column in sheet.columns.items()
        }
        foreign = {
            at: [word for word in found if _utf8(word) is None] for at, found in words.items()
        }
        sample = "\n".join(chain(*foreign.values())).encode("latin1")[:100_000]
        page = code_page(sample, sample, wanted) if sample else "utf-8"
        for at, column in sheet.columns.items():
            proper = {
                word: _utf8(word) or word.encode("latin1").decode(page, "replace")
                for word in words[at]
            }
            labels = {code: proper[label] for code, label in column.labels.items()}
            text = relabelled(column, {word: proper[word] for word in _accented(column.text)}).text
            sheet.columns[at] = replace(
                column, text=text, labels=labels, title=proper[column.title]
            )
            if foreign[at]:
                detail = f"It was read as {page}."
                sheet.findings.append(finding("encoding_guessed", header[at], detail=detail))
        return sheet

    header = [_utf8(name) or name for name in source.header]
    return Source(header, load)


def _accented(text: pa.Array) -> list[str]:
    return list(pc.unique(text.filter(pc.invert(pc.string_is_ascii(text)))).to_pylist())


def _utf8(word: str) -> str | None:
    try:
        return word.encode("latin1").decode()
    except UnicodeDecodeError:
        return None


def _catalogue_labels(path: Path, about: Any) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a catalogue beside the data."""
    import pyreadstat

    for catalogue in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if about.variable_to_label and catalogue.is_file():
            formats = pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels
            return {name: formats.get(used, {}) for name, used in about.variable_to_label.items()}
    return {}


def _code(code: object) -> str:
    return str(int(code) if isinstance(code, float) and code.is_integer() else code).strip()
