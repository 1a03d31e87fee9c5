"""Plots of one site-wave's recruitment, from the aggregates that ``diagnose`` made."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from depinf_schemas.diagnostics import OTHER_TREES, Bars, Curve, Diagnostics
from depinf_schemas.phrases import Phrase
from depinf_tasks.language import say
from depinf_tasks.report.plots.canvas import INK, PALETTE, panels, short, tick

_TITLES = (
    # Translators: these five titles have room for about 22 letters.
    Phrase("People by degree"),
    Phrase("People by depth"),
    Phrase("People by seed"),
    Phrase("Convergence"),
    Phrase("Bottleneck"),
)


class RecruitmentPlots:
    """Draws each site-wave on the same figure, since making axes costs more than drawing them."""

    def __init__(self) -> None:
        self._figure, self._axes = panels(5, 1.15, width=9, left=0.4, gap=0.45, right=0.15)
        for panel, title in zip(self._axes, _TITLES, strict=True):
            panel.set_title(say(title))
            panel.xaxis.set_major_locator(MaxNLocator(2))
            panel.yaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
            panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: tick(value, "plain")))
            panel.tick_params(labelsize=8)

    def draw(self, found: Diagnostics, indicator: str) -> Figure:
        """``indicator`` is what to call the question that the curves are of."""
        shown = found.degree, found.depth, found.seeds, found.convergence, found.bottleneck
        for panel, content in zip(self._axes, shown, strict=True):
            for drawn in (*panel.lines, *panel.collections, *panel.texts):
                drawn.remove()
            panel.set_visible(content is not None)
        *of_bars, convergence, bottleneck = self._axes
        for panel, bars in zip(of_bars, shown[:3], strict=True):
            if bars:
                _bars(panel, bars)
        if found.convergence is not None:
            _curves(convergence, [found.convergence], indicator)
        if found.bottleneck is not None:
            _curves(bottleneck, found.bottleneck, say("a line a tree"))
        return self._figure


def _bars(panel: Axes, bars: Bars) -> None:
    labels, counts = zip(*bars, strict=True)
    panel.vlines(range(len(bars)), 0, counts, colors=INK, lw=min(72 / len(bars), 16))
    marked = np.unique(np.linspace(0, len(bars) - 1, 3).round().astype(int))
    panel.set_xticks(
        marked, [say("rest") if labels[at] == OTHER_TREES else labels[at] for at in marked]
    )
    panel.set_xlim(-0.7, len(bars) - 0.3)
    panel.set_ylim(0, 1.05 * max(counts))


def _curves(panel: Axes, curves: list[Curve], caption: str) -> None:
    for at, curve in enumerate(curves):
        panel.plot(*np.transpose(curve), ".-", ms=3, lw=1, color=PALETTE[at % len(PALETTE)])
    panel.relim()
    panel.autoscale_view()
    words = say("people; {what}", what=short(caption, 20))
    panel.text(0.5, -0.33, words, transform=panel.transAxes, ha="center")
