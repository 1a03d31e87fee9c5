"""Functions of dates. A date has a time of day only if its cell has, and none is made up."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from depinf_tasks.ingest.dates import Times
from depinf_tasks.ingest.source import DAY, EPOCH
from depinf_tasks.prepare.expressions.conversions import NO_TIME
from depinf_tasks.prepare.expressions.engine import ExpressionError
from depinf_tasks.prepare.expressions.functions import called
from depinf_tasks.prepare.expressions.operands import FileColumn, Operand, read
from depinf_tasks.prepare.expressions.tree import Expression
from depinf_tasks.prepare.expressions.value import Value, failure

FIELDS = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")
DIFFERENCES = ("date_diff", "datediff", "date_sub", "datesub")

_LONG_UNITS = r"y|yrs?|years?|mons?|months?|quarters?|decades?"
_UNDER_A_DAY = re.compile(r"(?i)(h|hrs?|hours?|m|mins?|minutes?|[mu]?s|\w*(sec|second)s?)")
_A_YEAR = 366
_NO_CENTURY = failure(
    "A year has no century, and would be taken as in the future. Put the century in first, as in "
    "strptime(left(born, 6) || '19' || right(born, 2), '%d/%m/%Y')."
)


def surprises_in(expression: Expression) -> Iterator[str]:
    """Uses that mean something else in DuckDB than most people expect."""
    for node in expression.nodes:
        unit = str(node.parts[0].value).lower() if node.parts else ""
        if node.name in ("date_diff", "datediff") and re.fullmatch(_LONG_UNITS, unit):
            yield (
                f"{node.name} counts the starts of a year or month in between, so 31 December to "
                "1 January is a year. For whole years or months, as in an age, use date_sub."
            )
        part = unit.rstrip("s") if node.name == "date_part" else node.name
        if part in ("day", "month") and node.parts[-1].name == "age":
            yield (
                f"The {part} of an age is only what is left over beyond its larger units. For all "
                f"the {part}s, use date_sub('{part}', earlier, later)."
            )


def with_times(value: Value, times: Times) -> Value:
    return replace(value, parts=tuple(np.broadcast_arrays(*times)))


def as_date(value: Value) -> Value:
    return with_times(value, value.times.without_time())


def _is_under_a_day(unit: Operand) -> bool:
    if not (isinstance(unit, Value) and unit.word):
        raise ExpressionError("Give the unit as a word in quotes, such as 'day'.")
    return bool(_UNDER_A_DAY.fullmatch(unit.word))


def _moments(operands: Sequence[Operand], *, needs_time: bool) -> list[Value]:
    """A column that holds only times of day, such as 14:30, is read as those."""
    are_times = any(
        operand.kind == "time"
        or (isinstance(operand, FileColumn) and operand.typed.has_times_of_day)
        for operand in operands
    )
    values = [read(operand, "time" if are_times else "date") for operand in operands]
    return [
        value.doubting({NO_TIME: value.is_known & np.isnan(value.parts[1]) & needs_time})
        for value in values
    ]


def part_of(unit: Operand, operand: Operand) -> Value:
    needs_time = _is_under_a_day(unit)
    if operand.kind == "interval":
        return called("date_part", [read(unit, "text"), read(operand, "interval")], "number")
    [value] = _moments([operand], needs_time=needs_time)
    return called(
        "date_part", [read(unit, "text"), value if needs_time else as_date(value)], "number"
    )


def truncated(unit: Operand, operand: Operand) -> Value:
    needs_time = _is_under_a_day(unit)
    [value] = _moments([operand], needs_time=needs_time)
    found = replace(called("date_trunc", [read(unit, "text"), value], "date"), kind=value.kind)
    return (
        with_times(found, found.times._replace(offset=value.parts[2]))
        if needs_time
        else as_date(found)
    )


def _on_one_clock(first: Value, second: Value) -> list[Value]:
    """Where either has no time of day, both are taken as dates."""
    one, other = (
        Times(*np.broadcast_arrays(*value.parts, first.low, second.low)[:3])
        for value in (first, second)
    )
    lacks_time = one.seconds * 0 + other.seconds * 0
    one, other = (times._replace(seconds=times.seconds + lacks_time) for times in (one, other))
    return [with_times(first, one), with_times(second, other.at_offset(one.offset))]


def difference(name: str, unit: Operand, start: Operand, end: Operand) -> Value:
    needs_time = _is_under_a_day(unit)
    ends = _moments([start, end], needs_time=needs_time)
    counts_dates = "diff" in name and not needs_time
    ends = list(map(as_date, ends)) if counts_dates else _on_one_clock(*ends)
    return called(name, [read(unit, "text"), *ends], "number")


def age(later: Operand, earlier: Operand) -> Value:
    return called("age", _on_one_clock(read(later, "date"), read(earlier, "date")), "interval")


def parsed_date(name: str, words: Operand, pattern: Operand) -> Value:
    if not (isinstance(pattern, Value) and pattern.word) or re.search("%[zZ]", pattern.word):
        raise ExpressionError(f"Give {name} its pattern in quotes, with no time zone in it.")
    written = words.as_written() if isinstance(words, FileColumn) else read(words, "text")
    found = called(name, [written, pattern], "date")
    if re.search("%-?y", pattern.word):  # DuckDB puts the years 00 to 68 in this century.
        found = found.doubting({_NO_CENTURY: found.low > (date.today() - EPOCH).days + _A_YEAR})
    return found if re.search("%-?[HIMTXc]", pattern.word) else as_date(found)


def shifted(start: Value, span: Value) -> Value:
    """A date that is moved by part of a day starts from its midnight."""
    months, days, seconds = span.parts
    times = start.times
    if np.any(np.nan_to_num(months) != 0):
        by_months = replace(span, parts=(months, months * 0, months * 0))
        moved = called("+", [as_date(start), by_months], "date")
        start, times = moved, times._replace(days=moved.low)
    more_days, seconds_after = np.divmod(np.nan_to_num(times.seconds) + seconds, DAY)
    has_time = ~np.isnan(times.seconds) | (seconds % DAY != 0)
    day = (times.days + days + more_days) * (start.kind == "date")
    after = Times(day, np.where(has_time, seconds_after, np.nan) + day * 0, times.offset + day * 0)
    return Value(start.kind, after).doubting(start.doubts, span.doubts)
