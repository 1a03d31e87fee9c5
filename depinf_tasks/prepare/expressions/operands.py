"""What an operation works on. A column is not read until its use shows how to read it.

So ``left(code, 2)`` sees 0123 as it is written and ``code + 1`` sees 123, whatever other people
answered, and the same holds after ``coalesce`` or ``CASE`` has chosen among several columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.advice import amounts_advice, codes_advice, day_numbers_advice
from depinf_tasks.ingest.dates import like_dates, like_times_of_day
from depinf_tasks.ingest.labelled import relabelled
from depinf_tasks.ingest.spelling import all_tidied, fits, has_leading_zeros
from depinf_tasks.ingest.typed import DATES, Typed
from depinf_tasks.ingest.values import Decoder
from depinf_tasks.prepare.expressions.conversions import as_text, cells_as, converted, in_words
from depinf_tasks.prepare.expressions.engine import ExpressionError
from depinf_tasks.prepare.expressions.signatures import ValueType
from depinf_tasks.prepare.expressions.value import (
    Doubts,
    Fault,
    Value,
    answer,
    blank,
    exact,
    merged,
    only_at,
    picked,
    text,
)

_EVERYONE = np.ones(1, bool)
_DATE_AS_A_NUMBER = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$"
_NUMBER = r"^[-+]?(0|[1-9]\d{0,14})(\.\d+)?$"


@dataclass(frozen=True, repr=False, eq=False)
class FileColumn:
    decoder: Decoder
    people: IntArray | slice = field(default_factory=lambda: slice(None))
    piece: tuple[float, float] | None = None
    """The part of each laboratory result's range to suppose that it lies in."""
    _read: dict[ValueType, Value] = field(default_factory=dict, init=False)

    @property
    def typed(self) -> Typed:
        return self.decoder.typed

    @cached_property
    def index(self) -> IntArray:
        return self.typed.cells.index[self.people]

    @cached_property
    def kind(self) -> ValueType:
        """How to read it where nothing else decides."""
        typed = self.typed
        if typed.type in DATES:
            return "date"
        if typed.type == "blank":
            return "blank"
        if typed.type == "codes" and not typed.column.declared:
            return "number" if typed.amounts.has_numbers else "text"
        return "number" if typed.type in ("yes/no", "number", "laboratory") else "text"

    @cached_property
    def is_padded(self) -> bool:
        """Whether reading it as numbers would lose zeros, as of a postcode."""
        typed = self.typed
        is_open = self.kind == "number" and not typed.column.declared
        return is_open and bool((has_leading_zeros(typed.cells.text) & typed.answered).any())

    @cached_property
    def looks_like_dates(self) -> bool:
        """Whether it is numbers such as 20240301, which nobody has declared to be numbers."""
        is_open = self.kind == "number" and not self.typed.column.declared
        return is_open and self.typed.all_fit(_DATE_AS_A_NUMBER)

    @property
    def has_codes_and_labels(self) -> bool:
        return self.kind == "number" and self.typed.is_labelled

    def read(self, kind: ValueType) -> Value:
        if kind not in self._read:
            self.decoder.note("dont_know", self.typed.cells.dont_know)
            self.decoder.note_misspelt_missing_codes()
            self._read[kind] = self._as(kind) if self.typed.answered.any() else blank(kind)
        return self._read[kind]

    def as_written(self) -> Value:
        """A date that the file stores as a number has no spelling of its own."""
        if self.typed.column.clock:
            return as_text(self.read("date"))
        typed = self.typed.amounts if self.kind == "number" else self.typed
        column, words = typed.cells.column, typed.cells.text
        if self.kind != "number":
            words = relabelled(replace(column, text=words), column.labels).text
        found = text(pc.if_else(typed.answered, all_tidied(words), None))
        return replace(found, source=column).take(typed.cells.index[self.people])

    def in_doubt(self, advice: str) -> Fault:
        return Fault("type_in_doubt", self.decoder.name, advice)

    def _as(self, kind: ValueType) -> Value:
        declared = self.typed.column.declared
        if declared in ("text", "choices") and kind != "text":
            raise ExpressionError(
                f'{self.decoder.name} is declared as "{declared}", and stands where '
                f"{in_words(kind)} is needed. Use CAST, or change its type."
            )
        if self.kind == "date" and kind != "date":
            return converted(self.read("date"), kind)
        if kind == "interval":
            return converted(self.read("number"), kind)
        readers = {"text": self.as_written, "number": self._numbers, "yes/no": self._truths}
        return readers[kind]() if kind in readers else self._times(kind)

    def _cells(
        self, typed: Typed, kind: ValueType, unread: str, two_ways: str, advice: str = ""
    ) -> Value:
        faults = Fault(unread, self.decoder.name, advice), Fault(two_ways, self.decoder.name)
        return cells_as(typed, kind, *faults).take(typed.cells.index[self.people])

    def _numbers(self) -> Value:
        typed, name = self.typed, self.decoder.name
        if typed.type == "yes/no":
            found = replace(self._truths(), kind="number", recoded=name * typed.is_recoded)
            # Where somebody gives a third answer the codes are read, so these must agree with them.
            is_open = typed.is_recoded and None in typed.meanings.values()
            return found.doubting({self.in_doubt(amounts_advice(name)): found.is_known & is_open})
        amounts = replace(self.decoder, typed=typed.amounts)
        results = amounts.typed.results
        amounts.note_suspect_codes(np.where(results.low < results.high, np.nan, results.low))
        unread = "not_a_result" if typed.type == "laboratory" else "not_a_number"
        found = self._cells(amounts.typed, "number", unread, "ambiguous_number")
        if self.piece is None:
            return found
        return replace(found, parts=tuple(np.clip(end, *found.parts) for end in self.piece))

    def _truths(self) -> Value:
        typed = self.typed
        if typed.yes_or_no is not None:
            return exact(typed.yes_or_no[self.index], "yes/no")
        if typed.column.declared == "number":
            numbers = self.read("number")
            return answer(numbers.low != 0, numbers.is_known).doubting(numbers.doubts)
        # If a column also holds 2, nobody can tell whether 1 means yes.
        fault = self.in_doubt(
            f"Compare it with a value, as in x = 1. {codes_advice(self.decoder.name)}"
        )
        return blank("yes/no").doubting({fault: typed.answered[self.index]})

    def _times(self, kind: ValueType) -> Value:
        if kind == "date" and self.typed.is_in_utc:
            self.decoder.collector.add_for_column("time_zone_unknown", self.decoder.name)
        are_numbered = self.typed.all_fit(r"^[1-6]\d{4}(\.\d+)?$")
        advice = day_numbers_advice(self.decoder.name) if are_numbered else ""
        return self._cells(self.typed, kind, "not_a_date", "ambiguous_date", advice)


