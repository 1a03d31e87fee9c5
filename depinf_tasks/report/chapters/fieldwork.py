"""How recruitment went, in the counts that STROBE-RDS asks for."""

from depinf_schemas.manifest import SiteWaveRecord
from depinf_tasks.report.layout import SITE, WAVE, Chapter, Line, Table, Value, known
from depinf_tasks.report.results import Results

_COUNTS = {
    "people": "Participants",
    "seeds": "Seeds",
    "recruits": "Recruits",
    "depth": "Longest chain",
    "coupons_issued": "Coupons issued",
    "coupons_returned": "Coupons returned",
    "repairs": "Degrees repaired",
}
_RATE = "Return rate"


def recruitment(results: Results) -> Chapter:
    records = [record for record in results.release.manifest.site_waves if record.summary]
    lines = [Line(results.place(record.key) | _counts(record)) for record in records]
    *first, last = _COUNTS.values()
    intro = ""
    if any("seeds" in it.summary and "coupons_issued" not in it.summary for it in records):
        intro = (
            "Each recruit returned one coupon. Coupons issued are counted where files list them."
        )
    return Chapter(
        "Recruitment", [Table("Recruitment", [SITE, WAVE], [*first, _RATE, last], lines)], intro
    )


def _counts(record: SiteWaveRecord) -> dict[str, Value]:
    counts = dict(record.summary)
    if "seeds" in counts:
        counts["recruits"] = counts["people"] - counts["seeds"]
    cells = {heading: known(counts.get(name), "count") for name, heading in _COUNTS.items()}
    if counts.get("coupons_issued"):
        cells[_RATE] = known(counts["coupons_returned"] / counts["coupons_issued"], "percent")
    return cells
