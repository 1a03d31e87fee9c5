"""Comparisons of two groups, models, and what it would take to overturn a conclusion."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

from depinf_schemas.keys import Level, Topic
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Family, Question
from depinf_schemas.tables import POOLED
from depinf_tasks.language import current, listed, say
from depinf_tasks.report import cells as cell
from depinf_tasks.report.columns import ANSWER, PEOPLE, SITE, WAVE, P, ReportColumn
from depinf_tasks.report.layout import CellValue, Chapter, Line, Picture, ReportTable, known
from depinf_tasks.report.order import in_order
from depinf_tasks.report.plots.estimates import sensitivity_plot
from depinf_tasks.report.results import Results
from depinf_tasks.results.row import Row
from depinf_tasks.results.terms import as_shown, levels_compared
from depinf_tasks.results.wording import WAYS, WhatIfs, breakdown

_MOST_SENSITIVITY_PLOTS = 3
_COMPARISON = ReportColumn("comparison", Phrase("Comparison"))
_COVARIATE = ReportColumn("covariate", Phrase("Covariate"))
_LEVEL = ReportColumn("level", Phrase("Level"))
_UNADJUSTED = ReportColumn("unadjusted", Phrase("Unadjusted"))
_UNADJUSTED_P = ReportColumn("unadjusted_p", Phrase("Unadjusted p"), only="sheet")
_ADJUSTED = ReportColumn("adjusted", Phrase("Adjusted"))
_OVERALL_P = ReportColumn("overall_p", Phrase("Overall p"))
_WHICH = ReportColumn("which", Phrase("Estimate"))
_BREAKDOWNS = [ReportColumn(way, WAYS[way]) for way in ("multiply", "bias")]
_ALSO_IN_A_MODEL = Phrase(
    "Quote this for these two groups. The unadjusted figure under Models has another interval, "
    "since a model uses another method, and only the people who have every covariate."
)
_ALSO_COMPARED = Phrase(
    "The unadjusted interval differs from the one under Comparisons, since a model uses another "
    "method, and only the people who have every covariate. For these two groups alone, quote that "
    "one."
)
_TITLES: dict[Family, str] = {
    "linear": Phrase("{title}: coefficients"),
    "logistic": Phrase("{title}: odds ratios"),
    "poisson": Phrase("{title}: prevalence ratios"),
}
# The contrast of two groups that a model with one covariate also estimates.
_CONTRAST_OF = {"linear": "difference", "poisson": "ratio"}


def _is_detail(row: Row, results: Results) -> bool:
    return results.is_minor(row) and POOLED in results.latest_wave


def _twice_estimated(results: Results) -> set[tuple[str, str, str]]:
    """Each question, column and contrast that both a comparison and an unadjusted model give."""
    found: set[tuple[str, str, str]] = set()
    models = [question for question in results.study.questions if question.terms.covariates]
    for model, indicator in product(models, results.study.questions):
        family, covariates = model.terms.family, model.terms.covariates
        same = ("outcome", "positive", "where")
        is_alike = all(getattr(model, key) == getattr(indicator, key) for key in same)
        has_unadjusted = family != "linear" or len(covariates) == 1
        if not (is_alike and has_unadjusted):
            continue
        for pair in indicator.comparisons:
            if pair.column in covariates and pair.contrast == _CONTRAST_OF.get(family):
                found |= {
                    (question.name, pair.column, pair.contrast) for question in (model, indicator)
                }
    return found


def _with_note(line: Line, note: str) -> Line:
    return line._replace(note=f"{line.note} {say(note)}".strip()) if line.has_interval else line


def comparisons(results: Results) -> Chapter:
    tables = []
    estimate = results.with_interval("estimate", say("Estimate"))
    names, figures = results.names, [PEOPLE, estimate, results.beside_column, P]
    twice = _twice_estimated(results)
    for question in results.study.questions:
        lines = []
        for row in results.latest(question, "comparisons"):
            cells: dict[str, CellValue] = {
                ANSWER.id: names.answer(row.named),
                _COMPARISON.id: names.group(row.named),
                PEOPLE.id: known(row.n, "count"),
                estimate.id: cell.with_limits(row),
                P.id: known(row.p_value, "p"),
            }
            line = results.line(row, cells, is_detail=_is_detail(row, results))
            is_twice = any(
                (question.name, level.column, row.topic.part) in twice for level in row.topic.versus
            )
            lines.append(_with_note(line, _ALSO_IN_A_MODEL) if is_twice else line)
        labels, about = [SITE, WAVE, _COMPARISON, ANSWER], names.denominator(question)
        tables.append(ReportTable(names.title(question.name), labels, figures, lines, about))
    intro = say(
        "Differences of percentages are in percentage points (pp). Each p belongs to its own "
        "interval, so a ratio and a difference of the same groups can have different ones."
    )
    tables = [table for table in tables if table.lines]
    return Chapter(
        say("Comparisons"), tables, intro, in_captions=Phrase("{title}: groups compared")
    )


def models(results: Results) -> Chapter:
    unadjusted, adjusted = (
        column._replace(interval=results.interval) for column in (_UNADJUSTED, _ADJUSTED)
    )
    figures = [PEOPLE, unadjusted, _UNADJUSTED_P, adjusted, results.beside_column, P, _OVERALL_P]
    tables, twice = [], _twice_estimated(results)
    for question in results.study.questions:
        by_site: defaultdict[str, list[Row]] = defaultdict(list)
        for row in in_order(question, results.latest(question, "models"), results):
            by_site[row.site].append(as_shown(row, question.terms.family))
        compared = {column for name, column, _ in twice if name == question.name}
        lines = [
            line for rows in by_site.values() for line in _terms(question, rows, compared, results)
        ]
        title = say(_TITLES[question.terms.family], title=results.names.title(question.name))
        labels, about = [SITE, WAVE, _COVARIATE, _LEVEL], results.names.denominator(question)
        tables.append(ReportTable(title, labels, figures, lines, about))
    intro = say(
        "An adjusted figure allows for the model's other covariates. An unadjusted one does not, "
        "but has the same people and weights. The tests are the model's own, so they can differ "
        "from those beside subgroups."
    )
    if any(line.cells.get(_OVERALL_P.id) for table in tables for line in table.lines):
        intro += " " + say("The overall p tests all of a covariate's levels together.")
    return Chapter(say("Models"), [table for table in tables if table.lines], intro)


def _blocks(question: Question, rows: list[Row]) -> list[list[Row]]:
    """The terms that share a covariate and a reference.

    Pooled terms can have several references, if a site has nobody at the others' first level.
    """
    order = {name: at for at, name in enumerate(question.terms.covariates)}
    blocks: defaultdict[tuple[str, tuple[Level, ...]], list[Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: order.get(row.topic.covariate, -1)):
        if row.topic.part == "term" or (row.topic.part == "intercept" and row.unit != "ratio"):
            blocks[row.topic.covariate, row.named.versus[1:]].append(row)
    return list(blocks.values())


def _terms(
    question: Question,
    rows: list[Row],
    compared: set[str],
    results: Results,
) -> Iterator[Line]:
    """One site's lines: each covariate's reference, if it has one, and then its terms."""
    names, own = results.names, _ADJUSTED if len(question.terms.covariates) > 1 else _UNADJUSTED
    by_topic, blocks = {row.topic: row for row in rows}, _blocks(question, rows)
    is_detail, people_above = _is_detail(rows[0], results), None
    if not blocks:
        yield results.line(rows[0], {own.id: cell.with_limits(rows[0])}, is_detail=is_detail)
    for block, row in ((rows, row) for rows in blocks for row in rows):
        topic, levels = row.topic, levels_compared(row)
        unadjusted = by_topic.get(topic._replace(part="crude term"))
        labels: dict[str, CellValue] = {
            _COVARIATE.id: names.column(topic.covariate) or say("Intercept")
        }
        size = {PEOPLE.id: known(row.n, "count")} if row.n != people_above else {}
        if levels and row is block[0]:
            cells = labels | {own.id: say("Reference")}
            cells |= {_UNADJUSTED.id: say("Reference")} if unadjusted else {}
            if all(term.n == row.n for term in block):  # Pooled terms can rest on different sites.
                cells, size = cells | size, {}
            cells[_LEVEL.id] = names.level(levels[1])
            cells[_OVERALL_P.id] = known(row.p_association, "p") if len(block) > 1 else ""
            yield Line(results.place(row.key.place) | cells, is_detail=is_detail)
        cells = labels | size | {own.id: cell.with_limits(row), P.id: known(row.p_value, "p")}
        if topic.covariate:
            cells[_LEVEL.id] = names.level(levels[0]) if levels else say("per unit")
        if unadjusted:
            cells[_UNADJUSTED.id] = cell.with_limits(unadjusted)
            cells[_UNADJUSTED_P.id] = known(unadjusted.p_value, "p")
        line = results.line(row, cells, is_detail=is_detail)._replace(is_lead=False)
        yield _with_note(line, _ALSO_COMPARED) if levels and topic.covariate in compared else line
        people_above = row.n


def sensitivity(results: Results) -> Chapter:
    asked = [
        question
        for question in results.study.questions
        if question.sensitivity and not results.for_outsiders
    ]
    if not asked:
        return Chapter(say("Sensitivity"), [])
    varied = WhatIfs(results.release.estimates)
    tables, pictures = [], list[Picture]()
    for question in asked:
        title, lines = results.names.title(question.name), []
        for row in results.latest(question):
            if points := varied.breakdown_of(row):
                cells: dict[str, CellValue] = {_WHICH.id: _in_words(row.named, results)}
                cells |= {
                    column.id: breakdown(point)
                    for column, point in zip(_BREAKDOWNS, points, strict=True)
                }
                is_detail = not row.topic.is_of_everyone or _is_detail(row, results)
                lines.append(Line(results.place(row.key.place) | cells, is_detail=is_detail))
        tables.append(ReportTable(title, [SITE, WAVE, _WHICH], _BREAKDOWNS, lines))
        if len(pictures) < _MOST_SENSITIVITY_PLOTS:
            own = [
                row
                for row in varied.rows
                if row.topic == Topic(question.name) and not row.key.is_over_time
                if row.has_numbers and results.is_latest(row)
            ]
            if any(row.key.what_if for row in own):
                caption = say(
                    "{title}: the interval's limits if degrees or weights are wrong.", title=title
                )
                pictures.append(Picture(caption, sensitivity_plot(own, results.names)))
    intro = _about_sensitivity(asked)
    tables = [table for table in tables if table.lines]
    return Chapter(say("Sensitivity"), tables, intro, pictures, Phrase("{title}: sensitivity"))


def _about_sensitivity(asked: list[Question]) -> str:
    stated = (question.sensitivity.threshold for question in asked if question.sensitivity)
    if not (thresholds := sorted(set(filter(None, stated)))):
        return say(
            "How wrong the reported network sizes (degrees), or the weights, would have to be for "
            "an interval to reach no effect."
        )
    return say(
        "How wrong the reported network sizes (degrees), or the weights, would have to be for an "
        "interval to reach its threshold ({thresholds}), or no effect.",
        thresholds=listed(current().digits(f"{threshold:g}") for threshold in thresholds),
    )


def _in_words(topic: Topic, results: Results) -> str:
    if not (part := results.names.part(topic)):
        return results.group(topic)
    return part if topic.is_of_everyone else f"{part}, {results.names.group(topic)}"
