"""Tables for the terminal."""

import math
import shutil
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.findings import ABOUT_ROWS
from depinf_schemas.flags import FLAGS, warnings_in
from depinf_schemas.keys import OVER_TIME
from depinf_schemas.questions import Family
from depinf_schemas.study import Study
from depinf_schemas.tables import OF_THE_STUDY, POOLED, Cause
from depinf_tasks.common.text import first_few, on_one_line
from depinf_tasks.publish import Release
from depinf_tasks.results.causes import why_wide
from depinf_tasks.results.numbers import interval_of, number, people_of
from depinf_tasks.results.row import Row
from depinf_tasks.results.terms import MEASURES, as_shown, levels_compared
from depinf_tasks.results.wording import (
    WAYS,
    ZERO_PROVES_NOTHING,
    OtherMethod,
    WhatIfs,
    breakdown,
    quoted_rows,
)
from depinf_tasks.waves.timeline import timeline_of

_MOST_ROWS = 40
_LEFT_TO_THE_REPORT = ("quartile", "difference", "group_ratio")
_MOST_FINDINGS = 6
_OF_EVERY_POOL = ("shared_bias", "by_sample_size")


def as_text(rows: pd.DataFrame) -> str:
    """Numbers to six figures on the right, and text on the left."""

    def cell(value: Any) -> str:
        if pd.isna(value):
            return ""
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    columns = [[str(name), *map(cell, values)] for name, values in rows.items()]
    is_number = [pd.api.types.is_numeric_dtype(values) for _, values in rows.items()]
    return in_columns(list(zip(*columns, strict=True)), is_number)


