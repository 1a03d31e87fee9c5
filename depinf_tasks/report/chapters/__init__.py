"""The one description of a report, from which every format is made."""

from collections.abc import Iterator
from dataclasses import replace

from depinf_schemas.flags import FLAGS
from depinf_schemas.tables import POOLED, UNREAD
from depinf_tasks.common.text import listed
from depinf_tasks.disclosure.outsiders import FEWEST_PEOPLE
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
from depinf_tasks.report.chapters.characteristics import Characteristics
from depinf_tasks.report.chapters.methods_paragraphs import methods
from depinf_tasks.report.chapters.summary import summary
from depinf_tasks.report.layout import Chapter, Report
from depinf_tasks.report.results import Results
from depinf_tasks.results.causes import EXPLANATIONS, remedy_for
from depinf_tasks.results.wording import ZERO_PROVES_NOTHING, differences_in

_FOR_THE_TEAM = "For the study team only: depinf export makes the copy to share."
_FOR_THE_OWNER = (
    "NOT FOR SHARING, even within the team: this shows every group, however small, and can give "
    "away single people's answers."
)
_FOR_OUTSIDERS = (
    f"To protect participants, figures on fewer than {FEWEST_PEOPLE} people are withheld, and some "
    "near 0 or 100% are given as a range. All others are exact."
)
_TROUBLES = {
    "failed": "failed, so it has no results.",
    "stale": "stale. Its data can no longer be read, so its last good results are shown.",
    "degraded": "the solver ran out of time or crashed. Its intervals are safe, but too wide.",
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
    )


def _audience(results: Results) -> str:
    if results.release.is_unprotected:
        return _FOR_THE_OWNER
    return _FOR_OUTSIDERS if results.for_outsiders else _FOR_THE_TEAM


def _with_the_assumption(chapter: Chapter, limit: str) -> Chapter:
    """A picture has no marks, and may be copied out by itself."""
    pictures = [
        picture._replace(caption=f"{picture.caption}. The intervals assume that {limit}")
        for picture in chapter.pictures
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
        yield f"{place or source or 'A file'}: {_TROUBLES[state]}", reason
    for site, differences in differences_in(results.release.findings).items():
        yield f"{results.names.site(site)}: its study differs from the centre's.", differences


def _how_to_read(results: Results, chapters: list[Chapter]) -> Iterator[str]:
    yield (
        "n/N is the number with the outcome over the number who answered. The crude figure has no "
        "weights, and describes those people. The weighted one estimates the population, and is "
        f"the one to quote, with its {results.level} confidence interval (CI). Where there is no "
        "weighted figure, the interval is the crude one's."
    )
    if results.is_model:
        yield FLAGS["assumes_no_bias"].meaning
    else:
        yield (
            "Participants recruit their friends, so their answers are not independent. These "
            "intervals allow for that, and are wider than ordinary ones."
        )
    if any(row.p_association >= 0 for row in results.rows):
        are_uneven = any(row.sites_missing and row.topic.subgroup for row in results.rows)
        caveat = " Subgroups that pool different sites have no p." if are_uneven else ""
        if any(row.kind in ("difference", "group_ratio") for row in results.rows):
            caveat += " For two groups that are also under Comparisons, it is that comparison's p."
        yield f"Beside subgroups, p tests whether they all have the same value.{caveat}"
    tables = (table for chapter in chapters for table in chapter.tables)
    causes = {cause for table in tables for line in table.lines for cause in line.causes}
    for cause in EXPLANATIONS:
        if cause in causes:
            reason = EXPLANATIONS[cause].reason
            remedy = remedy_for(cause, has_a_limit=bool(results.assumed_limit))
            yield f"An interval can be wide because {reason}. {remedy}."
    yield f"{ZERO_PROVES_NOTHING} Wide intervals often miss a real difference."
    if len(results.waves) > 1 and results.timeline.unplaced:
        yield "Tables give one wave of each site, except those of trends and of recruitment."
    elif len(results.waves) > 1:
        latest = "latest finished" if results.recruiting else "latest"
        yield f"Tables give each site's {latest} wave, except those of trends and of recruitment."
    if results.is_pool_earlier:
        yield (
            f"The sites are shown together for {results.latest_wave[POOLED]}, the last wave that "
            "several of them have finished and that none is still recruiting for."
        )
