"""Find the rows that, beside other rows, would give away the answers of a few people.

A row counts some answers over its *visible set*: everyone who meets its conditions on columns that
others could know, such as sex and age. The audit looks at those sets, and never at who answered or
how. So a withheld row shows nothing of anybody's answer.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cache

import numpy as np

from depinf_tasks.analysis.groups import Condition
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.disclosure.answers import Answers
from depinf_tasks.disclosure.small_sets import count_small_sums

VisibleSet = frozenset[Condition]

_LARGE_TABLE = 100


def isolating_cells(cells: Sequence[Cell], planner: Planner) -> dict[Cell, VisibleSet]:
    """Each cell that must be withheld, with its conditions on visible columns.

    Cells are taken in three rounds, and none is lost to one of a later round.
    """
    own, cascade = [cell for cell in cells if not cell.follows], planner.analysis.cascade
    overall = [cell for cell in own if not (cell.topic.subgroup or cell.parts or cell.slopes)]
    first = [cell for cell in overall if not cell.conditions or cell.question.name in cascade]
    answers, found, kept = Answers(cells, planner), set[Cell](), set[Cell]()
    for so_far in (first, overall, own):
        if len(so_far) > len(kept | found):
            is_last = len(so_far) == len(own) > len(overall)
            view = answers if is_last else Answers(overall, planner, with_groups=False)
            found |= _isolating([cell for cell in so_far if cell not in found], kept, view, planner)
            kept = set(so_far) - found
    return {
        cell: frozenset(
            condition
            for condition in (*cell.every_condition, *cell.slopes)
            if answers.is_visible(condition.column)
        )
        for cell in cells
        if cell in found or not found.isdisjoint(cell.follows)
    }


def _isolating(
    cells: Sequence[Cell], kept: set[Cell], answers: Answers, planner: Planner
) -> set[Cell]:
    """Those that are ``kept`` will be published, whatever the others show."""
    by_answer: defaultdict[Hashable, defaultdict[VisibleSet, list[Cell]]]
    by_answer = defaultdict(lambda: defaultdict(list))
    for cell in cells:
        for answer, people in counts_in(cell, answers):
            by_answer[answer][people].append(cell)
    # Most answers are counted over the same sets.
    unsafe_among = cache(lambda sets, shown: list(_unsafe_sets(sets - shown, shown, planner)))
    return {
        cell
        for cells_by_set in by_answer.values()
        for people in unsafe_among(
            frozenset(cells_by_set),
            frozenset(people for people, own in cells_by_set.items() if not kept.isdisjoint(own)),
        )
        for cell in cells_by_set[people]
    }


def counts_in(cell: Cell, answers: Answers) -> Iterator[tuple[Hashable, VisibleSet]]:
    """Each answer that the cell's figures count, and the visible set that it is counted over."""
    cases = answers.cases_of(cell)
    read = {condition.column for condition in (*cell.every_condition, *cell.needs)}
    skipped = {column for column in read if answers.in_blanks_of(column)}
    asked_of = frozenset(
        condition
        for condition in cell.conditions
        if answers.is_visible(condition.column) and condition.column not in skipped
    )
    for answer in sorted({answer for column in skipped for answer in answers.in_blanks_of(column)}):
        yield answer, asked_of
    for conditions in (
        cell.conditions,
        *((*cell.conditions, part) for part in (*cell.parts, *cell.slopes)),
    ):
        visible = frozenset(
            condition for condition in conditions if answers.is_visible(condition.column)
        )
        for answer in answers.measured_by(cell):
            yield answer, visible
            # If a `where` column is private after all, a gap must not show who meets it.
            for column in cell.question.where:
                yield (answer, column), _without(column, visible)
        # The number of people in a row counts the answers that its conditions test.
        for column in {condition.column for condition in conditions}:
            for answer in answers.behind(column):
                yield answer, _without(column, visible)
                if cases and cases.column != column:
                    yield answer, _without(column, visible) | {cases}


def _without(column: str, people: VisibleSet) -> VisibleSet:
    return frozenset(condition for condition in people if condition.column != column)


def _unsafe_sets(
    sets: frozenset[VisibleSet], shown: frozenset[VisibleSet], planner: Planner
) -> Iterator[VisibleSet]:
    """Yield each set that isolates people with those ``shown``, and the safe ones before it."""
    if not sets:
        return
    least = planner.analysis.min_group_size
    # People who meet the same conditions are one profile, and one of them stands for all.
    conditions = {condition for people in sets | shown for condition in people}
    rng, profile = np.random.default_rng(0), np.zeros(len(planner.survey), np.int64)
    for mask in (mask for condition in conditions for mask in (condition.meets, condition.blank)):
        profile[mask] ^= rng.integers(2**63)
    for amounts in (it.amounts for it in conditions if it.amounts is not None):
        kinds = np.unique(amounts, return_inverse=True)[1]
        profile ^= rng.integers(2**63, size=kinds.max() + 1)[kinds]
    _, examples, profile, sizes = np.unique(profile, True, True, True)
    degrees = np.bincount(profile, planner.survey.degree)

    def members(people: VisibleSet) -> FloatArray:
        meets = [np.ones(len(sizes), bool), *(condition.meets[examples] for condition in people)]
        amounts = [it.amounts[examples] for it in people if it.amounts is not None]
        return np.asarray(np.prod([np.all(meets, axis=0), *amounts], axis=0), np.float64)

    def small_sums(counted: FloatArray, *more: VisibleSet) -> int:
        rows = np.reshape([*safe, *map(members, more)], (-1, len(sizes)))
        return count_small_sums(rows, counted, least)

    safe = [members(people) for table in _tables(shown) for people in table]
    for table in _tables(sets):
        # Nobody outside knows who left a blank. So those people do not form a group.
        counted = sizes * np.prod(
            [~condition.blank[examples] for condition in table[0]], axis=0, dtype=float
        )
        if len(table) > _LARGE_TABLE:
            # Each set costs a decomposition below. Those that are small by themselves need none.
            size = {people: members(people) @ counted for people in table}
            yield from (people for people in table if 0 < size[people] < least)
            table = [people for people in table if size[people] >= least]
        already = small_sums(counted)
        is_all_safe = small_sums(counted, *table) <= already
        for people in sorted(
            table, key=lambda people: (-members(people) @ sizes, members(people) @ degrees)
        ):
            if is_all_safe or small_sums(counted, people) <= already:
                safe.append(members(people))
            else:
                yield people


def _tables(sets: frozenset[VisibleSet]) -> list[list[VisibleSet]]:
    """The sets on the same columns: everyone, single columns, crosses, and then `where`."""
    tables: defaultdict[tuple[object, ...], list[VisibleSet]] = defaultdict(list)
    for people in sorted(sets, key=lambda people: sorted(map(_name, people))):
        grouped = sorted(condition.column for condition in people if condition.level is not None)
        tested = sorted(_name(condition) for condition in people if condition.level is None)
        blanks = sum(int(condition.blank.sum()) for condition in people)
        tables[bool(tested), len(grouped), len(tested), blanks, *grouped, *tested].append(people)
    return [tables[order] for order in sorted(tables)]


def _name(condition: Condition) -> str:
    """The same in every run. Of two conditions on one column, the wider comes first."""
    left_out = int((~condition.meets).sum()) if condition.level is None else 0
    return f"{condition.column} {left_out:012} {condition.level} {condition.meets.argmax()}"
