"""Plots of the estimates. Each takes rows that ``quoted_rows`` chose."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes

from depinf_schemas.tables import NO_EFFECT, POOLED
from depinf_tasks.headlines import WAYS
from depinf_tasks.ordering import natural_key
from depinf_tasks.report.canvas import INK, PALE, PALETTE, WARNED, as_svg, panels, short, value_axis

_PANELS_A_ROW = 5
_MOST_LINES = 6
_FAR = 50


def _is_proportion(rows: pd.DataFrame) -> bool:
    return bool((rows["kind"] == "proportion").all())


def _drawable(rows: pd.DataFrame) -> pd.DataFrame:
    """Bring an end that is open, or as good as open, to just beyond all the others."""
    numbers = rows[["estimate", "ci_low", "ci_high"]].to_numpy(copy=True)
    for _, at in rows.groupby("kind").indices.items():
        alike = numbers[at]
        most = _FAR if rows["kind"].iloc[at[0]] == "group_ratio" else np.inf
        usual = alike[np.abs(alike) < most]
        numbers[at] = alike.clip(*(1.2 * np.array([usual.min(initial=0), usual.max(initial=1)])))
    estimate = np.where(numbers[:, 0] == rows["estimate"], numbers[:, 0], np.nan)
    return rows.assign(estimate=estimate, ci_low=numbers[:, 1], ci_high=numbers[:, 2])


def forest_plots(rows: pd.DataFrame, name: str) -> Iterator[Markup]:
    """One indicator at each site's latest wave: a line a site, and a panel a group."""
    rows = _drawable(rows)
    sites = list(dict.fromkeys(zip(rows["site"], rows["wave"], strict=True)))
    place = {site: at for at, site in enumerate(sites)}
    rows = rows.assign(y=[place[site] for site in zip(rows["site"], rows["wave"], strict=True)])
    for _, alike in rows.groupby("kind", sort=False):
        groups = [group for _, group in alike.groupby("group", sort=False)]
        per_row = math.ceil(len(groups) / math.ceil(len(groups) / _PANELS_A_ROW))
        for start in range(0, len(groups), per_row):
            shown = groups[start : start + per_row]
            height = len(sites) * (0.26 if len(sites) < 15 else 0.17) + 0.1
            figure, axes = panels(len(shown), height, left=1.9, gap=0.3, bottom=0.3)
            for panel, group in zip(axes, shown, strict=True):
                _forest(panel, group, alike, len(sites))
                panel.set_title(short(group["group"].iloc[0], 90 // len(shown)))
            axes[0].set_yticks(
                range(len(sites)), [f"{short(s, 17)}, {short(w, 9)}" for s, w in sites]
            )
            yield as_svg(figure, f"Forest plot of {name}")


def _forest(panel: Axes, rows: pd.DataFrame, alike: pd.DataFrame, lines: int) -> None:
    known = rows[rows["ci_low"].notna()]
    colours = np.where(known["flags"].str.contains("chain_dependence"), WARNED, INK).tolist()
    y = known["y"]
    panel.hlines(y + 0.24, known["ci_low_naive"], known["ci_high_naive"], colors=PALE, lw=2)
    panel.hlines(y, known["ci_low"], known["ci_high"], colors=colours, lw=2)
    panel.plot(known["estimate"], y, "o", ms=3.5, color="#111827")
    for row in rows[rows["ci_low"].isna()].to_dict("records"):
        across = panel.get_yaxis_transform()
        panel.text(0.03, row["y"], row["status"], transform=across, va="center", color="#6b7280")
    if (reference := NO_EFFECT.get(rows["kind"].iloc[0])) is not None:
        panel.axvline(reference, color="#6b7280", lw=0.8, ls=":")
    # One scale for all of an indicator's groups, so that they can be compared by eye.
    panel.update_datalim([(alike["ci_low"].min(), 0), (alike["ci_high"].max(), 0)])
    panel.autoscale_view()
    panel.set(ylim=(lines - 0.4, -0.6), yticks=[])
    panel.tick_params(axis="y", length=0)
    panel.grid(axis="x", color="#e5e7eb", lw=0.6)
    panel.set_axisbelow(True)
    value_axis(panel.xaxis, is_proportion=_is_proportion(rows))


def _lines(panel: Axes, rows: pd.DataFrame, x: "pd.Series[float]", dodge: float) -> None:
    """A line a site, with intervals. Among many sites, only the pooled line has them."""
    sites = dict(
        list(_drawable(rows).assign(x=x).dropna(subset="estimate").groupby("site", sort=False))
    )
    detailed = list(sites) if len(sites) <= _MOST_LINES else [POOLED] * (POOLED in sites)
    others = [line[["x", "estimate"]].to_numpy() for s, line in sites.items() if s not in detailed]
    if others:
        apart = np.concatenate([np.vstack([line, [np.nan] * 2]) for line in others])
        panel.plot(*apart.T, ".-", color=PALE, lw=0.7, ms=3, label="each site")
    for at, site in enumerate(detailed):
        line, colour = sites[site], "#111827" if site == POOLED else PALETTE[at]
        moved = line["x"] + dodge * (at - (len(detailed) - 1) / 2)
        panel.vlines(moved, line["ci_low"], line["ci_high"], colors=colour, lw=1.2)
        panel.plot(
            moved, line["estimate"], "o-", color=colour, ms=4, lw=1, label=f" {short(str(site))}"
        )
    value_axis(panel.yaxis, is_proportion=_is_proportion(rows))
    if sites:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1))