def in_columns(lines: Sequence[Sequence[str]], is_on_the_right: Sequence[bool]) -> str:
    columns = []
    for texts, on_the_right in zip(zip(*lines, strict=True), is_on_the_right, strict=False):
        cells = ["".join(one if one.isprintable() else " " for one in text) for text in texts]
        pad, width = str.rjust if on_the_right else str.ljust, max(map(len, cells))
        columns.append([pad(text, width) for text in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def summary(release: Release, study: Study) -> str:
    """A run's whole-sample estimates, with the interval to quote and what their flags mean."""
    estimates = release.estimates[release.estimates["scope"] != "provisional"]
    timeline = timeline_of(study, release.manifest.site_waves)
    is_whole = (estimates["subgroup"] == "") & ~estimates["kind"].isin(_LEFT_TO_THE_REPORT)
    # Among several sites, only change across them all is shown.
    is_main = (estimates["site"] == POOLED) | (estimates["site"].nunique() == 1)
    is_main_change = is_main & (estimates["part"] == "") & (estimates["answer"] == "")
    is_shown = is_whole & (estimates["part"] != "crude term")
    shown = estimates[is_shown & (is_main_change | ~estimates["scope"].isin(OVER_TIME))]
    rows, notes = quoted_rows(shown), list[str]()
    if (total := len(rows)) > _MOST_ROWS:
        by_wave = sorted(rows, key=lambda row: timeline.key(row.key.waves[-1]))
        latest = {row.site: row.key.wave for row in by_wave if not row.key.is_over_time}
        order = {label: at for at, label in enumerate(shown["indicator"].unique())}
        rows = [row for row in rows if row.key.waves[-1] == latest.get(row.site)]
        rows = sorted(rows, key=lambda row: order[row.topic.indicator])[:_MOST_ROWS]
        notes.append(f"Showing {len(rows)} of {total} estimates, from each site's latest wave.")
    broken = estimates[estimates["quoted"] & (estimates["status"] == "failed")]
    notes += [
        *in_words(flag for row in rows for flag in row.flags),
        *causes_in_words(rows),
        *dict.fromkeys(broken["indicator"] + " failed: " + broken["note"]),
        *_findings_about_rows(release.findings),
        *_still_recruiting(release),
    ]
    table = _quoted_table(rows, OtherMethod(shown, "naive"), ("site", "wave", "indicator"), study)
    return "\n".join([table, "", *notes]).strip("\n")


def _still_recruiting(release: Release) -> list[str]:
    places = [" ".join(record.key) for record in release.manifest.site_waves if record.progress]
    said = f"Still recruiting, and so in none of these figures: {first_few(places, 12)}."
    return [wrapped(f"{said} The report's first chapter shows how it is going.")] if places else []


def _findings_about_rows(findings: pd.DataFrame) -> list[str]:
    """``depinf check`` has the findings about files. These say why a figure is not as expected."""
    found = findings[findings["name"].isin(ABOUT_ROWS) & (findings["severity"] != "note")]
    lines = []
    for (name, column, message), alike in found.groupby(["name", "column", "message"], sort=False):
        places = first_few(list(dict.fromkeys((alike["site"] + " " + alike["wave"]).str.strip())))
        where = "" if places == OF_THE_STUDY else f" ({places})"
        if column and where:
            where += f", column '{column}'"
        lines.append(wrapped(f"{name}{where}: {message}"))
    left_out = len(lines) - _MOST_FINDINGS
    return lines[:_MOST_FINDINGS] + ([f"The report lists {left_out} more."] if left_out > 0 else [])


def answer(estimates: pd.DataFrame, analysis: Analysis) -> str:
    """One line an estimate, and then what was asked of its sensitivity."""
    rows, varied = quoted_rows(estimates), WhatIfs(estimates)
    methods = " and ".join(dict.fromkeys(row.key.method for row in rows))
    target = "population" if any(row.target == "population" for row in rows) else "people sampled"
    heading = f"{rows[0].level * 100:g}% {methods} intervals, for the {target}."
    if "model" in methods:
        heading += f"\n{FLAGS['assumes_no_bias'].meaning}"
    quoted = _quoted_table(rows, OtherMethod(estimates, "naive"), ("indicator", "group"), analysis)
    tables = quoted, _what_ifs(varied, analysis), _breakdowns(rows, varied)
    words = in_words(flag for row in rows for flag in row.flags if flag != "assumes_no_bias")
    words += causes_in_words(rows)
    if any(row.no_effect is not None for row in rows):
        words.append(wrapped(ZERO_PROVES_NOTHING))
    return "\n\n".join(filter(None, [heading, *tables, "\n".join(words)]))


def in_words(flags: Iterable[str]) -> list[str]:
    return [wrapped(f"{flag}: {FLAGS[flag].meaning}") for flag in warnings_in(flags)]


def causes_in_words(rows: Sequence[Row]) -> list[str]:
    """What makes the imprecise intervals wide, with one sentence for each cause."""
    names: defaultdict[Cause, dict[str, None]] = defaultdict(dict)
    has_places = len({row.key.place for row in rows}) > 1
    for row in rows:
        if row.why_wide:
            where = " ".join(row.key.place) if has_places else row.named.group
            name = row.named.indicator if where == "all" else f"{row.named.indicator} ({where})"
            names[row.why_wide][name] = None
    has_a_limit = any("assumes_in_sample" in row.flags for row in rows)
    return [
        wrapped(why_wide(first_few(list(own), 3), cause, has_a_limit=has_a_limit))
        for cause, own in names.items()
    ]


def wrapped(text: str) -> str:
    width = min(shutil.get_terminal_size((100, 0)).columns, 100)
    return textwrap.fill(on_one_line(text), width, subsequent_indent="  ")


def _labels(row: Row, names: Sequence[str] = ("indicator", "group")) -> dict[str, str]:
    what = {"change": "change, ", "pooled_change": "change, ", "trend": "trend, "}
    labels = {
        "site": row.site,
        "wave": what.get(row.key.scope, "") + row.key.wave,
        "indicator": row.named.indicator,
        "group": row.named.group,
    }
    return {name: labels[name] for name in names}


def _interval(row: Row | None, family: Family) -> str:
    if row is None:
        return ""
    return str(interval_of(as_shown(row, family)).limits)


def _family(row: Row, analysis: Analysis) -> Family:
    asked = (question for question in analysis.questions if question.name == row.topic.question)
    return next((question.terms.family for question in asked), "linear")


def _measure(row: Row, family: Family) -> str:
    """What a model's figure is, since its name does not say."""
    if row.kind != "coefficient":
        return ""
    if row.topic.part == "intercept":
        return {"logistic": "baseline odds", "poisson": "baseline prevalence"}.get(family, "")
    levels = " vs ".join(level.qualified(level.name) for level in levels_compared(row))
    which = "" if row.topic.versus else levels or "per unit"
    return ", ".join(filter(None, [MEASURES[family], which]))


def _quoted_table(
    rows: Sequence[Row], naive: OtherMethod, labels: Sequence[str], analysis: Analysis
) -> str:
    families = [_family(row, analysis) for row in rows]
    lines = [
        {
            **_labels(row, labels),
            "measure": _measure(row, family),
            "n": row.n,
            "estimate": str(interval_of(as_shown(row, family)).value),
            "interval to quote": _interval(row, family),
            "naive interval": _interval(naive.beside(row), family),
            "p": number(row.p_value, "p"),
            "people": "" if math.isnan(row.people_low) else str(people_of(row)),
            "warnings": ", ".join(
                flag.replace("_", " ")
                for flag in warnings_in(row.flags)
                if flag not in _OF_EVERY_POOL
            ),
        }
        for row, family in zip(rows, families, strict=True)
    ]
    if not lines:
        return ""
    table = pd.DataFrame(lines).astype({"n": "Int64"})
    return as_text(
        table.drop(
            columns=[heading for heading in ("measure", "p", "people") if not table[heading].any()]
        )
    )


def _what_ifs(varied: WhatIfs, analysis: Analysis) -> str:
    lines = [
        _labels(row)
        | {
            "what if": f"{WAYS[what_if.way].lower()} {what_if.amount:g}",
            "interval": f"{_interval(row, _family(row, analysis))} ({row.key.method})",
        }
        for row in varied.rows
        if (what_if := row.key.what_if)
    ]
    return as_text(pd.DataFrame(lines)) if lines else ""


def _breakdowns(rows: Sequence[Row], varied: WhatIfs) -> str:
    lines = [
        _labels(row)
        | {"degrees times": breakdown(found.degrees), "weights wrong by": breakdown(found.weights)}
        for row in rows
        if (found := varied.breakdown_of(row))
    ]
    heading = "What it takes for the interval to reach the threshold, or no effect:"
    return f"{heading}\n{as_text(pd.DataFrame(lines))}" if lines else ""
