"""Plots of the sites that are recruiting: enrolment, and each key result so far."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from depinf_schemas.diagnostics import Curve
from depinf_tasks.language import say, short_day
from depinf_tasks.report.plots.canvas import (
    INK,
    PALETTE,
    WARNED,
    WIDTH,
    in_lines,
    short,
    value_axis,
)

_ACROSS = 3
_ROW, _PANEL, _LEGEND_LINE = 2.1, 1.2, 0.22
_MARKERS = "os^D"


class Enrolled(NamedTuple):
    site: str
    weeks: Mapping[date, int]
    target: int | None


class Running(NamedTuple):
    title: str
    unit: str
    curves: Mapping[str, Curve]
    """By site."""


def enrolment_plot(sites: Sequence[Enrolled]) -> Figure:
    figure, axes = _grid(len(sites))
    for panel, site in zip(axes, sites, strict=True):
        people = [0, *accumulate(site.weeks.values())]
        panel.plot(people, ".-", color=INK, ms=4, lw=1.2)
        if site.target:
            panel.axhline(site.target, color=WARNED, ls="--", lw=1)
        panel.set_title(short(site.site))
        panel.set_ylim(0, 1.08 * max(people[-1], site.target or 0, 1))
        marked = [0, len(site.weeks)]
        days = (min(site.weeks) + timedelta(weeks=at) for at in marked)
        panel.set_xticks(marked, list(map(short_day, days)))
        panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
    return figure


def running_plot(results: Sequence[Running], *, has_a_key: bool = True) -> Figure:
    sites = list(dict.fromkeys(site for result in results for site in result.curves))
    figure, axes = _grid(len(results), -(-len(sites) // _ACROSS) * _LEGEND_LINE * has_a_key)
    lines: dict[str, Line2D] = {}
    for panel, result in zip(axes, results, strict=True):
        for site, curve in result.curves.items():
            turn, at = divmod(sites.index(site), len(PALETTE))
            style = f"{_MARKERS[turn % len(_MARKERS)]}-"
            [lines[site]] = panel.plot(*np.transpose(curve), style, ms=2.5, lw=1, c=PALETTE[at])
        panel.set_title(in_lines(result.title, 19, 2))
        panel.set_xlabel(say("Answers"))
        panel.set_xlim(left=0)
        if result.unit == "percent":
            panel.set_ylim(0, min(1.02, 1.15 * panel.get_ylim()[1]))
        panel.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], integer=True))
        value_axis(panel.yaxis, result.unit)
    if has_a_key:
        names = [short(site) for site in sites]
        figure.legend([lines[site] for site in sites], names, loc="lower center", ncols=_ACROSS)
    return figure


def _grid(count: int, below: float = 0) -> tuple[Figure, list[Axes]]:
    """Three panels to a row, with so many inches ``below`` them."""
    height, each = -(-count // _ACROSS) * _ROW + below, WIDTH / min(max(count, 2), _ACROSS)
    figure, axes = Figure((WIDTH, height)), []
    for row, column in (divmod(at, _ACROSS) for at in range(count)):
        left, bottom = column * each + 0.5, height - row * _ROW - 0.4 - _PANEL
        box = left / WIDTH, bottom / height, (each - 0.75) / WIDTH, _PANEL / height
        axes.append(figure.add_axes(box))
    return figure, axes
