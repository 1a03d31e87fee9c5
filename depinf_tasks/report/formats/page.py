"""report.html: one file, with no script and nothing to fetch."""

import re
from collections.abc import Iterator, Sequence
from html import escape
from itertools import pairwise
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from depinf_tasks.common.text import left_to_right
from depinf_tasks.language import current, day_in_words, say
from depinf_tasks.report.layout import Chapter, Line, Report, ReportTable
from depinf_tasks.report.plots.canvas import as_svg

# Past these, the page shows the most useful part and says where the rest is.
_MOST_UNFOLDED_LINES = 400
_MOST_LINES = 30_000
# In a table of more columns or intervals than these, each interval goes under its estimate.
_MOST_FIGURES_IN_ONE_LINE, _MOST_INTERVALS = 8, 3
_SHORT_LABEL = 22

_templates = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(as_svg=as_svg)


class _Shown(NamedTuple):
    table: ReportTable
    folded: ReportTable | None
    """The same with every line, if the first leaves some out."""


def as_page(report: Report) -> bytes:
    length = report.length("page")
    chapters = [(chapter, list(_tables(chapter, length))) for chapter in report.chapters_in("page")]
    shown = (table for _, tables in chapters for both in tables for table in both if table)
    page = _templates.get_template("report.html").render(
        report=report,
        language=current().code,
        words=_words(report),
        at_a_glance=report.at_a_glance_in("page"),
        chapters=chapters,
        rows=lambda table, marks: Markup("\n".join(_rows(table, marks))),
        group_starts=_group_starts,
        warnings=report.marker.meanings(shown),
        is_cut=length > _MOST_LINES,
        with_commands=_with_commands,
    )
    return left_to_right(page).encode()


def _words(report: Report) -> dict[str, str]:
    """The template's own."""
    day, time = day_in_words(report.created.date()), f"{report.created:%H:%M}"
    return {
        "created": say("{day}, {time} UTC.", day=day, time=time),
        "summary": say("Summary"),
        "contents": say("Contents"),
        "notes": say("Notes"),
        "methods": say("Methods"),
        "unfold": say("Every site and subgroup"),
        "is_cut": say("tables.xlsx has every site's subgroups."),
        "all": f"100{current().percent_sign}",
    }


def _group_starts(table: ReportTable) -> set[int]:
    """The figures that begin a group. A gap before them keeps each n with its own percentage."""
    groups = ["", *(column.group for column in table.figures)] if table.upper_headings else []
    return {at for at, (before, own) in enumerate(pairwise(groups)) if own != before}


def _tables(chapter: Chapter, length: int) -> Iterator[_Shown]:
    for table in chapter.tables:
        whole = table.seen_in("page")
        if length <= _MOST_UNFOLDED_LINES or not table.has_details:
            yield _Shown(whole, None)
        else:
            yield _Shown(
                table.seen_in("page", details=False), whole if length <= _MOST_LINES else None
            )


def _rows(table: ReportTable, marks: Sequence[str]) -> Iterator[str]:
    """As HTML. The template would take several times as long over tens of thousands of them."""
    has_bars = any(line.bar for line in table.lines)
    is_crowded = len(table.figures) > _MOST_FIGURES_IN_ONE_LINE
    is_crowded |= sum(bool(column.interval) for column in table.figures) > _MOST_INTERVALS
    starts = _group_starts(table)
    tags = ["<td class=g>" if at in starts else "<td>" for at in range(len(table.figures))]
    for printed, mark in zip(table.texts(), marks, strict=True):
        line, subheading, labels, figures, is_first = printed
        if subheading:
            across = len(labels) + len(figures) + 1 + has_bars
            yield f'<tr class="sub"><th colspan="{across}">{escape(subheading)}'
        classes = {"lead": line.is_lead, "first": is_first, "more": line.continues}
        kinds = [name for name, applies in classes.items() if applies]
        cells = [f"{_label_tag(label)}{escape(label)}" for label in labels]
        cells += [tag + escape(figure) for tag, figure in zip(tags, figures, strict=True)]
        if is_crowded:
            cells[len(labels) :] = [cell.replace(" (", " <br>(") for cell in cells[len(labels) :]]
        cells.append(f"<td class=m>{mark}")
        if has_bars:
            cells.append(f"<td class=b>{_bar(line)}")
        yield (f'<tr class="{" ".join(kinds)}">' if kinds else "<tr>") + "".join(cells)


def _label_tag(label: str) -> str:
    """A short label stays on one line, and long headings wrap to make room for it."""
    return "<th class=short>" if 0 < len(label) <= _SHORT_LABEL else "<th>"


def _bar(line: Line) -> str:
    if line.bar is None:
        return ""
    low, value, high = (100 * share for share in line.bar)
    point = f'<u style="left:{value:.0f}%"></u>' if value >= 0 else ""
    return f'<i style="left:{low:.0f}%;right:{100 - high:.0f}%"></i>{point}'


def _with_commands(text: str) -> Markup:
    return Markup(re.sub(r"`(.*?)`", r"<code>\1</code>", escape(text, quote=False)))
