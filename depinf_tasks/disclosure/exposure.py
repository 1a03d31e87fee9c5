"""Find the cells that are too small to show, and the neighbours that would give them away.

Every count in a row is a tally of one column over a *context*: the people who meet the row's other
conditions. The numerator tallies the outcome, and n tallies each column of the conditions. A
column's answers are exposed if its contexts combine to leave a few people. That depends on who is
in the contexts and not on those answers, so the decision itself gives none away.

Tables are taken from the plainest on. One that would expose somebody is rounded, and the rest stay
exact.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from depinf_tasks.analysis.groups import Condition
from depinf_tasks.analysis.planner import Cell
from depinf_tasks.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.disclosure.small_sets import isolated

_Context = frozenset[Condition]
_Table = frozenset[_Context]

# Blanks are nobody's secret. Up to this share of them are counted in with the commonest answer.
_FEW_BLANKS = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Threat:
    """What a cell's exact numbers would give away."""

    column: str | None
    """Whose answers; ``None`` for how many people a rare level has."""
    people: IntArray
    is_simple: bool
    """Whether it is a single sum over those people."""


def is_small(cell: Cell, least: int) -> bool:
    """An empty group counts too, or a withheld row would show that it has someone in it."""
    sizes = [len(cell.people), *(len(cell.members(part)) for part in cell.parts)]
    if cell.level:
        sizes.append(int(cell.level.meets.sum()))
    return (least > 1 and min(sizes) < least) or any(is_small(it, least) for it in cell.follows)


def threats(cells: Sequence[Cell], least: int, n: int) -> dict[Cell, list[Threat]]:
    """For each of the ``cells``, none of them small, that cannot be exact: the reasons."""
    if least <= 1:
        return {}
    own = [cell for cell in cells if not cell.follows]
    tallies, people = _Tallies(own), _People(own, least, n)
    found: defaultdict[Cell, list[Threat]] = defaultdict(list)
    for (column, _), tables in tallies.tables.items():
        contexts = {name: frozenset(each) for name, each in tables.items()}
        exposed = people.exposed(column, set(contexts.values()))
        for name, table in contexts.items():
            for cell in tallies.cells[name] if table in exposed else ():
                found[cell].append(exposed[table])
    for cell in cells:
        if inherited := [threat for each in cell.follows for threat in found.get(each, ())]:
            found[cell] = inherited
    return found