def trend_plot(rows: pd.DataFrame, name: str) -> Markup:
    waves = sorted(set(rows["wave"]), key=natural_key)
    figure, [panel] = panels(1, 1.9, right=2.0, bottom=0.3)
    _lines(panel, rows, rows["wave"].map({wave: at for at, wave in enumerate(waves)}), 0.04)
    step = len(waves) // 9 + 1
    panel.set_xticks(range(0, len(waves), step), [short(wave, 12) for wave in waves[::step]])
    panel.set_title("Over the waves")
    return as_svg(figure, f"Trend of {name}")


def cascade_plot(rows: pd.DataFrame, steps: Sequence[str]) -> Markup:
    figure, [panel] = panels(1, 2.2, right=2.0, bottom=0.3)
    rows = rows.assign(step=rows["indicator"].map({name: at for at, name in enumerate(steps)}))
    rows = rows.sort_values("step", kind="stable")
    _lines(panel, rows, rows["step"], 0.05)
    panel.axhline(0.95, color=WARNED, lw=0.8, ls="--")
    panel.set_xticks(range(len(steps)), [short(step) for step in steps])
    panel.set(ylim=(None, 1.01), xlim=(-0.5, len(steps) - 0.5))
    return as_svg(figure, "The care cascade")


def sensitivity_plot(rows: pd.DataFrame, name: str) -> Markup:
    """The interval's ends as degrees rise or weights go wrong, from the rows of ``what_ifs``."""
    used = [way for way in WAYS if (rows["way"] == way).any()]
    colours = dict(zip(dict.fromkeys(rows["site"]), cycle(PALETTE))) | {POOLED: "#111827"}
    figure, axes = panels(len(used), 1.9, gap=0.6, right=2.0, bottom=0.55)
    for panel, way in zip(axes, used, strict=True):
        base = rows.loc[rows["way"] == way, "base"].iloc[0]
        curves = _drawable(rows[(rows["base"] == base) & rows["way"].isin(["", way])])
        curves = curves.fillna({"amount": float(way != "+")}).sort_values("amount", kind="stable")
        for site, curve in curves.groupby("site", sort=False):
            is_named = len(colours) <= _MOST_LINES + 1 or site == POOLED
            colour = colours[str(site)] if is_named else PALE
            low, _ = panel.plot(
                curve["amount"], curve[["ci_low", "ci_high"]], ".-", color=colour, lw=1
            )
            if is_named:
                low.set_label(f" {short(str(site))}")
        panel.set_xlabel(WAYS[way])
        panel.set_title(f"The {base} interval's ends")
        value_axis(panel.yaxis, is_proportion=_is_proportion(rows))
    if axes[-1].get_legend_handles_labels()[0]:
        axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return as_svg(figure, f"Sensitivity of {name} to wrong degrees and weights")
