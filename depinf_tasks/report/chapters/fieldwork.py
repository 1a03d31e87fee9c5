"""Who took part and how recruitment went, in the figures that STROBE-RDS asks for."""

from collections.abc import Sequence

from depinf_schemas.diagnostics import NO_DIAGNOSTICS, Counts
from depinf_schemas.keys import Topic
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.phrases import Phrase
from depinf_schemas.tables import POOLED
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.language import say
from depinf_tasks.report.chapters.for_the_team import recruitment_plots
from depinf_tasks.report.chapters.indicators import main_rows
from depinf_tasks.report.columns import INDICATOR, SITE, WAVE, ReportColumn
from depinf_tasks.report.layout import CellValue, Chapter, Line, Picture, ReportTable, known
from depinf_tasks.report.order import in_order
from depinf_tasks.report.plots.progress import Running, running_plot
from depinf_tasks.report.progress import FIRST_REASON, reason_cells, reason_columns
from depinf_tasks.report.results import Results
from depinf_tasks.results.row import Row

_COUNTS = [
    ReportColumn("screened", Phrase("Screened")),
    ReportColumn("excluded", Phrase("Excluded")),
    ReportColumn("people", Phrase("Analysed")),
    ReportColumn("clusters", Phrase("Clusters")),
    ReportColumn("seeds", Phrase("Seeds")),
    ReportColumn("seeds_analysed", Phrase("Seeds analysed")),
    ReportColumn("recruits", Phrase("Recruits")),
    ReportColumn("depth", Phrase("Longest chain")),
    ReportColumn("coupons_issued", Phrase("Coupons issued")),
    ReportColumn("coupons_returned", Phrase("Coupons returned")),
]
_RATE = ReportColumn("return_rate", Phrase("Return rate"))
_DESIGN_EFFECT = ReportColumn("design_effect", Phrase("Design effect"))
_TOTAL_DESIGN_EFFECT = ReportColumn("total_design_effect", Phrase("Total design effect"))
# Each id is a field of ``RecruitmentRatios``.
_RATIOS = [
    ReportColumn("population_homophily", Phrase("Population homophily")),
    ReportColumn("recruitment_homophily", Phrase("Recruitment homophily")),
    ReportColumn("differential_activity", Phrase("Differential activity")),
]
_DESIGN = Phrase("Design effects and homophily")
_ABOUT_DESIGN_EFFECTS = Phrase(
    "These figures describe the sample; they are not warnings. The design effect compares the "
    "variance with that of independent people who have the same weights. The total design effect "
    "compares it with that of a simple random sample, and is the one for calculating a sample size."
)
_ABOUT_THE_RATIOS = Phrase(
    "Homophily is over 1 if people know, or recruit, others with their own outcome more often than "
    "by chance. Differential activity is the mean network size of those with the outcome over "
    "that of the rest."
)
_NO_DESIGN_EFFECT = Phrase("A proportion of 0 or 100% has no design effect.")
_NO_RATIO = Phrase(
    "Homophily and differential activity are given only for a question that everyone is asked, "
    "and not if very few people have the outcome or lack it. Homophily also needs known recruiters."
)
_MOST_CURVES = 12


def recruitment(results: Results) -> Chapter:
    lines = [Line(results.place(record.key) | _counts(record)) for record in results.records]
    recruited = [record.counts for record in results.records if record.counts.seeds is not None]
    notes = [say("Everyone in the survey's data counts as screened.")]
    if any(record.excluded for record in results.records):
        notes.append(say(FIRST_REASON))
    if recruited:
        notes.append(
            say(
                "A participant whose recruiter is not known counts as a seed. The longest chain is "
                "the number of steps from a seed."
            )
        )
    if any(counts.coupons_issued is None for counts in recruited):
        notes.append(say("Coupons are counted only where the data list them."))
    if any(map(_has_more_recruits_than_coupons, recruited)):
        notes.append(say("A coupon that was used more than once counts as one returned coupon."))
    title = say("Recruitment") if results.is_respondent_driven else say("People analysed")
    figures = [*_COUNTS[:2], *reason_columns(results.records), *_COUNTS[2:], _RATE]
    return Chapter(
        title,
        [ReportTable(title, [SITE, WAVE], figures, lines)],
        " ".join(notes),
        gallery=None if results.for_outsiders else recruitment_plots(results),
        closing_pictures=_convergence(results),
    )


