"""tables.xlsx: a sheet a chapter. Numbers are numbers, and text is never a formula."""

import io
import math
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from itertools import accumulate
from typing import Any, NamedTuple

import xlsxwriter

from depinf_tasks.common.text import left_to_right, printable
from depinf_tasks.language import Language, current, say
from depinf_tasks.report.formats.sheet_columns import SheetColumn, SheetLayout, as_sheet
from depinf_tasks.report.layout import Chapter, Report, ReportTable
from depinf_tasks.results.numbers import MOST_DECIMALS, Number, in_points

# Each states its condition, since a user's formula takes on the format of the cells that it uses.
_IN_PLACE_OF_DIGITS = {
    "<0.001": '[<0.001]"{}";0.000',
    "0.049": '[<0.049]0.000;[<0.05]"{}";0.000',
    ">0.99": '[>0.99]"{}";0.000',
    "∞": '[>1000000]"{}";0.00',
}
_INK, _GREY = "#1F4E79", "#5B6470"
_TITLE: dict[str, Any] = {"bold": True, "font_size": 14, "font_color": _INK}
_HEADER_ROW = 2
# These are in points.
_USUAL_FONT_SIZE, _LINE, _TALLEST = 10, 14, 409
_MOST_LETTERS, _MOST_ROWS = 32_767, 1_048_000
# In letters. A longer line of text is hard to read.
_WIDTH_OF_A_PARAGRAPH = 120
_LONGEST_NAME = 31


def as_workbook(report: Report) -> bytes:
    content = io.BytesIO()
    # The page breaks rely on the font's widths, and nearly every system has Arial or its twin.
    font = {"font_name": "Arial", "font_size": _USUAL_FONT_SIZE, "font_scheme": "none"}
    options = {"in_memory": True, "default_format_properties": font}
    with xlsxwriter.Workbook(content, options) as book:
        book.set_properties(
            {"title": _cut(printable(report.title), 255), "created": report.created}
        )
        opening = (Chapter(say("Summary"), [table]) for table in report.at_a_glance_in("sheet"))
        writer, chapters = _Writer(book, report), [*opening, *report.chapters_in("sheet")]
        titles = say("Contents"), say("Notes"), *(chapter.title for chapter in chapters)
        contents, notes, *names = _sheet_names(titles)
        writer.contents(contents, chapters, [*names, notes])
        tables = [
            writer.chapter(chapter, name) for chapter, name in zip(chapters, names, strict=True)
        ]
        writer.notes(notes, tables)
    return content.getvalue()


def _sheet_names(titles: Sequence[str]) -> Iterator[str]:
    """Excel allows 31 letters, no two names alike in any case, and little punctuation."""
    taken = {"history"}
    for title in titles:
        curly = printable(title).replace("'", "\N{RIGHT SINGLE QUOTATION MARK}")
        plain = " ".join(re.sub(r'[\[\]:*?/\\"]', " ", curly).split()) or say("Section")
        name, count = _cut(plain, _LONGEST_NAME), 1
        while name.upper().casefold() in taken:
            count += 1
            name = f"{_cut(plain, _LONGEST_NAME - 5)} {count}"
        taken.add(name.upper().casefold())
        yield name


def _cut(text: str, most: int) -> str:
    """Excel counts an emoji as two letters."""
    return text.encode("utf-16-le")[: 2 * most].decode("utf-16-le", "ignore").strip()


class _Styles(NamedTuple):
    """Of one kind of line."""

    number: Callable[[str], Any]
    text: Callable[[bool], Any]
    blank: Any


def _as_plain_text(text: str) -> str:
    """XlsxWriter takes a text that ends in </r> for ready-made XML, and does not escape it."""
    text = left_to_right(printable(text))
    text = _cut(text, _MOST_LETTERS - 1) if len(text) > _MOST_LETTERS // 2 else text
    return f"{text} " if text.endswith("</r>") else text


