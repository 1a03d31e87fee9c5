"""Arrange a release for the template."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from depinf_schemas.study import Study
from depinf_schemas.tables import ESTIMATE, KEY, POOLED
from depinf_tasks import headlines as words
from depinf_tasks.headlines import quoted_rows, warnings_in, what_ifs
from depinf_tasks.ordering import natural_key
from depinf_tasks.publish.release import Release
from depinf_tasks.report.canvas import report_style
from depinf_tasks.report.methods import methods_paragraph
from depinf_tasks.report.recruitment_plots import RecruitmentPlots
from depinf_tasks.report.results_plots import (
    cascade_plot,
    forest_plots,
    sensitivity_plot,
    trend_plot,
)

# Past these, the page shows the most useful part and says where the rest is.
_MOST_HEADLINES = 60
_MOST_REVISIONS = 40
_MOST_FINDINGS = 100
_MOST_DIAGNOSED = 24

_templates = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals["words"] = words


def render_report(release: Release, *, for_outsiders: bool = False) -> str:
    study, records = release.manifest.study_settings(), release.manifest.site_waves
    quoted = quoted_rows(release.estimates)
    latest = _latest(quoted)
    headlines = _headlines(latest)
    indicators = quoted.groupby("indicator", sort=False)
    varied = what_ifs(release.estimates).groupby("indicator")
    revisions = release.revisions.merge(quoted[[*KEY, "unit"]])
    with report_style():
        sections = [
            _section(
                str(name), rows, latest, varied.get_group(name) if name in varied.groups else None
            )
            for name, rows in indicators
        ]
        shown = [
            *_records(headlines),
            *(row for each in sections for row in each["rows"] + each["changes"]),
        ]
        return _templates.get_template("report.html").render(
            manifest=release.manifest,
            for_team=not for_outsiders,
            level=f"{study.level * 100:g}%",
            troubled=[record for record in records if record.state != "current"],
            headlines=_records(headlines),
            headlines_left_out=(latest["group"] == "all").sum() - len(headlines),
            warnings=warnings_in(row["flags"] for row in shown),
            is_model=(quoted["method"] == "model").any(),
            indicators=sections,
            cascade=_cascade(latest, study),
            recruitment=list(_recruitment(release)),
            findings=_findings(release.findings),
            revisions=_records(_largest_first(revisions).head(_MOST_REVISIONS)),
            revision_count=len(release.revisions),
            methods=methods_paragraph(release, study, for_outsiders=for_outsiders),
        )


def _records(rows: pd.DataFrame) -> list[dict[Any, Any]]:
    return rows.to_dict("records")


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    """Each site's last wave, and the last pooled wave."""
    rows = rows[rows["scope"] != "change"]
    last = rows.groupby("site")["wave"].agg(lambda waves: max(set(waves), key=natural_key))
    return rows[rows["wave"] == rows["site"].map(last)]


def _headlines(latest: pd.DataFrame) -> pd.DataFrame:
    """With many sites, the pooled rows and the first indicator come first."""
    rows = latest[(latest["group"] == "all") | (latest["kind"] == "effect")]
    rows = rows.assign(order=pd.factorize(rows["indicator"])[0], is_site=rows["site"] != POOLED)
    shown = rows.sort_values(["is_site", "order"], kind="stable").head(_MOST_HEADLINES)
    return shown.sort_values(["order", "is_site"], kind="stable")


def _section(
    name: str, rows: pd.DataFrame, latest: pd.DataFrame, varied: pd.DataFrame | None
) -> dict[str, Any]:
    """One indicator's plots and tables."""
    newest, whole = (
        latest[latest["indicator"] == name],
        rows[rows["group"] == rows["group"].iloc[0]],
    )
    over_time = whole[whole["scope"] != "change"]
    plots, breakdowns = list(forest_plots(newest, name)), []
    if over_time["wave"].nunique() > 1:
        plots.append(trend_plot(over_time, name))
    changes = whole[whole["scope"] == "change"].groupby("site").tail(1)
    if varied is not None:
        of_whole = varied.merge(newest.loc[newest["group"] == whole["group"].iloc[0], ESTIMATE])
        if (of_whole["way"] != "").any():
            plots.append(sensitivity_plot(of_whole, name))
        points = varied.groupby(ESTIMATE)[["breakdown_factor", "breakdown_bias"]].first()
        points = points.dropna(how="all").reset_index()
        breakdowns = _records(pd.concat([newest, changes])[ESTIMATE].merge(points))
    return {
        "name": name,
        "target": rows["target"].iloc[0],
        "plots": plots,
        "rows": _records(newest),
        "changes": _records(changes),
        "breakdowns": breakdowns,
    }


def _cascade(latest: pd.DataFrame, study: Study) -> str:
    rows = latest[latest["indicator"].isin(study.cascade) & (latest["group"] == "all")]
    return cascade_plot(rows, study.cascade) if len(rows) else ""


def _recruitment(release: Release) -> Iterator[dict[str, Any]]:
    records = [record for record in release.manifest.site_waves if record.summary]
    newest, plots = {record.site: record.key for record in records}, RecruitmentPlots()
    for record in records:
        found = release.diagnostics[record.key]
        is_drawn = found and (len(records) <= _MOST_DIAGNOSED or newest[record.site] == record.key)
        yield {
            "record": record,
            "homophily": found.get("homophily", {}),
            "plot": plots.draw(found, " ".join(record.key)) if is_drawn else "",
        }


def _findings(findings: pd.DataFrame) -> dict[str, Any]:
    """One line for each kind of finding in each column, gravest first."""
    lines: list[dict[str, Any]] = []
    for _, alike in findings.groupby(["severity", "name", "column", "message"], sort=False):
        places = [f"{site} {wave}" for site, wave in zip(alike["site"], alike["wave"], strict=True)]
        lines.append(_records(alike.head(1))[0] | {"count": alike["count"].sum(), "places": places})
    lines.sort(key=lambda line: ["error", "warning", "note"].index(line["severity"]))
    return {"lines": lines[:_MOST_FINDINGS], "left_out": max(len(lines) - _MOST_FINDINGS, 0)}


def _largest_first(revisions: pd.DataFrame) -> pd.DataFrame:
    size = (revisions["estimate_change"].abs() / revisions["se_before"]).fillna(float("inf"))
    return revisions.loc[size.sort_values(ascending=False, kind="stable").index]
