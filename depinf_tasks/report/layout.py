"""What a report is made of, whatever its format."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar, get_args

from depinf_schemas.flags import Flag
from depinf_schemas.tables import Cause
from depinf_tasks.language import current, day_in_words, say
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
from depinf_tasks.report.marks import Marker
from depinf_tasks.results.numbers import Limits, Number, WithLimits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EVERY_MEDIUM: tuple[Medium, ...] = get_args(Medium)
# Tables of no more lines than this, on average, read better as one.
_SHORT = 3.5
_INTERVALS = {Limits, WithLimits}
_Across = TypeVar("_Across")


class Fraction(NamedTuple):
    """Cases over people. A mean has only people."""

    cases: float
    people: float

    def __str__(self) -> str:
        counts = (f"{count:,.0f}" for count in self if not math.isnan(count))
        return current().digits("/".join(counts))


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
    continues: bool = False
    """Whether it says more of the line above."""

    @property
    def has_interval(self) -> bool:
        return not _INTERVALS.isdisjoint(map(type, self.cells.values()))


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
        return replace(self, title=title, labels=labels, figures=figures, lines=lines)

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
    def about_the_denominator(self) -> str:
        if not self.denominator:
            return ""
        return say("Denominator: those for whom {conditions}.", conditions=self.denominator)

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
        has_pairs = any(line.continues for line in self.lines)
        for line in self.lines:
            labels = [str(line.cells.get(column.id, "")) for column in self.labels]
            changed = (at for at, label in enumerate(above[:-1]) if label != labels[at])
            same, above = next(changed, len(above[:-1])), labels
            labels = [""] * same + labels[same:]
            subheading = ", ".join(filter(None, labels[: self._labels_above]))
            own = labels[self._labels_above :]
            is_first = len(own) > 1 and bool(own[0]) and not subheading
            yield Printed(
                line,
                subheading,
                own,
                [str(line.cells.get(column.id, "")) for column in self.figures],
                not line.continues if has_pairs else is_first,
            )


def split_for_paper(
    whole: ReportTable,
    across: Sequence[_Across],
    most: int,
    table_of: Callable[[Sequence[_Across]], ReportTable],
) -> list[ReportTable]:
    """The workbook gets the ``whole``, and paper gets even parts of what stands ``across`` it."""
    size = math.ceil(len(across) / math.ceil(len(across) / most))
    tables = [replace(whole, media=["sheet"])]
    for start in range(0, len(across), size):
        table = table_of(across[start : start + size])
        title = say("{title} (continued)", title=table.title) if start else table.title
        tables.append(replace(table, title=title, media=["page", "document"]))
    return tables


class Printed(NamedTuple):
    line: Line
    subheading: str
    labels: list[str]
    figures: list[str]
    starts_a_block: bool


class Picture(NamedTuple):
    caption: str
    figure: "Figure"


@dataclass(frozen=True, eq=False)
class Chapter:
    title: str
    tables: Sequence[ReportTable]
    intro: str = ""
    pictures: Sequence[Picture] = ()
    in_captions: str = "{title}"
    """A phrase round a table's title, to tell its caption from the question's other tables'."""
    gallery: Gallery | None = None
    closing_pictures: Sequence[Picture] = ()
    """These follow the tables."""

    def caption_of(self, table: ReportTable) -> str:
        title = table.title if table.is_whole_chapter else say(self.in_captions, title=table.title)
        return f"{title}. {table.about_the_denominator}" if table.denominator else title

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
    at_a_glance: Sequence[ReportTable] = ()
    """The table that opens the summary, and its further parts if the sites are many."""

    @property
    def dated_audience(self) -> str:
        # A Russian date has a full stop of its own.
        return f"{day_in_words(self.created.date()).rstrip('.')}. {self.audience}"

    def at_a_glance_in(self, medium: Medium) -> list[ReportTable]:
        return [table for table in self.at_a_glance if medium in table.media]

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
    def marker(self) -> Marker:
        return Marker(table for chapter in self.chapters for table in chapter.tables)
