"""DuckDB's functions of text and of the calendar, run once for each distinct set of arguments."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa

from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.ingest.dates import Times
from depinf_tasks.ingest.source import DAY
from depinf_tasks.prepare.expressions.conversions import UNFIT, as_words, moments
from depinf_tasks.prepare.expressions.engine import ROWS, cursor, evaluate
from depinf_tasks.prepare.expressions.signatures import ValueType
from depinf_tasks.prepare.expressions.value import CENSORED, Value, blank, distinct, exact, text

_SKIPS_BLANKS = ("concat", "concat_ws")
_GIVES_BLANKS = (*_SKIPS_BLANKS, "try_strptime")
_SQL_TYPES = {"text": "VARCHAR", "date": "TIMESTAMP", "interval": "INTERVAL"}
_LARGEST = 2**31 - 1
_INTERVAL = np.dtype([("months", np.int32), ("days", np.int32), ("nanoseconds", np.int64)])


def called(name: str, arguments: Sequence[Value], kind: ValueType) -> Value:
    """``name`` is one of ours, never a user's text. A date comes back with a time of day."""
    arguments = list(map(_whole, arguments))
    parts, index = distinct([part for argument in arguments for part in argument.parts])
    remaining, columns = iter(parts), list[pa.Array]()
    few = [
        replace(argument, parts=tuple(islice(remaining, len(argument.parts))))
        for argument in arguments
    ]
    pieces = [_in_sql(value, columns) for value in few]
    call = f'"{name}"({", ".join(pieces)})' if name != "cast" else pieces[0]
    query = f"SELECT TRY(CAST({call} AS {_SQL_TYPES.get(kind, 'DOUBLE')})) FROM {ROWS}"
    are_known = np.all([value.is_known for value in few], axis=0)
    if name not in _SKIPS_BLANKS and not are_known.any():
        return blank(kind).doubting(*(argument.doubts for argument in arguments))
    found = _as_value(evaluate(cursor(), query, columns, len(are_known)), kind)
    if name not in _GIVES_BLANKS:
        found = found.doubting({UNFIT: are_known & ~found.is_known})
    return found.take(index).doubting(*(argument.doubts for argument in arguments))


def _whole(value: Value) -> Value:
    """These functions take only whole numbers, such as a length or a month."""
    if value.kind != "number":
        return value
    is_unfit = ((value.low % 1 > 0) | (np.abs(value.low) > _LARGEST)) & ~value.is_range
    return value.doubting({CENSORED: value.is_range, UNFIT: is_unfit})


def _in_sql(value: Value, columns: list[pa.Array]) -> str:
    """Add it to the query's ``columns``, unless it is a constant, as a pattern has to be."""

    def column(values: pa.Array) -> str:
        columns.append(values)
        return f"c{len(columns) - 1}"

    def numbers(values: FloatArray) -> str:
        return column(
            pa.array(np.clip(values, -_LARGEST, _LARGEST), from_pandas=True).cast(
                pa.int32(), safe=False
            )
        )

    is_literal = value.is_constant and value.is_known.any()
    if value.kind == "text":
        if is_literal:
            return "'" + (value.word or "").replace("'", "''") + "'"
        return column(as_words(value))
    if value.kind == "number":
        return f"({int(value.low[0])})" if is_literal else numbers(value.low)
    if value.kind == "interval":
        months, days, seconds = map(numbers, value.parts)
        return f"(to_months({months}) + to_days({days}) + to_seconds({seconds}))"
    return column(moments(value.times))


def _as_value(found: pa.Array, kind: ValueType) -> Value:
    if kind == "text":
        return text(found)
    is_null = found.is_null().to_numpy(zero_copy_only=False)
    if kind == "interval":
        fields = np.frombuffer(found.buffers()[1], _INTERVAL, len(found))
        parts = fields["months"], fields["days"], fields["nanoseconds"] / 1e9
        return Value(kind, tuple(np.where(is_null, np.nan, part) for part in parts))
    if kind == "date":
        days, ticks = np.divmod(found.cast(pa.int64()).fill_null(0).to_numpy(), DAY * 10**6)
        return Value(kind, Times(days, ticks / 1e6, days * np.nan).where(~is_null))
    return exact(found.to_numpy(zero_copy_only=False), kind)
