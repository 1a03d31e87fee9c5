"""Everything that one run publishes, and its form as files."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from depinf_schemas.account import Account
from depinf_schemas.diagnostics import Diagnostics, diagnostics_as_json, diagnostics_in
from depinf_schemas.errors import StudyError
from depinf_schemas.manifest import FORMAT_VERSION, Manifest, SiteWaveRecord
from depinf_schemas.tables import Estimates, Findings, Revisions, as_table
from depinf_tasks.common.text import as_csv_file

ESTIMATES = "estimates.parquet"
MANIFEST = "manifest.json"


STAMP_KEY, MANIFEST_KEY = b"depinf", b"depinf.manifest"


@dataclass(frozen=True, repr=False, eq=False)
class Release:
    """The results of every site and wave, as of one run."""

    manifest: Manifest
    """What was read, with which settings, and each site-wave's state."""
    estimates: pd.DataFrame
    """The result rows. See docs/reference/columns.md."""
    findings: pd.DataFrame
    """What was found in the data, without row numbers."""
    revisions: pd.DataFrame
    """What this run changed in estimates that were published before it."""
    recruitment: dict[tuple[str, str], Diagnostics]
    """Aggregates about recruitment, by site and wave."""
    is_whole: bool = True
    """False if the run's folder is gone, and with it the findings, revisions and diagnostics."""
    is_unprotected: bool = False
    """Whether it was made for the owner of the files, with no group joined or withheld."""
    account: Account | None = None
    """From ``publish_study`` and ``run_study``: what that run did. It is not stored."""

    @property
    def diagnostics(self) -> dict[tuple[str, str], dict[str, Any]]:
        """``recruitment`` as plain dictionaries, for users' programs."""
        return {place: found.as_json() for place, found in self.recruitment.items()}


def empty_release(study: str) -> Release:
    """What there is before anything has been published."""
    manifest = Manifest(
        study=study,
        run_id="",
        previous_run_id=None,
        created=datetime.now(UTC),
        versions={},
        settings={},
        site_waves=[],
    )
    estimates, findings = as_table(Estimates, []), as_table(Findings, [])
    return Release(manifest, estimates, findings, as_table(Revisions, []), {})


def to_files(release: Release) -> dict[str, bytes]:
    """Validate the tables, and return the data files of the run's folder."""
    stamp = {"format_version": FORMAT_VERSION, "run_id": release.manifest.run_id}
    files = {}
    for name, model in (("estimates", Estimates), ("findings", Findings), ("revisions", Revisions)):
        rows = model.validate(getattr(release, name).copy(deep=False), inplace=True)
        table, content = pa.Table.from_pandas(rows, preserve_index=False), io.BytesIO()
        metadata = table.schema.metadata | {STAMP_KEY: json.dumps(stamp)}
        if model is Estimates:  # So that the results can be built on if the run's folder is lost.
            metadata[MANIFEST_KEY] = release.manifest.model_dump_json()
        # With checksums, a centre can tell a copy that was damaged on its way.
        pq.write_table(table.replace_schema_metadata(metadata), content, write_page_checksum=True)
        files[f"{name}.parquet"] = content.getvalue()
        files[f"{name}.csv"] = as_csv_file(rows)
    files["diagnostics.json"] = diagnostics_as_json(release.recruitment)
    files[MANIFEST] = release.manifest.model_dump_json(indent=2).encode()
    return files


def run_id_of(estimates: bytes) -> str:
    """Which run an ``estimates.parquet`` belongs to."""
    try:
        stamp = json.loads(pq.read_schema(io.BytesIO(estimates)).metadata[STAMP_KEY])
    except (pa.ArrowException, OSError, KeyError, TypeError):
        raise StudyError(
            f"The output's {ESTIMATES} is damaged, or was written by another program. Copy the one "
            "from the latest folder under runs/ over it, or choose another output."
        ) from None
    if stamp["format_version"] > FORMAT_VERSION:
        raise StudyError("These results are in a newer format. Upgrade prefect-depinf.")
    return str(stamp["run_id"])


def from_files(read: Callable[[str], bytes | None]) -> Release | None:
    """Open a run's folder, given what reads its files by name. ``None`` if it is not whole."""
    names = (MANIFEST, ESTIMATES, "findings.parquet", "revisions.parquet", "diagnostics.json")
    manifest, estimates, findings, revisions, diagnostics = (read(name) or b"" for name in names)
    try:
        release = Release(
            Manifest.model_validate_json(manifest),
            _table(Estimates, estimates),
            _table(Findings, findings),
            _table(Revisions, revisions),
            diagnostics_in(diagnostics),
        )
    except (ValueError, pa.ArrowException):
        return None
    run_id_of(estimates)
    return release


def from_estimates_alone(estimates: bytes) -> Release:
    """What can be saved of a run whose folder is gone. Every site-wave is due to be made again."""
    rows, metadata = _table(Estimates, estimates), pq.read_schema(io.BytesIO(estimates)).metadata
    if MANIFEST_KEY in metadata:
        manifest = Manifest.model_validate_json(metadata[MANIFEST_KEY])
    else:
        manifest = _format_1_manifest(rows, run_id_of(estimates))
    records = [record.model_copy(update={"settings_sha256": ""}) for record in manifest.site_waves]
    return Release(
        manifest.model_copy(update={"site_waves": records}),
        rows,
        as_table(Findings, []),
        as_table(Revisions, []),
        {},
        is_whole=False,
    )


def standing_in(estimates: bytes) -> tuple[Manifest, pd.DataFrame] | None:
    """The manifest and the provisional rows. ``None`` if the file needs a migration first."""
    run_id_of(estimates)
    metadata = pq.read_schema(io.BytesIO(estimates)).metadata
    if json.loads(metadata[STAMP_KEY])["format_version"] < FORMAT_VERSION:
        return None
    table = pq.ParquetFile(io.BytesIO(estimates)).read()
    rows = table.filter(pc.equal(table["scope"], "provisional")).to_pandas()
    return Manifest.model_validate_json(metadata[MANIFEST_KEY]), as_table(Estimates, rows)


def _format_1_manifest(rows: pd.DataFrame, run_id: str) -> Manifest:
    long_ago, records = datetime.fromtimestamp(0, UTC), []
    for (site, wave), own in rows[rows["scope"] == "site_wave"].groupby(["site", "wave"]):
        people = int((own["n"] + own["missing"]).fillna(0).max())
        known = {
            "site": site,
            "wave": wave,
            "run_id": own["run_id"].iloc[0],
            "summary": {"people": people},
        }
        records.append(
            SiteWaveRecord.model_validate(
                known | {"state": "current", "source": "the input", "read_at": long_ago}
            )
        )
    return Manifest(
        format_version=1,
        study=next(iter(rows["study"]), ""),
        run_id=run_id,
        previous_run_id=None,
        created=long_ago,
        versions={},
        settings={},
        site_waves=records,
    )


def _table(model: type[Estimates | Findings | Revisions], content: bytes) -> pd.DataFrame:
    return as_table(model, pd.read_parquet(io.BytesIO(content)))
