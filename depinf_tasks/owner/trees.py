"""One site-wave's recruitment trees, coloured by an outcome."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from depinf_schemas.keys import Level
from depinf_schemas.questions import Indicator
from depinf_schemas.uses import ColumnUse
from depinf_tasks.common.arrays import BoolArray, FloatArray
from depinf_tasks.common.forest import Forest
from depinf_tasks.estimands.core import is_binary
from depinf_tasks.graph import Survey
from depinf_tasks.report.plots.canvas import PALE, PALETTE, as_png, report_style, short
from depinf_tasks.results.names import Names

_BETWEEN_TREES = 2
_COLOURS = (PALETTE[5], *PALETTE[:5], PALETTE[6])


def trees_picture(survey: Survey, indicator: Indicator | None, names: Names) -> bytes:
    forest = survey.forest
    assert forest
    x, y = places(forest), forest.depth
    recruits = np.flatnonzero(forest.parent >= 0)
    ends = np.column_stack([x, y])[np.column_stack([forest.parent[recruits], recruits])]
    with report_style():
        figure = Figure(
            (np.clip(x.max() / 16, 7, 24), np.clip(0.4 * y.max() + 2, 4, 12)), layout="constrained"
        )
        panel = figure.subplots()
        panel.add_collection(LineCollection(list(ends), colors=PALE, linewidths=0.6))
        size = np.where(forest.parent < 0, 3, 1) * np.clip(8000 / (x.max() + 1), 2, 30)
        kinds = _kinds(survey, indicator, names)
        for at, (label, who) in enumerate(kinds.items()):
            colour = _COLOURS[at % len(_COLOURS)]
            panel.scatter(x[who], y[who], size[who], colour, zorder=2, label=f" {short(label)}")
        if (rest := ~np.any([*kinds.values()], axis=0)).any():
            panel.scatter(
                x[rest],
                y[rest],
                size[rest],
                "white",
                edgecolors="#6b7280",
                zorder=2,
                label="Missing",
            )
        panel.invert_yaxis()
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))
        panel.set(xticks=[], ylabel="Steps from the seed")
        panel.spines["bottom"].set_visible(False)
        about = f": {names.title(indicator.name)}" if indicator else ""
        panel.set_title(short(f"{names.site(survey.site)}, {survey.wave}{about}", 100))
        figure.legend(loc="outside lower center", ncols=8)
        return as_png(figure)


def places(forest: Forest) -> FloatArray:
    """Each person's place from left to right: over the middle of their recruits' leaves.

    >>> places(Forest.from_parents(np.array([-1, 0, 0, -1]))).tolist()
    [2.0, 1.5, 2.5, 5.5]
    """
    width = np.zeros(len(forest.parent) + 1)
    for people, recruiters, first in reversed(forest.generations):
        width[people] = np.maximum(width[people], 1)
        width[recruiters] = np.add.reduceat(width[people], first)
    left = np.zeros(len(width))
    for people, _, first in forest.generations:
        margin = _BETWEEN_TREES * (forest.parent[people] < 0)
        before = np.cumsum(width[people] + margin) - width[people] - margin
        within = before - np.repeat(before[first], np.diff(first, append=len(people)))
        left[people] = left[forest.parent[people]] + within + margin / 2
    return (left + width / 2)[:-1]


def _kinds(survey: Survey, indicator: Indicator | None, names: Names) -> dict[str, BoolArray]:
    """By label, the people who get each colour. A number is split at its median."""
    if indicator is None:
        return {"Participant": np.ones(len(survey), bool)}
    as_number = ColumnUse(indicator.outcome, "number")  # Levels with bands are read so.
    use = indicator.outcome_use if indicator.outcome_use in survey.values else as_number
    values = survey.values[use]
    if isinstance(values, pd.Categorical):
        levels = (names.level(Level(indicator.outcome, str(name))) for name in values.categories)
        return {level: values.codes == code for code, level in enumerate(levels)}
    known = values[~np.isnan(values)]
    if is_binary(known):
        return {"Yes": values == 1, "No": values == 0}
    middle = np.median(known)
    return {f"Over {middle:g}": values > middle, f"{middle:g} or less": values <= middle}
