"""Open a file of any supported format, going by its content before its name."""

import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from depinf_schemas.errors import DepinfError, InputError, StorageError
from depinf_schemas.reading import FileOptions
from depinf_tasks.ingest.formats.delimited import open_delimited
from depinf_tasks.ingest.formats.excel import open_xls, open_xlsx, sheets_of_xls, sheets_of_xlsx
from depinf_tasks.ingest.formats.parquet import open_parquet
from depinf_tasks.ingest.formats.r import frames_of, open_r
from depinf_tasks.ingest.formats.statistical import open_statistical
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import LoadedColumns, Source


class FileFormat(NamedTuple):
    name: str
    """What messages call it. Unless ``is_known_by_name`` is false, this is the files' suffix."""
    open: Callable[[Path, FileOptions, Collection[str]], Source]
    """It is also given the names of the columns that are wanted."""
    signatures: tuple[bytes, ...] = ()
    """What its files start with."""
    zip_member: str = ""
    """For a format that is a zip archive, a file that every such archive holds."""
    is_known_by_name: bool = True
    sheets: Callable[[Path, FileOptions], list[str]] = lambda _path, _options: []
    """The names of its tables, if a file can hold several."""


def _statistical(suffix: str, *signatures: bytes) -> FileFormat:
    return FileFormat(suffix, partial(open_statistical, suffix), signatures)


_PARQUET = FileFormat(".parquet", open_parquet, (b"PAR1",))
_TEXT = FileFormat("text", open_delimited)
# This is the only list of the formats. A file that is of none of them is read as text.
FORMATS = (
    _PARQUET,
    # Many programs give the suffixes of Excel to plain text.
    FileFormat(".xlsx", open_xlsx, (), "xl/workbook.xml", False, sheets_of_xlsx),
    FileFormat(".xls", open_xls, (b"\xd0\xcf\x11\xe0",), "", False, sheets_of_xls),
    _statistical(".dta", b"<stata_dta>"),
    _statistical(".sav", b"$FL2", b"$FL3"),
    _statistical(".por"),
    _statistical(".sas7bdat"),
    _statistical(".xpt", b"HEADER RECORD*******LIB"),
    *(FileFormat(suffix, open_r, sheets=frames_of) for suffix in (".rds", ".rdata", ".rda")),
)
# These are refused by name, unless one of the formats above takes them.
_NOT_TEXT = (".ods", ".xlsb", ".numbers", ".json", ".pdf", ".feather")
_LONGEST_SIGNATURE = 64
_GRAPHS = {
    "GraphML": r"\s*(<[?!].*)?<graphml",
    "Pajek": r"(%[^\n]*\n|\s)*\*(network\b|vertices\s+\d)",
}


def open_source(path: Path | Source, options: FileOptions, wanted: Collection[str]) -> Source:
    """Open ``path``. The ``wanted`` column names help to find the sheet, separator and header."""
    if isinstance(path, Source):
        return path
    file_format = _format_of(path)
    if file_format is _TEXT and (kind := graph_format(path)):
        raise InputError(f"It is a {kind} file, which can hold only the ties. Name it as edges.")
    with plain_errors(file_format.name):
        source = file_format.open(path, options, wanted)
    check_size(columns=len(source.header))

    def load(positions: Sequence[int]) -> LoadedColumns:
        with plain_errors(file_format.name):
            return source.load(positions)

    return replace(source, load=load)


def sheets_in(path: Path, options: FileOptions) -> list[str]:
    file_format = _format_of(path)
    with plain_errors(file_format.name):
        return file_format.sheets(path, options)


def graph_format(path: Path) -> str:
    """Its name, if the file starts as one of networks does; or a blank."""
    if not path.is_file():
        return ""
    with plain_errors("data"), path.open("rb") as file:
        start = file.read(2000).replace(b"\0", b"").decode("ascii", "ignore")
    flags = re.IGNORECASE | re.DOTALL
    return next((name for name, opening in _GRAPHS.items() if re.match(opening, start, flags)), "")


@contextmanager
def plain_errors(format_name: str) -> Iterator[None]:
    """Replace a reader's errors, which are of many types and may quote cells, with our own."""
    try:
        yield
    except (DepinfError, MemoryError):
        raise
    except FileNotFoundError:
        raise InputError("There is no such file. Check the path.") from None
    except PermissionError:
        raise InputError("Permission denied. Close it elsewhere, or allow reading it.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise StorageError(f"Reading failed: {error.strerror}.") from None
        raise InputError(
            f"It is not a whole {format_name} file: it may be damaged, cut short, or locked with a "
            "password. Export or copy it again."
        ) from None


@plain_errors("data")
def _format_of(path: Path) -> FileFormat:
    if path.is_dir():
        return _PARQUET
    check_size(size=path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(_LONGEST_SIGNATURE)
    if not start:
        raise InputError("The file is empty. Export or copy it again.")
    members = _zip_members(path) if start.startswith(b"PK\x03\x04") else set()
    for known in FORMATS:
        if start.startswith(known.signatures) or known.zip_member in members:
            return known
    suffix = path.suffix.lower()
    for known in FORMATS:
        if known.is_known_by_name and known.name == suffix:
            return known
    if suffix in _NOT_TEXT:
        raise InputError(f"{suffix} files cannot be read. Save it as CSV, Parquet or .xlsx.")
    return _TEXT


def _zip_members(path: Path) -> set[str]:
    with zipfile.ZipFile(path) as archive:
        check_size(size=sum(member.file_size for member in archive.infolist()))
        return set(archive.namelist()) - {""}
