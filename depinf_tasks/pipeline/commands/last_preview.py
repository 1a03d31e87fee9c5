"""A preview's results, kept beside it so that the next preview computes only what has changed.

They are what a run would publish for the study team, so nothing in them is about one person.
"""

import json
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from depinf_schemas.diagnostics import diagnostics_as_json, diagnostics_in
from depinf_schemas.manifest import Manifest
from depinf_schemas.tables import Estimates, Findings, Revisions, as_table
from depinf_tasks.common.version import product_version
from depinf_tasks.publish import Release
from depinf_tasks.results.table import records_in
from depinf_tasks.system.storage import storage_errors

_NAME = ".last-preview"
_KEY = b"depinf.preview"


def write(folder: Path, release: Release) -> None:
    rest = {
        "version": product_version(),
        "manifest": release.manifest.model_dump(mode="json"),
        "findings": records_in(release.findings),
        "diagnostics": diagnostics_as_json(release.recruitment).decode(),
    }
    table = pa.Table.from_pandas(release.estimates, preserve_index=False)
    table = table.replace_schema_metadata(table.schema.metadata | {_KEY: json.dumps(rest)})
    with suppress(OSError):  # The next preview is then slower, and no less right.
        pq.write_table(table, folder / _NAME, write_page_checksum=True)


def read(folder: Path) -> Release | None:
    """``None`` if there is none, or if it is damaged or from another version."""
    try:
        table = pq.ParquetFile(folder / _NAME, page_checksum_verification=True).read()
        rest = json.loads(table.schema.metadata[_KEY])
        if rest["version"] != product_version():
            return None
        return Release(
            Manifest.model_validate(rest["manifest"]),
            as_table(Estimates, table.to_pandas()),
            as_table(Findings, pd.DataFrame(rest["findings"])),
            as_table(Revisions, []),
            diagnostics_in(rest["diagnostics"]),
        )
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        return None


def remove(folder: Path) -> None:
    """An export must not leave the team's figures in the folder that is to be shared."""
    with storage_errors(f"remove {folder / _NAME}", "Name another folder."):
        if folder.is_dir():
            (folder / _NAME).unlink(missing_ok=True)
