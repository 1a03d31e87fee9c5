"""At a centre: from one site's delivery to outcomes, as if its files had been solved here."""

import hashlib
from dataclasses import dataclass, replace

import pandas as pd

from depinf_schemas.diagnostics import NO_DIAGNOSTICS
from depinf_schemas.errors import InputError
from depinf_schemas.findings import Finding, finding
from depinf_schemas.keys import Topic
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.notes import Note, NoteCode, note
from depinf_schemas.questions import Question
from depinf_schemas.study import Study
from depinf_schemas.tables import Estimates, as_table
from depinf_tasks.analysis.reuse import unit_of
from depinf_tasks.centre.delivery import Delivery, read_delivery
from depinf_tasks.centre.differences import ANOTHER_KIND, Differences
from depinf_tasks.common.text import on_one_line
from depinf_tasks.common.version import product_version
from depinf_tasks.disclosure.carried import carried_rows, is_shown, without_curves
from depinf_tasks.ingest.collector import under_policy
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.outcomes import Failed, Received, Solved, failed, now, state_of
from depinf_tasks.pipeline.steps import settings_hash
from depinf_tasks.results.row import Row
from depinf_tasks.results.stored_notes import note_columns
from depinf_tasks.results.table import findings_in, flagged, has_flag, rows_in
from depinf_tasks.system.storage import Credentials
from depinf_tasks.waves.definitions import definitions_of

_LONGEST_REASON = 1000


def receive(file: InputFile, study: Study, credentials: Credentials) -> Received | None:
    """``None`` if nothing has come."""
    if (delivery := read_delivery(file, credentials)) is None:
        return None
    # The centre's own floor may be higher than the site's, and decides which places are named.
    records = [record for record in delivery.manifest.site_waves if is_shown(record, study)]
    outcomes = [_Part(delivery, record, study, file.name).outcome() for record in records]
    manifest = delivery.manifest
    return Received(manifest.run_id, outcomes, manifest.withdrawn, manifest.accepted)


