"""Each indicator by site and subgroup, a chapter for each section; and each over the waves."""

import math
from collections import defaultdict
from collections.abc import Iterator

from depinf_schemas.analysis import UNCONDITIONAL
from depinf_schemas.questions import Indicator
from depinf_schemas.tables import NO_EFFECT, POOLED
from depinf_tasks.analysis.questions.indicators import QUARTILES
from depinf_tasks.analysis.records import Row
from depinf_tasks.report import results as cell
from depinf_tasks.report.layout import (
    SITE,
    WAVE,
    Chapter,
    Limits,
    Line,
    Medium,
    Picture,
    Table,
    Value,
    known,
)
from depinf_tasks.report.plots.estimates import trend_plot
from depinf_tasks.report.results import Results

_MEASURES = {"mean": "mean", "median": "median", "ratio": "ratio of totals"}
_ANSWER, _GROUP, _PEOPLE = "Answer", "Group", "Number of people"
# With more sites than this, a long report gives most indicators for all sites together only.
_MANY_SITES = 12


def sections(results: Results) -> Iterator[Chapter]:
    by_section: defaultdict[str | None, list[Indicator]] = defaultdict(list)
    for indicator in results.study.indicators:
        by_section[indicator.section].append(indicator)
    unnamed = "Other indicators" if len(by_section) > 1 else "Indicators"
    for section, indicators in by_section.items():
        tables = (_by_site_and_subgroup(each, results) for each in indicators)
        yield Chapter(section or unnamed, [table for table in tables if table.lines])


def title_of(indicator: Indicator, rows: list[Row], results: Results) -> str:
    title, measure = results.names.title(indicator), rows and _MEASURES.get(rows[0]["kind"])
    return f"{title} ({measure})" if measure and measure not in title.casefold() else title


def crude_and_weighted(row: Row, results: Results) -> dict[str, Value]:
    cells = {"n/N": cell.fraction(row), results.interval: cell.limits(row)}
    if row["target"] == "sample":
        # An average of sites that are weighted by their populations is not a crude figure.
        pooling = results.study.pooling
        is_crude = row["site"] != POOLED or not pooling or pooling.weights == "n"
        if is_crude:
            return cells | {"Crude": cell.estimate(row)}
    has_total = row["n"] and row["kind"] in ("proportion", "mean")
    crude = known(row["numerator"] / row["n"], row["unit"]) if has_total else ""
    return cells | {"Crude": crude, "Weighted": cell.estimate(row)}


def _own(indicator: Indicator, rows: list[Row]) -> list[Row]:
    """Without the contrasts, the quartiles and the unconditional cascade."""
    other = indicator.name + UNCONDITIONAL
    return [
        it for it in rows if it["kind"] not in (*NO_EFFECT, "quartile") and it["indicator"] != other
    ]


def _ranks(rows: list[Row], column: str) -> dict[str, int]:
    """One order for a column's casefolded values, which keeps that of each site-wave's own."""
    by_place: defaultdict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for row in sorted(rows, key=lambda row: row["scope"] != "site_wave"):
        by_place[row["site"], row["wave"]][row[column].casefold()] = None
    order = list[str]()
    for values in dict.fromkeys(map(tuple, by_place.values())):
        before = len(order)
        for value in reversed(values):
            if value not in order:
                order.insert(before, value)
            before = order.index(value)
    return {value: at for at, value in enumerate(order)}


def _in_order(indicator: Indicator, rows: list[Row], results: Results) -> list[Row]:
    """By site, as they are, and then by ``by`` entry, subgroup and answer."""
    sites = {site: at for at, site in enumerate(dict.fromkeys(row["site"] for row in rows))}
    groups, answers = _ranks(rows, "group"), _ranks(rows, "indicator")

    def place(row: Row) -> tuple[int, ...]:
        subgroup = results.names.subgroup(row["indicator"], row["group"])
        entry = indicator.by.index(subgroup.columns) if subgroup else len(indicator.by)
        entry = -1 if row["group"] == "all" else entry
        group, answer = groups[row["group"].casefold()], answers[row["indicator"].casefold()]
        return sites[row["site"]], entry, group, answer

    return sorted(rows, key=place)


