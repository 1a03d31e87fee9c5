"""Comparisons of two groups, models, and what it would take to overturn a conclusion."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from depinf_schemas.keys import Level, Topic
from depinf_schemas.questions import Question, Regression
from depinf_schemas.tables import POOLED
from depinf_tasks.report import results as cell
from depinf_tasks.report.layout import (
    ANSWER,
    SITE,
    WAVE,
    Chapter,
    Line,
    Picture,
    Table,
    Value,
    known,
)
from depinf_tasks.report.plots.estimates import sensitivity_plot
from depinf_tasks.report.results import Results, listed
from depinf_tasks.results.row import Row
from depinf_tasks.results.wording import WAYS, WhatIfs, breakdown, exponential

_MEASURES = {"linear": "coefficients", "logistic": "odds ratios", "poisson": "prevalence ratios"}
_MOST_SENSITIVITY_PLOTS = 3


def _is_detail(row: Row, results: Results) -> bool:
    return results.is_minor(row) and POOLED in results.latest_wave


def comparisons(results: Results) -> Chapter:
    tables, heading, names = [], f"Estimate ({results.interval})", results.names
    for question in results.study.questions:
        lines = []
        for row in results.latest(question, "comparisons"):
            cells: dict[str, Value] = {
                ANSWER: names.answer(row.topic),
                "Comparison": names.group(row.topic),
                "N": known(row.n, "count"),
                heading: cell.with_limits(row),
                "p": known(row.p_value, "p"),
            }
            lines.append(results.line(row, cells, is_detail=_is_detail(row, results)))
        labels, about = [SITE, WAVE, "Comparison", ANSWER], names.denominator(question)
        tables.append(Table(names.title(question.name), labels, ["N", heading, "p"], lines, about))
    intro = "Differences of percentages are in percentage points (pp)."
    return Chapter("Comparisons", [table for table in tables if table.lines], intro)


def models(results: Results) -> Chapter:
    crude, adjusted = (f"{it} ({results.interval})" for it in ("Crude", "Adjusted"))
    figures, tables = ["N", crude, "Crude p", adjusted, "p", "Overall p"], []
    for question in results.study.questions:
        family = question.family if isinstance(question, Regression) else "linear"
        by_site: defaultdict[str, list[Row]] = defaultdict(list)
        for row in results.latest(question, "models"):
            by_site[row.site].append(row if family == "linear" else _as_ratio(row))
        headings = (crude, adjusted if len(_covariates(question)) > 1 else crude)
        lines = [
            line for rows in by_site.values() for line in _terms(question, rows, headings, results)
        ]
        title = f"{results.names.title(question.name)}: {_MEASURES[family]}"
        labels, about = [SITE, WAVE, "Covariate", "Level"], results.names.denominator(question)
        tables.append(Table(title, labels, figures, lines, about, {"Crude p": "sheet"}))
    intro = (
        "Adjusted figures allow for the model's other covariates. Crude ones are on the same "
        "people. The overall p tests all of a covariate's levels together."
    )
    return Chapter("Models", [table for table in tables if table.lines], intro)


def _covariates(question: Question) -> tuple[str, ...]:
    return question.covariates if isinstance(question, Regression) else ()


def _blocks(question: Question, rows: list[Row]) -> list[list[Row]]:
    """The terms that share a covariate and a reference.

    Pooled terms can have several references, if a site has nobody at the others' first level.
    """
    order = {name: at for at, name in enumerate(_covariates(question))}
    blocks: defaultdict[tuple[str, tuple[Level, ...]], list[Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: order.get(row.topic.covariate, -1)):
        if row.topic.part == "term" or (row.topic.part == "intercept" and row.unit != "ratio"):
            blocks[row.topic.covariate, row.topic.versus[1:]].append(row)
    return list(blocks.values())


def _terms(
    question: Question, rows: list[Row], headings: tuple[str, str], results: Results
) -> Iterator[Line]:
    """One site's lines: each covariate's reference, if it has one, and then its terms."""
    names, (crude_heading, heading) = results.names, headings
    by_topic, blocks = {row.topic: row for row in rows}, _blocks(question, rows)
    is_detail, counted = _is_detail(rows[0], results), None
    if not blocks:
        yield results.line(rows[0], {heading: cell.with_limits(rows[0])}, is_detail=is_detail)
    for block, row in ((rows, row) for rows in blocks for row in rows):
        topic, crude = row.topic, by_topic.get(row.topic._replace(part="crude term"))
        labels: dict[str, Value] = {"Covariate": names.column(topic.covariate) or "Intercept"}
        size = {"N": known(row.n, "count")} if row.n != counted else {}
        if topic.versus and row is block[0]:
            cells = labels | size | dict.fromkeys(headings if crude else [heading], "Reference")
            cells["Level"] = names.level(topic.versus[1])
            cells["Overall p"] = known(row.p_association, "p") if len(block) > 1 else ""
            yield Line(results.place(row.key.place) | cells, is_detail=is_detail)
            size = {}
        cells = labels | size | {"Level": _level(topic, results)}
        if crude:
            cells |= {crude_heading: cell.with_limits(crude), "Crude p": known(crude.p_value, "p")}
        cells |= {heading: cell.with_limits(row), "p": known(row.p_value, "p")}
        yield replace(results.line(row, cells, is_detail=is_detail), is_lead=False)
        counted = row.n


def _level(term: Topic, results: Results) -> str:
    if term.versus:
        return results.names.level(term.versus[0])
    return "per unit" if term.covariate else ""


def _as_ratio(row: Row) -> Row:
    value, low, high = map(exponential, row.span)
    return row._replace(estimate=value, ci_low=low, ci_high=high, unit="ratio")


def sensitivity(results: Results) -> Chapter:
    asked = [it for it in results.study.questions if it.sensitivity and not results.for_outsiders]
    if not asked:
        return Chapter("Sensitivity", [])
    varied, headings = WhatIfs(results.release.estimates), [WAYS["multiply"], WAYS["bias"]]
    tables, pictures = [], list[Picture]()
    for question in asked:
        title, lines = results.names.title(question.name), []
        for row in results.latest(question):
            if points := varied.breakdown_of(row):
                cells: dict[str, Value] = {"Estimate": _in_words(row.topic, results)}
                cells |= dict(zip(headings, map(breakdown, points), strict=True))
                is_detail = not row.topic.is_of_everyone or _is_detail(row, results)
                lines.append(Line(results.place(row.key.place) | cells, is_detail=is_detail))
        tables.append(Table(title, [SITE, WAVE, "Estimate"], headings, lines))
        if len(pictures) < _MOST_SENSITIVITY_PLOTS:
            own = [
                row
                for row in varied.rows
                if row.topic == Topic(question.name) and not row.key.is_over_time
                if row.has_numbers and results.is_latest(row)
            ]
            if any(row.key.what_if for row in own):
                caption = f"{title}: the interval's limits if degrees or weights are wrong"
                pictures.append(Picture(caption, sensitivity_plot(own, results.names)))
    thresholds = {it.sensitivity.threshold for it in asked if it.sensitivity} - {None}
    reach = listed(f"{it:g}" for it in sorted(filter(None, thresholds))) if any(thresholds) else ""
    intro = (
        "How wrong the reported network sizes (degrees), or the weights, would have to be for an "
        f"interval to reach {f'its threshold ({reach}), or ' if reach else ''}no effect."
    )
    return Chapter("Sensitivity", [table for table in tables if table.lines], intro, pictures)


def _in_words(topic: Topic, results: Results) -> str:
    part = results.names.part(topic)
    group = "" if part and topic.is_of_everyone else results.names.group(topic)
    return ", ".join(filter(None, [part, group]))
