"""Who took part and how recruitment went, in the figures that STROBE-RDS asks for."""

from depinf_schemas.diagnostics import Counts
from depinf_schemas.keys import Topic
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.tables import POOLED
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.report.chapters.for_the_team import recruitment_plots
from depinf_tasks.report.chapters.indicators import main_rows
from depinf_tasks.report.columns import INDICATOR, SITE, WAVE, ReportColumn
from depinf_tasks.report.layout import CellValue, Chapter, Line, ReportTable, known
from depinf_tasks.report.order import in_order
from depinf_tasks.report.progress import FIRST_REASON, reason_cells, reason_columns
from depinf_tasks.report.results import Results
from depinf_tasks.results.row import Row

RECRUITMENT = "Recruitment"
_COUNTS = [
    ReportColumn("screened", "Screened"),
    ReportColumn("excluded", "Excluded"),
    ReportColumn("people", "Analysed"),
    ReportColumn("seeds", "Seeds"),
    ReportColumn("seeds_analysed", "Seeds analysed"),
    ReportColumn("recruits", "Recruits"),
    ReportColumn("depth", "Longest chain"),
    ReportColumn("coupons_issued", "Coupons issued"),
    ReportColumn("coupons_returned", "Coupons returned"),
]
_RATE = ReportColumn("return_rate", "Return rate")
_DESIGN_EFFECT = ReportColumn("design_effect", "Design effect")
_TOTAL_DESIGN_EFFECT = ReportColumn("total_design_effect", "Total design effect")
# Each id is a field of ``RecruitmentRatios``.
_RATIOS = [
    ReportColumn("population_homophily", "Population homophily"),
    ReportColumn("recruitment_homophily", "Recruitment homophily"),
    ReportColumn("differential_activity", "Differential activity"),
]
_DESIGN = "Design effects and homophily"
_ABOUT_THE_DESIGN = (
    "These figures describe the sample; they are not warnings. The design effect compares the "
    "variance with that of independent people who have the same weights. The total design effect "
    "compares it with that of a simple random sample, and is the one for calculating a sample "
    "size. Homophily is over 1 if people know, or recruit, others with their own outcome more "
    "often than by chance. Differential activity is the mean network size of those with the "
    "outcome over that of the rest."
)
_WHY_BLANK = (
    "A proportion of 0 or 100% has no design effect. Homophily and differential activity are given "
    "only for a question that everyone is asked, and not if very few people have the outcome or "
    "lack it. Homophily also needs known recruiters."
)


def recruitment(results: Results) -> Chapter:
    lines = [Line(results.place(record.key) | _counts(record)) for record in results.records]
    recruited = [record.counts for record in results.records if record.counts.seeds is not None]
    notes = ["Everyone in the survey's data counts as screened."]
    if any(record.excluded for record in results.records):
        notes.append(FIRST_REASON)
    if recruited:
        notes.append(
            "A participant whose recruiter is not known counts as a seed. The longest chain is "
            "the number of steps from a seed."
        )
    if any(counts.coupons_issued is None for counts in recruited):
        notes.append("Coupons are counted only where the data list them.")
    if any(map(_has_more_recruits_than_coupons, recruited)):
        notes.append("A coupon that was used more than once counts as one returned coupon.")
    table = ReportTable(
        RECRUITMENT,
        [SITE, WAVE],
        [*_COUNTS[:2], *reason_columns(results.records), *_COUNTS[2:], _RATE],
        lines,
    )
    plots = None if results.for_outsiders else recruitment_plots(results)
    return Chapter(RECRUITMENT, [table], " ".join(notes), gallery=plots)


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
    lines, main = [], {question.name for question in (*results.leading, *results.steps)}
    for question in results.study.indicators:
        rows = main_rows(results.latest(question, "indicators"))
        rows = [row for row in rows if row.kind == "proportion" and row.has_numbers]
        rows = [row for row in rows if not row.topic.subgroup and row.site != POOLED]
        for row in in_order(question, rows, results, by_site=False):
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
    expected = (line.cells[column.id] for line in lines for column in (_DESIGN_EFFECT, *_RATIOS))
    note = "" if all(expected) else _WHY_BLANK
    table = ReportTable(_DESIGN, [INDICATOR, SITE, WAVE], figures, lines, note=note)
    return Chapter(_DESIGN, [table], _ABOUT_THE_DESIGN)


def _design_effects(row: Row) -> dict[str, CellValue]:
    """With no cases, or nothing but cases, there is no variance to compare."""
    cells = {_DESIGN_EFFECT.id: known(row.design_effect, "plain")}
    is_binomial = METHODS[row.key.method].shape is not None
    if row.target == "population" and is_binomial and row.n and row.design_effect > 0:
        cells[_TOTAL_DESIGN_EFFECT.id] = known(row.n / row.n_effective, "plain")
    return cells
