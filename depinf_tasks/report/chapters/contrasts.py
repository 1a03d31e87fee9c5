"""Comparisons of two groups, models, and what it would take to overturn a conclusion."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from depinf_schemas.questions import Effect, Question, Regression
from depinf_schemas.tables import ESTIMATE, NO_EFFECT, POOLED
from depinf_tasks.analysis.names import Term
from depinf_tasks.analysis.records import Row, rows_in
from depinf_tasks.headlines import WAYS, breakdown, exponential, what_ifs
from depinf_tasks.report import results as cell
from depinf_tasks.report.layout import SITE, WAVE, Chapter, Line, Picture, Table, Value, known
from depinf_tasks.report.plots.estimates import sensitivity_plot
from depinf_tasks.report.results import Results, listed

_MEASURES = {"linear": "coefficients", "logistic": "odds ratios", "poisson": "prevalence ratios"}
_MOST_SENSITIVITY_PLOTS = 3


def _is_detail(row: Row, results: Results) -> bool:
    return results.is_minor(row) and POOLED in results.latest_wave


def comparisons(results: Results) -> Chapter:
    tables, heading = [], f"Estimate ({results.interval})"
    for question in (*results.study.indicators, *results.study.effects):
        lines = []
        for row in (it for it in results.latest(question) if it["kind"] in NO_EFFECT):
            level = row["indicator"][len(question.name) + 1 :]
            cells: dict[str, Value] = {
                "Answer": level and results.names.level(question.outcome, level),
                "Comparison": _compared(question, row, results),
                "N": known(row["n"], "count"),
                heading: cell.with_limits(row),
                "p": known(row["p_value"], "p"),
            }
            lines.append(results.line(row, cells, is_detail=_is_detail(row, results)))
        labels, about = [SITE, WAVE, "Comparison", "Answer"], results.names.denominator(question)
        tables.append(
            Table(results.names.title(question), labels, ["N", heading, "p"], lines, about)
        )
    intro = "Differences of percentages are in percentage points (pp)."
    return Chapter("Comparisons", [table for table in tables if table.lines], intro)


def _compared(question: Question, row: Row, results: Results) -> str:
    sign, word = ("/", "over") if row["kind"] == "group_ratio" else ("-", "minus")
    pairs = [(question.exposure, question.levels)] if isinstance(question, Effect) else []
    pairs += [(it.column, it.groups) for it in getattr(question, "compare", ())]
    for column, groups in pairs:
        if row["group"] in (f" {sign} ".join(p + it for it in groups) for p in ("", f"{column}=")):
            first, second = (results.names.level(column, it) for it in groups)
            return f"{results.names.column(column)}: {first} {word} {second}"
    return str(row["group"])


def models(results: Results) -> Chapter:
    crude, adjusted = (f"{it} ({results.interval})" for it in ("Crude", "Adjusted"))
    figures, tables = ["N", crude, "Crude p", adjusted, "p", "Overall p"], []
    for model in results.study.regressions:
        by_site: defaultdict[str, list[Row]] = defaultdict(list)
        for row in results.latest(model):
            by_site[row["site"]].append(row)
        headings = (crude, adjusted if len(model.covariates) > 1 else crude)
        lines = [
            line for rows in by_site.values() for line in _terms(model, rows, headings, results)
        ]
        title = f"{results.names.title(model)}: {_MEASURES[model.family]}"
        labels, about = [SITE, WAVE, "Covariate", "Level"], results.names.denominator(model)
        tables.append(Table(title, labels, figures, lines, about, {"Crude p": "sheet"}))
    intro = (
        "Adjusted figures allow for the model's other covariates. Crude ones are on the same "
        "people. The overall p tests all of a covariate's levels together."
    )
    return Chapter("Models", [table for table in tables if table.lines], intro)


def _terms(
    model: Regression, rows: list[Row], headings: tuple[str, str], results: Results
) -> Iterator[Line]:
    """One site's lines: each covariate's reference, if it has one, and then its terms.

    Pooled terms can have several references, if a site has nobody at the others' first level.
    """
    names, is_ratio, (crude_heading, heading) = results.names, model.family != "linear", headings
    terms = {names.term(row["indicator"]): _as_ratio(row) if is_ratio else row for row in rows}
    order = {name: at for at, name in enumerate(model.covariates)}
    shown = [it for it in terms if it and not it.is_crude and (it.column or not is_ratio)]
    is_detail, counted = _is_detail(rows[0], results), None
    if not shown:
        yield results.line(rows[0], {heading: cell.estimate(rows[0])}, is_detail=is_detail)
    blocks: defaultdict[tuple[str, str], list[Term]] = defaultdict(list)
    for term in sorted(shown, key=lambda it: order.get(it.column, -1)):
        blocks[term.column, term.reference].append(term)
    for term in chain(*blocks.values()):
        block = blocks[term.column, term.reference]
        row, crude = terms[term], terms.get(term._replace(is_crude=True))
        labels: dict[str, Value] = {"Covariate": names.column(term.column) or "Intercept"}
        size = {"N": known(row["n"], "count")} if row["n"] != counted else {}
        if term.level and term is block[0]:
            cells = labels | size | dict.fromkeys(headings[not crude :], "Reference")
            cells["Level"] = names.level(term.column, term.reference)
            cells["Overall p"] = known(row["p_association"], "p") if len(block) > 1 else ""
            yield Line(results.place(row) | cells, is_detail=is_detail)
            size = {}
        cells = labels | size | {"Level": _level(term, results)}
        if crude:
            cells |= {
                crude_heading: cell.with_limits(crude),
                "Crude p": known(crude["p_value"], "p"),
            }
        cells |= {heading: cell.with_limits(row), "p": known(row["p_value"], "p")}
        yield replace(results.line(row, cells, is_detail=is_detail), is_lead=False)
        counted = row["n"]


def _level(term: Term, results: Results) -> str:
    return (
        results.names.level(term.column, term.level)
        if term.level
        else "per unit" * bool(term.column)
    )


def _as_ratio(row: Row) -> Row:
    logs = {name: row[name] for name in ("estimate", "ci_low", "ci_high")}
    return row | {k: exponential(v) for k, v in logs.items()} | {"unit": "ratio"}


def sensitivity(results: Results) -> Chapter:
    asked = [it for it in results.study.questions if it.sensitivity and not results.for_outsiders]
    if not asked:
        return Chapter("Sensitivity", [])
    varied = what_ifs(results.release.estimates)
    headings = {"breakdown_factor": WAYS["*"], "breakdown_bias": WAYS["~"]}
    points = varied.groupby(ESTIMATE)[list(headings)].first().dropna(how="all").reset_index()
    found = {tuple(row[name] for name in ESTIMATE): row for row in rows_in(points)}
    tables, pictures = [], list[Picture]()
    for question in asked:
        title, lines = results.names.title(question), []
        for row in results.latest(question):
            if point := found.get(tuple(row[name] for name in ESTIMATE)):
                cells = {heading: breakdown(point[name]) for name, heading in headings.items()}
                what = {"Estimate": _estimate_in_words(question, row, results)}
                is_detail = row["group"] != "all" or _is_detail(row, results)
                lines.append(Line(results.place(row) | what | cells, is_detail=is_detail))
        tables.append(Table(title, [SITE, WAVE, "Estimate"], list(headings.values()), lines))
        if len(pictures) < _MOST_SENSITIVITY_PLOTS:
            is_latest = varied["wave"] == varied["site"].map(results.latest_wave)
            own = varied[
                is_latest & (varied["indicator"] == question.name) & (varied["group"] == "all")
            ]
            if (own["way"] != "").any() and own["ci_low"].notna().any():
                caption = f"{title}: the interval's limits if degrees or weights are wrong"
                pictures.append(Picture(caption, sensitivity_plot(own, results.names)))
    thresholds = {it.sensitivity.threshold for it in asked if it.sensitivity} - {None}
    reach = listed(f"{it:g}" for it in sorted(filter(None, thresholds))) if any(thresholds) else ""
    intro = (
        "How wrong the reported network sizes (degrees), or the weights, would have to be for an "
        f"interval to reach {f'its threshold ({reach}), or ' if reach else ''}no effect."
    )
    return Chapter("Sensitivity", [table for table in tables if table.lines], intro, pictures)


def _estimate_in_words(question: Question, row: Row, results: Results) -> str:
    title = results.names.title(question)
    part = results.names.indicator(row["indicator"]).removeprefix(title).lstrip(": ")
    is_contrast = row["kind"] in NO_EFFECT and row["group"] != "all"
    group = (
        _compared(question, row, results)
        if is_contrast
        else results.names.group(row["indicator"], row["group"])
    )
    return ", ".join(filter(None, [part, "" if part and group == "All" else group]))
