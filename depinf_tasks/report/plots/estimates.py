"""Plots of the estimates. Each takes rows that ``quoted_rows`` chose."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from depinf_schemas.keys import WhatIf
from depinf_schemas.tables import POOLED
from depinf_tasks.language import say
from depinf_tasks.report.plots.canvas import (
    INK,
    PALE,
    PALETTE,
    in_lines,
    panels,
    short,
    value_axis,
)
from depinf_tasks.results.names import Names
from depinf_tasks.results.row import Row
from depinf_tasks.results.wording import WAYS, in_place_of_numbers
from depinf_tasks.waves.timeline import Timeline

_MOST_LINES = 6
_FAR = 50


def _in_a_key(words: str) -> str:
    """With a space in front, since Matplotlib hides a label that starts with an underscore."""
    return " " + in_lines(words, 18, 2).replace("\n", "\n ")


def _unit(rows: Sequence[Row]) -> str:
    return max(rows, key=lambda row: row.has_numbers).unit


def _drawable(rows: Sequence[Row]) -> pd.DataFrame:
    """Bring an end that is open, or as good as open, to just beyond all the others."""
    numbers = np.array([row.span for row in rows], np.float64)
    usual = numbers[np.abs(numbers) < (_FAR if _unit(rows) == "ratio" else np.inf)]
    ends = usual.min(initial=0), usual.max(initial=0) or 1
    estimate, low, high = numbers.clip(*(1.2 * np.array(ends))).T
    return pd.DataFrame(
        {
            "site": [row.site for row in rows],
            "is_part": [bool(row.sites_missing) for row in rows],
            "estimate": np.where(estimate == numbers[:, 0], estimate, np.nan),
            "ci_low": low,
            "ci_high": high,
        }
    )


def forest_plot(sites: Sequence[Row], site_of: Callable[[Row], str]) -> Figure:
    """One estimate, change or trend at each site."""
    rows = _drawable(sites)
    height = len(rows) * (0.26 if len(rows) < 15 else 0.17) + 0.1
    labels = [short(site_of(row), 40) for row in sites]
    left = max(1.7, 0.078 * max(map(len, labels)))
    figure, [panel] = panels(1, height, left=left, right=0.35, bottom=0.3)
    y, is_pooled = np.arange(len(rows)), (rows["site"] == POOLED).to_numpy()
    panel.hlines(y, rows["ci_low"], rows["ci_high"], colors=INK, lw=1.6)
    panel.plot(rows["estimate"][~is_pooled], y[~is_pooled], "o", ms=5, color=INK)
    panel.plot(rows["estimate"][is_pooled], y[is_pooled], "D", ms=6, color="#111827")
    panel.set_yticks(y, labels)
    for at, words in enumerate(map(in_place_of_numbers, sites)):
        if words:
            panel.text(0.02, at, words, transform=panel.get_yaxis_transform(), va="center")
    panel.set_ylim(len(rows) - 0.4, -0.6)
    if (no_effect := sites[0].no_effect) is not None:
        panel.axvline(no_effect, color="#111827", lw=0.8)
    elif _unit(sites) == "percent":
        panel.set_xlim(left=0)
    panel.tick_params(axis="y", length=0)
    panel.grid(axis="x", color="#e5e7eb", lw=0.6)
    panel.set_axisbelow(True)
    value_axis(panel.xaxis, _unit(sites), 6)
    return figure


def _lines(panel: Axes, rows: Sequence[Row], x: Sequence[int], names: Names) -> None:
    """A line a site, with intervals. Among many sites, only the pooled line has them."""
    sites = dict(
        list(_drawable(rows).assign(x=x).dropna(subset="estimate").groupby("site", sort=False))
    )
    detailed = [site for site in sites if len(sites) <= _MOST_LINES or site == POOLED]
    others = [line[["x", "estimate"]].to_numpy() for s, line in sites.items() if s not in detailed]
    if others:
        apart = np.concatenate([np.vstack([line, [np.nan] * 2]) for line in others])
        panel.plot(*apart.T, ".-", color=PALE, lw=0.7, ms=3, label=_in_a_key(say("Each site")))
    # A site that has no figure here keeps its colour, so that no other takes it in this picture.
    every_site = list(dict.fromkeys(row.site for row in rows if row.site != POOLED))
    coloured = every_site if len(every_site) <= len(PALETTE) else detailed
    colours = dict(zip(coloured, PALETTE, strict=False)) | {POOLED: "#111827"}
    for at, site in enumerate(detailed):
        line, colour = sites[site], colours[site]
        moved = line["x"] + 0.04 * (at - (len(detailed) - 1) / 2)
        panel.vlines(moved, line["ci_low"], line["ci_high"], colors=colour, lw=1.2)
        # A line to a wave that lacks some sites would show their absence as a trend.
        is_part = line["is_part"]
        mark = partial(panel.plot, moved, color=colour, marker="o", ms=4)
        if not is_part.all():
            mark(line["estimate"].mask(is_part), lw=1, label=_in_a_key(names.site(str(site))))
        if is_part.any():
            mark(
                line["estimate"].where(is_part),
                ls="",
                mfc="white",
                label=_in_a_key(say("Some sites only")),
            )
    value_axis(panel.yaxis, _unit(rows))
    if sites:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1))


def trend_plot(rows: Sequence[Row], names: Names, timeline: Timeline) -> Figure:
    """One estimate at each site and wave."""
    waves = sorted({row.key.wave for row in rows}, key=timeline.key)
    figure, [panel] = panels(1, 1.9, left=0.65, right=2.0, bottom=0.3)
    _lines(panel, rows, [waves.index(row.key.wave) for row in rows], names)
    step = len(waves) // 7 + 1
    panel.set_xticks(range(0, len(waves), step), [short(wave, 12) for wave in waves[::step]])
    panel.set_xlim(-0.3, len(waves) - 0.7)
    if _unit(rows) == "percent":
        panel.set_ylim(bottom=0)
    return figure


def sensitivity_plot(rows: Sequence[Row], names: Names) -> Figure:
    """The interval's ends as degrees rise or weights go wrong, from rows of ``WhatIfs``."""
    methods = {row.key.what_if.way: row.key.method for row in rows if row.key.what_if}
    used = [way for way in WAYS if way in methods]
    colours = dict(zip(dict.fromkeys(row.site for row in rows), cycle(PALETTE))) | {
        POOLED: "#111827"
    }
    figure, axes = panels(len(used), 1.9, left=0.65, gap=0.65, right=1.9, bottom=0.7)
    for panel, way in zip(axes, used, strict=True):
        unchanged = WhatIf(way, 0.0 if way == "add" else 1.0)
        varied = [
            (row, row.key.what_if or unchanged) for row in rows if row.key.method == methods[way]
        ]
        drawn = [(row, what_if.amount) for row, what_if in varied if what_if.way == way]
        curves = _drawable([row for row, _ in drawn]).assign(amount=[amount for _, amount in drawn])
        curves = curves.sort_values("amount", kind="stable")
        for site, curve in curves.groupby("site", sort=False):
            is_named = len(colours) <= _MOST_LINES + 1 or site == POOLED
            colour = colours[str(site)] if is_named else PALE
            low, _ = panel.plot(
                curve["amount"], curve[["ci_low", "ci_high"]], ".-", color=colour, lw=1
            )
            if is_named:
                low.set_label(_in_a_key(names.site(str(site))))
        panel.set_xlabel(in_lines(say(WAYS[way]), 60 // len(used), 2))
        value_axis(panel.xaxis, "plain")
        value_axis(panel.yaxis, _unit(rows))
    if axes[-1].get_legend_handles_labels()[0]:
        axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