class _Writer:
    def __init__(self, book: Any, report: Report) -> None:
        self._book, self._report = book, report
        self._style = cache(
            lambda **how: book.add_format({"valign": "top", "reading_order": 1, **how})
        )
        self._styles, self._safe = cache(self._styles_of), cache(_as_plain_text)

    def _sheet(self, name: str, title: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_paper(9)
        sheet.set_landscape()
        sheet.set_margins(left=0.4, right=0.4)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&R&P/&N")
        sheet.set_row(0, 24)
        self._text(sheet, 0, 0, title, **_TITLE)
        return sheet

    def _text(self, sheet: Any, row: int, column: int, text: str, **how: object) -> None:
        sheet.write_string(row, column, self._safe(text), self._style(**how))

    def _paragraphs(self, sheet: Any, row: int, column: int, texts: Sequence[str]) -> int:
        for at, text in enumerate(texts, row):
            self._text(sheet, at, column, text, text_wrap=True)
            sheet.set_row(at, min(_LINE * _count_lines(text, _WIDTH_OF_A_PARAGRAPH) + 4, _TALLEST))
        return row + len(texts)

    def contents(self, name: str, chapters: Sequence[Chapter], names: Sequence[str]) -> None:
        report, sheet = self._report, self._sheet(name, self._report.title)
        sheet.set_column(0, 0, _WIDTH_OF_A_PARAGRAPH)
        said = [
            report.dated_audience,
            *(trouble for trouble, _ in report.alerts),
        ]
        row = self._paragraphs(sheet, 1, 0, said) + 1
        self._text(sheet, row, 0, say("Summary"), bold=True, font_color=_INK)
        row = self._paragraphs(sheet, row + 1, 0, report.summary) + 1
        self._text(sheet, row, 0, say("Contents"), bold=True, font_color=_INK)
        titles = [*(chapter.title for chapter in chapters), say("Notes and methods")]
        for at, (target, title) in enumerate(zip(names, titles, strict=True), row + 1):
            sheet.write_url(at, 0, f"internal:'{target}'!A1")
            self._text(sheet, at, 0, title, font_color="#0563C1", underline=1)

    def chapter(self, chapter: Chapter, name: str) -> ReportTable:
        [table] = chapter.seen_in("sheet", details=True)
        sheet, lines = self._sheet(name, table.title), table.lines[:_MOST_ROWS]
        marks, footnotes = self._report.marker.marked(table)
        laid_out = as_sheet(table, lines, marks)
        columns, across = laid_out.columns, _under_a_paragraph(laid_out)
        if laid_out.breaks:
            _print_over_pages(sheet, laid_out)
            self._wrapped(sheet, 0, table.title, across, **_TITLE)
        among = table.about_the_denominator
        self._wrapped(
            sheet, 1, chapter.intro or among, across, font_size=_USUAL_FONT_SIZE, font_color=_GREY
        )
        self._header(sheet, columns)
        above = None
        for at, line in enumerate(lines):
            block = [line.cells.get(label.id) for label in table.labels[:1]]
            self._line(
                sheet,
                at,
                columns,
                self._styles(line.is_lead, block != above and not line.continues),
            )
            above = block
        last = _HEADER_ROW + len(lines)
        sheet.freeze_panes(_HEADER_ROW + 1, 1)
        sheet.autofilter(_HEADER_ROW, 0, last, len(columns) - 1)
        sheet.repeat_rows(_HEADER_ROW)
        if len(lines) < len(table.lines):
            footnotes.append(say("Excel holds no more rows. estimates.csv has the rest."))
        for row, footnote in enumerate(footnotes, last + 2):
            self._wrapped(sheet, row, footnote, across, font_size=9, font_color=_GREY)
        return table

    def _header(self, sheet: Any, columns: Sequence[SheetColumn]) -> None:
        how = {"bold": True, "font_color": "white", "bg_color": _INK, "text_wrap": True}
        how |= {"left": 1, "left_color": "white"}
        for at, column in enumerate(columns):
            self._text(sheet, _HEADER_ROW, at, column.heading, **_aligned(column.is_text), **how)
            sheet.set_column(at, at, column.width)
        lines = max(_count_lines(column.heading, column.width - 1) for column in columns)
        sheet.set_row(_HEADER_ROW, _LINE * (lines + 1))  # The last line is for the filter's button.

    def _wrapped(
        self,
        sheet: Any,
        row: int,
        text: str,
        across: Sequence[SheetColumn],
        font_size: int,
        **how: object,
    ) -> None:
        """A paragraph over the first columns. Excel does not fit a row to merged cells."""
        if text and len(across) > 1:
            sheet.merge_range(row, 0, row, len(across) - 1, "")
        size = font_size / _USUAL_FONT_SIZE
        lines = _count_lines(text, int(sum(column.width for column in across) / size))
        sheet.set_row(row, min(_LINE * size * lines + 2, _TALLEST))
        self._text(sheet, row, 0, text, text_wrap=True, font_size=font_size, **how)

    def _line(self, sheet: Any, at: int, columns: Sequence[SheetColumn], styles: _Styles) -> None:
        row, lines = _HEADER_ROW + 1 + at, 1
        for place, column in enumerate(columns):
            value = column.cells[at]
            if isinstance(value, Number) and math.isfinite(value.value):
                # Excel has a format for percentages, but none for points.
                stored = value.scaled if value.unit == "points" else value.value
                sheet.write_number(row, place, stored, styles.number(_format_of(value)))
            elif text := str(value):
                lines = max(lines, _count_lines(text, column.width - 2))
                sheet.write_string(row, place, self._safe(text), styles.text(column.is_text))
            elif styles.blank:
                sheet.write_blank(row, place, None, styles.blank)
        if lines > 1:  # Not every program fits a row to its wrapped text.
            sheet.set_row(row, min(_LINE * lines, _TALLEST))

    def _styles_of(self, is_lead: bool, is_first: bool) -> _Styles:
        style = partial(self._style, bold=is_lead, top=int(is_first), top_color="#C5CBD3")
        return _Styles(
            cache(lambda form: style(num_format=form)),
            cache(lambda is_text: style(text_wrap=is_text, **_aligned(is_text))),
            style() if is_first else None,
        )

    def notes(self, name: str, tables: Sequence[ReportTable]) -> None:
        report, sheet = self._report, self._sheet(name, say("Notes and methods"))
        sheet.set_column(0, 0, 4)
        sheet.set_column(1, 1, _WIDTH_OF_A_PARAGRAPH)
        row = self._paragraphs(sheet, 2, 1, report.reading) + 1
        for _, mark, meaning in report.marker.meanings(tables):
            self._text(sheet, row, 0, mark, align="center")
            row = self._paragraphs(sheet, row, 1, [meaning])
        self._text(sheet, row + 1, 0, say("Methods"), bold=True, font_color=_INK)
        self._paragraphs(sheet, row + 2, 1, report.methods)


def _count_lines(text: str, width: int) -> int:
    return 1 if len(text) <= width else len(textwrap.wrap(text[:_MOST_LETTERS], width)) or 1


def _under_a_paragraph(sheet: SheetLayout) -> Sequence[SheetColumn]:
    """The columns that an introduction or a footnote spans. Each printed page has them all."""
    if sheet.breaks:
        return sheet.columns[: sheet.repeated]
    ends = accumulate(column.width for column in sheet.columns)
    return sheet.columns[: sum(end <= _WIDTH_OF_A_PARAGRAPH for end in ends)]


def _print_over_pages(sheet: Any, laid_out: SheetLayout) -> None:
    """Excel ignores page breaks when it fits a sheet to the paper, so this states the scale."""
    sheet.set_print_scale(laid_out.scale)
    sheet.set_v_pagebreaks(list(laid_out.breaks))
    sheet.repeat_columns(0, laid_out.repeated - 1)


def _aligned(is_text: bool) -> dict[str, object]:
    return {"align": "left", "indent": 1} if is_text else {"align": "right"}


def _format_of(number: Number) -> str:
    """It shows the exact number as the other documents print it, but p has three decimals."""
    if number.unit in ("percent", "count") and not number.is_bracketed:  # Nearly all are.
        return _format(number.unit, 0, False, False, current())
    if words := number.in_place_of_digits:
        return _IN_PLACE_OF_DIGITS[words].format(current().digits(words))
    decimals = 3 if number.unit == "p" else number.decimals
    # Only these two kinds of format write the sign themselves.
    has_a_sign = (number.unit == "points" or number.is_bracketed) and not number.seems_zero
    return _format(number.unit, decimals, has_a_sign, number.is_bracketed, current())


@lru_cache(256)
def _format(
    unit: str, decimals: int, has_a_sign: bool, is_bracketed: bool, language: Language
) -> str:
    """Excel itself puts in the decimal mark of the reader's computer."""
    digits = "0.00E+00" if decimals > MOST_DECIMALS else f"#,##0.{'0' * decimals}".rstrip(".")
    before, _, after = in_points("\0").replace('"', "").partition("\0")
    space = language.percent_sign.removesuffix("%")
    if unit == "percent":
        digits = f'0.0"{space}"%' if space else "0.0%"
    elif unit == "points":
        digits = f'"{before}"{digits}"{after}"'.replace('""', "")
    signs = ["+" if unit == "points" else "", "-"] if has_a_sign else ["", ""]
    if is_bracketed:
        return ";".join(f'"["{sign}{digits}"]"' for sign in signs)
    return ";".join(sign + digits for sign in signs) if has_a_sign else digits
