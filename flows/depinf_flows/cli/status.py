"""``depinf status``: where a study stands, from its published results alone."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime

import pandas as pd

from depinf_flows.cli.before_prefect import credentials_for
from depinf_flows.cli.display import as_text, in_columns, wrapped
from depinf_flows.study_files import unscheduled_study_at
from depinf_schemas.account import Account, SiteWaveAccount
from depinf_schemas.flags import warnings_in
from depinf_schemas.manifest import Manifest, SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.common.text import listed
from depinf_tasks.publish.runs import read_standing, report_of
from depinf_tasks.report.layout import Line, ReportTable
from depinf_tasks.report.progress import FieldTables
from depinf_tasks.waves.timeline import timeline_of

_MOST_WEEKS = 4


def main(args: Namespace) -> Account:
    study = unscheduled_study_at(args.study)
    manifest, provisional = read_standing(study.output, credentials_for(study))
    now = datetime.now(UTC)
    parts = [_last_run(manifest, now), _states(manifest), *_troubles(manifest, study)]
    if any(record.progress for record in manifest.site_waves):
        parts += map(_printed, FieldTables(manifest, provisional, now.date()).tables(_MOST_WEEKS))
    print(*parts, sep="\n\n")
    return Account(
        command="status",
        study=manifest.study,
        run_id=manifest.run_id,
        report=report_of(study.output, manifest.run_id),
        site_waves=[*map(SiteWaveAccount.of, manifest.site_waves)],
    )


def _last_run(manifest: Manifest, now: datetime) -> str:
    """A run that finds nothing new publishes nothing, so it leaves no trace in the results."""
    days = (now.date() - manifest.created.date()).days
    ago = {0: "today", 1: "yesterday"}.get(
        days, f"{days} days ago" if days > 0 else "in the future"
    )
    states = Counter(map(_stage, manifest.site_waves))
    counted = listed([f"{count} {stage}" for stage, count in states.items()])
    return wrapped(
        f"{manifest.study}: last published {ago}, at {manifest.created:%Y-%m-%d %H:%M} UTC, by run "
        f"{manifest.run_id}. Site-waves: {counted or 'none'}."
    )


def _stage(record: SiteWaveRecord) -> str:
    if record.state == "failed":
        return "failed"
    return "in the field" if record.progress else "finished"


def _states(manifest: Manifest) -> str:
    timeline = timeline_of(manifest.study_settings(), manifest.site_waves)
    records = sorted(
        manifest.site_waves,
        key=lambda record: (natural_key(record.site), timeline.key(record.wave)),
    )
    lines = [
        {
            "site": record.site,
            "wave": record.wave,
            "people": record.counts.people or None,
            "state": record.state,
            "fieldwork": "" if record.state == "failed" else _stage(record),
            "read": f"{record.read_at:%Y-%m-%d %H:%M}",
        }
        for record in records
    ]
    return as_text(pd.DataFrame(lines).astype({"people": "Int64"})) if lines else ""


def _troubles(manifest: Manifest, study: Study) -> Iterator[str]:
    for record in manifest.site_waves:
        place = " ".join(record.key)
        if record.reason:
            yield wrapped(f"{place} ({record.state}): {record.reason}")
        if record.progress and study.fieldwork and not study.is_recruiting(*record.key):
            yield wrapped(f"{place} is listed as finished, and closes when a run next reads it.")
        elif record.progress and not record.progress.is_stated:
            yield wrapped(
                f"{place} is taken as in the field, since it has under a third of the people of "
                "its wave before. A [fieldwork] table settles that."
            )


def _printed(whole: ReportTable) -> str:
    table = whole.seen_in("page")
    columns = [*table.labels, *table.figures]
    notes = list(dict.fromkeys(line.note for line in table.lines if line.note))

    def remarks(line: Line) -> str:
        flags = warnings_in(line.flags)
        mark = [f"[{notes.index(line.note) + 1}]"] if line.note else []
        return ", ".join([*(flag.replace("_", " ") for flag in flags), *mark])

    headings = [*(column.full_heading for column in columns), ""]
    lines = [
        [*(str(line.cells.get(column.id, "")) for column in columns), remarks(line)]
        for line in table.lines
    ]
    is_number = [*(column in table.figures for column in columns), False]
    footnotes = filter(None, [table.note, *(f"[{at}] {note}" for at, note in enumerate(notes, 1))])
    printed = in_columns([headings, *lines], is_number)
    return "\n".join([wrapped(table.title), printed, *map(wrapped, footnotes)])
