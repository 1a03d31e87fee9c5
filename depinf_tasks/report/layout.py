"""What a report is made of, whatever its format."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from string import ascii_lowercase
from typing import Literal, NamedTuple, Self

from matplotlib.figure import Figure

from depinf_schemas.tables import WITHOUT_NUMBERS
from depinf_tasks.results.wording import (
    FOOTNOTES,
    MARKS,
    STANDING,
    WARNINGS,
    number,
    span,
    warnings_in,
)

Medium = Literal["page", "sheet", "document"]
INDICATOR, SITE, WAVE = "Indicator", "Site", "Wave"
ANSWER, DENOMINATOR = "Answer", "Denominator"
# Tables of no more lines than this, on average, read better as one.
_SHORT = 3.5


class Number(NamedTuple):
    value: float
    unit: str
    is_bracketed: bool = False

    def __str__(self) -> str:
        text = number(self.value, self.unit)
        return f"[{text}]" if self.is_bracketed else text


class Fraction(NamedTuple):
    """Cases over people. A mean has only people."""

    cases: float
    people: float

    def __str__(self) -> str:
        return "/".join(filter(None, (number(it, "count") for it in self)))


class Limits(NamedTuple):
    low: float
    high: float
    unit: str

    def __str__(self) -> str:
        return span(self.low, self.high, self.unit)


class WithLimits(NamedTuple):
    value: Number
    limits: Limits

    def __str__(self) -> str:
        return f"{self.value} ({str(self.limits).replace(' pp', '').replace('%', '')})"


Value = str | Number | Fraction | Limits | WithLimits


def known(value: float | None, unit: str) -> Value:
    return "" if value is None or math.isnan(value) else Number(value, unit)


@dataclass(frozen=True, slots=True)
class Line:
    cells: Mapping[str, Value]
    """By their columns' headings."""
    flags: tuple[str, ...] = ()
    note: str = ""
    is_lead: bool = False
    """Whether it is of a whole sample, and so stands out."""
    is_detail: bool = False
    """Whether a long report may fold it away, or leave it to the workbook."""
    bar: tuple[float, float, float] | None = None
    """A proportion's lower limit, estimate and upper limit, to draw beside it."""


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    labels: Sequence[str]
    """The headings of the columns that say what a line is of."""
    figures: Sequence[str]
    """The headings of the rest."""
    lines: Sequence[Line]
    denominator: str = ""
    only: Mapping[str, Medium] = field(default_factory=dict)
    """Columns that just one format has."""

    def seen_in(self, medium: Medium, *, details: bool = True) -> Self:
        """Without empty columns. Outside a sheet, one site or wave for all goes in the title."""
        lines = [line for line in self.lines if details or not line.is_detail]
        used = {heading for line in lines for heading, value in line.cells.items() if value != ""}
        used -= {heading for heading, its in self.only.items() if its != medium}
        title = self.title
        for heading in self.labels if medium != "sheet" else ():
            values = {line.cells.get(heading, "") for line in lines}
            if heading in used and values == {"All"}:
                used.remove(heading)
            elif heading in used & {SITE, WAVE} and len(values) == 1:
                used.remove(heading)
                title += f", {values.pop()}"
        labels, figures = (
            [it for it in each if it in used] for each in (self.labels, self.figures)
        )
        return replace(self, title=title, labels=labels, figures=figures, lines=lines)

    @property
    def has_details(self) -> bool:
        return any(line.is_detail for line in self.lines)

    @cached_property
    def has_subheadings(self) -> bool:
        """An indicator's label is long, so above several lines it gets a row of its own."""
        indicators = {line.cells.get(INDICATOR) for line in self.lines}
        return INDICATOR in self.labels[:-1] and len(indicators) < len(self.lines)

    @property
    def label_columns(self) -> Sequence[str]:
        return self.labels[self.has_subheadings :]

    def texts(self) -> Iterator["Printed"]:
        """A label that the line above has too is left blank."""
        above: list[str] = []
        for line in self.lines:
            labels = [str(line.cells.get(it, "")) for it in self.labels]
            changed = (at for at, it in enumerate(above[:-1]) if it != labels[at])
            same, above = next(changed, len(above[:-1])), labels
            labels = [""] * same + labels[same:]
            subheading = labels.pop(0) if self.has_subheadings else ""
            yield Printed(
                line, subheading, labels, [str(line.cells.get(it, "")) for it in self.figures]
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
    figure: Figure


@dataclass(frozen=True, eq=False)
class Chapter:
    title: str
    tables: Sequence[Table]
    intro: str = ""
    pictures: Sequence[Picture] = ()
    only: Medium | None = None

    def as_one_table(self) -> Table:
        if [table.title for table in self.tables] == [self.title]:
            return self.tables[0]
        lines = [
            replace(
                line, cells={INDICATOR: table.title, DENOMINATOR: table.denominator, **line.cells}
            )
            for table in self.tables
            for line in table.lines
        ]
        labels = _united([INDICATOR], *(table.labels for table in self.tables))
        figures = _united(*(table.figures for table in self.tables), [DENOMINATOR])
        only = {heading: its for table in self.tables for heading, its in table.only.items()}
        return Table(self.title, labels, figures, lines, only={DENOMINATOR: "sheet", **only})

    def seen_in(self, medium: Medium, *, details: bool) -> list[Table]:
        lines = sum(details or not it.is_detail for table in self.tables for it in table.lines)
        are_alike = len({(*it.labels, *it.figures, it.denominator) for it in self.tables}) == 1
        is_short = (
            lines <= _SHORT * len(self.tables) and are_alike and not self.tables[0].denominator
        )
        as_one = medium == "sheet" or (medium == "document" and is_short and len(self.tables) > 1)
        tables = [self.as_one_table()] if as_one else self.tables
        return [table.seen_in(medium, details=details) for table in tables]


def _united(*headings: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(heading for each in headings for heading in each))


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

    def chapters_in(self, medium: Medium) -> list[Chapter]:
        return [it for it in self.chapters if it.only in (None, medium)]

    def length(self, medium: Medium) -> int:
        return sum(len(table.lines) for it in self.chapters_in(medium) for table in it.tables)

    @cached_property
    def _marks(self) -> dict[str, str]:
        """The same in every table and every format."""
        raised = flags_in(table for chapter in self.chapters for table in chapter.tables)
        lettered = [it for it in raised if it not in (*MARKS, *STANDING, *WITHOUT_NUMBERS)]
        return MARKS | {it: f"[{ascii_lowercase[at]}]" for at, it in enumerate(lettered)}

    @cached_property
    def _numbers(self) -> dict[str, int]:
        """Of the lines' own notes."""
        lines = (line for it in self.chapters for table in it.tables for line in table.lines)
        notes = dict.fromkeys(line.note for line in lines if line.note)
        return {note: at for at, note in enumerate(notes, 1)}

    def marks(self, line: Line) -> str:
        of_flags = "".join(mark for flag, mark in self._marks.items() if flag in line.flags)
        return f"{of_flags}[{self._numbers[line.note]}]" if line.note else of_flags

    def footnotes(self, table: Table) -> list[str]:
        flags = flags_in([table])
        marked = [
            f"{mark} {FOOTNOTES.get(flag) or flag.replace('_', ' ').capitalize()}."
            for flag, mark in self._marks.items()
            if flag in flags
        ]
        notes = {self._numbers[line.note]: line.note for line in table.lines if line.note}
        return [*marked, *(f"[{at}] {notes[at]}" for at in sorted(notes))]

    def warnings(self, tables: Iterable[Table]) -> list[tuple[str, str, str]]:
        """The name, mark and meaning of each flag that a line of these tables has."""
        return [(flag, self._marks.get(flag, ""), WARNINGS[flag]) for flag in flags_in(tables)]


def flags_in(tables: Iterable[Table]) -> list[str]:
    return warnings_in({flag for table in tables for line in table.lines for flag in line.flags})
