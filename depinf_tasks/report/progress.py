"""How the site-waves in the field are going, as tables. The report and the terminal share them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import pandas as pd

from depinf_schemas.fieldwork import JoinedResults, Progress
from depinf_schemas.keys import Place, Topic
from depinf_schemas.kinds import KINDS
from depinf_schemas.manifest import Manifest, SiteWaveRecord
from depinf_schemas.notes import NoteCode
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Question
from depinf_schemas.tables import DEFAULT_SITE, DEFAULT_WAVE
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.language import day_in_figures, say
from depinf_tasks.planning import outlook
from depinf_tasks.report import cells as cell
from depinf_tasks.report.columns import CASES_OF_PEOPLE, INDICATOR, SITE, WAVE, ReportColumn
from depinf_tasks.report.layout import CellValue, Line, ReportTable, known
from depinf_tasks.results.names import Names
from depinf_tasks.results.numbers import interval, percentage
from depinf_tasks.results.row import Row
from depinf_tasks.results.table import rows_in
from depinf_tasks.results.wording import notes_in_words, own_notes

_MOST_EMPTY_WEEKS = 4
_ENROLMENT = [
    ReportColumn("enrolled", Phrase("Enrolled")),
    ReportColumn("target", Phrase("Target")),
    ReportColumn("of_the_target", Phrase("Of the target")),
    ReportColumn("last_day", Phrase("Last enrolled")),
    ReportColumn("pace", Phrase("People a week")),
    ReportColumn("outlook", Phrase("Target expected")),
]
_SCREENED, _EXCLUDED = (
    ReportColumn("screened", Phrase("Screened")),
    ReportColumn("excluded", Phrase("Excluded")),
)
_CHAINS = [
    ReportColumn("coupons_issued", Phrase("Coupons issued")),
    ReportColumn("coupons_returned", Phrase("Returned")),
    ReportColumn("coupons_outstanding", Phrase("Outstanding")),
    ReportColumn("seeds", Phrase("Seeds")),
    ReportColumn("idle_seeds", Phrase("Seeds with no recruit")),
    ReportColumn("active_chains", Phrase("Active chains")),
    ReportColumn("depth", Phrase("Longest chain")),
    ReportColumn("largest_tree", Phrase("Largest tree")),
]
_WEEK = ReportColumn("week", Phrase("Week from"))
_FILE = ReportColumn("file", Phrase("File"))
_AWAITED = ReportColumn("awaited", Phrase("Results awaited"))
_CHECK, _NOT_MET = ReportColumn("check", Phrase("Check")), ReportColumn("not_met", Phrase("People"))
_BLANK = ReportColumn("blank", Phrase("Blank"))
_AS_OF = ReportColumn("as_of", Phrase("As of"))
_AT_THE_TARGET = ReportColumn("at_the_target", Phrase("Interval to expect at the target"))

_ABOUT_THE_PACE = Phrase(
    "The pace is that of the two weeks up to the last enrolment, and needs a week of them. A site "
    "has stalled if it has enrolled nobody for over {days} days."
)
FIRST_REASON = Phrase("Someone who was excluded is counted under the first reason that applies.")
_WITHOUT_DATES = Phrase("Where the study has no date column, the days are those of the runs.")
_ABOUT_THE_CHAINS = Phrase(
    "A chain is active if it gained a recruit in the two weeks up to the last enrolment, so that "
    "needs dates. The largest tree is a share of all who are enrolled."
)
_NOT_COUNTED = Phrase(
    "Who has a result there depends on an answer, so a daily count would give that answer away. "
    "See the blanks under the key results."
)
_NO_FORECAST = Phrase(
    "The interval to expect is given for a percentage, from {people} people on. It supposes that "
    "the estimate stays as it is."
)


class InTheField(NamedTuple):
    record: SiteWaveRecord
    progress: Progress

    @property
    def people(self) -> int:
        return self.record.counts.people


class FieldTables:
    """As they stand ``today``, from a release's manifest and its provisional rows."""

    def __init__(self, manifest: Manifest, estimates: pd.DataFrame, today: date) -> None:
        self.study, self._today = manifest.study_settings(), today
        self.names = Names(self.study, manifest.titles)
        records = sorted(manifest.site_waves, key=lambda record: natural_key(record.site))
        self.places = [InTheField(record, record.progress) for record in records if record.progress]
        self.questions: Sequence[Question] = self.study.key_results or self.study.indicators
        self._rows: defaultdict[tuple[Place, str], list[Row]] = defaultdict(list)
        is_shown = estimates["question"].isin([question.name for question in self.questions])
        for row in rows_in(estimates[is_shown & (estimates["scope"] == "provisional")]):
            if not row.topic.part:
                self._rows[row.key.place, row.topic.question].append(row)

    def tables(self, most_weeks: int | None = None) -> list[ReportTable]:
        tables = [
            self._enrolment(),
            self._key_results(),
            self._laboratory(),
            self._checks(),
            self._chains(),
            self._screening(),
            self._weeks(most_weeks),
        ]
        return [table for table in tables if table.lines]

    def name_of(self, place: InTheField) -> str:
        has_one_wave = len({other.record.wave for other in self.places}) == 1
        site = self.names.site(place.record.site)
        return site if has_one_wave else f"{site}, {place.record.wave}"

    def unit_of(self, question: Question) -> str:
        rows = (row for place in self.places for row in self._rows[place.record.key, question.name])
        return next((row.unit for row in rows if row.has_numbers), "plain")

    def _labels(self, place: InTheField) -> dict[str, CellValue]:
        site, wave = place.record.key
        return {
            SITE.id: "" if site == DEFAULT_SITE else self.names.site(site),
            WAVE.id: "" if wave == DEFAULT_WAVE else wave,
        }

    def _enrolment(self) -> ReportTable:
        lines = []
        for place in self.places:
            enrolment, target = place.progress.enrolment, place.progress.target
            cells: dict[str, CellValue] = {
                "enrolled": known(place.people, "count"),
                "target": known(target, "count"),
                "of_the_target": known(target and place.people / target, "percent"),
                "last_day": day_in_figures(enrolment.last_day),
                "pace": known(enrolment.pace, "count" if (enrolment.pace or 0) >= 10 else "answer"),
                "outlook": _outlook(place, self._today),
            }
            lines.append(Line(self._labels(place) | cells))
        has_dates = all(place.progress.enrolment.weeks for place in self.places)
        note = say(_ABOUT_THE_PACE, days=outlook.DAYS_TO_A_STALL)
        note = note if has_dates else f"{note} {say(_WITHOUT_DATES)}"
        return ReportTable(say("Enrolment"), [SITE, WAVE], _ENROLMENT, lines, note=note)

    def _weeks(self, most: int | None) -> ReportTable:
        dated = [place for place in self.places if place.progress.enrolment.weeks]
        columns = [ReportColumn(f"at:{at}", self.name_of(place)) for at, place in enumerate(dated)]
        counts = [weeks_up_to(self._today, place) for place in dated]
        lines = [
            Line(
                {_WEEK.id: day_in_figures(monday)}
                | {
                    column.id: known(own.get(monday), "count")
                    for column, own in zip(columns, counts, strict=True)
                }
            )
            for monday in sorted({monday for own in counts for monday in own}, reverse=True)
        ]
        return ReportTable(say("Enrolled each week"), [_WEEK], columns, lines[:most])

    def _screening(self) -> ReportTable:
        lines = []
        for place in self.places:
            if (excluded := place.record.counts.excluded) is not None:
                cells = {
                    _SCREENED.id: known(place.people + excluded, "count"),
                    _EXCLUDED.id: known(excluded, "count"),
                }
                lines.append(Line(self._labels(place) | cells | reason_cells(place.record)))
        reasons = reason_columns([place.record for place in self.places])
        note = say(FIRST_REASON) if reasons else ""
        figures = [_SCREENED, _EXCLUDED, *reasons]
        return ReportTable(say("Screening"), [SITE, WAVE], figures, lines, note=note)

    def _chains(self) -> ReportTable:
        lines = []
        for place in self.places:
            counts, enrolment = place.record.counts, place.progress.enrolment
            if counts.seeds is None:
                continue
            found = counts._asdict() | dict(enrolment)
            if counts.coupons_issued is not None:
                found["coupons_outstanding"] = counts.coupons_issued - (
                    counts.coupons_returned or 0
                )
            cells = {column.id: known(found.get(column.id), "count") for column in _CHAINS}
            largest = enrolment.largest_tree
            cells["largest_tree"] = known(largest and largest / max(place.people, 1), "percent")
            lines.append(Line(self._labels(place) | cells))
        title = say("Coupons and chains")
        return ReportTable(title, [SITE, WAVE], _CHAINS, lines, note=say(_ABOUT_THE_CHAINS))

    def _laboratory(self) -> ReportTable:
        lines = [
            Line(
                self._labels(place) | {_FILE.id: _named(file, place), _AWAITED.id: _awaited(file)},
                note=say(_NOT_COUNTED) if file.awaited is None and not file.is_missing else "",
            )
            for place in self.places
            for file in place.progress.joins
        ]
        return ReportTable(say("Joined files"), [SITE, WAVE, _FILE], [_AWAITED], lines)

    def _checks(self) -> ReportTable:
        lines = [
            Line(self._labels(place) | {_CHECK.id: name, _NOT_MET.id: known(people, "count")})
            for place in self.places
            for name, people in place.progress.checks_not_met.items()
        ]
        note = say(
            "They are counted again when {people} more people have been enrolled. Whoever holds "
            "the files gets today's rows from depinf check.",
            people=max(self.study.min_group_size, 1),
        )
        return ReportTable(
            say("Checks not met"), [SITE, WAVE, _CHECK], [_NOT_MET], lines, note=note
        )

    def _key_results(self) -> ReportTable:
        level = say("{level} CI", level=percentage(self.study.level))
        so_far = ReportColumn("so_far", Phrase("Provisional"), level)
        lines = [
            line
            for question in self.questions
            for place in self.places
            for line in self._lines_of(question, place, so_far)
        ]
        note = say(
            "A figure is refreshed only when {people} more people have answered, so that two days' "
            "figures give away nobody's answer. Its counts are of that day too.",
            people=max(self.study.min_group_size, 1),
        )
        if any(place.progress.target for place in self.places):
            note += f" {say(_NO_FORECAST, people=outlook.FEWEST_FOR_A_FORECAST)}"
        figures = [CASES_OF_PEOPLE, _BLANK, so_far, _AS_OF, _AT_THE_TARGET]
        labels = [INDICATOR, SITE, WAVE]
        return ReportTable(say("Key results so far"), labels, figures, lines, note=note)

    def _lines_of(
        self, question: Question, place: InTheField, so_far: ReportColumn
    ) -> Iterator[Line]:
        rows = self._rows[place.record.key, question.name]
        steps, target = place.progress.figures.get(question.name), place.progress.target
        for row in (row for row in rows if row.quoted):
            cells = self._labels(place) | {
                INDICATOR.id: self._title(question, row),
                CASES_OF_PEOPLE.id: cell.fraction(row),
                _BLANK.id: known(row.missing, "count"),
                so_far.id: cell.with_limits(row),
                _AS_OF.id: day_in_figures(steps.day) if steps else "",
            }
            alike = [other for other in rows if other.topic == row.topic]
            if steps and target and (span := outlook.interval_at(target, alike, steps.people)):
                cells[_AT_THE_TARGET.id] = interval(*span, row.unit).limits
            notes = [one for one in own_notes(row) if one.code is not NoteCode.PROVISIONAL]
            causes = (row.why_wide,) if row.why_wide else ()
            yield Line(cells, row.flags, notes_in_words(notes), causes=causes)

    def _title(self, question: Question, row: Row) -> str:
        if row.topic != Topic(question.name):
            return self.names.indicator(row.named)
        title, measure = self.names.title(question.name), say(KINDS[row.kind].measure)
        if measure and measure not in title.casefold():
            title += f", {measure}"
        return self.names.with_denominator(title, question)


