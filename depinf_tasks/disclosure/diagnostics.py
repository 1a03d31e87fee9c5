"""Aggregates that show how recruitment went, none of them on fewer people than a published group.

The convergence and bottleneck curves are built from one set of blocks. Each block is large enough
and holds different outcomes, so no difference between any of their points isolates a person.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain, pairwise

import numpy as np

from depinf_schemas.diagnostics import NO_DIAGNOSTICS, Bars, Curve, Diagnostics, RecruitmentRatios
from depinf_schemas.errors import EstimationError
from depinf_tasks.analysis import recruitment
from depinf_tasks.analysis.planner import Cell
from depinf_tasks.common.arrays import FloatArray, IntArray, split_by
from depinf_tasks.common.forest import Forest
from depinf_tasks.graph import Survey

_DEGREE_CUTS = (1, 2, 3, 5, 8, 12, 20, 35, 60, 100, 200)
_MOST_BARS = 16
_MOST_TREES = 8


def diagnose(survey: Survey, cells: Sequence[Cell], least: int) -> Diagnostics:
    """What goes beside the rows of ``cells``."""
    least, everyone = max(least, 1), np.arange(len(survey))

    def is_large(people: IntArray) -> bool:
        return len(people) >= least

    by_degree = split_by(everyone, np.searchsorted(_DEGREE_CUTS, survey.degree, "right"))
    degree = _degree_bars(_joined(by_degree, is_large), survey.degree)
    forest = survey.forest
    if forest is None:
        return Diagnostics(degree=degree)
    step = forest.depth.max() // _MOST_BARS + 1
    by_depth = _joined(split_by(everyone, forest.depth // step), is_large)
    *large, rest = _trees(everyone, forest, is_large)
    seeds = [(str(rank), len(tree)) for rank, tree in enumerate(large, 1)]
    seeds.append(("rest" if np.ptp(forest.root[rest]) else str(len(large) + 1), len(rest)))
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
    curves = NO_DIAGNOSTICS
    if wholes:
        shown = [
            cell.people for cell in cells if cell.question.outcome == wholes[0].question.outcome
        ]
        with suppress(EstimationError):
            curves = _curves(wholes[0], shown, forest, least)
    return Diagnostics(
        degree=degree,
        depth=[(_span(forest.depth[bar]), len(bar)) for bar in by_depth],
        seeds=seeds,
        homophily=homophily,
        recruitment=list(filter(None, ratios)),
        indicator=curves.indicator,
        convergence=curves.convergence,
        bottleneck=curves.bottleneck,
    )


def _joined(pieces: Iterable[IntArray], is_safe: Callable[[IntArray], bool]) -> list[IntArray]:
    """Join neighbouring pieces until each is safe. What is left over joins the last."""
    blocks: list[IntArray] = []
    growing = np.empty(0, np.int64)
    for piece in pieces:
        growing = np.concatenate([growing, piece])
        if is_safe(growing):
            blocks.append(growing)
            growing = growing[:0]
    return [*blocks[:-1], np.concatenate([blocks[-1], growing])] if blocks else []


def _trees(people: IntArray, forest: Forest, is_safe: Callable[[IntArray], bool]) -> list[IntArray]:
    """The largest trees that are safe alone, and last everyone else, who are safe together."""
    by_size = sorted(split_by(people, forest.root), key=len, reverse=True)
    alone = [tree for tree in by_size[:_MOST_TREES] if is_safe(tree)]
    rest = np.setdiff1d(people, np.concatenate([people[:0], *alone]))
    return _joined([*alone, rest], is_safe)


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


def _curves(cell: Cell, shown: Sequence[IntArray], forest: Forest, least: int) -> Diagnostics:
    def is_safe(people: IntArray) -> bool:
        return len(people) >= least and bool(np.ptp(cell.outcome[people]))

    def is_apart(people: IntArray) -> bool:
        """Whether no published group differs from these people by only a few."""
        alike = (group for group in shown if abs(len(group) - len(people)) < least)
        return not any(0 < len(np.setxor1d(group, people)) < least for group in alike)

    def running(blocks: list[IntArray]) -> Curve:
        stops = np.unique(np.linspace(1, len(blocks), min(len(blocks), 30)).round().astype(int))
        so_far = (np.concatenate(blocks[:stop]) for stop in stops)
        return [
            (len(at), float(f"{cell.estimate_on(at).value:.3g}")) for at in so_far if is_apart(at)
        ]

    trees = [
        _joined(split_by(tree, forest.depth), is_safe)
        for tree in _trees(cell.people, forest, is_safe)
    ]
    if not trees:
        return NO_DIAGNOSTICS
    in_order = sorted(chain(*trees), key=lambda block: float(forest.depth[block].mean()))
    return Diagnostics(
        indicator=cell.question.name,
        convergence=running(in_order),
        bottleneck=[*filter(None, map(running, trees))],
    )
