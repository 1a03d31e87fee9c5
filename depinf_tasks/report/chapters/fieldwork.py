"""Who took part and how recruitment went, in the figures that STROBE-RDS asks for."""

from collections.abc import Mapping

from depinf_schemas.keys import Topic
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.tables import POOLED
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.report.chapters.indicators import main_rows
from depinf_tasks.report.layout import (
    INDICATOR,
    SITE,
    WAVE,
    CellValue,
    Chapter,
    Line,
    ReportTable,
    known,
)
from depinf_tasks.report.order import in_order
from depinf_tasks.report.results import Results
from depinf_tasks.results.row import Row

RECRUITMENT = "Recruitment"
_COUNTS = {
    "screened": "Screened",
    "excluded": "Excluded",
    "people": "Analysed",
    "seeds": "Seeds",
    "seeds_analysed": "Seeds analysed",
    "recruits": "Recruits",
    "depth": "Longest chain",
    "coupons_issued": "Coupons issued",
    "coupons_returned": "Coupons returned",
}
_RATE = "Return rate"
_DESIGN_EFFECT, _TOTAL_DESIGN_EFFECT = "Design effect", "Total design effect"
_RATIOS = {
    "population_homophily": "Population homophily",
    "recruitment_homophily": "Recruitment homophily",
    "differential_activity": "Differential activity",
}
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
    summaries = [record.summary for record in results.records]
    notes = ["Everyone in the survey's data counts as screened."]
    if any("seeds" in summary for summary in summaries):
        notes.append(
            "A participant whose recruiter is not known counts as a seed. The longest chain is "
            "the number of steps from a seed."
        )
    if any("seeds" in summary and "coupons_issued" not in summary for summary in summaries):
        notes.append("Coupons are counted only where the data list them.")
    if any(map(_has_more_recruits_than_coupons, summaries)):
        notes.append("A coupon that was used more than once counts as one returned coupon.")
    table = ReportTable(RECRUITMENT, [SITE, WAVE], [*_COUNTS.values(), _RATE], lines)
    return Chapter(RECRUITMENT, [table], " ".join(notes))


def _has_more_recruits_than_coupons(counts: Mapping[str, int]) -> bool:
    recruits = counts["people"] - counts.get("seeds", 0)
    return counts.get("coupons_returned", recruits) < recruits


def _counts(record: SiteWaveRecord) -> dict[str, CellValue]:
    counts = dict(record.summary)
    if "excluded" in counts or not _may_have_excluded(record):
        counts.setdefault("excluded", 0)
        counts["screened"] = counts["people"] + counts["excluded"]
        if "seeds" in counts:
            counts["seeds_analysed"] = counts["seeds"] - counts.get("seeds_excluded", 0)
    if "seeds" in counts:
        counts["recruits"] = counts["people"] - counts.get("seeds_analysed", counts["seeds"])
    cells = {heading: known(counts.get(name), "count") for name, heading in _COUNTS.items()}
    if counts.get("coupons_issued"):
        cells[_RATE] = known(counts["coupons_returned"] / counts["coupons_issued"], "percent")
    return cells


def _may_have_excluded(record: SiteWaveRecord) -> bool:
    """Results from before format 3 do not say how many people were excluded."""
    return record.format_version < 3


def design(results: Results) -> Chapter:
    """For each proportion of a whole site-wave."""
    ratios = {
        (place, Topic(found["question"], found["answer"])): found
        for place, diagnostics in results.release.diagnostics.items()
        for found in diagnostics.get("recruitment", ())
    }
    lines, main = [], {question.name for question in (*results.leading, *results.steps)}
    for question in results.study.indicators:
        rows = main_rows(results.latest(question, "indicators"))
        rows = [row for row in rows if row.kind == "proportion" and row.has_numbers]
        rows = [row for row in rows if not row.topic.subgroup and row.site != POOLED]
        for row in in_order(question, rows, results, by_site=False):
            found = ratios.get((row.key.place, row.topic), {})
            cells = results.place(row.key.place) | {INDICATOR: results.names.indicator(row.topic)}
            cells |= _design_effects(row)
            cells |= {heading: known(found.get(name), "ratio") for name, heading in _RATIOS.items()}
            flags = tuple(flag for flag in row.flags if flag in ("assumes_in_sample", "stale"))
            is_detail = bool(main) and question.name not in main
            lines.append(Line(cells, flags, is_detail=is_detail))
    figures = [_DESIGN_EFFECT, _TOTAL_DESIGN_EFFECT, *_RATIOS.values()]
    expected = (
        line.cells[heading] for line in lines for heading in (_DESIGN_EFFECT, *_RATIOS.values())
    )
    note = "" if all(expected) else _WHY_BLANK
    table = ReportTable(_DESIGN, [INDICATOR, SITE, WAVE], figures, lines, note=note)
    return Chapter(_DESIGN, [table], _ABOUT_THE_DESIGN)


def _design_effects(row: Row) -> dict[str, CellValue]:
    """With no cases, or nothing but cases, there is no variance to compare."""
    cells = {_DESIGN_EFFECT: known(row.design_effect, "plain")}
    is_binomial = METHODS[row.key.method].shape is not None
    if row.target == "population" and is_binomial and row.n and row.design_effect > 0:
        cells[_TOTAL_DESIGN_EFFECT] = known(row.n / row.n_effective, "plain")
    return cells
