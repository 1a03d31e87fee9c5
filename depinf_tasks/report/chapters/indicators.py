"""Each indicator by site and subgroup, with a chapter for each section."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cache

from depinf_schemas.keys import QUARTILES
from depinf_schemas.kinds import KINDS
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Question
from depinf_schemas.tables import POOLED
from depinf_tasks.language import say
from depinf_tasks.report import cells as cell
from depinf_tasks.report.columns import (
    ANSWER,
    CASES_OF_PEOPLE,
    CRUDE,
    EVENTS,
    MISSING,
    SITE,
    WAVE,
    WEIGHTED,
    P,
    ReportColumn,
)
from depinf_tasks.report.layout import CellValue, Chapter, Line, ReportTable, known
from depinf_tasks.report.order import in_order
from depinf_tasks.report.results import Results
from depinf_tasks.results.numbers import quartiles
from depinf_tasks.results.row import Row

_GROUP = ReportColumn("group", Phrase("Group"))
_QUARTILES = ReportColumn("quartiles", Phrase("Quartiles"))
_PEOPLE = ReportColumn("number_of_people", Phrase("Number of people"), only="sheet")
# With more sites than this, a long report gives most indicators for all sites together only.
_MANY_SITES = 12


def sections(results: Results, shown_already: Collection[str]) -> Iterator[Chapter]:
    """Only the workbook repeats the questions that are ``shown_already``."""
    by_section: defaultdict[str | None, list[ReportTable]] = defaultdict(list)
    for question in results.study.questions:
        if rows := results.latest(question, "indicators"):
            table = _by_site_and_subgroup(question, rows, results)
            is_repeat = question.name in shown_already
            by_section[question.section].append(
                replace(table, media=["sheet"]) if is_repeat else table
            )
    unnamed = say("Other indicators") if len(by_section) > 1 else say("Indicators")
    return (Chapter(section or unnamed, tables) for section, tables in by_section.items())


def title_of(question: Question, rows: list[Row], results: Results) -> str:
    title = results.names.title(question.name)
    measure = say(KINDS[max(rows, key=lambda row: row.has_numbers).kind].measure) if rows else ""
    if not measure or measure in title.casefold():
        return title
    return f"{title}, {measure}" if title.endswith(")") else f"{title} ({measure})"


def crude_and_weighted(row: Row, results: Results) -> dict[str, CellValue]:
    cells = {
        CASES_OF_PEOPLE.id: cell.fraction(row),
        EVENTS.id: cell.events(row),
        MISSING.id: cell.missing(row),
        results.interval_column.id: cell.limits(row),
    }
    if row.target == "sample":
        # An average of sites that are weighted by their populations is not a crude figure.
        pooling = results.study.pooling
        if row.site != POOLED or not pooling or pooling.weights == "n":
            return cells | {CRUDE.id: cell.estimate(row)}
    return cells | {CRUDE.id: cell.crude(row), WEIGHTED.id: cell.estimate(row)}


def main_rows(rows: Iterable[Row]) -> list[Row]:
    """Without contrasts, quartiles, terms and the unconditional cascade."""
    return [row for row in rows if not row.topic.part]


def _by_site_and_subgroup(question: Question, latest: list[Row], results: Results) -> ReportTable:
    by_key = {(row.site, row.topic): row for row in latest}
    rows = main_rows(latest)
    lines = list[Line]()
    tested, group_of, answer_of = None, cache(results.group), cache(results.names.answer)
    sites = {row.site for row in rows}
    are_sites_details = (
        POOLED in sites and len(sites) > _MANY_SITES and question not in results.leading
    )
    for row in in_order(question, rows, results):
        cells = crude_and_weighted(row, results) | {
            _GROUP.id: group_of(named := row.named),
            ANSWER.id: answer_of(named),
            _PEOPLE.id: cell.people(row),
        }
        if (row.site, row.topic.columns) != tested and not math.isnan(row.p_association):
            cells[P.id], tested = known(row.p_association, "p"), (row.site, row.topic.columns)
        if row.kind == "median":
            low, high = (by_key.get((row.site, row.topic._replace(part=end))) for end in QUARTILES)
            if low and high and low.has_numbers and high.has_numbers:
                cells[_QUARTILES.id] = quartiles(low.estimate, high.estimate)
        is_detail = results.is_minor(row) and (bool(row.topic.subgroup) or are_sites_details)
        lines.append(results.line(row, cells, is_detail=is_detail))
    figures = [
        EVENTS,
        CASES_OF_PEOPLE,
        MISSING,
        CRUDE,
        WEIGHTED,
        results.interval_column,
        results.beside_column,
        _QUARTILES,
        P,
        _PEOPLE,
    ]
    title, about = title_of(question, rows, results), results.names.denominator(question)
    return ReportTable(title, [SITE, WAVE, _GROUP, ANSWER], figures, lines, about)
