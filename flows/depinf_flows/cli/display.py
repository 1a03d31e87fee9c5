"""Tables for the terminal."""

from typing import Any

import pandas as pd

from depinf_tasks.headlines import WARNINGS, number, quoted_rows, span

_MOST_ROWS = 40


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


def summary(estimates: pd.DataFrame) -> str:
    """The whole-sample estimates, with the interval to quote and what their flags mean."""
    rows = quoted_rows(estimates[(estimates["group"] == "all") & (estimates["scope"] != "change")])
    total = len(rows)
    if total > _MOST_ROWS:
        rows = rows[rows["wave"] == rows.groupby("site")["wave"].transform("last")].head(_MOST_ROWS)
    lines = [
        {
            **{name: row[name] for name in ("site", "wave", "indicator", "n")},
            "estimate": number(row["estimate"], row["kind"]),
            "interval to quote": span(row["ci_low"], row["ci_high"], row["kind"]),
            "naive interval": span(row["ci_low_naive"], row["ci_high_naive"], row["kind"]),
            "flags": row["flags"],
        }
        for row in rows.to_dict("records")
    ]
    flags = dict.fromkeys(flag for each in rows["flags"] for flag in each.split(";"))
    notes = [f"{flag}: {WARNINGS[flag]}" for flag in flags if flag in WARNINGS]
    if len(rows) < total:
        notes.insert(0, f"Showing {len(rows)} of {total} estimates, from each site's latest wave.")
    broken = estimates[estimates["status"] == "failed"]
    notes += dict.fromkeys(broken["indicator"] + " failed: " + broken["note"])
    return "\n".join([as_text(pd.DataFrame(lines)), "", *notes]).rstrip()
