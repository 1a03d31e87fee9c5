"""Table 1: who took part, with the sites or the groups of one column side by side."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal, NamedTuple

from depinf_schemas.flags import Trait, flags_with
from depinf_schemas.keys import QUARTILES, Level, Topic
from depinf_schemas.kinds import KINDS
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Indicator
from depinf_schemas.tables import POOLED
from depinf_tasks.combine.spelling import Spellings
from depinf_tasks.language import say
from depinf_tasks.report import cells as cell
from depinf_tasks.report.chapters.indicators import main_rows
from depinf_tasks.report.columns import CRUDE, INDICATOR, SITE, WAVE, WEIGHTED, P, ReportColumn
from depinf_tasks.report.layout import CellValue, Chapter, Line, ReportTable, known, split_for_paper
from depinf_tasks.report.order import in_order
from depinf_tasks.report.results import Results
from depinf_tasks.results.names import headed, qualified
from depinf_tasks.results.numbers import Limits, WithLimits, quartiles
from depinf_tasks.results.row import Row

_TITLE = Phrase("Sample characteristics")
# A page has room for this many groups with their intervals, or for this many without.
_MOST_WITH_INTERVALS, _MOST_WITHOUT = 3, 6
_CHARACTERISTIC = ReportColumn("characteristic", Phrase("Characteristic"))
_NO_ROW = "\N{EN DASH}"
_ABOUT_INTERVALS = flags_with(Trait.OF_THE_INTERVAL)


class _Group(NamedTuple):
    """The people whom one block of columns describes."""

    heading: str
    site: str
    subgroup: tuple[Level, ...] = ()

    def id_of(self, part: Literal["n", "crude", "estimate"]) -> str:
        return f"{self.site}:{self.subgroup}:{part}"


class Characteristics:
    def __init__(self, results: Results) -> None:
        self._results, study = results, results.study
        own = {
            indicator.name: results.latest(indicator, "indicators")
            for indicator in study.characteristics
        }
        seen = [(row.topic, row.key.place) for rows in own.values() for row in rows]
        self._usual = Spellings(seen, study).usual
        self._rows = {
            (row.site, self._usual(row.named)): row for rows in own.values() for row in rows
        }
        self._ordered = {
            indicator.name: in_order(indicator, own[indicator.name], results)
            for indicator in study.characteristics
        }
        self._by = study.characteristics_by or self._only_sites_first_column()
        self._questions = study.characteristics
        self._groups = self._by_column() if self._by else self._by_site()
        is_weighted = all(question.weights for question in self._questions)
        self._estimate = WEIGHTED.words if is_weighted else Phrase("Estimate")

    def chapter(self) -> Chapter:
        if not (self._questions and self._rows):
            return Chapter(say(_TITLE), [])
        whole = self._table(self._groups, has_intervals=True)
        if len(self._groups) <= _MOST_WITH_INTERVALS:
            return Chapter(say(_TITLE), [whole])
        briefly = partial(self._table, has_intervals=False)
        return Chapter(say(_TITLE), split_for_paper(whole, self._groups, _MOST_WITHOUT, briefly))

    def shown_in_full(self) -> list[str]:
        """The questions whose every figure and interval is in the table."""
        if len(self._groups) > _MOST_WITH_INTERVALS or self._results.study.report.beside:
            return []
        shown = {(group.site, group.subgroup) for group in self._groups}
        return [
            question.name
            for question in self._questions
            if all(
                (row.site, self._usual(row.named).subgroup) in shown
                and not (row.topic.subgroup and row.named.named_answer)
                for row in self._ordered[question.name]
            )
        ]

    def _only_sites_first_column(self) -> str | None:
        """With one site, the first column that splits a characteristic is taken as chosen."""
        questions = self._results.study.characteristics
        columns = (by[0] for question in questions for by in question.by if len(by) == 1)
        return next(columns, None) if len(self._results.sites) == 1 else None

    def _by_site(self) -> list[_Group]:
        sites = self._results.site_headings
        return [
            _Group(name if len(sites) > 1 else say("All"), site) for site, name in sites.items()
        ]

    def _by_column(self) -> list[_Group]:
        """Of all sites together, if they are pooled."""
        sites, groups = self._results.site_headings, []
        sites = {POOLED: sites[POOLED]} if POOLED in sites else sites
        rows = [row for question in self._questions for row in self._ordered[question.name]]
        for site, name in sites.items():
            prefix = f"{name}, " if len(sites) > 1 else ""
            own = (
                row.named for row in rows if row.site == site and row.topic.columns == (self._by,)
            )
            subgroups = dict.fromkeys(self._usual(topic).subgroup for topic in own)
            labels = [self._results.names.level(level) for (level,) in subgroups]
            if len({*labels, say("All")}) <= len(labels):
                labels = [
                    qualified(level, level._replace(is_joined=False).label)
                    for (level,) in subgroups
                ]
            groups.append(_Group(prefix + say("All"), site))
            groups += [
                _Group(prefix + label, site, own)
                for label, own in zip(labels, subgroups, strict=True)
            ]
        return groups

    def _table(self, groups: Sequence[_Group], *, has_intervals: bool) -> ReportTable:
        results = self._results
        sizes = {group.id_of("n"): self._size(group) for group in groups}
        lines = [Line({_CHARACTERISTIC.id: say("Participants"), **sizes})]
        for question in self._questions:
            lines += self._lines(question, groups)
        if not has_intervals:
            lines = list(map(_without_intervals, lines))
        title = say(_TITLE)
        if self._by:
            title = say(
                "Sample characteristics, by {column}", column=results.names.column(self._by)
            )
        places = [results.place((group.site, results.latest_wave[group.site])) for group in groups]
        for part in (SITE, WAVE):
            if len(names := {place[part.id] for place in places}) == 1 and (name := names.pop()):
                title += f", {name}"
        note = " ".join(self._notes(groups, lines, has_intervals=has_intervals))
        figures = [column for group in groups for column in self._columns(group, has_intervals)]
        return ReportTable(title, [INDICATOR, _CHARACTERISTIC], [*figures, P], lines, note=note)

    def _columns(self, group: _Group, has_intervals: bool) -> Iterator[ReportColumn]:
        interval = self._results.interval if has_intervals else ""
        columns = [
            ReportColumn(group.id_of("n"), "n"),
            *([ReportColumn(group.id_of("crude"), CRUDE.words)] if has_intervals else []),
            ReportColumn(group.id_of("estimate"), self._estimate, interval),
        ]
        for column in columns:
            yield column._replace(
                group=group.heading, in_sheet=headed(group.heading, column.heading)
            )

    def _notes(
        self, groups: Sequence[_Group], lines: Sequence[Line], *, has_intervals: bool
    ) -> Iterator[str]:
        yield say("Percentages are of those who answered.")
        if len(self._groups) > 1 and any(line.flags for line in lines):
            yield say("A mark is for at least one figure in its line.")
        if self._by and any((self._by,) not in question.by for question in self._questions):
            yield say("Where the groups are blank, the study did not estimate by group.")
        if not has_intervals:
            yield say("The tables of single indicators give the intervals.")
        if has_intervals and self._has_an_open_median(groups):
            yield say(
                "A median's limit is given as 0 or ∞ if it is among the most extreme answers."
            )
        if any(_NO_ROW in line.cells.values() for line in lines):
            yield say(
                "A dash means that there is no figure: nobody there gave this answer, or it is "
                "joined with another, or it is a median, which is not pooled."
            )

    def _has_an_open_median(self, groups: Sequence[_Group]) -> bool:
        shown = {(group.site, group.subgroup) for group in groups}
        return any(
            row.kind == "median" and math.isinf(row.ci_high - row.ci_low)
            for (site, topic), row in self._rows.items()
            if (site, topic.subgroup) in shown
        )

    def _size(self, group: _Group) -> CellValue:
        """Those who answered a question that everyone is asked, and those who did not."""
        for question in self._questions:
            if question.where:
                continue
            for topic in self._topics(question):
                row = self._row(group, topic)
                if row and row.n is not None and row.missing is not None and not row.sites_missing:
                    return known(row.n + row.missing, "count")
        wave = self._results.latest_wave[group.site]
        people = sum(
            record.counts.people
            for record in self._results.records
            if group.site in (record.site, POOLED) and record.wave == wave
        )
        return "" if group.subgroup else known(people or None, "count")

    def _topics(self, question: Indicator) -> list[Topic]:
        """One for each answer, in order."""
        rows = [row for row in main_rows(self._ordered[question.name]) if not row.topic.subgroup]
        ordered = in_order(question, rows, self._results, by_site=False)
        return list(dict.fromkeys(self._usual(row.named) for row in ordered))

    def _row(self, group: _Group, topic: Topic) -> Row | None:
        return self._rows.get((group.site, topic._replace(subgroup=group.subgroup)))

    def _lines(self, question: Indicator, groups: Sequence[_Group]) -> Iterator[Line]:
        names = self._results.names
        title = names.with_denominator(names.title(question.name), question)
        labels: dict[str, CellValue] = {INDICATOR.id: title}
        asked = [group for group in groups if not group.subgroup or (self._by,) in question.by]
        missing: dict[str, CellValue] = {}
        for at, topic in enumerate(self._topics(question)):
            rows = {group: row for group in groups if (row := self._row(group, topic))}
            if not rows:
                continue
            first, *others = rows.values()
            kind = max(rows.values(), key=lambda row: row.has_numbers).kind
            what = names.answer(topic) or say(KINDS[kind].measure).capitalize() or say("Yes")
            cells = labels | {_CHARACTERISTIC.id: what}
            cells |= {group.id_of("estimate"): _NO_ROW for group in asked}
            for group, row in rows.items():
                count = row.numerator if KINDS[row.kind].counts_cases else row.n
                cells[group.id_of("n")] = known(count, "count")
                cells[group.id_of("crude")] = cell.crude(row) if question.weights else ""
                cells[group.id_of("estimate")] = cell.with_limits(row)
                missing[group.id_of("n")] = cell.missing(row) or missing.get(group.id_of("n"), "")
            tested = [row for row in rows.values() if row.topic.subgroup]
            if tested and not at and len({row.site for row in tested}) == 1:
                cells[P.id] = known(max(tested, key=lambda row: row.has_numbers).p_association, "p")
            yield self._results.line(first, cells, *others)._replace(bar=None, is_lead=False)
            if kind == "median":
                yield Line(
                    labels | {_CHARACTERISTIC.id: say("Quartiles")} | self._quartiles(topic, groups)
                )
        if any(missing.values()):
            yield Line(labels | {_CHARACTERISTIC.id: say("Missing")} | missing)

    def _quartiles(self, median: Topic, groups: Sequence[_Group]) -> dict[str, CellValue]:
        cells: dict[str, CellValue] = {}
        for group in groups:
            low, high = (self._row(group, median._replace(part=part)) for part in QUARTILES)
            if low and high and low.has_numbers and high.has_numbers:
                cells[group.id_of("estimate")] = str(quartiles(low.estimate, high.estimate))
                if not math.isnan(low.crude):
                    cells[group.id_of("crude")] = str(quartiles(low.crude, high.crude))
        return cells


def _without_intervals(line: Line) -> Line:
    cells = {
        name: value.value if isinstance(value, WithLimits) else value
        for name, value in line.cells.items()
        if not isinstance(value, Limits)
    }
    flags = tuple(flag for flag in line.flags if flag not in _ABOUT_INTERVALS)
    return line._replace(cells=cells, flags=flags, causes=())
