"""What only the study team sees: recruitment plots, data-quality findings and revisions."""

from collections import defaultdict
from functools import cache, partial
from typing import get_args

import pandas as pd
from matplotlib.figure import Figure

from depinf_schemas.diagnostics import NO_DIAGNOSTICS, Diagnostics
from depinf_schemas.findings import Severity
from depinf_schemas.tables import LABELS, TOPIC
from depinf_tasks.common.text import first_few
from depinf_tasks.report.appendices import Appendix, Gallery, ListedColumn, Panel, Words
from depinf_tasks.report.plots.recruitment import RecruitmentPlots
from depinf_tasks.report.results import Results
from depinf_tasks.results.numbers import number
from depinf_tasks.results.table import named_topics_in, records_in

# Past these, the page shows the most useful part.
_MOST_REVISIONS = 40
_MOST_FINDINGS = 100
_MOST_DIAGNOSED = 24
_MOST_HOMOPHILIES = 12
_MOST_PLACES = 3
_ABOUT_THE_PLOTS = (
    "Convergence is the running estimate as deeper recruits are added, and should level off. "
    "Bottleneck is the same within each large tree, with the small trees together, and its lines "
    "should meet. Small groups are merged throughout."
)
_REVISED = {
    "estimate_before": "Estimate before",
    "estimate_after": "After",
    "se_before": "Standard error before",
    "se_after": "After",
}


def recruitment_plots(results: Results) -> Gallery | None:
    """With many site-waves, only each site's latest is drawn."""
    names, diagnostics = results.names, results.release.recruitment
    records = [
        record
        for record in results.release.manifest.site_waves
        if diagnostics.get(record.key, NO_DIAGNOSTICS) != NO_DIAGNOSTICS
    ]
    if len(records) > _MOST_DIAGNOSED:
        records = list({record.site: record for record in records}.values())
    plots = cache(RecruitmentPlots)

    def draw(found: Diagnostics) -> Figure:
        return plots().draw(found, names.title(found.indicator or ""))

    folds: defaultdict[str, list[Panel]] = defaultdict(list)
    for record in records:
        site, found = names.site(record.site), diagnostics[record.key]
        folds[f"Recruitment plots for {site}"].append(
            Panel(
                f"{site}, {record.wave}",
                f"Recruitment at {record.site} {record.wave}",
                partial(draw, found),
                _homophily(found, results),
            )
        )
    return Gallery(_ABOUT_THE_PLOTS, folds) if folds else None


def _homophily(found: Diagnostics, results: Results) -> str:
    if not found.homophily:
        return ""
    strongest = sorted(found.homophily.items(), key=lambda pair: -abs(pair[1]))[:_MOST_HOMOPHILIES]
    listed = "; ".join(f"{results.names.title(name)} {value:.2f}" for name, value in strongest)
    return f"Correlation of the outcome between recruiter and recruit: {listed}."


def findings(results: Results) -> Appendix:
    """One line for each kind of finding in each column, gravest first."""
    groups = results.release.findings.groupby(["severity", "name", "column", "message"], sort=False)
    ordered = sorted(groups, key=lambda group: get_args(Severity).index(group[0][0]))
    lines = [_finding(alike) for _, alike in ordered[:_MOST_FINDINGS]]
    closing = "`depinf check` gives the row numbers to whoever holds the files."
    if left_out := len(ordered) - len(lines):
        closing = f"findings.csv, in this run's folder, has {left_out} more. {closing}"
    columns = [
        *map(ListedColumn, ("Severity", "Finding", "Column")),
        ListedColumn("Rows", is_number=True),
        ListedColumn("Where"),
    ]
    title = "Data quality"
    return Appendix(
        "findings", title, title, columns, lines, closing if lines else "Nothing was found."
    )


def _finding(alike: pd.DataFrame) -> list[Words]:
    [first] = records_in(alike.head(1))
    places = [f"{site} {wave}" for site, wave in zip(alike["site"], alike["wave"], strict=True)]
    return [
        Words(first["severity"], severity=first["severity"]),
        Words(first["message"], first["name"]),
        Words(first["column"]),
        Words(str(alike["count"].sum())),
        Words(first_few(places, _MOST_PLACES)),
    ]


def revisions(results: Results) -> Appendix:
    """The quoted estimates that moved furthest, for their standard errors."""
    release, names = results.release, results.names
    quoted = release.estimates.loc[release.estimates["quoted"], [*LABELS, *TOPIC, "joined", "unit"]]
    moved = release.revisions.merge(quoted.drop_duplicates(LABELS))
    size = (moved["estimate_change"].abs() / moved["se_before"]).fillna(float("inf"))
    largest = moved.loc[size.sort_values(ascending=False, kind="stable").index[:_MOST_REVISIONS]]
    lines = []
    for row, topic in zip(records_in(largest), named_topics_in(largest), strict=True):
        labels = names.site(row["site"]), row["wave"], names.indicator(topic), names.group(topic)
        figures = (number(row[name], row["unit"]) for name in _REVISED)
        lines.append(list(map(Words, (*labels, *figures))))
    columns = [
        *map(ListedColumn, ("Site", "Wave", "Indicator", "Group")),
        *(ListedColumn(heading, is_number=True) for heading in _REVISED.values()),
    ]
    if count := len(release.revisions):
        closing = (
            f"{count} rows moved or were withdrawn, over all methods. revisions.csv, in this run's "
            "folder, lists them."
        )
    elif release.manifest.previous_run_id:
        closing = "No published estimate moved."
    else:
        closing = "This is the first run."
    title, run = "Revisions since the last run", f"Run {release.manifest.run_id}."
    return Appendix("revisions", title, "Revisions", columns, lines, closing, run)
