"""Each site's estimated sizes, side by side with the size that the study assumes."""

from collections import defaultdict
from itertools import combinations

from depinf_schemas.keys import Place
from depinf_schemas.tables import POOLED
from depinf_tasks.intervals.shapes import Span
from depinf_tasks.language import in_turn, listed, say
from depinf_tasks.report import cells as cell
from depinf_tasks.report.columns import POPULATION, SITE, WAVE
from depinf_tasks.report.layout import CellValue, Line, ReportTable, known
from depinf_tasks.report.results import Results
from depinf_tasks.results.numbers import interval
from depinf_tasks.results.row import Row


def table(results: Results) -> ReportTable:
    """It has a line for each site that has two sizes or more."""
    by_place: defaultdict[Place, dict[str, Row]] = defaultdict(dict)
    columns = []
    for question in results.study.questions:
        if rows := [row for row in results.latest(question, "sizes") if row.site != POOLED]:
            title = results.names.title(question.name)
            columns.append(results.with_interval(f"size:{question.name}", title))
            for row in rows:
                by_place[row.key.place][question.name] = row
    lines = [line for both in by_place.items() if (line := _line(*both, results))]
    return ReportTable(say("Sizes side by side"), [SITE, WAVE], [POPULATION, *columns], lines)


def _line(place: Place, rows: dict[str, Row], results: Results) -> Line | None:
    cells: dict[str, CellValue] = {f"size:{name}": cell.with_limits(rows[name]) for name in rows}
    spans = [(results.names.title(name), row.span) for name, row in rows.items() if row.has_numbers]
    if size := results.study.population_of(*place):
        limits = results.study.population_limits_of(*place)
        spans.append((say("the assumed population"), Span(size, *(limits or (size, size)))))
        cells[POPULATION.id] = interval(size, *limits, "count") if limits else known(size, "count")
    apart = [
        listed([first, second])
        for (first, one), (second, other) in combinations(spans, 2)
        if one.high < other.low or other.high < one.low
    ]
    note = ""
    if apart:
        pairs = in_turn(apart)
        note = say("These disagree, since their limits do not overlap: {pairs}.", pairs=pairs)
    return Line(results.place(place) | cells, note=note) if len(spans) > 1 else None
