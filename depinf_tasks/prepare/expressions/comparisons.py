"""=, IN, < and their kin. A range gives an answer only if all of it gives the same one."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.ingest.advice import amounts_advice
from depinf_tasks.ingest.source import DAY, TEXT
from depinf_tasks.ingest.spelling import fits, is_among, spelled
from depinf_tasks.ingest.words import NO, YES
from depinf_tasks.prepare.expressions.conversions import NO_TIME, as_text
from depinf_tasks.prepare.expressions.engine import ExpressionError
from depinf_tasks.prepare.expressions.logic import case, either
from depinf_tasks.prepare.expressions.operands import (
    Choice,
    FileColumn,
    Operand,
    common_kind,
    is_blank,
    kind_of_word,
    leaves_of,
    read,
)
from depinf_tasks.prepare.expressions.signatures import ValueType
from depinf_tasks.prepare.expressions.text_order import UNORDERED, in_stated_order, sorts_as_meant
from depinf_tasks.prepare.expressions.value import CENSORED, Fault, Value, answer, exact, failure

_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MONTHS_OR_DAYS = failure("Months have no fixed number of days. Count them with date_sub.")
_RELATIVE_NOISE, _MOST_NOISE = 1e-12, 1e-6


def compared(name: str, left: Operand, right: Operand) -> Value:
    """``name`` is "=" or a key of ``_TESTS``."""
    kind = _kind_to_compare(name, left, right)
    one, other = read(left, kind), read(right, kind)
    one, other = (
        _in_order(one, other) if kind == "text" and name != "=" else _as_numbers(one, other)
    )
    least = _difference(one.low, other.high)
    is_exact = one.low is one.high and other.low is other.high
    most = least if is_exact else _difference(one.high, other.low)
    if name == "=":
        is_yes = (least == 0) & (most == 0)
        in_doubt = (least <= 0) & (most >= 0) & ~is_yes
    else:
        is_yes = _TESTS[name](least, 0)
        in_doubt = is_yes != _TESTS[name](most, 0)
    found = answer(is_yes, ~np.isnan(least)).doubting(
        one.doubts, other.doubts, {CENSORED: in_doubt}
    )
    for labelled, number in ((one, other), (other, one)):
        if (
            labelled.recoded
            and number.is_constant
            and not _tells_0_from_1(name, number.low[0], labelled is one)
        ):
            found = found.doubting({recoding_fault(labelled): labelled.is_known})
    return found


def _in_order(one: Value, other: Value) -> tuple[Value, Value]:
    if stated := in_stated_order(one, other):
        return stated
    gap, zero = _as_numbers(one, other)
    is_unknown = gap.is_known & (gap.low != 0) & ~sorts_as_meant(one, other)
    return gap.doubting({UNORDERED: is_unknown}), zero


def recoding_fault(value: Value) -> Fault:
    advice = f"Its labels make it 1 for yes and 0 for no. {amounts_advice(value.recoded)}"
    return Fault("type_in_doubt", value.recoded, advice)


def _tells_0_from_1(name: str, number: float, is_on_the_right: bool) -> bool:
    """A test that cannot tell yes from no was meant for the codes, as x > 1 is under 1 and 2."""
    test = _TESTS.get(name, operator.eq)
    no, yes = (test(truth, number) if is_on_the_right else test(number, truth) for truth in (0, 1))
    return bool(no != yes or np.isnan(number))


def among(operand: Operand, others: Sequence[Operand]) -> Value:
    """Whether it equals any of the others."""
    if _is_constant(operand) and len(others) == 1 and not _is_constant(others[0]):
        operand, others = others[0], [operand]
    constants = [other for other in others if isinstance(other, Value) and other.is_constant]
    if isinstance(operand, Choice) and len(constants) == len(others):
        return operand.of([among(branch, others) for branch in operand.branches], "yes/no")
    if isinstance(operand, FileColumn):
        _note_numbers_that_are_no_answer(operand, constants)
    words = {constant: word for constant in constants if (word := _as_answer(operand, constant))}
    tests = (_equals(operand, other) for other in others if other not in words)
    if isinstance(operand, FileColumn) and words:
        return either(chain(tests, [_answered_with(operand, tuple(words.values()))]))
    return either(tests)


def _note_numbers_that_are_no_answer(column: FileColumn, constants: Sequence[Value]) -> None:
    """In a column of yes and no, 2 was probably the code for one of them before it was exported."""
    typed = column.typed
    is_odd = any(one.kind == "number" and one.low[0] not in (0, 1) for one in constants)
    is_in_words = typed.type == "yes/no" and not fits(typed.cells.code, r"^\d+$").any()
    if is_odd and is_in_words:
        column.decoder.collector.add_for_column("value_not_found", column.decoder.name)


def _equals(operand: Operand, other: Operand) -> Value:
    is_empty = isinstance(other, Value) and other.word == ""
    if is_empty and not (isinstance(operand, Value) and operand.kind == "text"):
        return is_blank(operand)
    return compared("=", operand, other)


def _answered_with(column: FileColumn, words: tuple[str, ...]) -> Value:
    """By the rules of ``where``. Don't know is missing, unless it is asked for."""
    decoder, typed = column.decoder, column.typed
    found, in_doubt = typed.equal_to(words)
    decoder.note_misspelt_missing_codes()
    decoder.note_absent(words, found)
    decoder.note("dont_know", typed.cells.dont_know & ~found)
    doubts = {column.in_doubt(decoder.choices_advice): in_doubt}
    return answer(found, found | typed.answered).doubting(doubts).take(column.index)


