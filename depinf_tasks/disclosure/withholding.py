"""Decide which cells get no numbers, and say why and what to change."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from depinf_schemas.findings import Finding, finding
from depinf_schemas.notes import Note, NoteCode, note
from depinf_tasks.analysis.planner import Cell, Planner
from depinf_tasks.common.text import first_few
from depinf_tasks.disclosure.audit import VisibleSet, isolating_cells


@dataclass(frozen=True, repr=False, eq=False)
class Withheld:
    reasons: dict[Cell, Note]
    """For the rows' notes, which outsiders see too."""
    findings: list[Finding]
    """For the analyst."""


def withheld_cells(cells: Sequence[Cell], planner: Planner) -> Withheld:
    least = planner.analysis.min_group_size
    if least <= 1:
        return Withheld({}, [])
    small = {cell for cell in cells if _is_small(cell, least) or _is_apart(cell, planner)}
    causes = {
        cell: cause for cell, cause in isolating_cells(cells, planner).items() if cell not in small
    }
    reasons = dict.fromkeys(small, note(NoteCode.SMALL_GROUP, people=least))
    reasons |= dict.fromkeys(causes, note(NoteCode.SINGLES_OUT, people=least))
    by_cause: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for cell in filter(causes.__contains__, cells):
        by_cause[_advice(causes[cell])].append(f"{cell.topic.indicator} ({cell.topic.group})")
    findings = [
        replace(
            finding("isolates_people", columns, detail=f"They are {first_few(rows)}. {advice}"),
            count=len(rows),
        )
        for (columns, advice), rows in by_cause.items()
    ]
    merged = dict.fromkeys(
        use.column
        for use in planner.survey.counted_as
        if use.column not in planner.analysis.keep_apart
    )
    return Withheld(reasons, [*findings, *(finding("levels_merged", column) for column in merged)])


def _is_small(cell: Cell, least: int) -> bool:
    """An empty group counts too, or a withheld row would show that it has someone in it."""
    return min([len(cell.people), *(len(cell.members(part)) for part in cell.parts)]) < least


def _is_apart(cell: Cell, planner: Planner) -> bool:
    """Rare levels that are kept apart share a name, to hide their own. They are still no group."""
    return any(
        level.includes_others and level.column in planner.analysis.keep_apart
        for level in (*cell.conditions, *cell.parts)
    )


def _advice(cause: VisibleSet) -> tuple[str, str]:
    """The columns at fault, and what to change."""
    columns = ", ".join(sorted({condition.column for condition in cause}))
    if any(condition.amounts is not None for condition in cause):
        return columns, "A slope counts here too. List the covariate under categorical, or band it."
    if any(condition.level is None for condition in cause):
        return columns, (
            "Give every question about these answers the same where, or put the condition in "
            "include."
        )
    return columns, "Use wider bands, join levels under [derive], or cross fewer columns."
