"""A table as the columns of a sheet: one number in a cell, their widths, and the printed pages."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from depinf_tasks.language import say
from depinf_tasks.report.columns import DENOMINATOR, ReportColumn
from depinf_tasks.report.layout import CellValue, Fraction, Line, ReportTable
from depinf_tasks.results.causes import EXPLANATIONS
from depinf_tasks.results.names import headed
from depinf_tasks.results.numbers import Limits, Number, WithLimits

SheetCell = str | Number
# Widths are in letters. A page holds so many at full size, with a little room to spare.
_FULL_SIZE = 128
# Labels and figures that are wider than this would be too small to read on one page.
_MOST_ON_A_PAGE = 190
_NARROWEST, _WIDEST, _WIDEST_REMARK = 9, 48, 28


class SheetColumn(NamedTuple):
    heading: str
    cells: Sequence[SheetCell]
    is_text: bool
    width: int
    group: str = ""
    """Neighbours of one group are printed on one page."""


class SheetLayout(NamedTuple):
    columns: Sequence[SheetColumn]
    repeated: int
    """So many of the first columns are on every printed page."""
    breaks: Sequence[int] = ()
    """The columns that start a further page."""

    @property
    def scale(self) -> int:
        """The percentage of its full size at which the widest page fits the paper."""
        starts, ends = [self.repeated, *self.breaks], [*self.breaks, len(self.columns)]
        widest = max(_width(self.columns[a:b]) for a, b in zip(starts, ends, strict=True))
        widest += _width(self.columns[: self.repeated])
        return min(max(100 * _FULL_SIZE // widest, 10), 100)


def as_sheet(table: ReportTable, lines: Sequence[Line], marked: Sequence[str]) -> SheetLayout:
    """If it needs several pages across, the marks stand beside the labels, to be on each page."""
    labels = [_of_text(label.heading, _texts(label, lines)) for label in table.labels]
    rest = list(_figures(table, lines))
    if any(line.causes for line in lines):
        rest.append(_of_text(say("Wide because of"), list(map(_causes, lines)), _WIDEST_REMARK))
    marks = _of_text(say("Notes"), marked[: len(lines)])
    figures = [column for column in rest if not column.is_text]
    if labels and _width([*labels, *figures, marks]) > _MOST_ON_A_PAGE:
        # The footnotes stand under these columns, and need some room.
        spare = max(_WIDEST - _width([*labels, marks]), 0)
        repeated = [labels[0]._replace(width=labels[0].width + spare), *labels[1:], marks]
        if breaks := sorted(_breaks(figures, _MOST_ON_A_PAGE - _width(repeated))):
            return SheetLayout(
                [*repeated, *rest], len(repeated), [len(repeated) + at for at in breaks]
            )
    return SheetLayout([*labels, *rest, marks], len(labels))


def _breaks(figures: Sequence[SheetColumn], room: int) -> Iterator[int]:
    """Between groups only. Pages fill from the last, since p belongs to the groups before it."""
    at, used = len(figures), 0
    for _, same in groupby(reversed(figures), lambda column: column.group):
        group = list(same)
        if used and used + _width(group) > room:
            yield at
            used = 0
        at, used = at - len(group), used + _width(group)


def _figures(table: ReportTable, lines: Sequence[Line]) -> Iterator[SheetColumn]:
    """A column that is in no group, such as p, stays with the one before it."""
    group = ""
    for column in table.figures:
        if column == DENOMINATOR:
            yield _of_text(column.heading, _texts(column, lines), _WIDEST_REMARK)
            continue
        group = column.group or group
        values = [line.cells.get(column.id, "") for line in lines]
        parts = list(map(_parts, values))
        for at, name in enumerate(_headings(column, set(map(type, values)))):
            cells = [own[at] if at < len(own) else "" for own in parts]
            yield SheetColumn(name, cells, False, _width_of_figures(name, cells), group)


def _parts(value: CellValue) -> Sequence[SheetCell]:
    if isinstance(value, str | Number):
        return [value]
    if isinstance(value, Fraction):
        return [Number(count, "count") for count in value]
    return value if isinstance(value, Limits) else [value.value, *value.limits]


def _headings(column: ReportColumn, kinds: set[type]) -> list[str]:
    name = column.in_sheet or column.heading
    if Fraction in kinds:
        return ["n", "N"]
    if WithLimits in kinds:
        interval = column.interval or name
        return [name, *_ends(headed(column.group, interval) if column.group else interval)]
    return _ends(name) if Limits in kinds else [column._replace(words=name).full_heading]


def _ends(interval: str) -> list[str]:
    return [
        say("{interval}, lower", interval=interval),
        say("{interval}, upper", interval=interval),
    ]


def _texts(column: ReportColumn, lines: Sequence[Line]) -> list[str]:
    return [str(line.cells.get(column.id, "")) for line in lines]


def _causes(line: Line) -> str:
    return ", ".join(say(EXPLANATIONS[cause].name) for cause in dict.fromkeys(line.causes))


def _of_text(heading: str, texts: Sequence[str], widest: int = _WIDEST) -> SheetColumn:
    longest = max(map(len, [heading, *texts]))
    return SheetColumn(heading, texts, True, min(max(longest + 3, _NARROWEST), widest))


def _width_of_figures(heading: str, cells: Sequence[SheetCell]) -> int:
    """A heading wraps between its words, but a number that does not fit is shown as ####."""
    numbers = [cell for cell in cells if isinstance(cell, Number) and math.isfinite(cell.value)]
    sizes = [abs(number.value) for number in numbers]
    ends = [numbers[sizes.index(pick(sizes))] for pick in (min, max) if sizes]
    lengthened = [number for number in numbers if number.stated_decimals]
    words = [cell for cell in cells if isinstance(cell, str)]
    texts = {*heading.split(" "), *words, *map(str, [*ends, *lengthened])}
    return min(max(max(map(len, texts), default=0) + 2, _NARROWEST), _WIDEST)


def _width(columns: Sequence[SheetColumn]) -> int:
    return sum(column.width for column in columns)
