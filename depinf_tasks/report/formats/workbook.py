"""tables.xlsx: a sheet a chapter. Numbers are numbers, and text is never a formula."""

import io
import math
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import xlsxwriter

from depinf_tasks.common.text import printable
from depinf_tasks.report.layout import (
    DENOMINATOR,
    Chapter,
    Fraction,
    Limits,
    Line,
    Number,
    Report,
    Table,
    Value,
    WithLimits,
)
from depinf_tasks.results.causes import EXPLANATIONS

_FORMATS = {
    "percent": "0.0%",
    "points": '+0.0" pp";-0.0" pp";0.0" pp"',
    "ratio": "[<0.01]0.000;0.00",
    "p": '[<0.001]"<0.001";[>0.999]">0.999";0.000',
    "count": "#,##0",
    "people": "#,##0",
}
_INK = "#1F4E79"
_HEADER_ROW = 2
_MOST_LETTERS, _MOST_ROWS = 32_767, 1_048_000
_WIDEST, _MARKS_WIDTH, _COLUMNS_OF_AN_INTRO = 55, 11, 8
# In letters, at a little over half their full size.
_WIDTH_OF_A_PAGE = 250
_CAUSES = "Wide because of"
_FIXED = ("Contents", "Notes")


def as_workbook(report: Report) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": printable(report.title), "created": report.created})
        writer, chapters = _Writer(book, report), report.chapters_in("sheet")
        names = list(_sheet_names([chapter.title for chapter in chapters]))
        writer.contents(chapters, names)
        tables = [
            writer.chapter(chapter, name) for chapter, name in zip(chapters, names, strict=True)
        ]
        writer.notes(tables)
    return content.getvalue()


def _sheet_names(titles: Sequence[str]) -> Iterator[str]:
    """Excel allows 31 letters, no two names alike in any case, and little punctuation."""
    taken = {name.casefold() for name in (*_FIXED, "History")}
    for title in titles:
        plain = " ".join(re.sub(r"[\[\]:*?/\\'\"]", " ", printable(title)).split()) or "Section"
        name, count = plain[:31].strip(), 1
        while name.casefold() in taken:
            count += 1
            name = f"{plain[:26]} {count}"
        taken.add(name.casefold())
        yield name


def _with_causes(table: Table) -> Table:
    """A sheet has room to say on each line what makes its interval wide."""

    def explained(line: Line) -> Line:
        names = ", ".join(EXPLANATIONS[cause].name for cause in dict.fromkeys(line.causes))
        return line._replace(cells={**line.cells, _CAUSES: names}) if names else line

    if not any(line.causes for line in table.lines):
        return table
    return replace(
        table, figures=[*table.figures, _CAUSES], lines=list(map(explained, table.lines))
    )


def _cells(line: Line, columns: Mapping[str, Sequence[str]]) -> list[str | Number]:
    """One number for each cell."""
    cells: list[str | Number] = []
    for heading, parts_headings in columns.items():
        parts = _parts(line.cells.get(heading, ""))
        cells += parts
        if len(parts) < len(parts_headings):
            cells += [""] * (len(parts_headings) - len(parts))
    return cells


def _parts(value: Value) -> list[str | Number]:
    if isinstance(value, str | Number):
        return [value]
    if isinstance(value, Fraction):
        return [Number(count, "count") for count in value]
    if isinstance(value, Limits):
        return [Number(value.low, value.unit), Number(value.high, value.unit)]
    return [value.value, *_parts(value.limits)]


def _headings(heading: str, table: Table) -> list[str]:
    kinds = {type(line.cells.get(heading)) for line in table.lines}
    if Fraction in kinds:
        return ["n", "N"]
    if WithLimits in kinds:
        name, _, interval = heading.removesuffix(")").rpartition(" (")
        name = name or interval  # The heading may name no interval, as in "Number of people".
        if heading in table.stacked:
            interval = f"{table.stacked[heading][0]}: {interval}"
        return [name, *(f"{interval}, {end}" for end in ("lower", "upper"))]
    return [f"{heading}, {end}" for end in ("lower", "upper")] if Limits in kinds else [heading]


class _Styles(NamedTuple):
    """Of one kind of line."""

    number: Callable[[str], Any]
    text: Callable[[bool], Any]
    blank: Any