def reason_columns(records: Sequence[SiteWaveRecord]) -> list[ReportColumn]:
    reasons = dict.fromkeys(reason for record in records for reason in record.excluded)
    return [ReportColumn(f"excluded:{reason}", reason) for reason in reasons]


def reason_cells(record: SiteWaveRecord) -> dict[str, CellValue]:
    return {
        f"excluded:{reason}": known(count, "count") for reason, count in record.excluded.items()
    }


def weeks_up_to(today: date, place: InTheField) -> dict[date, int]:
    """By its Monday. A week with nobody counts too, though only a few of them after the last."""
    weeks = place.progress.enrolment.weeks
    first, last = min(weeks), max(weeks)
    end = max(last, min(today, last + timedelta(weeks=_MOST_EMPTY_WEEKS)))
    mondays = (first + timedelta(weeks=at) for at in range((end - first).days // 7 + 1))
    return {monday: weeks.get(monday, 0) for monday in mondays}


def _outlook(place: InTheField, today: date) -> str:
    enrolment, target = place.progress.enrolment, place.progress.target
    if target is not None and place.people >= target:
        return say("Reached")
    if outlook.is_stalled(enrolment, today):
        return say("Stalled")
    if target is None:
        return ""
    day = outlook.day_of_the_target(enrolment, target - place.people)
    return day_in_figures(day) or say("Too soon to say")


def _named(file: JoinedResults, place: InTheField) -> str:
    return file.name.replace("{site}", place.record.site).replace("{wave}", place.record.wave)


def _awaited(file: JoinedResults) -> CellValue:
    if file.is_missing:
        return say("All: it has not come")
    return say("Not counted") if file.awaited is None else known(file.awaited, "count")
