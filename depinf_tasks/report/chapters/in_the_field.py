"""The team's first chapter, for as long as any site is recruiting."""

from collections.abc import Iterator
from dataclasses import replace

from depinf_schemas.phrases import Phrase
from depinf_tasks.language import say
from depinf_tasks.report.layout import Chapter, Picture
from depinf_tasks.report.plots.progress import Enrolled, Running, enrolment_plot, running_plot
from depinf_tasks.report.progress import FieldTables, weeks_up_to
from depinf_tasks.report.results import Results

_TITLE = Phrase("Fieldwork")
_INTRO = Phrase(
    "These sites are still recruiting. Their figures are provisional: do not quote them. They are "
    "in no pooled figure, change, trend or export."
)
_BY_SIZE = Phrase(
    "The study has no [fieldwork] table, so they are taken as recruiting because they have under a "
    "third of the people of their wave before."
)
_MOST_PANELS = 12


def chapters(results: Results) -> list[Chapter]:
    """One for the page and the document. In the workbook, each table needs a sheet of its own."""
    if results.for_outsiders or not results.recruiting:
        return []
    release, today = results.release, results.release.manifest.created.date()
    field = FieldTables(release.manifest, release.estimates, today)
    is_stated = all(place.progress.is_stated for place in field.places)
    tables, intro = field.tables(), say(_INTRO) if is_stated else f"{say(_INTRO)} {say(_BY_SIZE)}"
    enrolled = [
        Enrolled(field.name_of(place), weeks_up_to(today, place), place.progress.target)
        for place in field.places
        if place.progress.enrolment.weeks
    ]
    whole = Chapter(
        say(_TITLE),
        [replace(table, media=("page", "document")) for table in tables],
        intro,
        closing_pictures=list(_pictures(enrolled[:_MOST_PANELS], field)),
    )
    sheets = (
        replace(table, title=f"{say(_TITLE)}, {table.title.lower()}", media=("sheet",))
        for table in tables
    )
    return [whole, *(Chapter(sheet.title, [sheet], intro) for sheet in sheets)]


def _pictures(enrolled: list[Enrolled], field: FieldTables) -> Iterator[Picture]:
    if enrolled:
        caption = say("People enrolled by the end of each week.")
        if any(site.target for site in enrolled):
            caption += " " + say("The dashed line is the target.")
        yield Picture(caption, enrolment_plot(enrolled))
    running = []
    for question in field.questions:
        curves = {
            field.name_of(place): steps.curve
            for place in field.places
            if (steps := place.progress.figures.get(question.name)) and len(steps.curve) > 1
        }
        if curves:
            title = field.names.title(question.name)
            running.append(Running(title, field.unit_of(question), curves))
    if running:
        caption = say(
            "Each key result as its answers came in. A curve that levels off does not show that "
            "the estimate is right, and is no reason to stop early."
        )
        yield Picture(caption, running_plot(running[:_MOST_PANELS]))