@dataclass(frozen=True, repr=False, eq=False)
class Choice:
    """For each person, the branch at their position in ``chosen``. Any other position is blank."""

    branches: tuple[Value | FileColumn, ...]
    chosen: IntArray
    doubts: Doubts

    @cached_property
    def kind(self) -> ValueType:
        return common_kind(self.branches)

    def of(self, values: Sequence[Value], kind: ValueType) -> Value:
        """``values`` has one for each branch."""
        return picked(values, self.chosen, kind).doubting(self.doubts)


Operand = Value | FileColumn | Choice


def choice(operands: Sequence[Operand], chosen: IntArray, doubts: Doubts) -> Choice:
    """A choice among choices is made one choice, so that its depth never grows."""
    leaves: dict[Value | FileColumn, int] = {}
    index, found = np.full(1, -1), [doubts]
    for at, operand in enumerate(operands):
        inner = operand if isinstance(operand, Choice) else Choice((operand,), np.zeros(1, int), {})
        positions = np.array(
            [*(leaves.setdefault(branch, len(leaves)) for branch in inner.branches), -1]
        )
        index = np.where(chosen == at, positions[inner.chosen], index)
        found.append(only_at(inner.doubts, chosen == at))
    return Choice(tuple(leaves), index, merged(found))


def leaves_of(operand: Operand) -> tuple[Value | FileColumn, ...]:
    return operand.branches if isinstance(operand, Choice) else (operand,)


def read(operand: Operand, kind: ValueType) -> Value:
    if isinstance(operand, Choice):
        return operand.of([read(branch, kind) for branch in operand.branches], kind)
    return operand.read(kind) if isinstance(operand, FileColumn) else converted(operand, kind)


def natural(operand: Operand) -> Value:
    """The value that a derived column holds."""
    is_padded = any(isinstance(leaf, FileColumn) and leaf.is_padded for leaf in leaves_of(operand))
    return read(operand, "text" if is_padded else operand.kind)


def is_blank(operand: Operand) -> Value:
    """A cell that cannot be read does not count as blank."""
    if isinstance(operand, Choice):
        return operand.of(list(map(is_blank, operand.branches)), "yes/no")
    if isinstance(operand, FileColumn):
        operand.decoder.note("dont_know", operand.typed.cells.dont_know)
        return answer(~operand.typed.answered[operand.index], _EVERYONE)
    return answer(~operand.is_known, _EVERYONE).doubting(operand.doubts)


def kind_of_word(word: str) -> ValueType:
    """What a constant in quotes stands for, unless it is compared with text."""
    words = pa.array([word.lower()], pa.large_string())
    looks: dict[ValueType, BoolArray] = {
        "date": like_dates(words),
        "time": like_times_of_day(words),
        "number": fits(words, _NUMBER),
    }
    return next((kind for kind, is_like in looks.items() if is_like[0]), "text")


def common_kind(operands: Sequence[Operand]) -> ValueType:
    """The kind of a result that may come from any of these."""
    words = [operand.word for operand in operands if isinstance(operand, Value) and operand.word]
    kinds = {
        operand.kind for operand in operands if not (isinstance(operand, Value) and operand.word)
    } - {"blank"}
    kinds |= {kind_of_word(word) if kinds - {"text"} else "text" for word in words}
    if "text" in kinds:
        return "text"
    if kinds == {"yes/no", "number"}:
        return "number"
    if len(kinds) > 1:
        raise ExpressionError(f"It mixes {' and '.join(map(in_words, sorted(kinds)))}.")
    return kinds.pop() if kinds else "blank"
