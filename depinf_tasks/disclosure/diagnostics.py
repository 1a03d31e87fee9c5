"""Aggregates that show how recruitment went, none on fewer people than a published group."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from depinf_schemas.diagnostics import (
    NO_DIAGNOSTICS,
    OTHER_TREES,
    Bars,
    Diagnostics,
    RecruitmentRatios,
)
from depinf_schemas.questions import Question
from depinf_tasks.analysis import recruitment
from depinf_tasks.analysis.planner import Cell
from depinf_tasks.common.arrays import FloatArray, IntArray, split_by
from depinf_tasks.common.forest import Forest
from depinf_tasks.disclosure.curves import curves_of, joined, largest_trees
from depinf_tasks.graph import Survey

_DEGREE_CUTS = (1, 2, 3, 5, 8, 12, 20, 35, 60, 100, 200)
_MOST_BARS = 16


def diagnose(
    survey: Survey, cells: Sequence[Cell], least: int, key_results: Sequence[Question] = ()
) -> Diagnostics:
    """What goes beside the rows of ``cells``."""
    least, everyone = max(least, 1), np.arange(len(survey))

    def is_large(people: IntArray) -> bool:
        return len(people) >= least

    by_degree = split_by(everyone, np.searchsorted(_DEGREE_CUTS, survey.degree, "right"))
    degree = _degree_bars(joined(by_degree, is_large), survey.degree)
    forest = survey.forest
    if forest is None:
        return Diagnostics(degree=degree)
    step = forest.depth.max() // _MOST_BARS + 1
    by_depth = joined(split_by(everyone, forest.depth // step), is_large)
    *large, rest = largest_trees(everyone, forest, is_large)
    seeds = [(str(rank), len(tree)) for rank, tree in enumerate(large, 1)]
    seeds.append((OTHER_TREES if np.ptp(forest.root[rest]) else str(len(large) + 1), len(rest)))
    wholes = [
        cell
        for cell in cells
        if cell.kind in ("proportion", "mean")
        and not (cell.conditions or cell.level or cell.follows)
    ]
    homophily = {
        cell.question.name: round(value, 2)
        for cell in wholes
        if (value := _homophily(cell.outcome, cell, survey, least)) is not None
    }
    shares = (cell for cell in cells if cell.kind == "proportion" and not cell.conditions)
    ratios = (_ratios(cell, survey, forest, least) for cell in shares if not cell.follows)
    curves = curves_of(wholes[0], cells, key_results, forest, least) if wholes else NO_DIAGNOSTICS
    return Diagnostics(
        degree=degree,
        depth=[(_span(forest.depth[bar]), len(bar)) for bar in by_depth],
        seeds=seeds,
        homophily=homophily,
        recruitment=list(filter(None, ratios)),
        indicator=curves.indicator,
        convergence=curves.convergence,
        bottleneck=curves.bottleneck,
        curves=curves.curves,
    )


def _span(values: IntArray) -> str:
    low, high = values.min(), values.max()
    return str(low) if low == high else f"{low}-{high}"


def _degree_bars(bars: list[IntArray], degree: IntArray) -> Bars:
    """Label by the fixed cuts, since the extreme degree in a bar is one person's answer."""
    edges = np.array([0, *_DEGREE_CUTS])
    lows = [0, *(edges[edges <= degree[bar].min()][-1] for bar in bars[1:])]
    labels = [_span(np.array([low, high - 1])) for low, high in pairwise(lows)] + [f"{lows[-1]}+"]
    return [(label, len(bar)) for label, bar in zip(labels, bars, strict=True)]


def _homophily(x: FloatArray, cell: Cell, survey: Survey, least: int) -> float | None:
    """The outcome's correlation across known ties."""
    ends = x[survey.ties[np.isin(survey.ties, cell.people).all(axis=1)]]
    if len(ends) < least or not np.ptp(ends):
        return None
    ends = (ends - ends.mean()) / np.ptp(ends)
    return float(np.mean(ends[:, 0] * ends[:, 1]) / np.mean(ends**2))


def _ratios(cell: Cell, survey: Survey, forest: Forest, least: int) -> RecruitmentRatios | None:
    """Homophily and differential activity, if there are enough cases and enough others."""
    is_case, has_answered = cell.outcome == 1, np.zeros(len(survey), bool)
    has_answered[cell.people] = True
    cases = np.count_nonzero(is_case[cell.people])
    if min(cases, len(cell.people) - cases) < least:
        return None
    # Ties are stored without their direction, and an edge list's ties are no recruitments.
    both_ways = np.concatenate([survey.ties, survey.ties[:, ::-1]])
    pairs = both_ways[forest.parent[both_ways[:, 1]] == both_ways[:, 0]]
    pairs, ratios = pairs[has_answered[pairs].all(axis=1)], {}
    if len(pairs) >= least:
        ratios["population_homophily"] = recruitment.population_homophily(is_case, pairs)
        ratios["recruitment_homophily"] = recruitment.recruitment_homophily(is_case, pairs)
    if survey.weight_degree is not None:
        answers, degrees = is_case[cell.people], survey.weight_degree[cell.people]
        ratios["differential_activity"] = recruitment.differential_activity(answers, degrees)
    known = {name: round(ratio, 2) for name, ratio in ratios.items() if ratio is not None}
    return (
        RecruitmentRatios(question=cell.question.name, answer=cell.topic.answer, **known)
        if known
        else None
    )
