"""The one description of a report, from which every format is made."""

from collections.abc import Iterator

from depinf_schemas.tables import UNREAD
from depinf_tasks.disclosure.outsiders import FEWEST_PEOPLE
from depinf_tasks.report.chapters import (
    contrasts,
    fieldwork,
    indicators,
    over_time,
    overview,
    unaids,
)
from depinf_tasks.report.chapters.methods_paragraphs import methods
from depinf_tasks.report.chapters.summary import summary
from depinf_tasks.report.layout import Report
from depinf_tasks.report.results import Results, listed
from depinf_tasks.results.wording import NO_EVIDENCE, WARNINGS, differences_in

_FOR_THE_TEAM = "For the study team only: depinf export makes the copy to share."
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
    chapters = [
        overview.key_results(results),
        overview.cascade(results),
        overview.population_sizes(results),
        *indicators.sections(results),
        contrasts.comparisons(results),
        contrasts.models(results),
        over_time.trends(results),
        contrasts.sensitivity(results),
        unaids.chapter(results),
        fieldwork.recruitment(results),
    ]
    return Report(
        title=results.study.label or manifest.study,
        created=manifest.created,
        audience=_FOR_OUTSIDERS if results.for_outsiders else _FOR_THE_TEAM,
        alerts=list(_alerts(results)),
        summary=list(summary(results)),
        chapters=[chapter for chapter in chapters if any(it.lines for it in chapter.tables)],
        reading=list(_how_to_read(results)),
        methods=methods(results),
    )


def _alerts(results: Results) -> Iterator[tuple[str, str]]:
    waves: dict[tuple[str, str, str, str], list[str]] = {}
    for it in results.release.manifest.site_waves:
        if it.state != "current":
            waves.setdefault((it.site, it.source, it.state, it.reason), []).append(it.wave)
    for (site, source, state, reason), own in waves.items():
        place = ", ".join(filter(UNREAD.__ne__, [results.names.site(site), listed(own)]))
        yield f"{place or source or 'A file'}: {_TROUBLES[state]}", reason
    for site, differences in differences_in(results.release.findings).items():
        yield f"{results.names.site(site)}: its study differs from the centre's.", differences


def _how_to_read(results: Results) -> Iterator[str]:
    yield (
        "n/N is the number with the outcome over the number who answered. The crude figure "
        "describes those people. The weighted one estimates the population, and is the one to "
        f"quote, with its {results.level} confidence interval (CI). Where there is no weighted "
        "figure, the interval is the crude one's."
    )
    if results.is_model:
        yield WARNINGS["assumes_no_bias"]
    else:
        yield (
            "Participants recruit their friends, so their answers are not independent. These "
            "intervals allow for that, and are wider than ordinary ones."
        )
    if any(row.p_association >= 0 for row in results.rows):
        are_uneven = any(row.sites_missing and row.topic.subgroup for row in results.rows)
        caveat = " Subgroups that pool different sites have no p." if are_uneven else ""
        yield f"Beside subgroups, p tests whether they all have the same value.{caveat}"
    yield f"{NO_EVIDENCE} Wide intervals often miss a real one."
    yield "Tables give each site's latest wave, unless they are of trends."
