"""Proportions, means, medians and ratios: overall, by subgroup, and between two groups."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from depinf_schemas.errors import EstimationError, InputError
from depinf_schemas.findings import describe, finding
from depinf_schemas.keys import QUARTILES, Band, Level, bands_at
from depinf_schemas.kinds import KINDS, unit_of_difference
from depinf_schemas.notes import NoteCode, note
from depinf_schemas.questions import Comparison, Indicator
from depinf_schemas.uses import ColumnUse
from depinf_tasks import estimands
from depinf_tasks.analysis.groups import Condition
from depinf_tasks.analysis.planner import Cell, Planner, meeting
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.common.text import squeezed
from depinf_tasks.estimands import Estimate
from depinf_tasks.estimands.core import is_binary
from depinf_tasks.estimands.means import contrast_of
from depinf_tasks.ingest.advice import choices_advice
from depinf_tasks.ingest.levels import LevelNames
from depinf_tasks.ingest.words import one_spelling, truth_of
from depinf_tasks.results.row import Row


def indicator_cells(indicator: Indicator, planner: Planner) -> Iterator[Cell]:
    compared = {pair: _groups_in(pair, planner) for pair in indicator.compare}
    subgroups = {
        levels: rows for by in indicator.by for levels, rows in planner.subgroups(by).items()
    }
    # A ratio is pooled from its two groups' own figures, so they always have rows.
    for comparison, groups in compared.items():
        if comparison.contrast == "ratio":
            of_column = planner.subgroups((comparison.column,)).items()
            subgroups |= {levels: rows for levels, rows in of_column if levels[0] in groups}
    for whole in _outcomes(indicator, planner):
        yield whole
        yield from (_subgroup_cell(whole, levels, rows) for levels, rows in subgroups.items())
        if whole.kind != "quartile":
            for comparison, groups in compared.items():
                yield _comparison_cell(indicator, whole, comparison, groups, planner)


def _outcomes(indicator: Indicator, planner: Planner) -> Iterator[Cell]:
    if indicator.kind == "median":
        yield _quantile_cell(indicator, 0.5, planner)
        for part, probability in QUARTILES.items():
            cell = _quantile_cell(indicator, probability, planner)
            yield replace(cell, topic=cell.topic._replace(part=part), kind="quartile")
        return
    if indicator.kind != "levels":
        yield _mean_cell(indicator, planner.survey.numbers(indicator.outcome_use), planner)
        return
    use = planner.analysis.outcome_use_of(indicator)
    if planner.survey.level_names.get(use.column, LevelNames()).may_be_choices:
        doubt = finding("type_in_doubt", use.column, detail=choices_advice(use.column))
        raise InputError(f"{indicator.name} cannot be estimated:\n{describe([doubt])}", [doubt])
    levels = planner.levels_in_order(use)
    for level in levels:
        cell = _mean_cell(indicator, level.meets.astype(np.float64), planner)
        yield replace(
            cell,
            topic=cell.topic._replace(answer=level.its_level.name),
            level=level,
            finish=_as_one_of_several if use.role == "choices" else None,
        )
    if not levels:
        yield _mean_cell(indicator, np.zeros(len(planner.survey)), planner)


def _as_one_of_several(row: Row) -> Row:
    return row._replace(flags=(*row.flags, "several_answers")) if row.has_numbers else row


def _mean_cell(indicator: Indicator, x: FloatArray, planner: Planner) -> Cell:
    if indicator.denominator:
        below = planner.survey.numbers(ColumnUse(indicator.denominator, "number"))

        def ratio(people: IntArray) -> Estimate:
            return estimands.ratio(x[people], below[people], planner.weights_of(indicator, people))

        return replace(planner.whole(indicator, "ratio", x), estimate=ratio, denominator=below)
    complete = meeting(planner.everyone, planner.needs(indicator))
    is_share = indicator.kind != "mean" and is_binary(x[complete])

    def mean(people: IntArray) -> Estimate:
        found = estimands.mean(x[people], planner.weights_of(indicator, people))
        # A subgroup of a count may happen to hold only 0 and 1, and is still no proportion.
        return replace(found, is_proportion=is_share)

    return replace(planner.whole(indicator, "proportion" if is_share else "mean", x), estimate=mean)


def _quantile_cell(indicator: Indicator, probability: float, planner: Planner) -> Cell:
    x = planner.survey.numbers(indicator.outcome_use)

    def quantile(people: IntArray) -> Estimate:
        return estimands.quantile(x[people], probability, planner.weights_of(indicator, people))

    def unweighted(people: IntArray) -> Estimate:
        return estimands.quantile(x[people], probability)

    crude = unweighted if indicator.weights else None
    return replace(planner.whole(indicator, "median", x), estimate=quantile, crude=crude)


def _subgroup_cell(whole: Cell, levels: tuple[Condition, ...], rows: IntArray) -> Cell:
    eligible = meeting(rows, whole.conditions)
    return replace(
        whole,
        topic=whole.topic._replace(subgroup=tuple(level.its_level for level in levels)),
        eligible=eligible,
        people=meeting(eligible, whole.needs),
        conditions=(*whole.conditions, *levels),
    )


def _as_written(comparison: Comparison, planner: Planner) -> tuple[Level, ...]:
    """The two groups in the study's own spelling, which is the same at every site."""
    column = comparison.column
    if column not in planner.analysis.bands:
        return tuple(Level(column, name) for name in comparison.groups)
    bands = {
        squeezed(band.name): band.band for band in bands_at(column, planner.analysis.bands[column])
    }
    return tuple(
        Level(column, group, bands.get(squeezed(group), Band())) for group in comparison.groups
    )


