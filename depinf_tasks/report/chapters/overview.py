"""What a report leads with: the key results, the care cascade and population sizes."""

from collections import defaultdict
from collections.abc import Iterator

from depinf_schemas.phrases import Phrase
from depinf_schemas.tables import POOLED
from depinf_tasks.language import current, listed, say
from depinf_tasks.report import cells as cell
from depinf_tasks.report.chapters import sizes_compared
from depinf_tasks.report.chapters.indicators import crude_and_weighted, title_of
from depinf_tasks.report.columns import (
    CASES_OF_PEOPLE,
    CRUDE,
    EVENTS,
    INDICATOR,
    MISSING,
    POPULATION,
    SITE,
    WAVE,
    WEIGHTED,
    ReportColumn,
)
from depinf_tasks.report.layout import CellValue, Chapter, Line, Picture, ReportTable, known
from depinf_tasks.report.plots.cascade import TARGET, Bar, cascade_plot
from depinf_tasks.report.plots.estimates import forest_plot
from depinf_tasks.report.results import Results, handling_of
from depinf_tasks.results.row import Row
from depinf_tasks.results.wording import OtherMethod

_STEP = ReportColumn("step", Phrase("Step"))
_SUMMED = Phrase(
    "A number for several sites is the sum of their numbers. So it can differ from their pooled "
    "percentage times their population."
)
_NO_NUMBER = Phrase("None given")
_WHY_NO_NUMBER = Phrase(
    "None given: the percentage is not shown, too many people did not answer, or no population is "
    "stated."
)
_MOST_KEY_LINES = 30
_MOST_CASCADES = 12
_MOST_FOREST_PLOTS = 2


def key_results(results: Results) -> Chapter:
    found = [(indicator, results.wholes(indicator)) for indicator in results.leading]
    are_many = sum(len(rows) for _, rows in found) > _MOST_KEY_LINES
    lines = list[Line]()
    pictures = list[Picture]()
    estimates = results.release.estimates
    naive = OtherMethod(estimates[estimates["subgroup"] == ""], "naive")
    caution = say(
        "The last interval treats the participants as if they did not know each other. It is too "
        "narrow: do not quote it."
    )
    if_independent = ReportColumn("naive", say("If independent"), only="page", caution=caution)
    for at, (indicator, rows) in enumerate(found):
        title = results.names.with_denominator(title_of(indicator, rows, results), indicator)
        pooled = [row for row in rows if row.site == POOLED]
        for row in pooled if are_many and at and pooled else rows:
            cells = {INDICATOR.id: title, if_independent.id: cell.limits(naive.beside(row))}
            lines.append(results.line(row, cells | crude_and_weighted(row, results)))
        is_drawn = sum(row.has_numbers and row.unit == "percent" for row in rows) > 1
        if is_drawn and len(pictures) < _MOST_FOREST_PLOTS:
            caption = say(
                "{title}, by site, with {level} intervals.", title=title, level=results.level
            )
            caption = " ".join([caption, *results.gaps_in(rows)])
            pictures.append(Picture(caption, forest_plot(rows, results.dated_site)))
    intervals = results.interval_column, results.beside_column, if_independent
    figures = [EVENTS, CASES_OF_PEOPLE, MISSING, CRUDE, WEIGHTED, *intervals]
    table = ReportTable(say("Key results"), [INDICATOR, SITE, WAVE], figures, lines)
    return Chapter(say("Key results"), [table], pictures=pictures)


def cascade(results: Results) -> Chapter:
    if not results.steps:
        return Chapter(say("Care cascade"), [])
    own = results.with_interval("of_the_step_before", say("Of the step before"))
    of_all = results.with_interval("of_all", say("Of all"))
    by_site: dict[str, list[Bar]] = {}
    lines: dict[str, list[Line]] = {}
    for step in results.steps:
        overall = {row.site: row for row in results.of_all_in_the_cascade(step)}
        for row in results.wholes(step):
            title, other = results.names.title(step.name), overall.get(row.site)
            is_repeated = other is row and step is not results.steps[0]
            cells: dict[str, CellValue] = {_STEP.id: title, CASES_OF_PEOPLE.id: cell.fraction(row)}
            cells |= {
                own.id: "" if is_repeated else cell.with_limits(row),
                of_all.id: cell.with_limits(other),
            }
            line = results.line(row, cells, *filter(None, [other]))
            lines.setdefault(row.site, []).append(line._replace(bar=None))
            by_site.setdefault(results.dated_site(row), []).append(Bar(title, other))
    among = results.names.denominator(results.steps[0])
    every_line = [line for of_site in lines.values() for line in of_site]
    table = ReportTable(
        say("Care cascade"),
        [SITE, WAVE, _STEP],
        [CASES_OF_PEOPLE, own, results.beside_column, of_all],
        every_line,
        among,
    )
    drawn = dict(list(by_site.items())[:_MOST_CASCADES])
    pictures = [Picture(_about_the_bars(drawn, results), cascade_plot(drawn))] if drawn else []
    return Chapter(say("Care cascade"), [table], pictures=pictures)


