"""Plots of one site-wave's recruitment, from the aggregates that ``diagnose`` made."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from depinf_tasks.publish.release import Diagnostics
from depinf_tasks.report.plots.canvas import INK, PALETTE, as_svg, panels, short

_TITLES = {
    "degree": "People by degree",
    "depth": "People by depth",
    "seeds": "People by seed",
    "convergence": "Convergence",
    "bottleneck": "Bottleneck",
}


class RecruitmentPlots:
    """Draws each site-wave on the same figure, since making axes costs more than drawing them."""

    def __init__(self) -> None:
        self._figure, self._axes = panels(5, 1.15, width=9, left=0.4, gap=0.45, right=0.15)
        for panel, title in zip(self._axes, _TITLES.values(), strict=True):
            panel.set_title(title)
            panel.xaxis.set_major_locator(MaxNLocator(2))
            panel.yaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
            panel.tick_params(labelsize=8)

    def draw(self, found: Diagnostics, name: str) -> Markup:
        for panel, key in zip(self._axes, _TITLES, strict=True):
            for drawn in (*panel.lines, *panel.collections, *panel.texts):
                drawn.remove()
            panel.set_visible(key in found)
            if key == "convergence" and key in found:
                _curves(panel, [found[key]], found["indicator"])
            elif key == "bottleneck" and key in found:
                _curves(panel, found[key], "a line a tree")
            elif key in found:
                _bars(panel, found[key])
        return as_svg(self._figure, f"Recruitment at {name}")


def _bars(panel: Axes, bars: list[tuple[str, int]]) -> None:
    labels, counts = zip(*bars, strict=True)
    panel.vlines(range(len(bars)), 0, counts, colors=INK, lw=min(72 / len(bars), 16))
    marked = np.unique(np.linspace(0, len(bars) - 1, 3).round().astype(int))
    panel.set_xticks(marked, [labels[at] for at in marked])
    panel.set_xlim(-0.7, len(bars) - 0.3)
    panel.set_ylim(0, 1.05 * max(counts))


def _curves(panel: Axes, curves: list[list[list[float]]], caption: str) -> None:
    for at, curve in enumerate(curves):
        panel.plot(*np.transpose(curve), ".-", ms=3, lw=1, color=PALETTE[at % len(PALETTE)])
    panel.relim()
    panel.autoscale_view()
    panel.text(0.5, -0.33, f"people; {short(caption, 16)}", transform=panel.transAxes, ha="center")
