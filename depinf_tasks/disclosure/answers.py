"""Which columns are private answers, and which answers each figure is made from."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from depinf_schemas.keys import Level
from depinf_schemas.names import column_key
from depinf_tasks.analysis.groups import Condition
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.disclosure.blanks import Blanks
from depinf_tasks.estimands.core import is_binary


class Answers:
    """An answer is named by the file's column, however it is derived or skipped on its way."""

    def __init__(
        self, cells: Sequence[Cell], planner: Planner, *, with_groups: bool = True
    ) -> None:
        """Without groups, they are as they would be if no question had any."""
        analysis, self._made_from = planner.analysis, planner.survey.made_from
        wholes = {cell.question.name: cell for cell in cells if not cell.follows}.values()
        yes_or_no = [
            cell
            for cell in wholes
            if not cell.level and is_binary(cell.outcome[~np.isnan(cell.outcome)])
        ]
        self._grouping = set(map(column_key, analysis.grouping_columns() if with_groups else ()))
        outcomes = {column_key(cell.question.outcome) for cell in yes_or_no}
        self._private = outcomes - self._grouping
        # A table of genders does not make gender an answer. A prevalence of HIV stays one, though
        # some other question is by HIV status.
        traits = self._grouping - outcomes
        levels = {cell.topic._replace(subgroup=()): cell for cell in cells if cell.level}.values()
        given = [
            *yes_or_no,
            *(it for it in levels if column_key(it.question.outcome) not in traits),
        ]
        self._blanks = Blanks(given, planner)
        self.sources, self.is_visible = cache(self._sources_of), cache(self._is_visible)
        self.in_blanks_of = cache(self._in_blanks_of)
        measured = (cell for cell in wholes if column_key(cell.question.outcome) not in traits)
        self._measured = {answer for cell in measured for answer in self.measured_by(cell)}
        self._cases = {
            cell.question.name: Condition(
                cell.question.outcome,
                cell.outcome == 1,
                np.isnan(cell.outcome),
                Level(cell.question.outcome, "cases"),
            )
            for cell in yes_or_no
            if cell.kind == "proportion" and self.is_visible(cell.question.outcome)
        }

    def measured_by(self, cell: Cell) -> list[str]:
        return sorted(
            {answer for column in cell.question.measured for answer in self.sources(column)}
        )

    def behind(self, column: str) -> list[str]:
        """The answers that a condition on this column tests, of those that some question asks."""
        return sorted(self.sources(column) & self._measured)

    def is_asked_of_all(self, column: str) -> bool:
        """Whether no other answer seems to decide who has this one."""
        return not any(self._blanks.asked_after.get(source) for source in self.sources(column))

    def _in_blanks_of(self, column: str) -> frozenset[str]:
        """The answers that a count of who has this column is a count of, too."""
        own, links = self.made_from(column), (self._blanks.asked_after, self._blanks.asked_with)
        deciding = (other for name in own for link in links for other in link.get(name, ()))
        return frozenset[str]().union(*map(self.sources, deciding))

    def cases_of(self, cell: Cell) -> Condition | None:
        """The cell's numerator, if people could be known by it, as they can by their gender."""
        return cell.level or self._cases.get(cell.question.name)

    def _is_visible(self, column: str, seen: tuple[str, ...] = ()) -> bool:
        name = column_key(column)
        if name in self._private or name in self._grouping:
            return name in self._grouping
        read = self._made_from.get(name, ()) if name not in seen else ()
        return not read or any(self._is_visible(other, (*seen, name)) for other in read)

    def made_from(self, column: str) -> frozenset[str]:
        """The column, and all that it is derived from."""
        return _reached(column, self._made_from)

    def _sources_of(self, column: str) -> frozenset[str]:
        return _reached(column, self._made_from, self._blanks.asked_after)


def _reached(column: str, *links: Mapping[str, Sequence[str]]) -> frozenset[str]:
    found, waiting = set[str](), [column_key(column)]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += [other for link in links for other in link.get(name, ())]
    return frozenset(found)
