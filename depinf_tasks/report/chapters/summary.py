"""The sentences under the opening table. Each follows from a row, or says that there is none."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from depinf_schemas.tables import DEFAULT_WAVE, POOLED, Cause
from depinf_tasks.language import listed, say, say_counted, some_of
from depinf_tasks.report.cells import estimate
from depinf_tasks.report.chapters.changes import Changes
from depinf_tasks.report.chapters.indicators import main_rows
from depinf_tasks.report.chapters.targets import cascade
from depinf_tasks.report.results import Results
from depinf_tasks.results.causes import why_wide
from depinf_tasks.results.names import headed
from depinf_tasks.results.row import Row


def summary(results: Results) -> Iterator[str]:
    changes = Changes(results)
    sizes = (question for question in results.study.questions if question.is_reported_in("sizes"))
    paragraphs = [
        [*_sample(results), *_still_recruiting(results), _how_sites_count(results)],
        [cascade(results, changes)],
        [*changes.clear()],
        [_size(results.names.title(size.name), results.wholes(size), results) for size in sizes],
        [*changes.untold(), *_missing_answers(results), _wide_intervals(results)],
        [*_assumption(results)],
    ]
    return filter(None, (" ".join(filter(None, sentences)) for sentences in paragraphs))


def _sample(results: Results) -> Iterator[str]:
    if not (counted := results.latest_records):
        is_early = results.recruiting and not results.records
        yield (
            say("No wave is finished yet.") if is_early else say("There are no estimates to show.")
        )
        return
    people = sum(record.counts.people for record in counted)
    where = say_counted("{count} site", "{count} sites", len(counted))
    if len(counted) == 1:
        where = results.names.site(counted[0].site)
    said = say_counted(
        "{count} person took part at {sites}.",
        "{count} people took part at {sites}.",
        people,
        sites=where,
    )
    if results.has_one_site:
        said = say_counted("{count} person took part.", "{count} people took part.", people)
    waves = [wave for wave in results.waves if any(record.wave == wave for record in counted)]
    is_dated = len(results.waves) > 1 or results.recruiting
    yield headed(_when(waves, results), said) if is_dated else said
    if results.is_respondent_driven:
        yield say("They were recruited by respondent-driven sampling.")
    if is_dated and results.timeline.unplaced:
        yield say("The order of the waves is not known, so there may be later figures than these.")


def _when(waves: Sequence[str], results: Results) -> str:
    if results.timeline.unplaced:
        return listed(waves)
    if waves[1:] and results.recruiting:
        return say("Each site's latest finished wave ({waves})", waves=listed(waves))
    if waves[1:]:
        return say("Each site's latest wave ({waves})", waves=listed(waves))
    if results.recruiting:
        return say("Latest finished wave ({wave})", wave=waves[0])
    return say("Latest wave ({wave})", wave=waves[0])


def _still_recruiting(results: Results) -> Iterator[str]:
    sites = defaultdict[str, list[str]](list)
    for record in results.recruiting:
        sites[record.wave].append(results.names.site(record.site))
    for wave, names in sites.items():
        if results.has_one_site and wave == DEFAULT_WAVE:
            yield say("Recruitment is still going on.")
        elif results.has_one_site:
            yield say("Recruitment is still going on for {wave}.", wave=wave)
        elif wave == DEFAULT_WAVE:
            yield say("Recruitment is still going on at {sites}.", sites=listed(names))
        else:
            yield say(
                "Recruitment is still going on at {sites} for {wave}.",
                sites=listed(names),
                wave=wave,
            )
    if sites and results.records:
        yield say("This summary leaves those participants out.")
    if sites and not results.for_outsiders:
        yield say("The first chapter has their provisional figures.")


def _how_sites_count(results: Results) -> str:
    rows = (row for question in results.study.key_results for row in results.wholes(question))
    if not any("by_sample_size" in row.flags for row in rows):
        return ""
    return say(
        "Across the sites, each site counts by the size of its sample. So those figures are "
        "averages of the sites, and not the figures for their whole population."
    )


def _size(title: str, rows: Sequence[Row], results: Results) -> str:
    known = [row for row in rows if row.has_numbers]
    if known and (known[0].site == POOLED or len(known) == 1):
        return f"{headed(results.located(title, known[0]), results.quoted(known[0]))}."
    if len(known := [row for row in known if math.isfinite(row.estimate)]) < 2:
        return ""
    lowest, highest = (pick(known, key=lambda row: row.estimate) for pick in (min, max))
    return say(
        "{title}: among the sites with a figure, from {low} at {first} to {high} at {second}.",
        title=title,
        low=str(estimate(lowest)),
        first=results.dated_site(lowest),
        high=str(estimate(highest)),
        second=results.dated_site(highest),
    )


def _missing_answers(results: Results) -> Iterator[str]:
    is_any = False
    for question in results.study.key_results:
        rows = [row for row in results.wholes(question) if row.site != POOLED]
        if rows := [row for row in rows if "many_missing" in row.flags]:
            blank, answered = sum(row.missing or 0 for row in rows), sum(row.n or 0 for row in rows)
            what, is_any = results.names.title(question.name), True
            if not results.has_one_site:
                sites = some_of([results.names.site(row.site) for row in rows])
                what = say("{what} at {sites}", what=what, sites=sites)
            yield say(
                "For {what}, {blank} of {people} people have no answer.",
                what=what,
                blank=blank,
                people=blank + answered,
            )
    if is_any:
        yield say("They may differ from those who answered.")


def _wide_intervals(results: Results) -> str:
    """The commonest thing that makes an interval of a key result wide. The notes have the rest."""
    wide: defaultdict[Cause, list[Row]] = defaultdict(list)
    for question in results.study.key_results or results.study.indicators:
        for row in main_rows(results.latest(question, "indicators")):
            if row.why_wide and not row.topic.subgroup:
                wide[row.why_wide].append(row)
    if not wide:
        return ""
    cause = max(wide, key=lambda cause: len(wide[cause]))
    titles = list(dict.fromkeys(results.names.title(row.topic.question) for row in wide[cause]))
    sites = [site for site in results.sites if any(row.site == site for row in wide[cause])]
    what = some_of(titles)
    if len(results.sites) > 1 and sites:
        what = what if min(len(titles), len(sites)) == 1 else say("at least one key result")
        where = some_of(list(map(results.names.site, sites)))
        what = say("{what} at {sites}", what=what, sites=where)
    return why_wide(
        what,
        cause,
        has_a_limit=bool(results.assumed_limit),
        names_the_setting=not results.for_outsiders,
    )


def _assumption(results: Results) -> Iterator[str]:
    if results.assumed_limit:
        yield results.assumed_limit
        yield say(
            "The survey cannot check that, and if it is wrong, they may be too narrow. No estimate "
            "depends on it."
        )