def _as_plain_text(text: str) -> str:
    """XlsxWriter takes a text that ends in </r> for ready-made XML, and does not escape it."""
    text = printable(text)[:_MOST_LETTERS]
    return f"{text} " if text.endswith("</r>") else text


class _Writer:
    def __init__(self, book: Any, report: Report) -> None:
        self._book, self._report = book, report
        self._style = cache(lambda **how: book.add_format({"valign": "top", **how}))
        self._styles, self._safe = cache(self._styles_of), cache(_as_plain_text)

    def _sheet(self, name: str, title: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_paper(9)
        sheet.set_landscape()
        sheet.set_margins(left=0.4, right=0.4)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&R&P of &N")
        sheet.set_row(0, 24)
        self._text(sheet, 0, 0, title, bold=True, font_size=14, font_color=_INK)
        return sheet

    def _text(self, sheet: Any, row: int, column: int, text: str, **how: object) -> None:
        sheet.write_string(row, column, self._safe(text), self._style(**how))

    def _paragraphs(self, sheet: Any, row: int, column: int, texts: Sequence[str]) -> int:
        for at, text in enumerate(texts, row):
            self._text(sheet, at, column, text, text_wrap=True)
            sheet.set_row(at, 15 * (1 + len(text) // 118) + 3)
        return row + len(texts)

    def contents(self, chapters: Sequence[Chapter], names: Sequence[str]) -> None:
        report, sheet = self._report, self._sheet(_FIXED[0], self._report.title)
        sheet.set_column(0, 0, 110)
        said = [
            f"{report.created:%d %B %Y}. {report.audience}",
            *(trouble for trouble, _ in report.alerts),
        ]
        row = self._paragraphs(sheet, 1, 0, said) + 1
        self._text(sheet, row, 0, "Summary", bold=True, font_color=_INK)
        row = self._paragraphs(sheet, row + 1, 0, report.summary) + 1
        self._text(sheet, row, 0, _FIXED[0], bold=True, font_color=_INK)
        titles = [*(chapter.title for chapter in chapters), "Notes and methods"]
        for at, (name, title) in enumerate(zip([*names, _FIXED[1]], titles, strict=True), row + 1):
            sheet.write_url(at, 0, f"internal:'{name}'!A1")
            self._text(sheet, at, 0, title, font_color="#0563C1", underline=1)

    def chapter(self, chapter: Chapter, name: str) -> Table:
        [table] = chapter.seen_in("sheet", details=True)
        table = _with_causes(table)
        sheet, lines = self._sheet(name, table.title), table.lines[:_MOST_ROWS]
        columns = {
            heading: _headings(heading, table) for heading in (*table.labels, *table.figures)
        }
        headings = [*(heading for of_column in columns.values() for heading in of_column), "Notes"]
        among = table.denominator and f"Denominator: {table.denominator}."
        self._intro(sheet, chapter.intro or among, len(headings))
        of_words = DENOMINATOR, _CAUSES, "Notes"
        are_text = [
            at < len(table.labels) or heading in of_words for at, heading in enumerate(headings)
        ]
        widths = [
            _width_of_text(heading, lines) if is_text else _width_of_figures(heading)
            for heading, is_text in zip(headings, are_text, strict=True)
        ]
        self._header(sheet, headings, are_text, widths)
        _print_legibly(sheet, widths, len(table.labels))
        above = None
        for row, line in enumerate(lines, _HEADER_ROW + 1):
            block = [line.cells.get(heading) for heading in table.labels[:1]]
            cells = [*_cells(line, columns), self._report.marks(line)]
            self._line(sheet, row, cells, are_text, self._styles(line.is_lead, block != above))
            above = block
        last = _HEADER_ROW + len(lines)
        sheet.freeze_panes(_HEADER_ROW + 1, 1)
        sheet.autofilter(_HEADER_ROW, 0, last, len(headings) - 1)
        sheet.repeat_rows(_HEADER_ROW)
        footnotes = self._report.footnotes(table)
        if len(lines) < len(table.lines):
            footnotes.append("Excel holds no more rows. estimates.csv has the rest.")
        for row, footnote in enumerate(footnotes, last + 2):
            self._text(sheet, row, 0, footnote, font_size=9, font_color="#5B6470")
        return table

    def _header(
        self, sheet: Any, headings: Sequence[str], are_text: Sequence[bool], widths: Sequence[int]
    ) -> None:
        how = {"bold": True, "font_color": "white", "bg_color": _INK, "text_wrap": True}
        how |= {"left": 1, "left_color": "white"}
        for at, heading in enumerate(headings):
            self._text(sheet, _HEADER_ROW, at, heading, **_aligned(are_text[at]), **how)
            sheet.set_column(at, at, widths[at])
        wrapped = map(textwrap.wrap, headings, (width - 2 for width in widths))
        sheet.set_row(_HEADER_ROW, 15 * max(map(len, wrapped)) + 4)

    def _intro(self, sheet: Any, text: str, columns: int) -> None:
        """It wraps over the first few columns, each of which has room for about 12 letters."""
        across = min(columns, _COLUMNS_OF_AN_INTRO)
        if text and across > 1:
            sheet.merge_range(1, 0, 1, across - 1, "")
            sheet.set_row(1, 15 * (1 + len(text) // (12 * across)) + 3)
        self._text(sheet, 1, 0, text, font_color="#5B6470", text_wrap=True)

    def _line(
        self,
        sheet: Any,
        row: int,
        cells: Sequence[str | Number],
        are_text: Sequence[bool],
        styles: _Styles,
    ) -> None:
        longest = 0
        for at, value in enumerate(cells):
            if isinstance(value, Number) and math.isfinite(value.value):
                form = _FORMATS.get(value.unit) or _plain_format(value)
                shown = 100 * value.value if value.unit == "points" else value.value
                sheet.write_number(row, at, shown, styles.number(form))
            elif text := str(value):
                longest = max(longest, len(text))
                sheet.write_string(row, at, self._safe(text), styles.text(are_text[at]))
            elif styles.blank:
                sheet.write_blank(row, at, None, styles.blank)
        if longest > _WIDEST - 3:  # Not every program fits a row to its wrapped text.
            sheet.set_row(row, 15 * min(1 + longest // (_WIDEST - 8), 10))

    def _styles_of(self, is_lead: bool, is_first: bool) -> _Styles:
        style = partial(self._style, bold=is_lead, top=int(is_first), top_color="#C5CBD3")
        return _Styles(
            cache(lambda form: style(num_format=form)),
            cache(lambda is_text: style(text_wrap=is_text, **_aligned(is_text))),
            style() if is_first else None,
        )

    def notes(self, tables: Sequence[Table]) -> None:
        report, sheet = self._report, self._sheet(_FIXED[1], "Notes and methods")
        sheet.set_column(0, 0, 4)
        sheet.set_column(1, 1, 110)
        row = self._paragraphs(sheet, 2, 1, report.reading) + 1
        for _, mark, meaning in report.warnings(tables):
            self._text(sheet, row, 0, mark, align="center")
            row = self._paragraphs(sheet, row, 1, [meaning])
        self._text(sheet, row + 1, 0, "Methods", bold=True, font_color=_INK)
        self._paragraphs(sheet, row + 2, 1, report.methods)


def _width_of_text(heading: str, lines: Sequence[Line]) -> int:
    longest = max(len(str(line.cells.get(heading, ""))) for line in lines)
    longest = _MARKS_WIDTH if heading == "Notes" else longest
    return min(max(longest + 3, len(heading) + 5, 9), _WIDEST)


def _width_of_figures(heading: str) -> int:
    """A heading wraps between its words. The width leaves room for the filter's button."""
    return min(max(max(map(len, heading.split()), default=0) + 4, 11), 16)


def _print_legibly(sheet: Any, widths: Sequence[int], labels: int) -> None:
    """A wide sheet goes over several pages, each with the labels, and is not shrunk onto one."""
    repeated = sum(widths[:labels])
    room = max(_WIDTH_OF_A_PAGE - repeated, _WIDTH_OF_A_PAGE // 2)
    sheet.fit_to_pages(pages := math.ceil((sum(widths) - repeated) / room), 0)
    if pages > 1 and labels:
        sheet.repeat_columns(0, labels - 1)


def _aligned(is_text: bool) -> dict[str, object]:
    return {"align": "left", "indent": 1} if is_text else {"align": "right"}


def _plain_format(number: Number) -> str:
    """About three figures. A whole answer, such as a median age, has no decimals."""
    size = abs(number.value)
    is_whole = not size or (number.unit == "plain" and size % 1 == 0)
    decimals = 0 if size >= 100 or is_whole else 2 - math.floor(math.log10(size))
    return "0.00E+00" if decimals > 6 else f"#,##0.{'0' * decimals}".rstrip(".")
