"""Find each site's current results, and read them within limits.

``estimates.parquet`` is enough: it holds the run's manifest, and is whole or unreadable. The
current run's findings and recruitment plots are taken too, if its folder has come along.
"""

import io
import json
import re
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from depinf_schemas.diagnostics import Diagnostics
from depinf_schemas.errors import InputError
from depinf_schemas.manifest import FORMAT_VERSION, Manifest
from depinf_schemas.study import Study
from depinf_schemas.tables import Findings, as_table
from depinf_tasks.centre import checks
from depinf_tasks.ingest.collector import naming
from depinf_tasks.ingest.inbox import FIX, InputFile, matches
from depinf_tasks.publish.release import ESTIMATES, MANIFEST_KEY, STAMP_KEY
from depinf_tasks.system.storage import Credentials, locate, path_in, storage_errors

MOST_BYTES = 256 * 1024**2
MOST_UNPACKED_BYTES = 1024**3
MOST_ROWS = 1_000_000
MOST_COLUMNS = 200
MOST_CHARACTERS = 2000
MOST_MANIFEST_BYTES = 16 * 1024**2

# These grow with the study. They are blank in the rows that a centre takes.
_LISTS_OF_PLACES = ("sites", "sites_missing", "waves")
_DAMAGED = f"Its {ESTIMATES} is damaged, half copied, or another program's. Copy it again."
_UP_TO_THE_LAST_WILDCARD = re.compile(r"(.*(?:\*|\{site\})[^/]*)(.*)")


@dataclass(frozen=True, repr=False, eq=False)
class Delivery:
    manifest: Manifest
    study: Study
    """The study file that the site ran."""
    rows: pd.DataFrame
    """Only the rows of single site-waves. The centre does its own pooling."""
    findings: pd.DataFrame
    diagnostics: dict[tuple[str, str], Diagnostics]


def find_deliveries(study: Study, credentials: Credentials) -> list[InputFile]:
    """Where each site's results should be. A site's folder counts while it is still empty."""
    found: dict[str, InputFile] = {}
    for location in (location.rstrip("/") for location in study.combine):
        if not (varying := _UP_TO_THE_LAST_WILDCARD.fullmatch(location)):
            found.setdefault(location, InputFile(location, _short_name(location, study)))
            continue
        filesystem, rest = locate(location, credentials)[0], varying[2]
        for match in matches(varying[1].replace("{site}", "*"), credentials):
            with storage_errors(f"list {location}", FIX):
                is_wanted = _is_lone_file(match.path + rest) or filesystem.isdir(match.path)
            if is_wanted:
                found.setdefault(match.url + rest, InputFile(match.url + rest, match.name))
    own = path_in(study.output)
    files = [file for file in found.values() if not f"{own}/".startswith(f"{path_in(file.url)}/")]
    files = [file for file in files if not path_in(file.url).startswith(f"{own}/")]
    names = [file.name for file in files]
    return [
        file if names.count(file.name) == 1 else InputFile(file.url, file.url) for file in files
    ]


def _short_name(location: str, study: Study) -> str:
    """The last part of its path that says more than "results"."""
    plain = {"results", study.output.rpartition("/")[2], ESTIMATES}
    return next((part for part in reversed(location.split("/")) if part not in plain), location)


def _is_lone_file(location: str) -> bool:
    return location.endswith(".parquet")


def read_delivery(file: InputFile, credentials: Credentials) -> Delivery | None:
    """``None`` if nothing has come."""
    with naming(file.name):
        location = file.url if _is_lone_file(file.url) else f"{file.url}/{ESTIMATES}"
        if (content := _read(location, file.name, credentials, MOST_BYTES)) is None:
            return None
        table = _as_arrow(content)
        manifest, study = checks.checked_manifest(_manifest_in(table))
        rows = checks.checked_rows(table, manifest, study)
    findings, diagnostics = as_table(Findings, []), {}

    def beside(name: str) -> bytes:
        url = f"{file.url}/runs/{manifest.run_id}/{name}"
        return _read(url, file.name, credentials, MOST_MANIFEST_BYTES) or b""

    if not _is_lone_file(file.url):
        with suppress(InputError):
            findings = checks.checked_findings(_as_arrow(beside("findings.parquet")))
        with suppress(InputError):
            diagnostics = checks.checked_diagnostics(beside("diagnostics.json"))
    return Delivery(manifest, study, rows, findings, diagnostics)


def _read(url: str, name: str, credentials: Credentials, most: int) -> bytes | None:
    filesystem, path = locate(url, credentials)
    with storage_errors(f"read the results of {name}", FIX):
        if not filesystem.isfile(path):
            return None
        _require_within(filesystem.size(path) or 0, most, "bytes")
        with filesystem.open(path, "rb") as file:
            content = bytes(file.read(most + 1))
    _require_within(len(content), most, "bytes")
    return content


def _require_within(amount: int, most: int, unit: str) -> None:
    if amount > most:
        raise InputError(
            f"Its results are over the limit of {most:,} {unit}. Check that they are a site's."
        )


def _as_arrow(content: bytes) -> pa.Table:
    """Sizes are read from the footer, and text stays a dictionary until it is known to fit."""
    try:
        footer = pq.read_metadata(io.BytesIO(content))
        groups = [footer.row_group(at) for at in range(footer.num_row_groups)]
        _require_within(
            max(footer.num_rows, sum(group.num_rows for group in groups)), MOST_ROWS, "rows"
        )
        _require_within(footer.num_columns, MOST_COLUMNS, "columns")
        _require_within(
            sum(group.total_byte_size for group in groups), MOST_UNPACKED_BYTES, "bytes"
        )
        schema = footer.schema.to_arrow_schema()
        if any(pa.types.is_nested(field.type) for field in schema):
            raise InputError(_DAMAGED)
        with pq.ParquetFile(
            io.BytesIO(content), read_dictionary=schema.names, page_checksum_verification=True
        ) as parquet:
            table = parquet.read(use_threads=False)
        table.validate(full=True)
        sizes = map(_text_size, table.columns, table.column_names)
        _require_within(sum(sizes), MOST_UNPACKED_BYTES, "bytes")
        return table.cast(schema)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(_DAMAGED) from None


def _text_size(column: pa.ChunkedArray, name: str) -> int:
    size = 0
    if pa.types.is_dictionary(column.type):
        for chunk in column.chunks:
            longest = pc.max(pc.utf8_length(chunk.dictionary)).as_py() or 0
            if name not in _LISTS_OF_PLACES:
                # As JSON, the notes are longer than their text.
                most = MOST_CHARACTERS * (4 if name == "note_codes" else 1)
                _require_within(longest, most, "characters in a cell")
            size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    return size


def _manifest_in(table: pa.Table) -> bytes:
    metadata = table.schema.metadata or {}
    try:
        version = int(json.loads(metadata[STAMP_KEY])["format_version"])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(_DAMAGED) from None
    if version > FORMAT_VERSION:
        raise InputError("Its results are in a newer format. Upgrade prefect-depinf here.")
    if version < 2 or MANIFEST_KEY not in metadata:
        raise InputError(
            "Its results are from version 0.1, whose privacy rules were weaker. Have the site "
            "upgrade prefect-depinf, and run again."
        )
    _require_within(len(metadata[MANIFEST_KEY]), MOST_MANIFEST_BYTES, "bytes of settings")
    return bytes(metadata[MANIFEST_KEY])