def _is_constant(operand: Operand) -> bool:
    return isinstance(operand, Value) and operand.is_constant


def _as_answer(column: Operand, given: Value) -> str | None:
    """The constant as an answer to look for, unless it is to be compared as an amount or a date."""
    if not isinstance(column, FileColumn):
        return None
    typed = column.typed
    if given.kind == "text":
        kind = kind_of_word(given.word or "")
        is_measured = (kind, typed.type) == (
            "number",
            "laboratory",
        ) or kind == column.kind == "date"
        return None if is_measured else given.word
    if given.kind != "number":
        return None
    code = replace(as_text(given), is_constant=True).word
    is_coded = typed.type == "yes/no" and typed.is_recoded
    if is_coded and code in typed.cells.column.labels and code != "0":
        if typed.meanings.get("1") or (typed.column.declared and code != "1"):
            return code
        if typed.column.declared:
            raise ExpressionError(
                f"In {column.decoder.name}, 1 is the code for no, and also the usual number for "
                "yes. Test it for 'yes' or 'no'."
            )
    is_a_word = typed.type == "choices" or (
        typed.column.declared and typed.type in ("text", "codes")
    )
    return code if is_a_word else None


def _kind_to_compare(name: str, left: Operand, right: Operand) -> ValueType:
    """Text is read as what it is compared with, so 10 is never less than 9."""
    kinds = {left.kind, right.kind}
    leaves = [*leaves_of(left), *leaves_of(right)]
    columns = [leaf for leaf in leaves if isinstance(leaf, FileColumn)]
    words = [
        side.word for side in (left, right) if isinstance(side, Value) and side.word is not None
    ]
    if len(words) == 1:
        looks = kind_of_word(words[0])
        is_text = any(column.typed.column.declared == "text" for column in columns)
        if kinds <= {"text", "blank"} and (name == "=" or (looks == "number" and is_text)):
            return "text"
        if "yes/no" in kinds and looks == "text":
            return "yes/no"
        return "text" if looks == "number" and "date" in kinds else looks
    if name != "=" and any(column.typed.has_times_of_day for column in columns):
        return "time"
    if kinds == {"yes/no", "number"} and name == "=" and any(map(_is_truth, (left, right))):
        return "yes/no"
    order: tuple[ValueType, ...] = ("interval", "time", "date", "number", "yes/no", "text")
    return next((kind for kind in order if kind in kinds), "number")