class _Tallies:
    """Each column's contexts, by the table that they are in."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self.tables: defaultdict[tuple[str | None, Hashable], defaultdict[Hashable, set[_Context]]]
        self.tables = defaultdict(lambda: defaultdict(set))
        self.cells: defaultdict[Hashable, list[Cell]] = defaultdict(list)
        self._grouping = {column for cell in cells for column in cell.by}
        self._grouping |= {cell.level.column for cell in cells if cell.level}
        self._outcomes = {cell.question.outcome for cell in cells} - self._grouping
        self._cases: dict[str, Condition] = {}
        for cell in cells:
            table = cell.question.name, cell.by, cell.group if cell.parts else ""
            self.cells[table].append(cell)
            for family, context in self._of(cell):
                self.tables[family][table].add(context)

    def _of(self, cell: Cell) -> Iterator[tuple[tuple[str | None, Hashable], _Context]]:
        outcome, cases = cell.question.outcome, self._cases_of(cell)
        needs = [each for each in cell.needs if each.column != outcome]
        # A comparison's n is that of its two parts. A model's is that of everyone.
        slices = [(*cell.conditions, part) for part in cell.parts]
        for conditions in slices if slices and cell.by else [cell.conditions, *slices]:
            yield (outcome, frozenset()), frozenset([*conditions, *needs])
            yield from self._tallied_by(conditions, conditions)
            if cases:
                yield from self._tallied_by((*conditions, cases), conditions)
        for level in (*cell.conditions, *cell.parts, cell.level):
            if level and level.level is not None and cell.kind != "coefficient":
                yield (None, level.column), frozenset([level])

    def _cases_of(self, cell: Cell) -> Condition | None:
        """The numerator, if it is a group that people could be known by, as a gender is."""
        column = cell.question.outcome
        if cell.level or cell.kind != "proportion" or column not in self._grouping:
            return cell.level
        cases = Condition(column, cell.outcome == 1, np.isnan(cell.outcome))
        return self._cases.setdefault(cell.question.name, cases)

    def _tallied_by(
        self, counted: Sequence[Condition], tallied: Iterable[Condition]
    ) -> Iterator[tuple[tuple[str | None, Hashable], _Context]]:
        for column in {each.column for each in tallied}:
            others = frozenset(each for each in counted if each.column != column)
            # The steps of a cascade differ by a few people, but that is only a small numerator.
            yield (column, frozenset(it for it in others if it.column in self._outcomes)), others


class _People:
    """Who is in each context, as far as a reader is concerned."""

    def __init__(self, cells: Sequence[Cell], least: int, n: int) -> None:
        self._least, self._n = least, n
        self._on: defaultdict[str, dict[Condition, None]] = defaultdict(dict)
        for cell in cells:
            for each in (*cell.conditions, *cell.parts, *cell.needs, *filter(None, [cell.level])):
                self._on[each.column][each] = None
        self._filled_in, self._typical = cache(self._filled), cache(self._commonest)
        self._known: dict[Hashable, dict[_Table, Threat]] = {}

    def exposed(self, column: str | None, tables: set[_Table]) -> dict[_Table, Threat]:
        counted = np.ones(self._n, bool)
        if column is not None:
            counted = ~np.all([each.blank for each in self._on[column]], axis=0)
        # Most outcomes are in the same tables, and answered by the same people.
        key = column is None, counted.tobytes(), frozenset(tables)
        if key not in self._known:
            self._known[key] = self._exposed(column, tables, counted)
        return {table: replace(it, column=column) for table, it in self._known[key].items()}

    def _exposed(
        self, column: str | None, tables: set[_Table], counted: BoolArray
    ) -> dict[_Table, Threat]:
        contexts = list({frozenset(), *(context for table in tables for context in table)})
        conditions = list({each for context in contexts for each in context})
        rows, kind, size, meets = self._kinds(conditions, np.flatnonzero(counted))
        members = {
            context: np.all([np.ones(len(size), bool), *(meets[it] for it in context)], axis=0)
            * 1.0
            for context in contexts
        }

        def plainest_first(table: _Table) -> tuple[object, ...]:
            sizes = sorted(-float(members[context] @ size) for context in table)
            # The last entry only breaks ties, the same way in every run.
            return len(table), sizes, sorted(members[context].tobytes() for context in table)

        # Only the size of the whole sample is known without a row to give it.
        exact, found = {frozenset[Condition]()} if column is None else set(), {}
        for table in sorted(tables, key=plainest_first):
            if table <= exact:
                continue
            few = isolated(np.array([members[it] for it in exact | table]), size, self._least)
            if few.dimensions:
                found[table] = Threat(column, rows[few.people[kind]], few.dimensions == 1)
            else:
                exact |= table
        return found

    def _kinds(
        self, conditions: list[Condition], rows: IntArray
    ) -> tuple[IntArray, IntArray, FloatArray, dict[Condition, BoolArray]]:
        """Sort people into kinds that meet the same conditions: kinds, sizes, what they meet."""
        filled = {each: self._filled_in(each)[rows] for each in conditions}
        # In order of each kind's first person, so that the order of the conditions does not matter.
        _, first, kind = np.unique(_patterns(filled.values(), len(rows)), True, True)
        order = np.argsort(first)
        kind, first = np.argsort(order)[kind], first[order]
        # Someone who was counted in from a blank is not really there, and so hides nobody.
        weight = np.ones(len(rows))
        for condition, meets in filled.items():
            weight[meets != condition.meets[rows]] = 0.01
        size = np.bincount(kind, weight, len(first)).astype(np.float64)
        return rows, kind, size, {each: meets[first] for each, meets in filled.items()}

    def _filled(self, condition: Condition) -> BoolArray:
        blanks = int(condition.blank.sum())
        if not 0 < blanks <= max(self._least - 1, _FEW_BLANKS * self._n):
            return condition.meets
        is_met = condition.meets[self._typical(condition.column)]
        return condition.meets | condition.blank if is_met else condition.meets

    def _commonest(self, column: str) -> int:
        """Somebody whose answer is the commonest, going by the conditions on the column."""
        rows = np.flatnonzero(~np.any([each.blank for each in self._on[column]], axis=0))
        patterns = _patterns((each.meets[rows] for each in self._on[column]), len(rows))
        _, first, counts = np.unique(patterns, return_index=True, return_counts=True)
        return int(rows[first[counts.argmax()]]) if len(rows) else 0


def _patterns(masks: Iterable[BoolArray], n: int) -> IntArray:
    """One number a person, the same for people whose entries in all ``masks`` are."""
    pattern, rng = np.zeros(n, np.int64), np.random.default_rng(0)
    for mask in masks:
        pattern[mask] ^= rng.integers(2**63)
    return pattern
