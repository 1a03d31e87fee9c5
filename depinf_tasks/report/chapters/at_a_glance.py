"""The table that opens a report: the key results down, and the pool and the sites across."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

from depinf_schemas.flags import FLAGS, Flag, Trait, flags_with
from depinf_schemas.keys import Topic
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Question
from depinf_schemas.tables import DEFAULT_SITE, DEFAULT_WAVE, POOLED
from depinf_tasks.language import in_turn, listed, say
from depinf_tasks.report import cells as cell
from depinf_tasks.report.chapters.changes import is_comparable
from depinf_tasks.report.chapters.indicators import title_of
from depinf_tasks.report.columns import INDICATOR, ReportColumn
from depinf_tasks.report.layout import CellValue, Line, ReportTable, split_for_paper
from depinf_tasks.report.results import Results
from depinf_tasks.results.names import headed, span_of
from depinf_tasks.results.row import Row
from depinf_tasks.results.wording import own_notes

_MOST_ACROSS, _MOST_BESIDE_LONG_LABELS = 6, 2
_NO_ROW = "\N{EN DASH}"
# The other flags say why an interval is as wide as it is, which the later tables have room for.
_GRAVE: tuple[Flag, ...] = (
    *flags_with(Trait.OF_THE_SOURCE),
    "definition_changed",
    "few_trees",
    "standardised",
    "rounded",
)


def at_a_glance(results: Results) -> list[ReportTable]:
    """One table for the workbook, and for paper as many as it takes to hold the sites."""
    sites = list(results.site_headings)
    if not any(map(results.wholes, results.study.key_results)):
        return []
    whole = _table(sites, results)
    if len(sites) <= _MOST_ACROSS:
        return [whole]
    return split_for_paper(whole, sites, _MOST_ACROSS, partial(_table, results=results))


def _table(sites: Sequence[str], results: Results) -> ReportTable:
    questions = results.study.key_results
    changes = [_changes(question, sites, results) for question in questions]
    spans = {row.site: row.key.waves for own in changes for row in own.values()}
    label = say("Change")  # A note then names each site's waves.
    if len(earlier := {waves[0] for waves in spans.values()}) == 1:
        label = say("Change since {wave}", wave=min(earlier))
    usual = _usual_pool(changes, results)
    everything = [row for question in questions for row in results.wholes(question)]
    everything += (row for own in changes for row in own.values())
    throughout = _flags_of_whole_sites(everything, sites)
    line = partial(_line, sites=sites, results=results, throughout=throughout)
    lines, denominators = [], []
    for question, changed in zip(questions, changes, strict=True):
        rows = results.wholes(question)
        title, among = title_of(question, rows, results), results.names.denominator(question)
        if among and len(sites) > _MOST_BESIDE_LONG_LABELS:
            words = Phrase("{title} is among those for whom {conditions}.")
            denominators.append(say(words, title=title, conditions=among))
            title += "*"
        else:
            title = results.names.with_denominator(title, question)
        lines.append(line(title, {row.site: row for row in rows}))
        if spans:
            lines.append(line(label, changed, usual)._replace(continues=True))
    title, waves = say("Key results at a glance"), set(results.latest_wave.values())
    if len(waves) == 1 and results.waves != [DEFAULT_WAVE]:
        title += f", {waves.pop()}"
    headings = results.site_headings
    if list(headings.values()) == [DEFAULT_SITE]:
        headings = {DEFAULT_SITE: say("Estimate")}
    figures = [ReportColumn(f"at:{site}", headings[site], results.interval) for site in sites]
    note = " ".join(_notes(lines, spans, usual, results))
    if denominators:
        note += "\n* " + " ".join(denominators)
    for flag, where in throughout.items():
        names, remark = listed([results.names.site(site) for site in where]), _words_for(flag)
        note += "\n" + say("On every line of {sites}: {remark}", sites=names, remark=remark)
    return ReportTable(title, [INDICATOR], figures, lines, note=note)


def _changes(question: Question, sites: Sequence[str], results: Results) -> dict[str, Row]:
    return {
        row.site: row
        for row in results.of(question)
        if len(row.key.waves) == 2 and row.key.scope != "trend" and row.site in sites
        if row.topic == Topic(question.name) and results.is_latest(row)
    }


def _usual_pool(changes: Iterable[Mapping[str, Row]], results: Results) -> str:
    """If every pooled change lacks a site, the commonest note on that. It is said just once."""
    pooled = [own[POOLED] for own in changes if POOLED in own]
    if not all(row.sites_missing for row in pooled):
        return ""
    said = [results.notes.of(row) for row in pooled if row.has_numbers]
    return max(said, key=said.count, default="")


def _flags_of_whole_sites(rows: Sequence[Row], sites: Sequence[str]) -> dict[Flag, list[str]]:
    """Each grave flag, with the sites that have it on all of their figures. It is said once."""
    found: defaultdict[Flag, list[str]] = defaultdict(list)
    for site in sites:
        own = [row for row in rows if row.site == site and row.has_numbers]
        for flag in _GRAVE if len(own) > 1 else ():
            if all(flag in row.flags for row in own):
                found[flag].append(site)
    return found


def _words_for(flag: Flag) -> str:
    return f"{say(FLAGS[flag].footnote)}."


def _line(
    label: str,
    rows: Mapping[str, Row],
    usual: str = "",
    *,
    sites: Sequence[str],
    results: Results,
    throughout: Mapping[Flag, Sequence[str]],
) -> Line:
    """One note says what must be said of any of its figures, and names their sites."""
    cells: dict[str, CellValue] = {f"at:{site}": _NO_ROW for site in sites}
    remarks: defaultdict[str, list[str]] = defaultdict(list)
    shown = [rows[site] for site in sites if site in rows]
    for row in shown:
        is_misleading = row.key.is_over_time and row.has_numbers and not is_comparable(row)
        cells[f"at:{row.site}"] = say("Not comparable") if is_misleading else cell.with_limits(row)
        grave = (flag for flag in _GRAVE if flag in row.flags)
        said = [_words_for(flag) for flag in grave if row.site not in throughout.get(flag, ())]
        if row.sites_missing or own_notes(row):
            said.append(results.notes.of(row))
        for words in filter(usual.__ne__, said):
            remarks[words].append(results.names.site(row.site))
    note = " ".join(
        words if len(names) == len(sites) else f"({listed(names)}) {words}"
        for words, names in remarks.items()
    )
    flags = {flag for row in shown for flag in row.flags} & {*flags_with(Trait.MARKS_ITSELF)}
    return Line({INDICATOR.id: label} | cells, tuple(flags), note)


def _notes(
    lines: Sequence[Line], spans: Mapping[str, tuple[str, ...]], usual: str, results: Results
) -> Iterator[str]:
    if spans:
        yield say("A change in a percentage is in percentage points (pp).")
    if len({waves[0] for waves in spans.values()}) > 1:
        sites: defaultdict[str, list[str]] = defaultdict(list)
        for site, waves in spans.items():
            sites[span_of(waves)].append(results.names.site(site))
        each = (headed(listed(names), span) for span, names in sites.items())
        yield say("The waves compared are these. {waves}.", waves=in_turn(each))
    if POOLED in spans:
        yield say("The pooled change is the average of the changes at the sites in both waves.")
    if usual:
        yield usual
    if any(_NO_ROW in line.cells.values() for line in lines):
        yield say(
            "A dash means no earlier wave, a question that was not asked, or a median, which is "
            "not pooled."
        )
