"""Merge each column's rare levels, once a site-wave and before any answer is read.

Deciding row by row would leak: whether a row of positives was merged would show who is positive.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from depinf_schemas.analysis import Analysis
from depinf_schemas.uses import ColumnUse
from depinf_tasks.analysis.groups import AMONG_OTHERS, levels_in
from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.graph import Survey
from depinf_tasks.ingest.values import Groups
from depinf_tasks.ingest.words import NO, YES

# Past either limit, the rare levels would change the level that they joined too much.
_TOO_MANY_TO_JOIN = 25
_MOST_OF_A_LEVEL = 1 / 5


def with_rare_levels_merged(survey: Survey, analysis: Analysis) -> Survey:
    least, counted_as = analysis.min_group_size, {}
    if least <= 1:
        return replace(survey, counted_as={})
    for use, forms_groups in _columns_with_levels(survey, analysis):
        levels = levels_in(use, survey, analysis)
        sizes = np.bincount(levels.codes[levels.codes >= 0], minlength=len(levels.categories))
        is_rare = (sizes > 0) & (sizes < least)
        hosts = np.full(len(sizes), AMONG_OTHERS)
        if not forms_groups:
            # The share who gave an answer stays exact. Only its name, if rare, is kept back.
            is_rare &= ~levels.categories.str.casefold().isin([*YES, *NO])
        elif is_rare.any() and use.column not in analysis.keep_apart:
            is_banded = use.role == "number"
            hosts = _hosts(sizes, is_rare, _largest_first(levels, survey), is_banded=is_banded)
        if is_rare.any():
            counted_as[use] = _people_to_count_as(levels, is_rare, hosts)
    return replace(survey, counted_as=counted_as)


def _columns_with_levels(survey: Survey, analysis: Analysis) -> Iterator[tuple[ColumnUse, bool]]:
    """Each way of reading a column that gives levels, and whether those form groups of people."""
    grouping = analysis.grouping_columns()
    for use, values in survey.values.items():
        if use.column in grouping and use == analysis.grouping_use(use.column):
            yield use, True
        elif not isinstance(values, np.ndarray) and use.role != "choices":
            yield use, analysis.forms_groups(use.column)
        elif use.role == "covariate" and len(np.unique(values[~np.isnan(values)])) == 2:
            yield use, True


def _largest_first(levels: Groups, survey: Survey) -> IntArray:
    """Degrees settle a tie, so that neither the levels' names nor the order of the rows do."""
    codes, count = levels.codes + 1, len(levels.categories) + 1
    sizes, degrees = (np.bincount(codes, amounts, count)[1:] for amounts in (None, survey.degree))
    return np.lexsort((-degrees, -sizes))


def _hosts(sizes: IntArray, is_rare: BoolArray, order: IntArray, *, is_banded: bool) -> IntArray:
    """The level that each rare one joins: the largest or, for a band, the nearest."""
    hosts = np.full(len(sizes), AMONG_OTHERS)
    common = order[(sizes[order] > 0) & ~is_rare[order]]
    if not len(common) or sizes[is_rare].sum() >= _TOO_MANY_TO_JOIN:
        return hosts
    for level in np.flatnonzero(is_rare):
        hosts[level] = common[np.abs(common - level).argmin() if is_banded else 0]
    for host in common:
        if sizes[hosts == host].sum() > _MOST_OF_A_LEVEL * sizes[host]:
            hosts[hosts == host] = AMONG_OTHERS
    return hosts


def _people_to_count_as(levels: Groups, is_rare: BoolArray, hosts: IntArray) -> IntArray:
    counted_as = np.arange(len(levels))
    for level in np.flatnonzero(is_rare):
        has_host = hosts[level] != AMONG_OTHERS
        member = np.argmax(levels.codes == hosts[level]) if has_host else AMONG_OTHERS
        counted_as[levels.codes == level] = member
    return counted_as
