"""Plots of one site-wave's recruitment, from the aggregates that ``diagnose`` made."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from depinf_tasks.publish.release import Diagnostics
from depinf_tasks.report.canvas import INK, PALETTE, as_svg, panels, short

_BARS = {"depth": "People by depth", "seeds": "People by seed", "degree": "People by degree"}


def recruitment_plot(found: Diagnostics, name: str) -> Markup:
    figure, axes = panels(5, 1.15, left=0.4, gap=0.45, right=0.15)
    for panel, (key, title) in zip(axes, _BARS.items(), strict=False):
        if key in found:
            _bars(panel, found[key], title)
    if "convergence" in found:
        _curves(axes[3], [found["convergence"]], "Convergence", found["indicator"])
        _curves(axes[4], found["bottleneck"], "Bottleneck", "a line a tree")
    for panel in axes:
        if not panel.has_data():
            panel.remove()
        panel.yaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
        panel.tick_params(labelsize=8)
    return as_svg(figure, f"Recruitment at {name}")


def _bars(panel: Axes, bars: list[tuple[str, int]], title: str) -> None:
    labels, counts = zip(*bars, strict=True)
    panel.vlines(range(len(bars)), 0, counts, colors=INK, lw=min(72 / len(bars), 16))
    marked = np.unique(np.linspace(0, len(bars) - 1, 3).round().astype(int))
    panel.set_xticks(marked, [labels[at] for at in marked])
    panel.set(title=title, ylim=(0, None), xlim=(-0.7, len(bars) - 0.3))


def _curves(panel: Axes, curves: list[list[list[float]]], title: str, caption: str) -> None:
    for at, curve in enumerate(curves):
        panel.plot(*np.transpose(curve), ".-", ms=3, lw=1, color=PALETTE[at % len(PALETTE)])
    panel.xaxis.set_major_locator(MaxNLocator(2))
    panel.set_title(title)
    panel.text(0.5, -0.33, f"people; {short(caption, 16)}", transform=panel.transAxes, ha="center")
