"""What a report is made of, whatever its format."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import groupby
from string import ascii_lowercase
from typing import TYPE_CHECKING, NamedTuple, Self, get_args

from depinf_schemas.flags import FLAGS, SIGNS, Flag, Trait, flags_with, warnings_in
from depinf_schemas.tables import Cause
from depinf_tasks.common.text import listed
from depinf_tasks.report.appendices import Appendix, Gallery
from depinf_tasks.report.columns import (
    CASES_OF_PEOPLE,
    DENOMINATOR,
    INDICATOR,
    PEOPLE,
    SITE,
    WAVE,
    Medium,
    ReportColumn,
)
from depinf_tasks.results.causes import EXPLANATIONS
from depinf_tasks.results.numbers import Limits, Number, WithLimits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EVERY_MEDIUM: tuple[Medium, ...] = get_args(Medium)
# Tables of no more lines than this, on average, read better as one.
_SHORT = 3.5


class Fraction(NamedTuple):
    """Cases over people. A mean has only people."""

    cases: float
    people: float

    def __str__(self) -> str:
        return "/".join(f"{count:,.0f}" for count in self if not math.isnan(count))


class Everyone(str):
    """The label of a line that is of no subgroup. A column of nothing else is left out."""


CellValue = str | Number | Fraction | Limits | WithLimits


def known(value: float | None, unit: str) -> CellValue:
    return "" if value is None or math.isnan(value) else Number(value, unit)


class Line(NamedTuple):
    cells: Mapping[str, CellValue]
    """By their columns' ids."""
    flags: tuple[Flag, ...] = ()
    note: str = ""
    is_lead: bool = False
    """Whether it is of a whole sample, and so stands out."""
    is_detail: bool = False
    """Whether a long report may fold it away, or leave it to the workbook."""
    bar: tuple[float, float, float] | None = None
    """A proportion's lower limit, estimate and upper limit, to draw beside it."""
    causes: tuple[Cause, ...] = ()
    """What makes its intervals wide, if they are."""

    @property
    def has_interval(self) -> bool:
        return any(isinstance(value, Limits | WithLimits) for value in self.cells.values())


