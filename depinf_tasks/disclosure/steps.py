"""A provisional figure moves in steps, since two runs that differ by one person give their answers.

It is refreshed when it has ``least`` more answers. But one figure can also be held against another:
the number aware of their status against the number positive, say. So each column that the figure
says something of must have ``least`` more answers than when it was last shown, or no more at all.
"""

from collections.abc import Iterable, Mapping

from depinf_schemas.fieldwork import Steps
from depinf_schemas.findings import Finding
from depinf_schemas.names import column_key
from depinf_schemas.reading import Reading
from depinf_tasks.disclosure.snapshot import Snapshot

# Stands for any column that has no count of its own. It has an answer from each participant.
_ANY = ""


class Stepper:
    """Decides, for one run at one site-wave, what may move."""

    def __init__(self, snapshot: Snapshot, shown: Mapping[str, int], least: int) -> None:
        """``shown`` is each column's number of answers when it was last shown."""
        self._now = {**snapshot.answered, _ANY: snapshot.counts.people}
        self._snapshot, self._before, self._least = snapshot, shown, least
        in_figures = frozenset[str]().union(*snapshot.columns.values())
        # A column that is in no figure has only its findings, and need not wait for anything else.
        self._moved = {
            name for name in self._now if name not in in_figures and self._gain(name) >= least
        }

    def refreshes(self, question: str, answers: int, earlier: Steps | None) -> bool:
        """Whether the question's figure on so many ``answers`` is shown. If so, that is noted."""
        columns = self._snapshot.columns[question] & self._now.keys()
        is_far = all(
            abs(answers - other) >= self._least
            for other in (0, *(earlier.answers if earlier else ()))
        )
        if not (answers and is_far) or any(0 < self._gain(name) < self._least for name in columns):
            return False
        self._moved |= columns
        return True

    def is_first_of_its_columns(self, question: str) -> bool:
        return self._snapshot.columns[question].isdisjoint(self._before)

    @property
    def answered(self) -> dict[str, int]:
        return {**self._before, **{name: self._now[name] for name in sorted(self._moved)}}

    def findings(self, earlier: Iterable[Finding], reading: Reading) -> list[Finding]:
        """A finding about answers counts them, so it moves when its column does."""

        def is_current(found: Finding) -> bool:
            if _holds_no_answers(found, reading):
                return True
            column = column_key(found.column)
            column = column if column in self._now and found.name != "check_not_met" else _ANY
            return column in self._moved and self._gain(column) >= self._least

        now = self._snapshot.findings
        return [
            *(found for found in now if is_current(found) and found.name != "isolates_people"),
            *(found for found in earlier if not is_current(found) and found.severity != "error"),
        ]

    def _gain(self, column: str) -> int:
        return abs(self._now[column] - self._before.get(column, 0))


def _holds_no_answers(found: Finding, reading: Reading) -> bool:
    if found.name == "check_not_met":  # Its column is the name of the check.
        return False
    of_enrolment = "", "include", reading.columns.date
    return found.column in of_enrolment or all(map(reading.is_identifier, found.column.split(", ")))
