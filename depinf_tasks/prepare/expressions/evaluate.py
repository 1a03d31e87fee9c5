"""Work out an expression, from its columns upward."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pyarrow.compute as pc

from depinf_tasks.ingest.advice import dates_advice, labels_advice
from depinf_tasks.ingest.spelling import mask
from depinf_tasks.prepare.expressions import calendar, engine, logic
from depinf_tasks.prepare.expressions.arithmetic import ON_NUMBERS, add, nearest_whole, subtract
from depinf_tasks.prepare.expressions.comparisons import (
    among,
    compared,
    days_between,
    extreme,
    recoding_fault,
)
from depinf_tasks.prepare.expressions.conversions import UNFIT
from depinf_tasks.prepare.expressions.engine import ExpressionError
from depinf_tasks.prepare.expressions.functions import called
from depinf_tasks.prepare.expressions.operands import (
    FileColumn,
    Operand,
    is_blank,
    kind_of_word,
    leaves_of,
    natural,
    read,
)
from depinf_tasks.prepare.expressions.signatures import SIGNATURES, SLICES, ValueType
from depinf_tasks.prepare.expressions.tree import Expression, Node
from depinf_tasks.prepare.expressions.value import UNREADABLE, Value, answer, constant

_READ_AS: dict[str, ValueType] = {
    "yes/no": "yes/no",
    "whole": "number",
    "number": "number",
    "time": "time",
}
_JOINING = ("concat", "concat_ws", "||")
# These can change how a number or a date is written.
_REWRITING = ("replace", "regexp_replace", *_JOINING)
_SEARCHES = {
    "contains": pc.match_substring,
    "starts_with": pc.starts_with,
    "ends_with": pc.ends_with,
}
_OPERATIONS: dict[str, Callable[[Sequence[Operand]], Operand]] = {
    "and": logic.both,
    "or": logic.either,
    "not": lambda operands: logic.negated(*operands),
    "case": logic.case,
    "coalesce": logic.coalesce,
    "is null": lambda operands: is_blank(*operands),
    "in": lambda operands: among(operands[0], operands[1:]),
    "least": partial(extreme, "least"),
    "greatest": partial(extreme, "greatest"),
    "try": lambda operands: _tried(natural(*operands)),
}


def evaluate(expression: Expression, columns: Mapping[str, Operand]) -> Operand:
    deadline = time.monotonic() + engine.MOST_SECONDS
    uses = Counter(part for node in expression.nodes for part in node.parts)
    found: dict[Node, Operand] = {}
    for node in expression.nodes:
        if time.monotonic() > deadline:
            raise ExpressionError(f"It took over {engine.MOST_SECONDS:g} seconds.")
        if node.name == "column":
            found[node] = columns[str(node.value)]
            continue
        operands = [found[part] for part in node.parts]
        found[node] = _applied(node, operands)
        if all(isinstance(operand, Value) and operand.is_constant for operand in operands):
            found[node] = replace(natural(found[node]), is_constant=True)
        for part in node.parts:  # Each value can be as long as the file.
            uses[part] -= 1
            if not uses[part]:
                del found[part]
    return found[expression.root]


def _applied(node: Node, operands: Sequence[Operand]) -> Operand:
    name = node.name
    if name == "constant":
        return constant(node.value)
    if name == "cast":
        return _cast(operands[0], str(node.value))
    if name in _OPERATIONS:
        return _OPERATIONS[name](operands)
    if name in ON_NUMBERS:
        return ON_NUMBERS[name](*(read(operand, "number") for operand in operands))
    if name in ("<", "<=", ">", ">="):
        return compared(name, *operands)
    if name in ("+", "-"):
        return _sum(name, *operands if len(operands) == 2 else [constant(0.0), *operands])
    return _of_the_calendar(name, operands) or _of_text(name, operands)


def _of_the_calendar(name: str, operands: Sequence[Operand]) -> Value | None:
    if name in calendar.FIELDS:
        return calendar.part_of(constant(name), *operands)
    if name in calendar.DIFFERENCES:
        return calendar.difference(name, *operands)
    if name in ("strptime", "try_strptime"):
        return calendar.parsed_date(name, *operands)
    if name == "make_date":
        return calendar.as_date(
            called(name, [read(operand, "number") for operand in operands], "date")
        )
    others = {"date_part": calendar.part_of, "date_trunc": calendar.truncated, "age": calendar.age}
    return others[name](*operands) if name in others else None


def _of_text(name: str, operands: Sequence[Operand]) -> Value:
    signature = (SIGNATURES | SLICES)[name]
    reader = read if name in _JOINING else _argument
    values = [
        reader(operand, signature.kind_at(at) or "text") for at, operand in enumerate(operands)
    ]
    found, first = called(name, values, signature.result or "text"), operands[0]
    if (
        name == "contains"
        and isinstance(first, FileColumn)
        and first.typed.type == "choices"
        and values[1].word
    ):
        return _chosen(first, values[1].word, found)
    if name in _SEARCHES and isinstance(first, FileColumn) and values[1].word:
        _note_other_case(first, name, values[1].word)
    return found if name in _REWRITING else replace(found, source=values[0].source)


def _note_other_case(column: FileColumn, name: str, word: str) -> None:
    """= ignores case, so people expect the same of a search."""
    search, cells = _SEARCHES[name], column.typed.cells
    is_missed = mask(search(cells.text, word, ignore_case=True)) & ~mask(search(cells.text, word))
    column.decoder.note("other_case", is_missed & column.typed.answered)


def _argument(operand: Operand, kind: ValueType) -> Value:
    value = read(operand, kind)
    if kind == "text":
        for leaf in leaves_of(operand):
            if isinstance(leaf, FileColumn) and leaf.has_codes_and_labels:
                value = value.doubting(
                    {leaf.in_doubt(labels_advice(leaf.decoder.name)): value.is_known}
                )
    return value


def _chosen(column: FileColumn, code: str, within_text: Value) -> Value:
    """Look for a whole code, so that someone who chose 13 is not taken to have chosen 3."""
    is_chosen = column.typed.equal_to([code])[0][column.index]
    found = answer(is_chosen, within_text.is_known)
    differs = (found.low != within_text.low) & found.is_known & (not column.typed.column.declared)
    return found.doubting({column.in_doubt(column.decoder.choices_advice): differs})


def _cast(operand: Operand, target: str) -> Operand:
    if target == "text":
        return read(operand, "text")
    if isinstance(operand, FileColumn) and operand.typed.column.declared == "text":
        operand = read(operand, "text")
    if target == "interval":
        return (
            read(operand, "interval")
            if operand.kind == "interval"
            else called("cast", [read(operand, "text")], "interval")
        )
    if target in ("date", "timestamp"):
        value = read(operand, "date")
        if target == "date":
            return calendar.as_date(value)
        return calendar.with_times(value, value.times.with_time())
    value = read(operand, _READ_AS[target])
    return replace(nearest_whole(value), recoded=value.recoded) if target == "whole" else value


def _tried(value: Value) -> Value:
    """What cannot be read becomes a blank. What could be read in two ways stays in doubt."""
    kept = {
        doubt: rows
        for doubt, rows in value.doubts.items()
        if doubt != UNFIT and doubt.finding not in UNREADABLE
    }
    return replace(value, doubts=kept)


def _sum(name: str, left: Operand, right: Operand) -> Value:
    """Of numbers, or of dates, times and intervals. A number beside a date counts days."""
    kinds = [_kind_in_a_sum(side) for side in (left, right)]
    if name == "+" and kinds[1] in ("date", "time") and kinds[0] not in ("date", "time"):
        return _sum(name, right, left)
    if "blank" in kinds:
        return constant(None).doubting(
            *(side.doubts for side in (left, right) if isinstance(side, Value))
        )
    if name == "-" and (kinds[1] in ("date", "time") or kinds[:2] == ["date", "text"]):
        kind: ValueType = "time" if kinds[1] == "time" else "date"
        later, earlier = read(left, kind), read(right, kind)
        return days_between(later, earlier).doubting(later.doubts, earlier.doubts)
    if kinds[0] in ("date", "time") or "interval" in kinds:
        span = read(right, "interval")
        span = replace(span, parts=tuple(-part for part in span.parts)) if name == "-" else span
        if kinds[0] in ("date", "time", "text"):
            return calendar.shifted(read(left, "time" if kinds[0] == "time" else "date"), span)
        first = read(left, "interval")
        parts = tuple(one + other for one, other in zip(first.parts, span.parts, strict=True))
        return Value("interval", parts).doubting(first.doubts, span.doubts)
    one, other = read(left, "number"), read(right, "number")
    found = (add if name == "+" else subtract)(one, other)
    for side in (left, right):
        if isinstance(side, FileColumn) and side.looks_like_dates:
            return found.doubting({side.in_doubt(dates_advice(side.decoder.name)): found.is_known})
    # Both 2 - x and x - 1 are habits of turning the codes 1 and 2 into 1 and 0.
    if name == "-" and one.recoded and other.is_constant:
        return found.doubting({recoding_fault(one): one.is_known})
    if name == "-" and other.recoded and one.is_constant and one.low[0] not in (0, 1):
        return found.doubting({recoding_fault(other): other.is_known})
    return found


def _kind_in_a_sum(operand: Operand) -> ValueType:
    if isinstance(operand, FileColumn) and operand.typed.has_times_of_day:
        return "time"
    return (
        kind_of_word(operand.word) if isinstance(operand, Value) and operand.word else operand.kind
    )