@dataclass(frozen=True, eq=False)
class ReportTable:
    title: str
    labels: Sequence[ReportColumn]
    """The columns that say what a line is of."""
    figures: Sequence[ReportColumn]
    lines: Sequence[Line]
    denominator: str = ""
    media: Sequence[Medium] = EVERY_MEDIUM
    """The formats that have the table at all."""
    note: str = ""
    shared_flags: tuple[Flag, ...] = ()
    """These hold for every interval, so a footnote gives them, and no line is marked."""
    is_whole_chapter: bool = False
    """Whether it stands for all of a chapter's tables."""

    def seen_in(self, medium: Medium, *, details: bool = True) -> Self:
        """Without empty columns. Outside a sheet, one site or wave for all goes in the title."""
        lines = [line for line in self.lines if details or not line.is_detail]
        used = {key for line in lines for key, value in line.cells.items() if value != ""}
        title = self.title
        for column in self.labels if medium != "sheet" else ():
            values = [line.cells.get(column.id, "") for line in lines]
            if all(isinstance(value, Everyone) for value in values):
                used.discard(column.id)
            elif column in (SITE, WAVE) and column.id in used and len(set(values)) == 1:
                used.remove(column.id)
                title += f", {values[0]}"
        labels, figures = (
            [column for column in columns if column.id in used and column.only in (None, medium)]
            for columns in (self.labels, self.figures)
        )
        table = replace(self, title=title, labels=labels, figures=figures, lines=lines)
        return table if medium == "sheet" else table._with_shared_flags_apart()

    def _with_shared_flags_apart(self) -> Self:
        flags = [set(line.flags) for line in self.lines if line.has_interval]
        shared = set.intersection(*flags) if len(flags) > 1 else set()
        if not (shared := shared.intersection(flags_with(Trait.OF_THE_SURVEY))):
            return self
        lines = [
            line._replace(flags=tuple(flag for flag in line.flags if flag not in shared))
            for line in self.lines
        ]
        return replace(self, lines=lines, shared_flags=tuple(warnings_in(shared)))

    @property
    def upper_headings(self) -> list[tuple[str, int]]:
        """Each, with the number of columns that it stands over. Most tables have none."""
        if len({column.group for column in self.figures} - {""}) < 2:
            return []
        above = (column.group for column in (*self.label_columns, *self.figures))
        return [(heading, len(list(same))) for heading, same in groupby(above)]

    @property
    def figure_columns(self) -> list[ReportColumn]:
        """As they are headed. A table of means counts people, but no cases."""
        counts = (line.cells.get(CASES_OF_PEOPLE.id) for line in self.lines)
        if any(isinstance(count, Fraction) and count.cases >= 0 for count in counts):
            return list(self.figures)
        return [PEOPLE if column == CASES_OF_PEOPLE else column for column in self.figures]

    @property
    def has_details(self) -> bool:
        return any(line.is_detail for line in self.lines)

    @cached_property
    def _labels_above(self) -> int:
        """How many of the first labels get a row of their own, above the lines that share them.

        That leaves room for the other columns. A site takes its wave along, if it has only one.
        """
        first = [SITE, WAVE] if list(self.labels[:2]) == [SITE, WAVE] else self.labels[:1]
        if not {INDICATOR, SITE} & {*first} or len(first) == len(self.labels):
            return 0
        blocks = self._count_distinct(first)
        return len(first) if self._count_distinct(first[:1]) == blocks < len(self.lines) else 0

    def _count_distinct(self, labels: Sequence[ReportColumn]) -> int:
        ids = [column.id for column in labels]
        return len({tuple(map(line.cells.get, ids)) for line in self.lines})

    @property
    def label_columns(self) -> Sequence[ReportColumn]:
        return self.labels[self._labels_above :]

    def texts(self) -> Iterator["Printed"]:
        """A label that the line above has too is left blank."""
        above: list[str] = []
        for line in self.lines:
            labels = [str(line.cells.get(column.id, "")) for column in self.labels]
            changed = (at for at, label in enumerate(above[:-1]) if label != labels[at])
            same, above = next(changed, len(above[:-1])), labels
            labels = [""] * same + labels[same:]
            yield Printed(
                line,
                ", ".join(filter(None, labels[: self._labels_above])),
                labels[self._labels_above :],
                [str(line.cells.get(column.id, "")) for column in self.figures],
            )


class Printed(NamedTuple):
    line: Line
    subheading: str
    labels: list[str]
    figures: list[str]

    @property
    def starts_a_block(self) -> bool:
        return len(self.labels) > 1 and bool(self.labels[0]) and not self.subheading


class Picture(NamedTuple):
    caption: str
    figure: "Figure"


@dataclass(frozen=True, eq=False)
class Chapter:
    title: str
    tables: Sequence[ReportTable]
    intro: str = ""
    pictures: Sequence[Picture] = ()
    in_captions: str = ""
    """What follows a table's title in a caption, to tell it from the question's other tables."""
    gallery: Gallery | None = None
    closing_pictures: Sequence[Picture] = ()
    """These follow the tables."""

    def caption_of(self, table: ReportTable) -> str:
        title = table.title if table.is_whole_chapter else table.title + self.in_captions
        return f"{title}. Denominator: {table.denominator}" if table.denominator else title

    def as_one_table(self) -> ReportTable:
        if len(self.tables) == 1 and INDICATOR in self.tables[0].labels:
            return self.tables[0]
        if [table.title for table in self.tables] == [self.title]:
            return self.tables[0]
        lines = [
            line._replace(
                cells={INDICATOR.id: table.title, DENOMINATOR.id: table.denominator, **line.cells}
            )
            for table in self.tables
            for line in table.lines
        ]
        labels = _united([INDICATOR], *(table.labels for table in self.tables))
        figures = _united(*(table.figures for table in self.tables), [DENOMINATOR])
        return ReportTable(self.title, labels, figures, lines, is_whole_chapter=True)

    def seen_in(self, medium: Medium, *, details: bool) -> list[ReportTable]:
        lines = sum(details or not line.is_detail for table in self.tables for line in table.lines)
        are_alike = (
            len({(*table.labels, *table.figures, table.denominator) for table in self.tables}) == 1
        )
        is_short = (
            lines <= _SHORT * len(self.tables) and are_alike and not self.tables[0].denominator
        )
        is_short = is_short and len(self.tables) > 1 and INDICATOR not in self.tables[0].labels
        as_one = medium == "sheet" or (medium == "document" and is_short)
        tables = [self.as_one_table()] if as_one else self.tables
        return [table.seen_in(medium, details=details) for table in tables]


