"""The main findings, in sentences. Each one follows from a row, or says that there is none."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from depinf_schemas.keys import Topic
from depinf_schemas.questions import Question
from depinf_schemas.tables import DEFAULT_WAVE, POOLED, Cause
from depinf_tasks.common.text import first_few, listed
from depinf_tasks.report.chapters.indicators import main_rows, title_of
from depinf_tasks.report.results import Results, estimate
from depinf_tasks.results.causes import why_wide
from depinf_tasks.results.numbers import interval_of
from depinf_tasks.results.row import Row

_MOST_NAMED = 6
_UNLIKE = "the question, or who was included, changed between the waves"
_TOO_WIDE = "too wide to tell a rise from a fall"


def summary(results: Results) -> Iterator[str]:
    sentences = [_sample(results), _still_recruiting(results)]
    for indicator in results.leading:
        rows = results.wholes(indicator)
        title = results.names.with_denominator(title_of(indicator, rows, results), indicator)
        if found := _finding(title, rows, results):
            sentences.append(" ".join([found, *_over_time(indicator, rows[0], results)]))
    sentences.append(_cascade(results))
    for question in results.study.questions:
        if question.is_reported_in("sizes"):
            title = results.names.title(question.name)
            sentences.append(_finding(title, results.wholes(question), results))
    sentences += [*_missing_answers(results), _how_sites_count(results)]
    sentences += _wide_intervals(results)
    if results.assumed_limit:
        sentences.append(
            f"The intervals assume that {results.assumed_limit}. The survey cannot check that, and "
            "if it is wrong, they may be too narrow. No estimate depends on it."
        )
    return filter(None, sentences)


def _missing_answers(results: Results) -> Iterator[str]:
    for question in results.study.key_results:
        rows = [row for row in results.wholes(question) if row.site != POOLED]
        if rows := [row for row in rows if "many_missing" in row.flags]:
            blank, answered = sum(row.missing or 0 for row in rows), sum(row.n or 0 for row in rows)
            sites = _some_of([results.names.site(row.site) for row in rows])
            where = "" if results.has_one_site else f" at {sites}"
            yield (
                f"For {results.names.title(question.name)}, {blank:,} of {blank + answered:,} "
                f"people{where} have no answer. They may differ from those who answered."
            )


def _how_sites_count(results: Results) -> str:
    rows = (row for question in results.study.key_results for row in results.wholes(question))
    if not any("by_sample_size" in row.flags for row in rows):
        return ""
    return (
        "Across the sites, each site counts by the size of its sample. So those figures are "
        "averages of the sites, and not the figures for their whole population."
    )


def _wide_intervals(results: Results) -> Iterator[str]:
    """One sentence for each thing that makes an interval of the key results wide."""
    questions: defaultdict[Cause, dict[str, None]] = defaultdict(dict)
    sites: defaultdict[Cause, dict[str, None]] = defaultdict(dict)
    for question in [*results.leading, *results.steps] or results.study.indicators:
        for row in main_rows(results.latest(question, "indicators")):
            if row.why_wide and not row.topic.subgroup:
                questions[row.why_wide][results.names.title(question.name)] = None
                sites[row.why_wide][row.site] = None
    for cause in questions:
        what = _some_of(list(questions[cause]))
        if len(results.sites) > 1:
            where = [results.names.site(site) for site in results.sites if site in sites[cause]]
            is_one_result = min(len(questions[cause]), len(where)) == 1
            what = f"{what if is_one_result else 'at least one key result'} at {_some_of(where)}"
        yield why_wide(
            what,
            cause,
            has_a_limit=bool(results.assumed_limit),
            names_the_setting=not results.for_outsiders,
        )


def _some_of(names: Sequence[str]) -> str:
    return listed(names) if len(names) <= _MOST_NAMED else first_few(names, _MOST_NAMED)


def _sample(results: Results) -> str:
    if not (counted := results.latest_records):
        is_early = results.recruiting and not results.records
        return "No wave is finished yet." if is_early else "There are no estimates to show."
    waves = [wave for wave in results.waves if any(record.wave == wave for record in counted)]
    is_alone = len(results.sites) == 1 and not results.has_one_site
    whose = "each site's" if len(waves) > 1 else "its" if is_alone else "the"
    latest = "latest finished" if results.recruiting else "latest"
    is_dated = len(results.waves) > 1 or results.recruiting
    when = f" in {whose} {latest} wave ({listed(waves)})" if is_dated else ""
    doubt = ""
    if results.timeline.unplaced and when:
        when = f" in {listed(waves)}"
        doubt = " The order of the waves is not known, so there may be later figures than these."
    where = f" at {len(counted)} sites" if len(counted) > 1 else ""
    if is_alone:
        where = f" at {results.names.site(results.sites[0])}"
    how = ", recruited by respondent-driven sampling" if results.is_respondent_driven else ""
    people = sum(record.counts.people for record in counted)
    return f"{people:,} people took part{where}{when}{how}.{doubt}"


def _still_recruiting(results: Results) -> str:
    sites = defaultdict[str, list[str]](list)
    for record in results.recruiting:
        sites[record.wave].append(results.names.site(record.site))
    if not sites:
        return ""
    places = [
        " ".join(
            [
                *([] if results.has_one_site else [f"at {listed(names)}"]),
                *([] if wave == DEFAULT_WAVE else [f"for {wave}"]),
            ]
        )
        for wave, names in sites.items()
    ]
    said = [f"Recruitment is still going on {', and '.join(places)}".strip() + "."]
    if results.records:
        said.append("This summary leaves those participants out.")
    if not results.for_outsiders:
        said.append("The first chapter has their provisional figures.")
    return " ".join(said)


def _quoted(row: Row, results: Results) -> str:
    return f"{estimate(row)} ({results.interval} {interval_of(row).limits})"


def _finding(title: str, rows: Sequence[Row], results: Results) -> str:
    known = [row for row in rows if row.has_numbers]
    if not known:
        return ""
    parts = []
    if known[0].site == POOLED or len(known) == 1:
        parts.append(f"{_quoted(known[0], results)}{_place(known[0], results)}")
    sites = [row for row in known if row.site != POOLED and math.isfinite(row.estimate)]
    if len(sites) > 1:
        lowest, highest = (pick(sites, key=lambda row: row.estimate) for pick in (min, max))
        low, high = estimate(lowest), estimate(highest)
        # A site that is withheld, or shown as a range, could lie outside the others.
        which = "" if len(sites) == len(results.sites) else " among the sites with a figure"
        words = (
            f"from {low} at {results.dated_site(lowest)} to {high} at {results.dated_site(highest)}"
        )
        parts.append((f"{low} at each site" if str(low) == str(high) else words) + which)
    return f"{title}: {'; by site, '.join(parts)}." if parts else ""


def _place(row: Row, results: Results) -> str:
    if results.has_one_site:
        return ""
    if row.site != POOLED:
        name = results.dated_site(row) if results.is_pool_earlier else results.names.site(row.site)
        return f" at {name}"
    when = f" in {row.key.wave}" if results.is_pool_earlier and not row.key.is_over_time else ""
    if row.key.is_over_time or row.sites_missing or when or results.lacks_a_site:
        return f" {'across' if row.key.sites[1:] else 'at'} {results.sites_of(row)}{when}"
    return " across the sites"


def _over_time(question: Question, said: Row, results: Results) -> Iterator[str]:
    """``said`` is the row that the sentence before these is about."""
    if len(results.waves) < 2:
        return
    rows = [
        row
        for row in results.of(question)
        if row.topic == Topic(question.name) and row.key.is_over_time and results.is_latest(row)
    ]
    changes = [row for row in rows if row.key.scope != "trend"]
    if not changes:
        yield "Change since the wave before was not tested."
    # These are the rows for all sites together, or for a study's only site.
    main = [row for row in changes if not results.is_minor(row)]
    yield from (_tested(row, said, results) for row in main)
    if changes and len(results.sites) > 1:
        yield from _at_each_site([row for row in changes if row.site != POOLED], results, main)
    for row in rows:
        if row.key.scope == "trend" and not results.is_minor(row):
            yield _tested(row, said, results)


def _tested(row: Row, said: Row, results: Results) -> str:
    """One change or trend: what it shows, that it is too wide to tell, or why it is absent."""
    is_trend = row.key.scope == "trend"
    what = f"The {'trend' if is_trend else 'change'} from {row.key.wave}"
    if not row.has_numbers:
        how = "is not shown" if row.status == "suppressed" else "was not tested"
        return f"{what} {how}. {row.note}"
    place, step = _place(row, results), f" {results.step_of_a_trend}" if is_trend else ""
    if said.has_numbers and row.sites_missing and row.key.sites == said.key.sites:
        place = " across the same sites" if row.key.sites[1:] else place
    change, limits = interval_of(row)
    ends = f"{results.interval} {limits.without_units}"
    amount = f"{change.digits} percentage points" if row.unit == "points" else change.digits
    if "definition_changed" in row.flags:
        return f"{what}{place} was {amount}{step} ({ends}), but it is not like for like: {_UNLIKE}."
    if not (way := _way(row)):
        return f"{what}{place} was {amount}{step} ({ends}). That interval is {_TOO_WIDE}."
    return f"From {row.key.wave} it {way} by {amount.lstrip('+-')}{step}{place} ({ends})."


def _way(row: Row) -> str:
    return "rose" if row.ci_low > 0 else "fell" if row.ci_high < 0 else ""


def _at_each_site(rows: Sequence[Row], results: Results, pooled: Sequence[Row]) -> Iterator[str]:
    """Beside a pooled change, only the sites that show one by themselves are named."""
    ways = {
        row.site: "unlike" if "definition_changed" in row.flags else _way(row)
        for row in rows
        if row.has_numbers
    }

    def at(way: str | None) -> list[str]:
        return [results.names.site(site) for site in results.sites if ways.get(site) == way]

    if clear := [f"{way} at {listed(at(way))}" for way in ("rose", "fell") if at(way)]:
        yield f"Since each site's wave before, it {', and '.join(clear)}."
    if at("unlike"):
        yield f"At {listed(at('unlike'))}, change is not like for like: {_UNLIKE}."
    if any(row.has_numbers for row in pooled):
        return
    if at(""):
        yield f"At {listed(at(''))}, change was tested, but the interval is {_TOO_WIDE}."
    if at(None) and (ways or not pooled):
        yield f"There is no test of change at {listed(at(None))}."


def _cascade(results: Results) -> str:
    firsts = [(step, results.of_all_in_the_cascade(step)[:1]) for step in results.steps]
    rows = [(step, row) for step, first in firsts for row in first]
    if not any(row.has_numbers for _, row in rows) or any(results.is_minor(row) for _, row in rows):
        return ""
    steps = "; ".join(
        f"{results.names.title(step.name)}, "
        + (_quoted(row, results) if row.has_numbers else str(estimate(row)).lower())
        for step, row in rows
    )
    missing = [site for site in results.sites if any(site in row.sites_missing for _, row in rows)]
    names = [results.names.site(site) for site in missing]
    caution = f" At least one step lacks {_some_of(names)}." if missing else ""
    if missing and len({row.sites_missing for _, row in rows}) == 1:
        caution = f" It does not include {_some_of(names)}."
    who = results.names.with_denominator("The care cascade, of all who enter it", results.steps[0])
    if results.is_pool_earlier or results.lacks_a_site:
        fullest = max((row for _, row in rows), key=lambda row: len(row.key.sites))
        who += f",{where}" if (where := _place(fullest, results)) else ""
    return f"{who}: {steps}.{caution}"