def _convergence(results: Results) -> list[Picture]:
    """The key results' curves, at each site's latest wave."""
    diagnostics, running = results.release.recruitment, []
    sites, is_any_absent = results.sites[:_MOST_CURVES], False
    for question in results.study.key_results[:_MOST_CURVES]:
        curves, unit = {}, ""
        for row in results.wholes(question):
            curve = diagnostics.get(row.key.place, NO_DIAGNOSTICS).every_curve.get(question.name)
            if row.site in sites and row.has_numbers and curve and len(curve) > 1:
                curves[results.dated_site(row)], unit = curve, row.unit
        is_any_absent = is_any_absent or len(curves) < len(sites)
        if curves:
            running.append(Running(results.names.title(question.name), unit, curves))
    if not running:
        return []
    said = [
        say(
            "Convergence of the key results: each estimate as recruits further from the seeds are "
            "added, in steps that disclose nobody. A curve should level off, but that does not "
            "show that the estimate is right."
        )
    ]
    if is_any_absent:
        said.append(
            say(
                "A curve is absent if its answers are too few for two steps, or are those of "
                "another curve. Medians and ratios have none."
            )
        )
    if max(len(results.sites), len(results.study.key_results)) > _MOST_CURVES:
        said.append(say("Only the first {most} sites and results are drawn.", most=_MOST_CURVES))
    return [Picture(" ".join(said), running_plot(running, has_a_key=not results.has_one_site))]


def _has_more_recruits_than_coupons(counts: Counts) -> bool:
    recruits = counts.people - (counts.seeds or 0)
    return counts.coupons_returned is not None and counts.coupons_returned < recruits


def _counts(record: SiteWaveRecord) -> dict[str, CellValue]:
    counts = record.counts
    shown = counts._asdict()
    seeds_analysed = (counts.seeds or 0) - (counts.seeds_excluded or 0)
    if counts.excluded is not None or not _may_have_excluded(record):
        shown["excluded"] = counts.excluded or 0
        shown["screened"] = counts.people + shown["excluded"]
        shown["seeds_analysed"] = None if counts.seeds is None else seeds_analysed
    if counts.seeds is not None:
        shown["recruits"] = counts.people - seeds_analysed
    cells = {column.id: known(shown.get(column.id), "count") for column in _COUNTS}
    cells |= reason_cells(record)
    if counts.coupons_issued:
        cells[_RATE.id] = known((counts.coupons_returned or 0) / counts.coupons_issued, "percent")
    return cells


def _may_have_excluded(record: SiteWaveRecord) -> bool:
    """Results from before format 3 do not say how many people were excluded."""
    return record.format_version < 3


def design(results: Results) -> Chapter:
    """For each proportion of a whole site-wave."""
    ratios = {
        (place, Topic(found.question, found.answer)): found
        for place, diagnostics in results.release.recruitment.items()
        for found in diagnostics.recruitment or ()
    }
    lines, main = [], {question.name for question in results.main_questions}
    for question in results.study.indicators:
        rows = main_rows(results.latest(question, "indicators"))
        rows = [row for row in rows if row.kind == "proportion" and row.has_numbers]
        rows = [row for row in rows if not row.topic.subgroup and row.site != POOLED]
        for row in _by_name(in_order(question, rows, results, by_site=False)):
            found = ratios.get((row.key.place, row.topic))
            cells = results.place(row.key.place) | {
                INDICATOR.id: results.names.indicator(row.named)
            }
            cells |= _design_effects(row)
            cells |= {
                ratio.id: known(getattr(found, ratio.id) if found else None, "ratio")
                for ratio in _RATIOS
            }
            flags = tuple(flag for flag in row.flags if flag in ("assumes_in_sample", "stale"))
            is_detail = bool(main) and question.name not in main
            lines.append(Line(cells, flags, is_detail=is_detail))
    figures = [_DESIGN_EFFECT, _TOTAL_DESIGN_EFFECT, *_RATIOS]
    title, intro, notes = say("Design effects"), [_ABOUT_DESIGN_EFFECTS], []
    if not all(line.cells[_DESIGN_EFFECT.id] for line in lines):
        notes.append(_NO_DESIGN_EFFECT)
    if results.is_respondent_driven:
        title = say(_DESIGN)
        intro.append(_ABOUT_THE_RATIOS)
        if not all(line.cells[ratio.id] for line in lines for ratio in _RATIOS):
            notes.append(_NO_RATIO)
    note = " ".join(map(say, notes))
    table = ReportTable(title, [INDICATOR, SITE, WAVE], figures, lines, note=note)
    return Chapter(title, [table], " ".join(map(say, intro)))


def _by_name(rows: Sequence[Row]) -> list[Row]:
    """An answer can be "Male" at some sites, and "Male or other" at those between them."""
    first = {named: at for at, named in enumerate(dict.fromkeys(row.named for row in rows))}
    return sorted(rows, key=lambda row: first[row.named])


def _design_effects(row: Row) -> dict[str, CellValue]:
    """With no cases, or nothing but cases, there is no variance to compare."""
    cells = {_DESIGN_EFFECT.id: known(row.design_effect, "plain")}
    is_binomial = METHODS[row.key.method].shape is not None
    if row.target == "population" and is_binomial and row.n and row.design_effect > 0:
        cells[_TOTAL_DESIGN_EFFECT.id] = known(row.n / row.n_effective, "plain")
    return cells
