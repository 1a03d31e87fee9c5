"""What a part of an expression comes to, for everyone at once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.ingest.dates import Times
from depinf_tasks.ingest.source import TEXT, Column
from depinf_tasks.prepare.expressions.signatures import ValueType

_PARTS: dict[ValueType, int] = {"text": 1, "date": 3, "time": 3, "interval": 3}
# The findings of a cell that cannot be read as what an expression needs.
UNREADABLE = ("not_a_number", "not_a_result", "not_a_date")


class Fault(NamedTuple):
    """Why a value is not known. It becomes a finding only if the result rests on that value."""

    finding: str
    column: str = ""
    """A file's column. Without one, the fault is the expression's."""
    detail: str = ""


CENSORED = Fault("censored_in_doubt")

Doubts = Mapping[Fault, BoolArray]


def failure(detail: str) -> Fault:
    return Fault("expression_failed", detail=detail)


def merged(doubts: Iterable[Doubts]) -> dict[Fault, BoolArray]:
    found: dict[Fault, BoolArray] = {}
    for fault, rows in (item for doubt in doubts for item in doubt.items()):
        found[fault] = found[fault] | rows if fault in found else rows
    return {fault: rows for fault, rows in found.items() if rows.any()}


def only_at(doubts: Doubts, chosen: BoolArray) -> Doubts:
    return {fault: rows & chosen for fault, rows in doubts.items()}


def any_of(doubts: Doubts) -> BoolArray:
    found = np.zeros(1, bool)
    for rows in doubts.values():
        found = found | rows
    return found


@dataclass(frozen=True, repr=False, eq=False)
class Value:
    """Each array has an entry for each person, or one entry that holds for all.

    =============== ===============================================================
    kind            parts; the first is NaN for a value that is missing or in doubt
    =============== ===============================================================
    yes/no, number  the least and the most that it can be
    text            a position in ``words``
    date, time      those of ``Times``. A time of day is on day 0.
    interval        months, days and seconds
    =============== ===============================================================
    """

    kind: ValueType
    parts: tuple[FloatArray, ...]
    doubts: Doubts = field(default_factory=dict)
    words: pa.Array = field(default_factory=lambda: pa.array([], TEXT))
    is_constant: bool = False
    source: Column | None = None
    """For text, a column whose way of writing numbers and dates it keeps."""
    recoded: str = ""
    """The column, if these are the 1 and 0 that its labels mean, and not its own codes."""

    @property
    def low(self) -> FloatArray:
        return self.parts[0]

    @property
    def high(self) -> FloatArray:
        return self.parts[1]

    @property
    def is_known(self) -> BoolArray:
        return ~np.isnan(self.parts[0])

    @property
    def is_range(self) -> BoolArray:
        is_exact = self.kind != "number" or self.low is self.high
        return np.zeros(1, bool) if is_exact else self.low < self.high

    @property
    def times(self) -> Times:
        return Times(*np.broadcast_arrays(*self.parts))

    @property
    def positions(self) -> IntArray:
        """In ``words``, or just past them for a blank."""
        return np.nan_to_num(self.parts[0], nan=len(self.words)).astype(np.int64)

    @property
    def word(self) -> str | None:
        """The text, if it is a constant."""
        is_word = self.kind == "text" and self.is_constant and self.is_known[0]
        return self.words[self.positions[0]].as_py() if is_word else None

    def doubting(self, *doubts: Doubts) -> Self:
        """The same value, but unknown wherever one of these faults is."""
        if not (added := merged(doubts)):
            return self
        is_unknown = any_of(added)
        blanked = {id(part): np.where(is_unknown, np.nan, part) for part in self.parts}
        parts = tuple(blanked[id(part)] for part in self.parts)
        return replace(self, parts=parts, doubts=merged([self.doubts, added]))

    def for_each_of(self, people: int) -> Self:
        spread = {id(part): np.broadcast_to(part, people) for part in self.parts}
        doubts = {fault: np.broadcast_to(rows, people) for fault, rows in self.doubts.items()}
        return replace(self, parts=tuple(spread[id(part)] for part in self.parts), doubts=doubts)

    def take(self, at: IntArray) -> Self:
        """A position just past the end gives a blank."""
        whole = self.for_each_of(len(self.low))
        taken = {id(part): np.append(part, np.nan)[at] for part in whole.parts}
        doubts = {fault: np.append(rows, False)[at] for fault, rows in whole.doubts.items()}
        parts = tuple(taken[id(part)] for part in whole.parts)
        return replace(self, parts=parts, doubts=merged([doubts]))


def blank(kind: ValueType = "blank") -> Value:
    return Value(kind, (np.full(1, np.nan),) * _PARTS.get(kind, 2))


def exact(values: FloatArray, kind: ValueType = "number") -> Value:
    return Value(kind, (values, values))


def answer(is_yes: BoolArray, is_known: BoolArray) -> Value:
    return exact(np.where(is_known, is_yes, np.nan), "yes/no")


def text(words: pa.Array) -> Value:
    is_null = words.is_null().to_numpy(zero_copy_only=False)
    positions = np.where(is_null, np.nan, np.arange(len(words)))
    return Value("text", (positions,), words=words.cast(TEXT).fill_null(""))


def constant(given: str | float | bool | None) -> Value:
    if isinstance(given, str):
        return replace(text(pa.array([given])), is_constant=True)
    kind: ValueType = (
        "blank" if given is None else "yes/no" if isinstance(given, bool) else "number"
    )
    return replace(exact(np.array([given], float), kind), is_constant=True)


def picked(values: Sequence[Value], chosen: IntArray, kind: ValueType) -> Value:
    """For each person, the one of ``values`` at their position. Any other position is blank."""
    found, start = blank(kind), 0
    parts, doubts = found.parts, []
    for at, value in enumerate(values):
        is_chosen = chosen == at
        own = (value.low + start,) if kind == "text" else value.parts
        parts = tuple(np.where(is_chosen, new, old) for new, old in zip(own, parts, strict=True))
        doubts.append(only_at(value.doubts, is_chosen))
        start += len(value.words)
    words = pa.concat_arrays([found.words, *(value.words for value in values)])
    recoded = max((value.recoded for value in values), default="")
    return Value(kind, parts, merged(doubts), words, recoded=recoded)


def distinct(arrays: Sequence[FloatArray]) -> tuple[list[FloatArray], IntArray]:
    """Each combination of entries once, and which of those each person has."""
    arrays = np.broadcast_arrays(*arrays)
    index = np.zeros(len(arrays[0]), np.int64)
    for array in arrays:
        codes = _numbered(np.where(np.isnan(array), np.inf, array))
        index = _numbered(index * (codes.max(initial=0) + 1) + codes)
    first = np.zeros(index.max(initial=-1) + 1, np.int64)
    first[index] = np.arange(len(index))
    return [array[first] for array in arrays], index


def _numbered(values: FloatArray | IntArray) -> IntArray:
    return np.asarray(pa.array(values).dictionary_encode().indices, np.int64)
