"""Each figure over the waves, with its change from wave to wave and its trend."""

from collections.abc import Iterator

from depinf_schemas.flags import Trait, flags_with
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Question
from depinf_schemas.tables import POOLED
from depinf_tasks.language import listed, say
from depinf_tasks.report import cells as cell
from depinf_tasks.report.chapters.indicators import main_rows, title_of
from depinf_tasks.report.columns import ANSWER, CASES_OF_PEOPLE, SITE, WAVE, P
from depinf_tasks.report.layout import Chapter, Line, Picture, ReportTable, known
from depinf_tasks.report.order import in_order
from depinf_tasks.report.plots.estimates import forest_plot, trend_plot
from depinf_tasks.report.results import Results
from depinf_tasks.results.row import Row

_MOST_FOREST_PLOTS = 2


def trends(results: Results) -> Chapter:
    tables, pictures = list[ReportTable](), list[Picture]()
    if len(results.waves) < 2:
        return Chapter(say("Trends"), [])
    for question in results.study.questions:
        rows = [row for row in main_rows(results.of(question)) if row.topic.is_of_everyone]
        at_waves = [row for row in rows if not row.key.is_over_time]
        is_shown = any(row.has_numbers or row.range for row in at_waves)
        if len({row.key.wave for row in at_waves}) < 2 or not is_shown:
            continue
        title = title_of(question, at_waves, results)
        tables.append(_over_the_waves(question, title, rows, results))
        placed = [row for row in at_waves if row.key.wave in results.timeline.times]
        has_a_line = len({row.key.wave for row in placed}) > 1 and any(
            row.has_numbers for row in placed
        )
        if question in results.leading and has_a_line:
            caption = say(
                "{title}, over the waves, with {level} intervals.", title=title, level=results.level
            )
            if any("definition_changed" in row.flags for row in rows):
                caption += " " + say("Its definition changed between some waves.")
            if not all(row.has_numbers for row in placed):
                caption += " " + say(
                    "Figures that are withheld, or have no interval, are not drawn."
                )
            pictures.append(Picture(caption, trend_plot(placed, results.names, results.timeline)))
        if question in results.leading[:_MOST_FOREST_PLOTS]:
            pictures += _forest_plots(title, rows, results)
    return Chapter(
        say("Trends"), tables, " ".join(_intro(results)), pictures, Phrase("{title}, by wave")
    )


def _intro(results: Results) -> Iterator[str]:
    change = results.study.change
    if unplaced := results.timeline.unplaced:
        yield say(
            "The place in time of {waves} is not known, so no change to or from there was tested.",
            waves=listed(unplaced),
        )
        if len(results.timeline.times) < 2:
            return
    if not change:
        yield say("Change was not tested, since the study has no [change] table.")
        return
    yield say("Change is since the wave before; pp is percentage points.")
    if POOLED in results.latest_wave:
        yield say(
            "For the sites together, it is the average of the changes at the sites that are in "
            "both waves. So it can differ from the difference of the two estimates beside it."
        )
        if any(question.is_reported_in("sizes") for question in results.study.questions):
            yield say("For a population size, it is their sum.")
    if len(results.waves) > 2 and change.independent:
        yield say(
            "A trend is the average change {step} over the waves above it.",
            step=results.step_of_a_trend,
        )
    elif len(results.waves) > 2:
        yield say(
            "No trend was tested, since the study does not say that its waves are independent."
        )


def _over_the_waves(
    question: Question, title: str, rows: list[Row], results: Results
) -> ReportTable:
    """A change stands beside its later wave, and a trend on a line of its own below them."""
    changes = {(row.key.place, row.topic): row for row in rows if len(row.key.waves) == 2}
    is_pooled = any(row.site == POOLED for row in rows)
    estimate = results.with_interval("estimate", say("Estimate"))
    change = results.with_interval("change", say("Change"))
    lines = list[Line]()
    for row in in_order(question, [row for row in rows if len(row.key.waves) != 2], results):
        is_trend = row.key.scope == "trend"
        tested = row if is_trend else changes.get((row.key.place, row.topic))
        cells = {ANSWER.id: results.names.answer(row.named), change.id: cell.with_limits(tested)}
        cells[P.id] = known(tested.p_value, "p") if tested else ""
        if is_trend:
            cells |= {WAVE.id: say("Trend"), results.beside_column.id: ""}
        else:
            cells |= {CASES_OF_PEOPLE.id: cell.fraction(row), estimate.id: cell.with_limits(row)}
        is_detail = is_pooled and row.site != POOLED and question not in results.leading
        others = [_without_own_marks(tested)] if tested and not is_trend else []
        lines.append(results.line(row, cells, *others, is_detail=is_detail))
    about = results.names.denominator(question)
    figures = [CASES_OF_PEOPLE, estimate, results.beside_column, change, P]
    return ReportTable(title, [SITE, ANSWER, WAVE], figures, lines, about)


def _without_own_marks(change: Row) -> Row:
    """On a line that it shares with an estimate, these would be taken for the estimate's."""
    own = flags_with(Trait.OF_ONE_FIGURE)
    return change._replace(
        why_wide="", flags=tuple(flag for flag in change.flags if flag not in own)
    )


def _forest_plots(title: str, rows: list[Row], results: Results) -> Iterator[Picture]:
    known_rows = [
        row for row in rows if row.key.is_over_time and row.has_numbers and results.is_recent(row)
    ]
    captions = {
        False: Phrase("{title}: change since the wave before, by site, with {level} intervals."),
        True: Phrase("{title}: trend {step}, by site, with {level} intervals."),
    }
    for is_trend, words in captions.items():
        drawn = [row for row in known_rows if (row.key.scope == "trend") == is_trend]
        if len(drawn) > 1:
            caption = say(words, title=title, level=results.level, step=results.step_of_a_trend)
            if unlike := [
                results.names.site(row.site) for row in drawn if "definition_changed" in row.flags
            ]:
                caption += " " + say("It is not like for like at {sites}.", sites=listed(unlike))
            caption = " ".join([caption, *results.gaps_in(drawn)])
            yield Picture(caption, forest_plot(drawn, results.dated_site))