def _answer(indicator: Indicator, row: Row, results: Results) -> str:
    level = row["indicator"][len(indicator.name) + 1 :]
    return level and results.names.level(indicator.outcome, level)


def _by_site_and_subgroup(indicator: Indicator, results: Results) -> Table:
    latest = results.latest(indicator)
    by_key = {(it["site"], it["indicator"], it["group"]): it for it in latest}
    rows, lines, tested = _own(indicator, latest), list[Line](), None
    sites = {row["site"] for row in rows}
    are_sites_details = (
        POOLED in sites and len(sites) > _MANY_SITES and indicator not in results.leading
    )
    for row in _in_order(indicator, rows, results):
        cells = crude_and_weighted(row, results) | {
            _GROUP: results.names.group(row["indicator"], row["group"]),
            _ANSWER: _answer(indicator, row, results),
            _PEOPLE: cell.people(row),
        }
        subgroup = results.names.subgroup(row["indicator"], row["group"])
        test = subgroup and (row["site"], subgroup.columns)
        if test != tested and not math.isnan(row["p_association"]):
            cells["p"], tested = known(row["p_association"], "p"), test
        if indicator.kind == "median":
            pair = (
                by_key.get((row["site"], f"{indicator.name}:{it}", row["group"]))
                for it in QUARTILES
            )
            low, high = (it["estimate"] if it else math.nan for it in pair)
            cells["Quartiles"] = "" if math.isnan(low + high) else Limits(low, high, "plain")
        is_detail = results.is_minor(row) and (row["group"] != "all" or are_sites_details)
        lines.append(results.line(row, cells, is_detail=is_detail))
    figures = ["n/N", "Crude", "Weighted", results.interval, "Quartiles", "p", _PEOPLE]
    only: dict[str, Medium] = {_PEOPLE: "sheet"}
    title = title_of(indicator, rows, results)
    return Table(
        title,
        [SITE, WAVE, _GROUP, _ANSWER],
        figures,
        lines,
        results.names.denominator(indicator),
        only,
    )


def trends(results: Results) -> Chapter:
    tables, pictures = [], []
    for indicator in results.study.indicators if len(results.waves) > 1 else ():
        rows = [it for it in _own(indicator, results.of(indicator)) if it["group"] == "all"]
        over_time = [it for it in rows if it["scope"] != "change"]
        if len({row["wave"] for row in over_time}) < 2:
            continue
        title = title_of(indicator, rows, results)
        tables.append(_over_the_waves(indicator, title, rows, results))
        if indicator in results.leading and any(map(cell.has_numbers, over_time)):
            caption = f"{title}, over the waves, with {results.level} intervals"
            pictures.append(Picture(caption, trend_plot(over_time, results.names)))
    intro = "Change is since the site's wave before; pp is percentage points."
    return Chapter("Trends", tables, intro if results.study.change else "", pictures)


def _over_the_waves(indicator: Indicator, title: str, rows: list[Row], results: Results) -> Table:
    changes = {
        (row["site"], row["indicator"], wave): row
        for row in rows
        for wave in results.waves
        if row["scope"] == "change" and row["wave"].endswith(f" to {wave}")
    }
    sites = {row["site"] for row in rows}
    headings = f"Estimate ({results.interval})", f"Change ({results.interval})"
    lines = []
    for row in _in_order(indicator, rows, results):
        if row["scope"] == "change":
            continue
        cells = {_ANSWER: _answer(indicator, row, results), "n/N": cell.fraction(row)}
        cells[headings[0]] = cell.with_limits(row)
        if change := changes.get((row["site"], row["indicator"], row["wave"])):
            cells |= {headings[1]: cell.with_limits(change), "p": known(change["p_value"], "p")}
        is_detail = POOLED in sites and row["site"] != POOLED and indicator not in results.leading
        lines.append(results.line(row, cells, is_detail=is_detail))
    return Table(
        title,
        [SITE, _ANSWER, WAVE],
        ["n/N", *headings, "p"],
        lines,
        results.names.denominator(indicator),
    )
