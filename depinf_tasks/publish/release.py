"""Everything that one run publishes, and its form as files."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from depinf_schemas.errors import StudyError
from depinf_schemas.manifest import FORMAT_VERSION, Manifest
from depinf_schemas.tables import Estimates, Findings, Revisions, as_table
from depinf_tasks.analysis.records import with_quoted
from depinf_tasks.text import as_csv_file

ESTIMATES = "estimates.parquet"
MANIFEST = "manifest.json"

Diagnostics = dict[str, Any]

_STAMP = b"depinf"


@dataclass(frozen=True, repr=False, eq=False)
class Release:
    """The results of every site and wave, as of one run."""

    manifest: Manifest
    estimates: pd.DataFrame
    findings: pd.DataFrame
    revisions: pd.DataFrame
    """What this run changed in estimates that were published before it."""
    diagnostics: dict[tuple[str, str], Diagnostics]
    """Aggregates about recruitment, by site and wave."""


def to_files(release: Release) -> dict[str, bytes]:
    """Validate the tables, and return the data files of the run's folder."""
    stamp = {"format_version": FORMAT_VERSION, "run_id": release.manifest.run_id}
    files = {}
    for name, model in (("estimates", Estimates), ("findings", Findings), ("revisions", Revisions)):
        rows = model.validate(getattr(release, name))
        table, content = pa.Table.from_pandas(rows, preserve_index=False), io.BytesIO()
        metadata = table.schema.metadata | {_STAMP: json.dumps(stamp)}
        pq.write_table(table.replace_schema_metadata(metadata), content)
        files[f"{name}.parquet"] = content.getvalue()
        files[f"{name}.csv"] = as_csv_file(rows)
    listed = [{"site": s, "wave": w, **found} for (s, w), found in release.diagnostics.items()]
    files["diagnostics.json"] = json.dumps(listed, allow_nan=False).encode()
    files[MANIFEST] = release.manifest.model_dump_json(indent=2).encode()
    return files


def run_id_of(estimates: bytes) -> str:
    """Which run an ``estimates.parquet`` belongs to."""
    try:
        stamp = json.loads(pq.read_schema(io.BytesIO(estimates)).metadata[_STAMP])
    except (pa.ArrowException, OSError, KeyError, TypeError):
        raise StudyError(
            f"The output's {ESTIMATES} is damaged, or was written by another program. Copy the one "
            "from the latest folder under runs/ over it, or choose another output."
        ) from None
    if stamp["format_version"] > FORMAT_VERSION:
        raise StudyError("These results are in a newer format. Upgrade prefect-depinf.")
    return str(stamp["run_id"])


def from_files(read: Callable[[str], bytes]) -> Release:
    """Open a run's folder, given what reads its files by name."""
    estimates = read(ESTIMATES)
    run_id_of(estimates)
    manifest = Manifest.model_validate_json(read(MANIFEST))
    rows = as_table(Estimates, pd.read_parquet(io.BytesIO(estimates)))
    return Release(
        manifest,
        # Format 1 left the reader to choose, by the rule that still holds for its methods.
        with_quoted(rows, "conservative") if manifest.format_version == 1 else rows,
        as_table(Findings, pd.read_parquet(io.BytesIO(read("findings.parquet")))),
        as_table(Revisions, pd.read_parquet(io.BytesIO(read("revisions.parquet")))),
        {(it.pop("site"), it.pop("wave")): it for it in json.loads(read("diagnostics.json"))},
    )
