"""What only the study team sees: recruitment plots, data-quality findings and revisions."""

import json
from collections import defaultdict
from functools import cache, partial
from typing import get_args

import pandas as pd
from matplotlib.figure import Figure

from depinf_schemas.diagnostics import NO_DIAGNOSTICS, Diagnostics
from depinf_schemas.findings import FINDING_TYPES, Severity
from depinf_schemas.phrases import Phrase
from depinf_schemas.report import base_of
from depinf_schemas.tables import LABELS, OF_THE_STUDY, TOPIC, UNREAD
from depinf_tasks.language import ENGLISH, current, in_turn, say, say_counted, some_of
from depinf_tasks.report.appendices import Appendix, Gallery, ListedColumn, Panel, Words
from depinf_tasks.report.plots.recruitment import RecruitmentPlots
from depinf_tasks.report.results import Results
from depinf_tasks.results.names import span_of
from depinf_tasks.results.numbers import number
from depinf_tasks.results.table import named_topics_in, records_in

# Past these, the page shows the most useful part.
_MOST_REVISIONS = 40
_MOST_FINDINGS = 100
_MOST_DIAGNOSED = 24
_MOST_HOMOPHILIES = 12
_MOST_PLACES = 3
_ABOUT_THE_PLOTS = Phrase(
    "Convergence is the running estimate as deeper recruits are added, and should level off. "
    "Bottleneck is the same within each large tree, with the small trees together, and its lines "
    "should meet. Small groups are merged throughout."
)
_REVISED = {
    "estimate_before": Phrase("Estimate before"),
    "estimate_after": Phrase("After"),
    "se_before": Phrase("Standard error before"),
    "se_after": Phrase("After"),
}
_SEVERITIES = {"error": Phrase("error"), "warning": Phrase("warning"), "note": Phrase("note")}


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
        title = say("Network sizes at {site}", site=site)
        if found.depth:
            title = say("Recruitment plots for {site}", site=site)
        place = f"{site}, {record.wave}"
        panel = Panel(
            place, f"{title}, {record.wave}", partial(draw, found), _homophily(found, results)
        )
        folds[title].append(panel)
    return Gallery(say(_ABOUT_THE_PLOTS) if results.has_chains else "", folds) if folds else None


def _homophily(found: Diagnostics, results: Results) -> str:
    if not found.homophily:
        return ""
    strongest = sorted(found.homophily.items(), key=lambda pair: -abs(pair[1]))[:_MOST_HOMOPHILIES]
    each = (
        f"{results.names.title(name)} {current().digits(f'{value:.2f}')}"
        for name, value in strongest
    )
    return say(
        "Correlation of the outcome between recruiter and recruit: {figures}.",
        figures=in_turn(each),
    )


def findings(results: Results) -> Appendix:
    """One line for each kind of finding in each column, gravest first."""
    groups = results.release.findings.groupby(["severity", "name", "column", "message"], sort=False)
    ordered = sorted(groups, key=lambda group: get_args(Severity).index(group[0][0]))
    lines = [_finding(alike) for _, alike in ordered[:_MOST_FINDINGS]]
    closing = [say("`depinf check` gives the row numbers to whoever holds the files.")]
    if not _is_in_english():
        closing.append(say("It also gives each finding's details and remedy, in English."))
    if left_out := len(ordered) - len(lines):
        closing.insert(
            0, say("findings.csv, in this run's folder, has {more} more.", more=left_out)
        )
    columns = [
        *map(ListedColumn, (say("Severity"), say("Finding"), say("Column"))),
        ListedColumn(say("Rows"), is_number=True),
        ListedColumn(say("Where")),
    ]
    title, said = say("Data quality"), " ".join(closing) if lines else say("Nothing was found.")
    return Appendix("findings", title, title, columns, lines, said)


def _is_in_english() -> bool:
    return base_of(current().code) == ENGLISH.code


def _place(site: str, wave: str) -> str:
    if site == OF_THE_STUDY:
        return say("The whole study")
    return " ".join(filter(UNREAD.__ne__, [site, wave])) or say("A file")


def _finding(alike: pd.DataFrame) -> list[Words]:
    """Its details are stored as English text. So other languages give only what kind it is."""
    [first] = records_in(alike.head(1))
    places = list(map(_place, alike["site"], alike["wave"]))
    kind = None if _is_in_english() else FINDING_TYPES.get(first["name"])
    severity = first["severity"]
    return [
        Words(say(_SEVERITIES[severity]), severity=severity),
        Words(say(kind.problem) if kind else first["message"], first["name"]),
        Words(first["column"]),
        Words(number(alike["count"].sum(), "count")),
        Words(some_of(places, _MOST_PLACES)),
    ]


def revisions(results: Results) -> Appendix:
    """The quoted estimates that moved furthest, for their standard errors."""
    release, names = results.release, results.names
    needed = [*LABELS, *TOPIC, "joined", "unit", "waves"]
    quoted = release.estimates.loc[release.estimates["quoted"], needed]
    moved = release.revisions.merge(quoted.drop_duplicates(LABELS))
    size = (moved["estimate_change"].abs() / moved["se_before"]).fillna(float("inf"))
    largest = moved.loc[size.sort_values(ascending=False, kind="stable").index[:_MOST_REVISIONS]]
    lines = []
    for row, topic in zip(records_in(largest), named_topics_in(largest), strict=True):
        wave = span_of(json.loads(row["waves"])) if row["waves"] else row["wave"]
        labels = names.site(row["site"]), wave, names.indicator(topic), names.group(topic)
        figures = (number(row[name], row["unit"]) for name in _REVISED)
        lines.append(list(map(Words, (*labels, *figures))))
    columns = [
        *map(ListedColumn, (say("Site"), say("Wave"), say("Indicator"), say("Group"))),
        *(ListedColumn(say(heading), is_number=True) for heading in _REVISED.values()),
    ]
    if count := len(release.revisions):
        closing = say_counted(
            "{count} row moved or was withdrawn, over all methods. revisions.csv, in this run's "
            "folder, lists it.",
            "{count} rows moved or were withdrawn, over all methods. revisions.csv, in this run's "
            "folder, lists them.",
            count,
        )
    elif release.manifest.previous_run_id:
        closing = say("No published estimate moved.")
    else:
        closing = say("This is the first run.")
    title, run = say("Revisions since the last run"), say("Run {id}.", id=release.manifest.run_id)
    return Appendix("revisions", title, say("Revisions"), columns, lines, closing, run)