def _united(*columns: Sequence[ReportColumn]) -> list[ReportColumn]:
    return list({column.id: column for of_table in columns for column in of_table}.values())


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    created: datetime
    audience: str
    """Who may read it, and what has been done to protect participants."""
    alerts: Sequence[tuple[str, str]]
    """What has gone wrong at a site-wave, and for the team, why."""
    summary: Sequence[str]
    chapters: Sequence[Chapter]
    reading: Sequence[str]
    """How to read the tables."""
    methods: Sequence[str]
    appendices: Sequence[Appendix] = ()

    def chapters_in(self, medium: Medium) -> list[Chapter]:
        own = (
            replace(chapter, tables=[table for table in chapter.tables if medium in table.media])
            for chapter in self.chapters
        )
        return [chapter for chapter in own if chapter.tables]

    def length(self, medium: Medium) -> int:
        return sum(
            len(table.lines) for chapter in self.chapters_in(medium) for table in chapter.tables
        )

    @cached_property
    def _marks(self) -> dict[Flag, str]:
        """The same in every table and every format."""
        signs = {flag: sign for sign in SIGNS for flag in FLAGS if FLAGS[flag].sign == sign}
        shown = flags_in(table for chapter in self.chapters for table in chapter.tables)
        lettered = [flag for flag in shown if FLAGS[flag].footnote and flag not in signs]
        return signs | {flag: f"[{ascii_lowercase[at]}]" for at, flag in enumerate(lettered)}

    @cached_property
    def _numbers(self) -> dict[str, int]:
        """Of the lines' own notes."""
        lines = (
            line for chapter in self.chapters for table in chapter.tables for line in table.lines
        )
        notes = dict.fromkeys(line.note for line in lines if line.note)
        return {note: at for at, note in enumerate(notes, 1)}

    def marks(self, line: Line) -> str:
        of_flags = "".join(mark for flag, mark in self._marks.items() if flag in line.flags)
        return f"{of_flags}[{self._numbers[line.note]}]" if line.note else of_flags

    def footnotes(self, table: ReportTable) -> list[str]:
        flags = {flag for line in table.lines for flag in line.flags}
        footnotes = [table.note] if table.note else []
        footnotes += [
            f"{self._marks[flag]} On every line: {_footnote(flag, table).lower()}."
            for flag in table.shared_flags
        ]
        footnotes += [
            f"{mark} {_footnote(flag, table)}."
            for flag, mark in self._marks.items()
            if flag in flags
        ]
        notes = {self._numbers[line.note]: line.note for line in table.lines if line.note}
        return [*footnotes, *(f"[{at}] {notes[at]}" for at in sorted(notes))]

    def warnings(self, tables: Iterable[ReportTable]) -> list[tuple[str, str, str]]:
        """The name, mark and meaning of each flag that a line of these tables has.

        Those that have no mark come first, and then the signs, and then the letters.
        """
        raised = flags_in(tables)
        flags = [flag for flag in raised if flag not in self._marks]
        flags += [flag for flag in self._marks if flag in raised]
        return [(flag, self._marks.get(flag, ""), FLAGS[flag].meaning) for flag in flags]


def _footnote(flag: Flag, table: ReportTable) -> str:
    causes = {cause for line in table.lines for cause in line.causes} if flag == "imprecise" else ()
    if names := [
        explanation.name for cause, explanation in EXPLANATIONS.items() if cause in causes
    ]:
        return f"Imprecise, mainly because of {listed(names, 'or')}"
    return FLAGS[flag].footnote


def flags_in(tables: Iterable[ReportTable]) -> list[Flag]:
    flags = set[str]()
    for table in tables:
        flags.update(table.shared_flags, *(line.flags for line in table.lines))
    return warnings_in(flags)