def _groups_in(comparison: Comparison, planner: Planner) -> tuple[Condition, ...]:
    """Those of the two groups that the site-wave has."""
    column, levels = comparison.column, planner.groups(comparison.column)
    # Text may have both 01 and 1, and then each is itself.
    exact, alike = (
        {spell(level.its_level.name): level for level in reversed(levels)}
        for spell in (squeezed, one_spelling)
    )
    found = [
        exact.get(squeezed(name)) or alike.get(one_spelling(name)) for name in comparison.groups
    ]
    if {truth_of(name) for name in comparison.groups} == {True, False} and not any(found):
        # One site may write 1 and 0 where another writes yes and no.
        by_truth = {truth_of(level.its_level.name): level for level in levels}
        if len(by_truth) == len(levels) and {True, False} <= by_truth.keys():
            found = [by_truth[truth_of(name)] for name in comparison.groups]
    if planner.analysis.grouping_use(column) not in planner.survey.counted_as:
        return tuple(filter(None, found))
    # A group that is not there may have been merged, and is then small rather than misspelt.
    nobody, written = np.zeros(len(planner.survey), bool), _as_written(comparison, planner)
    pairs = zip(found, written, strict=True)
    return tuple(group or Condition(column, nobody, nobody, level) for group, level in pairs)


def _comparison_cell(
    indicator: Indicator,
    whole: Cell,
    comparison: Comparison,
    groups: tuple[Condition, ...],
    planner: Planner,
) -> Cell:
    versus, is_ratio = _as_written(comparison, planner), comparison.contrast == "ratio"
    in_either = np.any(
        [np.zeros(len(planner.survey), bool), *(group.meets for group in groups)], axis=0
    )
    blank = planner.answered(planner.analysis.grouping_use(comparison.column)).blank

    def contrast(people: IntArray) -> Estimate:
        in_first = groups[0].meets[people]
        if in_first.all() or not in_first.any():
            one, other = (level.label for level in versus)
            raise EstimationError(note(NoteCode.NOBODY_IN_A_GROUP, first=one, second=other))
        first, second = (whole.estimate_on(people[side]) for side in (in_first, ~in_first))
        return contrast_of(first, second, in_first, is_ratio, planner.weights_of(indicator, people))

    return replace(
        whole,
        topic=whole.topic._replace(part=comparison.contrast, versus=versus),
        kind="group_ratio" if is_ratio else "difference",
        unit=None if is_ratio else unit_of_difference(KINDS[whole.kind].unit),
        eligible=whole.eligible[in_either[whole.eligible]],
        people=whole.people[in_either[whole.people]],
        estimate=contrast,
        crude=None,
        denominator=None,
        either_group=Condition(comparison.column, in_either, blank),
        parts=groups,
    )
