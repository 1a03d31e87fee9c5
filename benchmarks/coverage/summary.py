"""The tables and the figure of docs/coverage.md, from the study's CSV."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.common import as_markdown
from benchmarks.coverage.kinds import IN_SAMPLE
from benchmarks.coverage.trials import NORMAL
from depinf_tasks.common.ordering import natural_key

_SETTING = ["table", "estimate", "network", "people", "seeds", "degrees", "seeding", "bias"]
_NAMES = {NORMAL: "the paper's", "conservative": "`conservative`", "model": "`model`"}
_COLOURS = {NORMAL: "#a9b0b8", "conservative": "#1f4e79", "model": "#e69f00"}


def _wide(study):
    """One row a setting, with a column for each measure and method."""
    about = [*_SETTING, "family", "clustering", "tuned_on", "truth"]
    rows = study.astype(dict.fromkeys(about, object)).fillna(dict.fromkeys(about, ""))
    measures = ["coverage", "median_width", "finds_effect", "estimate_bias"]
    wide = rows.pivot(index=about, columns="method", values=measures)
    return wide.reset_index()


def _range(values, form="{:.0f}"):
    low, high = (form.format(end) for end in (values.min(), values.max()))
    return "" if values.isna().all() else low if low == high else f"{low} to {high}"


def _coverages(rows, methods=_NAMES):
    # Rounded down, so that no figure looks better than it is.
    return {name: _range(np.floor(rows["coverage", method])) for method, name in methods.items()}


def _by_kind(wide):
    kinds = wide[wide["table"] == "kinds"]
    return [
        {"estimate": family, "settings": len(rows)} | _coverages(rows)
        for family, rows in kinds.groupby("family")
    ]


def _by_events(wide):
    by_count = dict(list(wide[wide["table"] == "events"].groupby("estimate")))
    return [
        {"events or non-events": name.removesuffix(" events")} | _coverages(by_count[name])
        for name in sorted(by_count, key=natural_key)
    ]


def _designs(wide):
    """Prevalence under each way of running a survey."""
    rows = wide[(wide["family"] == "proportion") & (wide["estimate"] == "prevalence")]
    is_weak, table = rows["clustering"] == "weak", rows["table"]
    is_usual = (table == "networks") | ((table == "degrees") & (rows["degrees"] != "noisy"))
    is_lastfm = rows["network"].str.startswith("lastfm")
    designs = {
        "10 seeds": is_usual,
        "8 seeds, noisy degrees": (table == "degrees") & ~is_usual,
        "25 seeds": rows["seeds"] == 25,
        "3 seeds": rows["seeds"] == 3,
        "convenience seeds": table == "convenience seeds",
    }
    clusterings = {"weak": is_weak, "strong": ~is_weak & ~is_lastfm, "`lastfm`": is_lastfm}
    return {
        (design, clustering): rows[chosen & alike]
        for clustering, alike in clusterings.items()
        for design, chosen in designs.items()
        if (chosen & alike).any()
    }


def _by_design(wide):
    methods = _NAMES | {"tree_bootstrap": "tree bootstrap"}
    return [
        {"clustering": clustering, "design": design, "settings": len(rows)}
        | _coverages(rows, methods)
        for (design, clustering), rows in _designs(wide).items()
    ]


def _by_bias(wide):
    biased = wide[wide["table"] == "biased recruitment"]
    methods = _NAMES | {"conservative~2": "`conservative~2`", "model~2": "`model~2`"}
    return [
        {"positives recruited": f"{bias:g} times as often", "estimate": name}
        | _coverages(rows, methods)
        for (name, bias), rows in biased.groupby(["estimate", "bias"])
    ]


def _widths(wide):
    rows = wide[(wide["estimate"] == "prevalence") & wide["table"].isin(["networks", "degrees"])]
    width, truth, is_weak = (
        rows["median_width"],
        rows["truth"].astype(float),
        rows["clustering"] == "weak",
    )
    over_normal = width["conservative"] / width[NORMAL]
    over_bootstrap = width["model"] / width["tree_bootstrap"]
    is_middling = truth.between(0.18, 0.82)
    ratios = {
        "`conservative` over the paper's; 20 to 55%, weak clustering": over_normal[
            is_middling & is_weak
        ],
        "... 20 to 55%, strong clustering": over_normal[is_middling & ~is_weak],
        "... under 18%": over_normal[~is_middling],
        "`model` over the tree bootstrap; weak clustering": over_bootstrap[is_weak],
        "... strong clustering": over_bootstrap[~is_weak],
    }
    return [
        {
            "median width of a prevalence's interval": name,
            "range": _range(it, "{:.2f}"),
            "median": f"{it.median():.2f}",
        }
        for name, it in ratios.items()
    ]


def _power(wide):
    rows = wide[wide["estimate"].str.match("40% (less|to)")]
    return [
        {"real difference": name, "network": network}
        | {label: _range(alike["finds_effect", method]) for method, label in _NAMES.items()}
        for (name, network), alike in rows.groupby(["estimate", "network"])
    ]


def _over_sites(wide):
    rows = wide[wide["table"] == "change over sites"]
    methods = {name: _NAMES[name] for name in ("conservative", "model")}
    return [
        {"finds a change": name, "clustering": clustering}
        | {label: _range(alike["finds_effect", it], "{:.1f}") for it, label in methods.items()}
        for (name, clustering), alike in rows.groupby(["estimate", "clustering"])
    ]


def _pooled_ratios(wide):
    return [
        {"pooled ratio": name, "bias, %": _range(rows["estimate_bias", "conservative"], "{:+.1f}")}
        | _coverages(rows)
        for name, rows in wide[wide["family"] == "pooled ratio"].groupby("estimate")
    ]


def _beside_gile(wide):
    methods = {name: f"`{name}`" for name in ("conservative", "model", "ss_bootstrap")}
    return [
        {"network": network}
        | _coverages(rows, methods)
        | {
            f"width of `{name}` over its": _range(
                rows["median_width", name] / rows["median_width", "ss_bootstrap"], "{:.1f}"
            )
            for name in ("conservative", "model")
        }
        for network, rows in wide[wide["family"] == "successive"].groupby("network")
    ]


def _at_high_degrees(wide):
    methods = {
        "conservative": "`conservative`",
        IN_SAMPLE: "with `in_sample = 10`",
        "model": "`model`",
    }
    lines = []
    high = wide[wide["table"] == "high degrees"]
    for (degrees, network), rows in high.groupby(["degrees", "network"]):
        reported, limited = (
            100 * rows["median_width", it].iloc[0] for it in ("conservative", IN_SAMPLE)
        )
        widths = f"{reported:.0f} to {limited:.0f} points, or {1 - limited / reported:.0%} less"
        lines.append(
            {"reports": degrees, "network": network}
            | _coverages(rows, methods)
            | {"median width": widths}
        )
    return lines


def _in_clusters(wide):
    rows = wide[wide["table"] == "clusters"]
    counts = rows["people"] // rows["estimate"].str.split().str[-1].astype(int)
    methods = {"general": "the usual cluster interval", "conservative": "`conservative`"}
    return [
        {"clusters": int(count), "settings": len(own)} | _coverages(own, methods)
        for count, own in rows.groupby(counts)
    ]


def summary_tables(study):
    wide = _wide(study)
    tables = _by_kind, _by_events, _by_design, _at_high_degrees, _by_bias, _widths, _power
    more = _over_sites, _pooled_ratios, _beside_gile, _in_clusters
    return [as_markdown(it(wide)) for it in (*tables, *more)]


def draw(study):
    """A dot a setting, and a line for each kind of estimate or design."""
    wide = _wide(study)
    lines = {
        f"{name} estimates": rows for name, rows in wide[wide["table"] == "kinds"].groupby("family")
    }
    lines |= {
        f"prevalence: {design}, {clustering.strip('`')}": rows
        for (design, clustering), rows in _designs(wide).items()
    }
    figure = Figure((9, 0.36 * len(lines) + 1), layout="constrained")
    panel = figure.subplots()
    for offset, (method, colour) in zip((-0.25, 0, 0.25), _COLOURS.items(), strict=True):
        dots = pd.concat({at: rows["coverage", method] for at, rows in enumerate(lines.values())})
        y = dots.index.get_level_values(0) + offset
        panel.plot(
            dots.to_numpy(float), y, "o", ms=4, color=colour, label=_NAMES[method].strip("`")
        )
    for at in range(0, len(lines), 2):
        panel.axhspan(at - 0.5, at + 0.5, color="#f3f4f6", lw=0, zorder=0)
    panel.axvline(95, color="#111827", lw=0.8, ls="--")
    panel.set_yticks(range(len(lines)), list(lines))
    panel.set(
        ylim=(len(lines) - 0.5, -0.5), xlabel="Surveys in which the 95% interval held the truth (%)"
    )
    panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
