"""Read one file, and solve one site-wave. These run in worker processes."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

from depinf_schemas.keys import Place
from depinf_schemas.manifest import FORMAT_VERSION, SiteWaveRecord
from depinf_schemas.reading import Join
from depinf_schemas.study import Study
from depinf_tasks.analysis.reuse import Earlier
from depinf_tasks.common.version import product_version
from depinf_tasks.disclosure.places import nameable_site_waves
from depinf_tasks.disclosure.snapshot import snapshot_of
from depinf_tasks.graph import Survey, assemble
from depinf_tasks.ingest import Table
from depinf_tasks.ingest.collector import naming
from depinf_tasks.ingest.formats.frame import open_frame
from depinf_tasks.ingest.inbox import InputFile, filled
from depinf_tasks.ingest.snapshot import input_hash, input_stamp, steady_copy, with_absent_joins
from depinf_tasks.ingest.source import Source
from depinf_tasks.ingest.table import JoinedFile, middle_half
from depinf_tasks.pipeline.outcomes import Solved, now, state_of
from depinf_tasks.pipeline.site_wave import aggregates_of, of_the_whole_site, planned
from depinf_tasks.prepare import read_tables
from depinf_tasks.system.storage import Credentials
from depinf_tasks.waves.in_the_field import may_be_in_the_field

# The findings of a joined file that is missing or behind.
LATE_RESULTS = ("join_missing", "join_unmatched")


@dataclass(frozen=True, repr=False, eq=False)
class Ingested:
    """One site-wave's people, and where they came from."""

    record: SiteWaveRecord
    table: Table

    def __len__(self) -> int:
        return len(self.table.rows)


@dataclass(frozen=True, repr=False, eq=False)
class Assembled:
    """One site-wave's people with their graph's constraints, and where they came from."""

    record: SiteWaveRecord
    survey: Survey


def settings_hash(study: Study, key: Place) -> str:
    """Rows are reused only under the same settings, and by the same version."""
    return hashlib.sha256(f"{study.settings_hash(*key)}{product_version()}".encode()).hexdigest()


def read_file(
    file: InputFile, study: Study, credentials: Credentials, *, in_detail: bool = False
) -> list[Ingested]:
    read_at, file = now(), with_absent_joins(file, credentials)
    with steady_copy(file, credentials) as local:
        file_hash = input_hash(local) if file.is_only_files else ""
        stamp = file_hash and input_stamp(file, credentials)
        tables = read_tables(
            _opened(local, study, credentials),
            study,
            study.column_uses(),
            site=file.site,
            wave=file.wave,
            edges=Path(local.edges) if local.edges else None,
            edge_settings=study.edge_settings,
            joins=[
                _joined(*both, file, study, credentials)
                for both in zip(study.joins, local.joins, strict=True)
            ],
            name=file.name,
            others=file.places,
            in_detail=in_detail,
        )
    return [
        Ingested(
            SiteWaveRecord(
                site=table.site,
                wave=table.wave,
                state="current",
                source=file.name,
                input_sha256=file_hash,
                input_stamp=stamp,
                # A database, or a task upstream, may give the same rows in another order.
                content_sha256=(table if file.url else table.in_id_order()).content_hash(),
                people_sha256=table.people_hash,
                settings_sha256=settings_hash(study, (table.site, table.wave)),
                read_at=read_at,
                format_version=FORMAT_VERSION,
                min_group_size=study.min_group_size,
                meanings=study.meanings(table.site, table.wave),
                titles=dict(table.titles),
                excluded=dict(table.reasons_excluded),
                dates=middle_half(table.days),
            ),
            _with_allowances(table, study),
        )
        for table in nameable_site_waves(tables, study)
    ]


def _with_allowances(table: Table, study: Study) -> Table:
    """Some errors are only to be expected in the field, where they become warnings."""
    allowed = set(LATE_RESULTS) if may_be_in_the_field(study, table.site, table.wave) else set()
    if study.is_recruiting(table.site, table.wave):
        allowed.add("positive_not_found")  # The first few people may all be negative.
    findings = (
        replace(found, severity="warning") if found.name in allowed else found
        for found in table.findings
    )
    return replace(table, findings=tuple(findings))


def _joined(
    join: Join, url: str, file: InputFile, study: Study, credentials: Credentials
) -> Path | Source | JoinedFile:
    if url in file.absent:
        return JoinedFile(filled(join.name, file), is_missing=True)
    return Path(url) if url else _queried(study.connection_of(join), join.query, file, credentials)


def _opened(file: InputFile, study: Study, credentials: Credentials) -> Path | Source:
    if file.frame is not None:
        with naming(file.name):
            return open_frame(file.frame)
    if file.url or not study.source:
        return Path(file.url)
    return _queried(study.source.connection, study.source.query, file, credentials)


def _queried(connection: str, query: str, file: InputFile, credentials: Credentials) -> Source:
    from depinf_tasks.ingest.query import open_query  # SQLAlchemy is slow to import.

    with naming(file.name):
        return open_query(connection, query, {"site": file.site, "wave": file.wave}, credentials)


def assemble_graph(ingested: Ingested) -> Assembled:
    return Assembled(ingested.record, assemble(ingested.table))


def solve_site_wave(
    site_wave: Ingested | Assembled, study: Study, earlier: Earlier | None = None
) -> Solved:
    assembled = assemble_graph(site_wave) if isinstance(site_wave, Ingested) else site_wave
    plan, place, snapshot = planned(assembled.survey, study), assembled.record.key, None
    if may_be_in_the_field(study, *place):
        is_for_some = "not_joined" in study.findings.accept
        snapshot = snapshot_of(
            plan.cells, plan.planner, plan.findings, only_some_have_results=is_for_some
        )
    shown = aggregates_of(of_the_whole_site(plan) if study.is_recruiting(*place) else plan, earlier)
    state = state_of(shown.rows)
    found = {"state": state, "summary": shown.counts.as_summary(), "digests": shown.digests}
    record = assembled.record.model_copy(update=found)
    people = assembled.survey.counts.people_in_file
    return Solved(record, shown.rows, shown.findings, shown.diagnostics, snapshot, people)
