"""The one description of a report, from which every format is made."""

from collections.abc import Iterator
from dataclasses import replace

from depinf_schemas.notes import NoteCode
from depinf_schemas.phrases import Phrase
from depinf_schemas.tables import POOLED, UNREAD
from depinf_tasks.disclosure.outsiders import FEWEST_PEOPLE
from depinf_tasks.language import listed, say
from depinf_tasks.report.chapters import (
    contrasts,
    fieldwork,
    for_the_team,
    in_the_field,
    indicators,
    over_time,
    overview,
    unaids,
)
from depinf_tasks.report.chapters.at_a_glance import at_a_glance
from depinf_tasks.report.chapters.characteristics import Characteristics
from depinf_tasks.report.chapters.methods_paragraphs import methods
from depinf_tasks.report.chapters.summary import summary
from depinf_tasks.report.layout import Chapter, Report
from depinf_tasks.report.results import Results
from depinf_tasks.results.causes import EXPLANATIONS, remedy_for
from depinf_tasks.results.wording import ZERO_PROVES_NOTHING, differences_in

_TROUBLES = {
    "failed": Phrase("{place}: failed, so it has no results."),
    "stale": Phrase(
        "{place}: stale. Its data can no longer be read, so its last good results are shown."
    ),
    "degraded": Phrase(
        "{place}: the solver ran out of time or crashed. Its intervals are safe, but too wide."
    ),
}


def describe(results: Results) -> Report:
    manifest = results.release.manifest
    characteristics = Characteristics(results)
    chapters = [
        *in_the_field.chapters(results),
        characteristics.chapter(),
        overview.key_results(results),
        overview.cascade(results),
        overview.population_sizes(results),
        *indicators.sections(results, characteristics.shown_in_full()),
        contrasts.comparisons(results),
        contrasts.models(results),
        over_time.trends(results),
        contrasts.sensitivity(results),
        unaids.chapter(results),
        fieldwork.design(results),
        fieldwork.recruitment(results),
    ]
    if results.assumed_limit:
        chapters = [_with_the_assumption(chapter, results.assumed_limit) for chapter in chapters]
    return Report(
        title=results.study.label or manifest.study,
        created=manifest.created,
        audience=_audience(results),
        alerts=list(_alerts(results)),
        summary=list(summary(results)),
        chapters=[chapter for chapter in chapters if any(table.lines for table in chapter.tables)],
        reading=list(_how_to_read(results, chapters)),
        methods=methods(results),
        appendices=[]
        if results.for_outsiders
        else [for_the_team.findings(results), for_the_team.revisions(results)],
        at_a_glance=at_a_glance(results),
    )


def _audience(results: Results) -> str:
    if results.release.is_unprotected:
        return say(
            "NOT FOR SHARING, even within the team: this shows every group, however small, and can "
            "give away single people's answers."
        )
    if not results.for_outsiders:
        return say("For the study team only: depinf export makes the copy to share.")
    return say(
        "To protect participants, figures on fewer than {people} people are withheld, and some "
        "near 0 or 100% are given as a range. All others are exact.",
        people=FEWEST_PEOPLE,
    )


def _with_the_assumption(chapter: Chapter, limit: str) -> Chapter:
    """A picture has no marks, and may be copied out by itself."""
    pictures = [
        picture._replace(caption=f"{picture.caption} {limit}") for picture in chapter.pictures
    ]
    return replace(chapter, pictures=pictures)


def _alerts(results: Results) -> Iterator[tuple[str, str]]:
    waves: dict[tuple[str, str, str, str], list[str]] = {}
    for record in results.release.manifest.site_waves:
        if record.state != "current":
            waves.setdefault((record.site, record.source, record.state, record.reason), []).append(
                record.wave
            )
    for (site, source, state, reason), own in waves.items():
        place = ", ".join(filter(UNREAD.__ne__, [results.names.site(site), listed(own)]))
        yield say(_TROUBLES[state], place=place or source or say("A file")), reason
    for site, differences in differences_in(results.release.findings).items():
        name = results.names.site(site)
        yield say("{site}: its study differs from the centre's.", site=name), differences


def _how_to_read(results: Results, chapters: list[Chapter]) -> Iterator[str]:
    yield say(
        "n/N is the number with the outcome over the number who answered. The crude figure has no "
        "weights, and describes those people. The weighted one estimates the population, and is "
        "the one to quote, with its {level} confidence interval (CI). Where there is no weighted "
        "figure, the interval is the crude one's.",
        level=results.level,
    )
    yield _why_wider(results)
    if any(row.p_association >= 0 for row in results.rows):
        yield " ".join(_about_p(results))
    tables = (table for chapter in chapters for table in chapter.tables)
    causes = {cause for table in tables for line in table.lines for cause in line.causes}
    for cause, explanation in EXPLANATIONS.items():
        if cause in causes:
            remedy = remedy_for(cause, has_a_limit=bool(results.assumed_limit))
            yield f"{say(explanation.in_general)} {remedy}"
    yield " ".join([say(ZERO_PROVES_NOTHING), say("Wide intervals often miss a real difference.")])
    if len(results.waves) > 1:
        yield _which_wave(results)
    if results.is_pool_earlier:
        yield say(
            "The sites are shown together for {wave}, the last wave that several of them have "
            "finished and that none is still recruiting for.",
            wave=results.latest_wave[POOLED],
        )


def _why_wider(results: Results) -> str:
    if results.is_model:
        return say(NoteCode.ASSUMES_NO_BIAS.value)
    why = (
        say("Participants recruit their friends, so their answers are not independent.")
        if results.is_respondent_driven
        else say("Some participants are tied to each other, so their answers are not independent.")
    )
    return why + " " + say("These intervals allow for that, and are wider than ordinary ones.")


def _about_p(results: Results) -> Iterator[str]:
    yield say("Beside subgroups, p tests whether they all have the same value.")
    if any(row.sites_missing and row.topic.subgroup for row in results.rows):
        yield say("Subgroups that pool different sites have no p.")
    if any(row.kind in ("difference", "group_ratio") for row in results.rows):
        yield say("For two groups that are also under Comparisons, it is that comparison's p.")


def _which_wave(results: Results) -> str:
    if results.timeline.unplaced:
        return say("Tables give one wave of each site, unless they list the waves.")
    if results.recruiting:
        return say("Tables give each site's latest finished wave, unless they list the waves.")
    return say("Tables give each site's latest wave, unless they list the waves.")
