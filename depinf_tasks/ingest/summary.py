"""How each column was read, for whoever holds the file."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.ingest.spelling import tidied
from depinf_tasks.ingest.typed import DATES, Typed

MOST_LEVELS = 12
# A value that fewer people have could single one of them out.
LEAST_SHOWN = 10


class Answer(NamedTuple):
    written: str
    meaning: str


class ColumnSummary(NamedTuple):
    name: str
    type: str
    answers: Counter[Answer]
    """Empty if it holds ids, amounts or many different words."""
    blanks: int
    ends: tuple[float, float] | None = None
    """The least and the greatest, if it holds numbers."""


def summary_of(name: str, typed: Typed, *, is_id: bool) -> ColumnSummary:
    people = np.bincount(typed.cells.index, minlength=len(typed.answered))
    answers = Counter[Answer]()
    if not is_id:
        for at, answer in _answers(typed).items():
            answers[answer] += int(people[at])
    kind = "id" if is_id else typed.type
    return ColumnSummary(
        name, kind, answers, int(people[~typed.answered].sum()), _ends(typed, kind)
    )


def _ends(typed: Typed, kind: str) -> tuple[float, float] | None:
    if kind not in ("number", "laboratory"):
        return None
    results = typed.amounts.results
    values = results.low[results.low == results.high]
    return (float(values.min()), float(values.max())) if len(values) else None


def _answers(typed: Typed) -> dict[int, Answer]:
    """By the position of each spelling that has a meaning to show."""
    cells, labels = typed.cells, typed.cells.column.labels
    meanings = dict.fromkeys(np.flatnonzero(~typed.answered), "missing")
    answered = np.flatnonzero(typed.answered)
    if typed.type == "yes/no" and typed.yes_or_no is not None:
        meanings |= {at: "yes" if typed.yes_or_no[at] else "no" for at in answered}
    elif typed.type == "laboratory":
        is_beyond = typed.results.is_result & (typed.results.low < typed.results.high)
        meanings |= dict.fromkeys(np.flatnonzero(is_beyond), "beyond a limit")
        meanings |= dict.fromkeys(
            np.flatnonzero(typed.results.is_result & (typed.results.high == 0)), "0"
        )
    elif typed.type not in DATES and len(answered) <= MOST_LEVELS:
        meanings |= {at: labels.get(cells.text[at].as_py(), "") for at in answered}
    written = {at: tidied(cells.text[at].as_py()) for at in meanings}
    return {
        int(at): Answer(written[at], meaning) for at, meaning in meanings.items() if written[at]
    }


def tally(name: str, values: pa.Array | None) -> str:
    """What a derived column holds. Yes and no are always counted."""
    if values is None:
        return f"derive {name}: failed"
    known = values.drop_null()
    if pa.types.is_boolean(values.type):
        parts = [f"{known.true_count} yes", f"{known.false_count} no"]
    elif len(counts := pc.value_counts(known)) > MOST_LEVELS:
        parts = [f"{len(known)} with {len(counts)} different values"]
    else:
        shown = {
            counted["values"]: counted["counts"]
            for counted in counts.to_pylist()
            if counted["counts"] >= LEAST_SHOWN
        }
        parts = [f"{count} are {value}" for value, count in sorted(shown.items())]
        parts += [f"{rest} with rarer values"] if (rest := len(known) - sum(shown.values())) else []
    return f"derive {name}: {', '.join([*parts, f'{values.null_count} missing'])}"