def _about_the_bars(drawn: dict[str, list[Bar]], results: Results) -> str:
    steps, sign = range(1, len(results.steps) + 1), current().percent_sign
    title = say("The care cascade, as shares of all who enter it")
    caption = say(
        "{title}, with {level} intervals. The dashed lines, at {shares}, are where the bars would "
        "end if 95% passed each step.",
        title=results.names.with_denominator(title, results.steps[0]),
        level=results.level,
        shares=listed(f"{100 * TARGET**step:.0f}{sign}" for step in steps),
    )
    rows = (bar.row for bars in drawn.values() for bar in bars if bar.row)
    return " ".join([caption, *results.gaps_in(rows)])


def population_sizes(results: Results) -> Chapter:
    """Those that questions estimate, and then how many people the key results stand for."""
    number = results.with_interval("number_of_people", say("Number of people"))
    numbers, is_any_absent = [], False
    for indicator in results.main_questions:
        title = results.names.with_denominator(results.names.title(indicator.name), indicator)
        rows = results.wholes(indicator)
        if any(map(cell.people, rows)):
            is_any_absent = is_any_absent or not all(map(cell.people, rows))
            for row in rows:
                cells = {INDICATOR.id: title, number.id: cell.people(row) or say(_NO_NUMBER)}
                cells[POPULATION.id] = population_of(row, results)
                line = results.line(
                    row, cells, is_detail=results.is_minor(row) and len(results.sites) > 4
                )
                numbers.append(line._replace(bar=None))
    labels = [INDICATOR, SITE, WAVE]
    tables = [
        *_sizes(results, number),
        sizes_compared.table(results),
        ReportTable(
            say("People with each outcome, at the stated population sizes"),
            labels,
            [POPULATION, number],
            numbers,
            note=say(_WHY_NO_NUMBER) if is_any_absent else "",
        ),
    ]
    is_summed = bool(numbers) and POOLED in results.latest_wave
    intro = say(_SUMMED) if is_summed else ""
    return Chapter(say("Numbers of people"), [table for table in tables if table.lines], intro)


def _sizes(results: Results, number: ReportColumn) -> Iterator[ReportTable]:
    """Beside each size stand the numbers that the study states for it, such as a known count."""
    lines: defaultdict[str, list[Line]] = defaultdict(list)
    stated: defaultdict[str, dict[ReportColumn, None]] = defaultdict(dict)
    for question in results.study.questions:
        for row in results.latest(question, "sizes"):
            title = say(handling_of(row, question).table) or results.names.title(question.name)
            cells = {
                INDICATOR.id: results.names.indicator(row.named),
                number.id: cell.with_limits(row),
            }
            cells[CASES_OF_PEOPLE.id] = cell.fraction(row)
            for key, size in question.sizes_at(*row.key.place).items():
                heading = type(question).model_fields[key].title
                column = ReportColumn(f"stated_{key}", say(heading) if heading else key)
                cells[column.id] = known(None if row.site == POOLED else size, "count")
                stated[title][column] = None
            lines[title].append(results.line(row, cells))
    for title, own in lines.items():
        figures = [*stated[title], CASES_OF_PEOPLE, number, results.beside_column]
        yield ReportTable(title, [INDICATOR, SITE, WAVE], figures, own)


def population_of(row: Row, results: Results) -> CellValue:
    """The size that the study states for the row's site, or for all the sites that it pools."""
    sites = row.key.sites or (row.site,)
    sizes = [results.study.population_of(site, row.key.waves[-1]) for site in sites]
    return known(sum(filter(None, sizes)), "count") if all(sizes) else ""
