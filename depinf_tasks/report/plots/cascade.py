"""The care cascade as bars: each step's share of all who enter it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from depinf_tasks.language import say
from depinf_tasks.report.plots.canvas import WARNED, WIDTH, in_lines, short, tick
from depinf_tasks.results.numbers import Number
from depinf_tasks.results.row import Row

TARGET = 0.95
_COLOURS = ("#1f4e79", "#2f7ab8", "#74b3e0", "#b5d8f0")
_PANELS_A_ROW = 4


class Bar(NamedTuple):
    step: str
    row: Row | None


def cascade_plot(sites: Mapping[str, Sequence[Bar]]) -> Figure:
    """The first site, or all sites together, is drawn large, and the others small beneath it."""
    (first, bars), *others = sites.items()
    across = math.ceil(len(others) / math.ceil(len(others) / _PANELS_A_ROW)) if others else 1
    height = 3.1 + 1.45 * math.ceil(len(others) / across)
    figure = Figure((WIDTH, height))

    def panel(left: float, top: float, width: float, tall: float) -> Axes:
        return figure.add_axes(
            (left / WIDTH, 1 - (top + tall) / height, width / WIDTH, tall / height)
        )

    large = panel(0.55, 0.3, WIDTH - 0.7, 2.2)
    _bars(large, bars, first if others else "", is_large=True)
    letters = 75 // len(bars)
    steps = [in_lines(bar.step, letters, 3) for bar in bars]
    large.set_xticks(range(len(bars)), steps)
    each = (WIDTH - 0.5) / across
    for at, (site, own_bars) in enumerate(others):
        small = panel(0.55 + at % across * each, 3.35 + at // across * 1.45, each - 0.2, 1.05)
        _bars(small, own_bars, site, is_large=False)
        small.set_xticks([])
        small.tick_params(labelleft=not at % across)
    return figure


def _bars(panel: Axes, bars: Sequence[Bar], title: str, *, is_large: bool) -> None:
    size = 10 if is_large else min(7.5, 24 / len(bars))
    for at, (_, row) in enumerate(bars):
        panel.bar(at, 1, 0.7, color="#eef1f5")
        panel.hlines(TARGET ** (at + 1), at - 0.35, at + 0.35, WARNED, "dashed", lw=1)
        if row is None or not row.has_numbers:
            words = ((row and row.range) or say("none shown")).replace(" ", "\n")
            panel.text(at, 0.5, words, ha="center", va="center", size=size - 1)
            continue
        shade = min(at, len(_COLOURS) - 1)
        panel.bar(at, row.estimate, 0.7, color=_COLOURS[shade])
        panel.vlines(at, row.ci_low, row.ci_high, "#111827", lw=1.2)
        figure = Number(row.estimate, row.unit)
        words = str(figure) if is_large else figure.digits
        panel.text(at, 1.03, words, ha="center", va="bottom", size=size, weight="bold")
    panel.set(ylim=(0, 1.2), xlim=(-0.55, len(bars) - 0.45), yticks=[0, 0.5, 1])
    panel.spines["left"].set_bounds(0, 1)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda share, _: tick(share, "percent")))
    panel.tick_params(axis="x", length=0)
    panel.set_title(short(title, 60 if is_large else 22))