@dataclass(frozen=True, repr=False, eq=False)
class _Part:
    """One site-wave of a delivery."""

    delivery: Delivery
    theirs: SiteWaveRecord
    study: Study
    source: str

    def outcome(self) -> Solved | Failed:
        key = self.theirs.key
        if self.theirs.state == "failed":
            return failed(key, self.source, InputError(self._reason))
        differences = Differences(self.study, self.delivery.study, key)
        found = [finding("site_differs", detail=remark) for remark in self._remarks(differences)]
        try:
            judged = under_policy(found, self.study.findings, f"{self.source} ({', '.join(key)})")
        except InputError as error:
            return failed(key, self.source, error)
        rows, findings = self._rows(differences), (*judged, *self._their_findings())
        is_shown_as_it_is = self.theirs.min_group_size >= self.study.min_group_size
        sent = self.delivery.diagnostics if is_shown_as_it_is else {}
        plots = sent.get(key, NO_DIAGNOSTICS)
        record = self._record(rows)
        digest = hashlib.sha256(pd.util.hash_pandas_object(rows, index=False).to_numpy().tobytes())
        about = record.model_dump_json(exclude={"read_at", "site_run_id", "source"})
        digest.update(repr((findings, plots, about)).encode())
        record = record.model_copy(update={"input_sha256": digest.hexdigest()})
        people = self.theirs.counts.people_in_file
        return Solved(record, rows, findings, plots, people_in_file=people)

    @property
    def _reason(self) -> str:
        return f"At the site: {on_one_line(self.theirs.reason)[:_LONGEST_REASON]}"

    def _remarks(self, differences: Differences) -> list[str]:
        remarks = list(differences.remarks())
        if self.theirs.min_group_size < self.study.min_group_size:
            remarks.append("Its min_group_size is lower, so rows that are in doubt are left out.")
        if (
            self.theirs.progress
            and self.study.fieldwork
            and not self.study.is_recruiting(*self.theirs.key)
        ):
            remarks.append("It has not listed this wave as finished, so it is still in the field.")
        version = self.delivery.manifest.versions.get("prefect-depinf", "")
        if version != product_version():
            remarks.append(f"It ran version {version[:20]}, and is pooled all the same.")
        return [on_one_line(remark)[:_LONGEST_REASON] for remark in remarks]

    def _own(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["site"] == self.theirs.site) & (table["wave"] == self.theirs.wave)]

    def _rows(self, differences: Differences) -> pd.DataFrame:
        """Those that the centre asks for, under its privacy rules, with the unlike ones marked."""
        rows = carried_rows(self._own(self.delivery.rows), self.theirs, self.study.min_group_size)
        sent = rows_in(rows)
        reasons = [self._why_unlike(row, differences) for row in sent]
        is_asked = pd.Series([why is not None for why in reasons], rows.index, bool)
        is_unlike = pd.Series(list(map(bool, reasons)), rows.index, bool)
        was_unlike = has_flag(rows, "unlike")  # The site may itself be a centre.
        rows = flagged(flagged(rows, "outdated", False), "unlike", is_unlike | was_unlike)
        notes = [(*(why or ()), *row.notes) for why, row in zip(reasons, sent, strict=True)]
        rows = as_table(Estimates, rows.assign(**note_columns(notes))).set_axis(rows.index)
        is_wanted = rows["base_method"].isin(self.study.methods)
        kept = rows[is_asked & (is_wanted | (not is_wanted.any()))]
        return kept.assign(study="", run_id="").reset_index(drop=True)

    def _why_unlike(self, row: Row, differences: Differences) -> list[Note] | None:
        """Nothing if the row is as the centre would have it, and ``None`` if it is not wanted."""
        topic, is_step = row.topic, row.topic.part == "unconditional"
        asked, theirs = differences.questions.get(topic.question, (None, None))
        if not (asked and theirs) or not _is_asked(topic, asked, self.study):
            return None
        if keys := differences.unlike.get(unit_of(topic)):
            if ANOTHER_KIND in keys:
                return [note(NoteCode.SITE_ASKS_ANOTHER_KIND)]
            return [note(NoteCode.SITE_DIFFERS, keys=tuple(keys))]
        is_as_stated = is_step or row.definition == theirs.definition
        if not is_as_stated or row.level != self.delivery.study.level or "outdated" in row.flags:
            return [note(NoteCode.SITE_IS_BEHIND)]
        return []

    def _their_findings(self) -> list[Finding]:
        found = findings_in(self._own(self.delivery.findings))
        return [
            replace(theirs, message=on_one_line(theirs.message), detail=on_one_line(theirs.detail))
            for theirs in found
        ]

    def _record(self, rows: pd.DataFrame) -> SiteWaveRecord:
        theirs, study = self.theirs, self.study
        is_stale = theirs.state == "stale"
        fieldwork, progress = self.delivery.study.fieldwork, theirs.progress
        if progress and theirs.min_group_size < study.min_group_size:
            progress = without_curves(progress)
        used = {use.column for use in study.column_uses()}
        return SiteWaveRecord(
            site=theirs.site,
            wave=theirs.wave,
            state=state_of(rows, is_stale=is_stale),
            reason=self._reason if is_stale else "",
            source=self.source,
            content_sha256=theirs.content_sha256[:64],
            people_sha256=theirs.people_sha256[:64],
            settings_sha256=settings_hash(study, theirs.key),
            read_at=now(),
            summary=theirs.summary
            if theirs.counts.people >= study.min_group_size or progress
            else {},
            format_version=max(
                min(theirs.format_version, self.delivery.manifest.format_version), 2
            ),
            min_group_size=max(theirs.min_group_size, study.min_group_size),
            meanings=study.meanings(*theirs.key),
            titles={
                column: title[:200] for column, title in theirs.titles.items() if column in used
            },
            site_definitions=definitions_of(self.delivery.study, [theirs])[theirs.key],
            is_finished_at_site=theirs.is_finished_at_site
            or bool(fieldwork and fieldwork.is_finished(*theirs.key)),
            progress=progress,
            dates=theirs.dates,
            excluded=theirs.excluded,
            site_run_id=self.delivery.manifest.run_id,
        )


def _is_asked(topic: Topic, question: Question, study: Study) -> bool:
    if topic.part == "unconditional" and unit_of(topic) not in study.unconditional_steps:
        return False
    # A ratio brings the rows of its two groups with it.
    ratios = (pair for pair in question.comparisons if pair.contrast == "ratio")
    return topic.columns in ((), *question.groupings, *((pair.column,) for pair in ratios))
