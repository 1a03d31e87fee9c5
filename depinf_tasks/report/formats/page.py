"""report.html: one file, with no script and nothing to fetch."""

from collections.abc import Iterator
from html import escape
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from depinf_schemas.tables import LABELS, TOPIC
from depinf_tasks.publish.release import Release
from depinf_tasks.report.layout import Chapter, Line, Report, ReportTable
from depinf_tasks.report.plots.canvas import as_svg
from depinf_tasks.report.plots.recruitment import RecruitmentPlots
from depinf_tasks.results.names import Names
from depinf_tasks.results.numbers import number
from depinf_tasks.results.table import records_in, topics_in

# Past these, the page shows the most useful part and says where the rest is.
_MOST_UNFOLDED_LINES = 400
_MOST_LINES = 30_000
_MOST_REVISIONS = 40
_MOST_FINDINGS = 100
_MOST_DIAGNOSED = 24
_MOST_HOMOPHILIES = 12
# In a table of more columns than this, each interval goes under its estimate.
_MOST_FIGURES_IN_ONE_LINE = 8
_SHORT_LABEL = 22

_templates = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(number=number, as_svg=as_svg)


class _Shown(NamedTuple):
    table: ReportTable
    folded: ReportTable | None
    """The same with every line, if the first leaves some out."""


def as_page(report: Report, history: Release | None) -> str:
    """The team's page also has the ``history``'s recruitment plots, findings and revisions."""
    length = report.length("page")
    chapters = [(chapter, list(_tables(chapter, length))) for chapter in report.chapters_in("page")]
    shown = (table for _, tables in chapters for both in tables for table in both if table)
    return _templates.get_template("report.html").render(
        report=report,
        chapters=chapters,
        rows=lambda table: Markup("\n".join(_rows(table, report))),
        warnings=report.warnings(shown),
        is_cut=length > _MOST_LINES,
        team=history and _for_the_team(history),
    )


def _tables(chapter: Chapter, length: int) -> Iterator[_Shown]:
    for table in chapter.tables:
        whole = table.seen_in("page")
        if length <= _MOST_UNFOLDED_LINES or not table.has_details:
            yield _Shown(whole, None)
        else:
            yield _Shown(
                table.seen_in("page", details=False), whole if length <= _MOST_LINES else None
            )


def _rows(table: ReportTable, report: Report) -> Iterator[str]:
    """As HTML. The template would take several times as long over tens of thousands of them."""
    has_bars = any(line.bar for line in table.lines)
    is_crowded = len(table.figures) > _MOST_FIGURES_IN_ONE_LINE
    for printed in table.texts():
        line, subheading, labels, figures = printed
        if subheading:
            across = len(labels) + len(figures) + 1 + has_bars
            yield f'<tr class="sub"><th colspan="{across}">{escape(subheading)}'
        classes = {"lead": line.is_lead, "first": printed.starts_a_block}
        kinds = [name for name, applies in classes.items() if applies]
        cells = [f"{_label_tag(label)}{escape(label)}" for label in labels]
        cells += [f"<td>{escape(figure)}" for figure in figures]
        if is_crowded:
            cells[len(labels) :] = [cell.replace(" (", " <br>(") for cell in cells[len(labels) :]]
        cells.append(f"<td class=m>{report.marks(line)}")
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


def _for_the_team(release: Release) -> dict[str, Any]:
    names = Names(release.manifest.study_settings(), release.manifest.titles)
    quoted = release.estimates.loc[release.estimates["quoted"], [*LABELS, *TOPIC, "unit"]]
    revisions = release.revisions.merge(quoted.drop_duplicates(LABELS))
    largest = _largest_first(revisions).head(_MOST_REVISIONS)
    return {
        "manifest": release.manifest,
        "names": names,
        "recruitment": _recruitment(release, names),
        "findings": _findings(release.findings),
        "revisions": list(zip(records_in(largest), topics_in(largest), strict=True)),
        "revision_count": len(release.revisions),
    }


def _recruitment(release: Release, names: Names) -> dict[str, list[dict[str, Any]]]:
    """By site. With many site-waves, only each site's latest is drawn."""
    records = [
        record for record in release.manifest.site_waves if release.diagnostics.get(record.key)
    ]
    if len(records) > _MOST_DIAGNOSED:
        records = list({record.site: record for record in records}.values())
    by_site: dict[str, list[dict[str, Any]]] = {}
    plots = RecruitmentPlots() if records else None
    for record in records:
        found = dict(release.diagnostics[record.key])
        found["indicator"] = names.title(found.get("indicator", ""))
        strongest = sorted(found.get("homophily", {}).items(), key=lambda pair: -abs(pair[1]))
        by_site.setdefault(names.site(record.site), []).append(
            {
                "wave": record.wave,
                "homophily": strongest[:_MOST_HOMOPHILIES],
                "plot": plots and plots.draw(found, " ".join(record.key)),
            }
        )
    return by_site


def _findings(findings: pd.DataFrame) -> dict[str, Any]:
    """One line for each kind of finding in each column, gravest first."""
    lines: list[dict[str, Any]] = []
    for _, alike in findings.groupby(["severity", "name", "column", "message"], sort=False):
        places = [f"{site} {wave}" for site, wave in zip(alike["site"], alike["wave"], strict=True)]
        lines.append(
            records_in(alike.head(1))[0] | {"count": alike["count"].sum(), "places": places}
        )
    lines.sort(key=lambda line: ["error", "warning", "note"].index(line["severity"]))
    return {"lines": lines[:_MOST_FINDINGS], "left_out": max(len(lines) - _MOST_FINDINGS, 0)}


def _largest_first(revisions: pd.DataFrame) -> pd.DataFrame:
    size = (revisions["estimate_change"].abs() / revisions["se_before"]).fillna(float("inf"))
    return revisions.loc[size.sort_values(ascending=False, kind="stable").index]
