"""Tables for the terminal."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from depinf_schemas.findings import ABOUT_ROWS
from depinf_schemas.tables import NO_EFFECT
from depinf_tasks.analysis.questions.regressions import CRUDE
from depinf_tasks.headlines import (
    NO_EVIDENCE,
    WARNINGS,
    WAYS,
    breakdown,
    number,
    p_text,
    quoted_rows,
    span,
    warnings_in,
    what_ifs,
)
from depinf_tasks.text import first_few, on_one_line

_MOST_ROWS = 40
_MOST_FINDINGS = 6


def as_text(rows: pd.DataFrame) -> str:
    """Numbers to six figures on the right, and text on the left."""

    def cell(value: Any) -> str:
        if pd.isna(value):
            return ""
        text = f"{value:.6g}" if isinstance(value, float) else str(value)
        return "".join(letter if letter.isprintable() else " " for letter in text)

    columns = []
    for name, values in rows.items():
        cells = [str(name), *map(cell, values)]
        pad = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust
        width = max(map(len, cells))
        columns.append([pad(text, width) for text in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def summary(estimates: pd.DataFrame, findings: pd.DataFrame) -> str:
    """A run's whole-sample estimates, with the interval to quote and what their flags mean."""
    is_whole = (estimates["group"] == "all") | (estimates["kind"] == "effect")
    is_aside = (estimates["kind"] == "quartile") | estimates["indicator"].str.endswith(CRUDE)
    rows = quoted_rows(estimates[is_whole & ~is_aside & (estimates["scope"] != "change")])
    notes, total = [], len(rows)
    if total > _MOST_ROWS:
        rows = rows[rows["wave"] == rows.groupby("site")["wave"].transform("last")]
        order = pd.factorize(rows["indicator"])[0].argsort(kind="stable")
        rows = rows.iloc[order[:_MOST_ROWS]]
        notes.append(f"Showing {len(rows)} of {total} estimates, from each site's latest wave.")
    broken = estimates[estimates["quoted"] & (estimates["status"] == "failed")]
    notes += [
        *in_words(rows["flags"]),
        *dict.fromkeys(broken["indicator"] + " failed: " + broken["note"]),
        *_findings_about_rows(findings),
    ]
    return "\n".join([_quoted_table(rows, ("site", "wave", "indicator")), "", *notes]).rstrip()


def _findings_about_rows(findings: pd.DataFrame) -> list[str]:
    """``depinf check`` has the findings about files. These say why a figure is not as expected."""
    found = findings[findings["name"].isin(ABOUT_ROWS) & (findings["severity"] != "note")]
    lines = []
    for (name, message), alike in found.groupby(["name", "message"], sort=False):
        places = first_few(list(dict.fromkeys(alike["site"] + " " + alike["wave"])))
        lines.append(_wrapped(f"{name} ({places}): {message}"))
    left_out = len(lines) - _MOST_FINDINGS
    return lines[:_MOST_FINDINGS] + ([f"The report lists {left_out} more."] if left_out > 0 else [])


def answer(estimates: pd.DataFrame) -> str:
    """One line an estimate, and then what was asked of its sensitivity."""
    rows, varied = quoted_rows(estimates), what_ifs(estimates)
    methods = " and ".join(dict.fromkeys(rows["method"]))
    target = "population" if (rows["target"] == "population").any() else "people sampled"
    heading = f"{rows['level'].iloc[0] * 100:g}% {methods} intervals, for the {target}."
    if "model" in methods:
        heading += f"\n{WARNINGS['assumes_no_bias']}"
    tables = _quoted_table(rows, ("indicator", "group")), _what_ifs(varied), _breakdowns(varied)
    words = in_words(rows["flags"].str.replace("assumes_no_bias", ""))
    if rows["kind"].isin(NO_EFFECT).any():
        words.append(NO_EVIDENCE)
    return "\n\n".join(filter(None, [heading, *tables, "\n".join(words)]))


def in_words(flags: Iterable[str]) -> list[str]:
    return [_wrapped(f"{flag}: {WARNINGS[flag]}") for flag in warnings_in(flags)]


def _wrapped(text: str) -> str:
    width = min(shutil.get_terminal_size((100, 0)).columns, 100)
    return textwrap.fill(on_one_line(text), width, subsequent_indent="  ")


def _quoted_table(rows: pd.DataFrame, labels: Sequence[str]) -> str:
    lines = [
        {
            **{name: row[name] for name in (*labels, "n")},
            "estimate": number(row["estimate"], row["unit"]),
            "interval to quote": span(row["ci_low"], row["ci_high"], row["unit"]),
            "naive interval": span(row["ci_low_naive"], row["ci_high_naive"], row["unit"]),
            "p": p_text(row["p_value"]),
            "people": _people(row),
            "warnings": ", ".join(
                flag.replace("_", " ")
                for flag in warnings_in([row["flags"]])
                if flag != "shared_bias"
            ),
        }
        for row in rows.to_dict("records")
    ]
    if not lines:
        return ""
    table = pd.DataFrame(lines).astype({"n": "Int64"})
    return as_text(table.drop(columns=[it for it in ("p", "people") if not table[it].any()]))


def _people(row: dict[Any, Any]) -> str:
    ends = span(row["people_low"], row["people_high"], "people")
    return f"{number(row['people'], 'people')} ({ends})" if ends else ""


def _what_ifs(varied: pd.DataFrame) -> str:
    lines = [
        {
            **{name: row[name] for name in ("indicator", "group")},
            "what if": f"{WAYS[row['way']].lower()} {row['amount']:g}",
            "interval": f"{span(row['ci_low'], row['ci_high'], row['unit'])} ({row['base']})",
        }
        for row in varied[varied["way"] != ""].to_dict("records")
    ]
    return as_text(pd.DataFrame(lines)) if lines else ""


def _breakdowns(varied: pd.DataFrame) -> str:
    columns = {"breakdown_factor": "degrees times", "breakdown_bias": "weights wrong by"}
    rows = varied.groupby(["indicator", "group"], sort=False)[list(columns)].first()
    rows = rows.dropna(how="all").map(breakdown).rename(columns=columns).reset_index()
    heading = "What it takes for the interval to reach the threshold, or no effect:"
    return f"{heading}\n{as_text(rows)}" if len(rows) else ""
