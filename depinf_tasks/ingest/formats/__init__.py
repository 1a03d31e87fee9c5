"""Open a file of any supported format, going by its content before its name."""

import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from depinf_schemas.errors import DepinfError, InputError, StorageError
from depinf_schemas.reading import FileOptions
from depinf_tasks.ingest.formats.delimited import open_delimited
from depinf_tasks.ingest.formats.excel import open_xls, open_xlsx
from depinf_tasks.ingest.formats.parquet import open_parquet
from depinf_tasks.ingest.formats.r import R_SUFFIXES, open_r
from depinf_tasks.ingest.formats.statistical import STATISTICAL, open_statistical
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import LoadedColumns, Source

_SIGNATURES = {
    b"PAR1": ".parquet",
    b"\xd0\xcf\x11\xe0": ".xls",
    b"$FL2": ".sav",
    b"$FL3": ".sav",
    b"<stata_dta>": ".dta",
    b"HEADER RECORD*******LIB": ".xpt",
}
_UNSUPPORTED = (".ods", ".xlsb", ".numbers", ".json", ".pdf", ".feather")


def open_source(path: Path | Source, options: FileOptions, wanted: Collection[str]) -> Source:
    """Open ``path``. The ``wanted`` column names help to find the sheet, separator and header."""
    if isinstance(path, Source):
        return path
    with _plain_errors("data"):
        kind = _format_of(path)
    with _plain_errors(kind):
        if kind == ".parquet":
            source = open_parquet(path)
        elif kind in (".xlsx", ".xls"):
            source = (open_xlsx if kind == ".xlsx" else open_xls)(path, options.sheet, wanted)
        elif kind in R_SUFFIXES:
            source = open_r(path, options.sheet, options.encoding)
        elif kind in STATISTICAL:
            source = open_statistical(path, kind, options.encoding, wanted)
        else:
            source = open_delimited(path, options, wanted)
    check_size(columns=len(source.header))

    def load(positions: Sequence[int]) -> LoadedColumns:
        with _plain_errors(kind):
            return source.load(positions)

    return replace(source, load=load)


def _format_of(path: Path) -> str:
    if path.is_dir():
        return ".parquet"
    check_size(size=path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(32)
    suffix = path.suffix.lower()
    if not start:
        raise InputError("The file is empty. Export or copy it again.")
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            check_size(size=sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.xml" in archive.namelist():
                return ".xlsx"
    if suffix in _UNSUPPORTED:
        raise InputError(f"{suffix} files cannot be read. Save it as CSV, Parquet or .xlsx.")
    return suffix if suffix in (".parquet", *STATISTICAL, *R_SUFFIXES) else "text"


@contextmanager
def _plain_errors(kind: str) -> Iterator[None]:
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
            f"It is not a whole {kind} file: it may be damaged, cut short, or locked with a "
            "password. Export or copy it again."
        ) from None