def _is_truth(operand: Operand) -> bool:
    return _is_constant(operand) and operand.kind == "yes/no"


def _difference(one: FloatArray, other: FloatArray) -> FloatArray:
    """The difference is zero where it is only rounding error, so that 0.1 + 0.2 equals 0.3."""
    found = one - other
    is_noise = np.abs(found) <= np.minimum(_RELATIVE_NOISE * np.abs(other), _MOST_NOISE)
    return np.where(is_noise, 0, found)


def _as_numbers(one: Value, other: Value) -> tuple[Value, Value]:
    """Two numbers that compare as these values do."""
    if one.kind in ("number", "yes/no"):
        return one, other
    if one.kind == "text":
        keys = pa.concat_arrays([_keys(one), _keys(other)])
        ranks = pc.rank(keys, tiebreaker="dense").to_numpy().astype(float)
        first, second = exact(ranks[: len(one.words)]), exact(ranks[len(one.words) :])
        gap = exact(first.take(one.positions).low - second.take(other.positions).low)
    elif one.kind == "interval":
        gap = _between_intervals(one, other)
    else:
        gap = days_between(one, other)
        # Nobody can tell whether a bare date is before 10:00 on that day.
        hours = [side.parts[1][0] for side in (one, other) if side.is_constant]
        lacks_time = np.isnan(one.parts[1] + other.parts[1]) & (gap.low == 0)
        gap = gap.doubting({NO_TIME: lacks_time & (len(hours) == 1 and hours[0] > 0)})
    return gap.doubting(one.doubts, other.doubts), exact(np.zeros(1))


def _keys(value: Value) -> pa.Array:
    """As for the cells of a column, case does not count, and neither does the word for yes."""
    keys = spelled(value.words)
    for words, meaning in ((YES, "yes"), (NO, "no")):
        is_meant = is_among(keys, [word for word in words if len(word) > 1])
        keys = pc.if_else(is_meant, pa.scalar(meaning, TEXT), keys)
    return keys


def days_between(later: Value, earlier: Value) -> Value:
    """With the fraction of a day where both have a time of day."""
    first, second = later.times, earlier.times
    seconds = first.seconds - second.seconds - np.nan_to_num(first.offset - second.offset)
    return exact(((first.days - second.days) * DAY + np.nan_to_num(seconds)) / DAY)


def _between_intervals(one: Value, other: Value) -> Value:
    (months, rest), (other_months, other_rest) = (
        (side.parts[0], side.parts[1] * DAY + side.parts[2]) for side in (one, other)
    )
    by_months, by_rest = months - other_months, rest - other_rest
    # What is left of an age after its whole months is under a month, however many days it is.
    is_plain = (by_months * by_rest >= 0) | (np.abs(by_rest) < DAY * 28 * np.abs(by_months))
    is_plain |= (months * other_months != 0) & (np.abs(by_rest) < 31 * DAY)
    gap = exact(np.where(by_months == 0, by_rest, by_months))
    return gap.doubting({_MONTHS_OR_DAYS: gap.is_known & ~is_plain})


def extreme(name: str, operands: Sequence[Operand]) -> Operand:
    """``least`` or ``greatest``, which skip what is missing."""
    kind = common_kind(operands)
    if kind not in ("number", "yes/no"):
        return reduce(lambda best, candidate: _better(name, best, candidate), operands)
    values = [read(operand, kind) for operand in operands]
    pick = np.fmin if name == "least" else np.fmax
    ends = tuple(
        reduce(pick, parts) for parts in zip(*(value.parts for value in values), strict=True)
    )
    return Value(kind, ends).doubting(*(value.doubts for value in values))


def _better(name: str, one: Operand, other: Operand) -> Operand:
    is_better = compared("<=" if name == "least" else ">=", one, other)
    return case([is_blank(other), one, is_better, one, other])
