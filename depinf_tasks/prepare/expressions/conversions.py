"""Read cells as values of some kind, and turn one kind into another."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray, FloatArray
from depinf_tasks.ingest.dates import Times, parse_times
from depinf_tasks.ingest.laboratory import BETWEEN, WITHOUT_LIMIT
from depinf_tasks.ingest.source import DAY, TEXT, Column, column_of
from depinf_tasks.ingest.spelling import is_among
from depinf_tasks.ingest.typed import Typed
from depinf_tasks.ingest.words import NO, YES
from depinf_tasks.prepare.expressions.engine import ExpressionError
from depinf_tasks.prepare.expressions.signatures import ValueType
from depinf_tasks.prepare.expressions.value import (
    CENSORED,
    Fault,
    Value,
    answer,
    blank,
    distinct,
    failure,
    text,
)

UNFIT = failure("Some value does not fit it. TRY_CAST gives a blank where CAST fails.")
_TWO_WAYS = failure("Some text could be read in two ways. Use strptime for a date, or replace.")
_NO_CONDITION = failure(
    "A number other than 0 and 1 stands for yes or no. Compare it, as in x > 0."
)
_IN_WORDS = {"yes/no": "yes or no", "text": "text", "interval": "an interval"}
# The years 1 and 9999, in days since 1970.
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896


def in_words(kind: ValueType) -> str:
    return _IN_WORDS.get(kind, f"a {kind}")


def cells_as(typed: Typed, kind: ValueType, unread: Fault, two_ways: Fault) -> Value:
    """It has one entry for each distinct spelling, and each is read by itself."""
    cells, in_doubt = typed.cells, np.zeros_like(typed.answered)
    if kind == "number":
        results = typed.results
        high = results.high if (results.low < results.high).any() else results.low
        value, in_doubt = Value(kind, (results.low, high)), results.ambiguous
    elif kind == "yes/no":
        is_yes, is_no = is_among(cells.label, YES), is_among(cells.label, NO)
        value = answer(is_yes, (is_yes | is_no) & typed.answered)
    elif kind == "date":
        value, in_doubt = Value(kind, typed.times[0]), typed.times[1]
    elif kind == "time":
        on_day_0 = pc.replace_substring_regex(cells.code, "^", "1970-01-01 ", max_replacements=1)
        value = Value(kind, parse_times(on_day_0, None)[0].where(typed.answered))
    else:
        raise ExpressionError(f"Text stands where {in_words(kind)} is needed.")
    is_unread = typed.answered & ~value.is_known & ~in_doubt
    return value.doubting({unread: is_unread, two_ways: in_doubt})


def converted(value: Value, kind: ValueType) -> Value:
    if value.kind == kind:
        return value
    return replace(_converted(value, kind).doubting(value.doubts), is_constant=value.is_constant)


def _converted(value: Value, kind: ValueType) -> Value:
    match value.kind, kind:
        case "blank", _:
            return blank(kind)
        case "text", _:
            source = value.source or Column(value.words, "certain")
            column = Column(
                column_of(value.words).text,
                source.points,
                options=source.options,
                limits=source.limits,
            )
            typed = Typed(column)
            return (
                cells_as(typed, kind, UNFIT, _TWO_WAYS)
                .take(typed.cells.index)
                .take(value.positions)
            )
        case "yes/no" | "number" | "date" | "time", "text":
            return as_text(value).doubting({CENSORED: value.is_range})
        case "yes/no", "number":
            return replace(value, kind=kind)
        case "number", "yes/no":
            is_plain = (value.high == 0) | ((value.low == 1) & (value.high == 1))
            return replace(value, kind=kind).doubting({_NO_CONDITION: value.is_known & ~is_plain})
        case "number", "interval":
            days, rest = np.divmod(value.low, 1)
            span = Value(kind, (days * 0, days, np.round(rest * DAY, 3)))
            return span.doubting({CENSORED: value.is_range})
        case "date", "time":
            times = value.times
            found = Value(kind, (times.seconds * 0, times.seconds, times.offset))
            return found.doubting({NO_TIME: value.is_known & np.isnan(times.seconds)})
    raise ExpressionError(f"It has {in_words(value.kind)} where {in_words(kind)} is needed.")


NO_TIME = failure(
    "It needs the time of day, and some dates have none. If those mean midnight, declare the "
    'column as "datetime" under [types].'
)


def as_text(value: Value, lacks_limit: BoolArray | None = None) -> Value:
    """A number of which only the ends are known is written so that its column can be read back."""
    if value.kind == "text":
        return value
    if value.kind in ("yes/no", "blank"):
        return Value("text", (value.low,), words=pa.array(["false", "true"], TEXT))
    if value.kind != "number":
        (days, seconds), index = distinct(value.parts[:2])
        return text(_written(Times(days, seconds, seconds), value.kind)).take(index)
    if not value.is_range.any():
        [numbers], index = distinct([value.low])
        return text(_digits(numbers)).take(index)
    is_open = value.is_range & (False if lacks_limit is None else lacks_limit)
    (low, high, marked), index = distinct([value.low, value.high, is_open.astype(float)])
    ends = [_digits(low), BETWEEN, _digits(high), pc.if_else(marked == 1, WITHOUT_LIMIT, ""), ""]
    ranges = pc.binary_join_element_wise(*(pc.cast(end, TEXT) for end in ends))
    return text(pc.if_else(low < high, ranges, _digits(low))).take(index)


def as_words(value: Value, lacks_limit: BoolArray | None = None) -> pa.Array:
    """Each person's value as text, with a null for a blank."""
    written = as_text(value, lacks_limit)
    return written.words.take(pa.array(written.positions, mask=~written.is_known))


def _digits(numbers: FloatArray) -> pa.Array:
    return pc.if_else(np.isnan(numbers), None, column_of(pa.array(numbers + 0.0)).text)


def moments(times: Times) -> pa.Array:
    """As timestamps. A date without a time of day is at its midnight."""
    is_valid = (times.days >= _FIRST_DAY) & (times.days <= _LAST_DAY)
    ticks = np.where(is_valid, np.round((times.days * DAY + np.nan_to_num(times.seconds)) * 1e3), 0)
    return pa.array(ticks.astype(np.int64) * 1000, pa.timestamp("us"), mask=~is_valid)


def _written(times: Times, kind: ValueType) -> pa.Array:
    whole = pc.replace_substring_regex(moments(times).cast(TEXT), r"\.?0*$", "", max_replacements=1)
    if kind == "time":
        return pc.utf8_slice_codeunits(whole, len("1970-01-01 "))
    return pc.if_else(np.isnan(times.seconds), pc.utf8_slice_codeunits(whole, 0, 10), whole)
