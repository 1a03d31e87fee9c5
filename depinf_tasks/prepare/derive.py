"""Work out a study's derived columns, in order."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.reading import Override, Reading
from depinf_tasks.arrays import BoolArray, FloatArray
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.headers import folded
from depinf_tasks.ingest.source import Column, column_of
from depinf_tasks.ingest.spelling import mask
from depinf_tasks.ingest.table import decode_codes
from depinf_tasks.ingest.values import Decoder
from depinf_tasks.prepare.engine import ExpressionError, connect, evaluate
from depinf_tasks.prepare.expression import Expression, Operand, parsed
from depinf_tasks.prepare.operands import Typed, among, typed

if TYPE_CHECKING:
    import duckdb

MOST_TEXT = 1000
_MOST_PROBES = 200


def derivations(reading: Reading | Override) -> dict[str, Expression]:
    return {name: parsed(f"derive.{name}", sql) for name, sql in reading.derive.items()}


def columns_read(reading: Reading) -> dict[str, tuple[str, ...]]:
    """By derived column, the columns that its expression reads. All the names are folded."""
    expressions = derivations(reading).items()
    return {folded(name): tuple(map(folded, it.columns)) for name, it in expressions}


def inclusion(reading: Reading | Override) -> Expression | None:
    return parsed("include", reading.include) if reading.include else None


def require_usable_expressions(reading: Reading) -> None:
    """A mistake in the study is reported once, before any file is read."""
    settings: list[Reading | Override] = [reading, *reading.overrides]
    for each in settings:
        derivations(each)
        inclusion(each)


def ingredients(names: Iterable[str], reading: Reading) -> tuple[list[str], list[str]]:
    """The files' columns that ``names`` rest on, and the derived ones between, in order.

    An expression sees the columns derived before it, so ``age = "age + 1"`` reads the file's.
    """
    needed, steps = list(dict.fromkeys(names)), list[str]()
    for name, expression in reversed(derivations(reading).items()):
        others = [it for it in needed if folded(it) != folded(name)]
        if len(others) < len(needed):
            needed = list(dict.fromkeys([*others, *expression.columns]))
            steps.insert(0, name)
    return needed, steps


class Workspace:
    """One table's columns, and those derived from them so far. Each is decoded at most once."""

    def __init__(
        self, columns: Mapping[str, Column], reading: Reading, collector: Collector
    ) -> None:
        self._columns, self._reading, self._collector = columns, reading, collector
        self._missing = {folded(name): codes for name, codes in reading.missing_codes.items()}
        self._decoders: dict[str, Decoder] = {}
        self._typed: dict[Operand, Typed] = {}
        self.derived: dict[str, pa.Array | None] = {}
        """By folded name. One that could not be worked out is None, and has a finding."""

    def columns(self, names: Collection[str], also: Collection[str] = ()) -> dict[str, Column]:
        """Derive what ``names`` and ``also`` need, and return those of ``names`` that exist."""
        expressions = derivations(self._reading)
        for name in ingredients([*names, *also], self._reading)[1]:
            self.derived[folded(name)] = self.value_of(expressions[name])
            self._decoders.pop(folded(name), None)
            self._typed = {k: v for k, v in self._typed.items() if folded(k.column) != folded(name)}
        return {name: column for name in names if (column := self._column(name))}

    def value_of(self, expression: Expression) -> pa.Array | None:
        if not all(map(self._exists, expression.columns)):
            return None
        operands = [self._operand(it) for it in expression.operands]
        kinds = {it.column: op.kind for it, op in zip(expression.operands, operands, strict=True)}
        try:
            self._require_possible(expression)
            return _plain(self._certain(expression, operands))
        except ExpressionError as error:
            read = ", ".join(f"{column} as {kind}" for column, kind in kinds.items())
            detail = f"{error} It reads {read or 'no column'}."
            self._collector.add_for_column("expression_failed", expression.title, detail)
            return None

    @cached_property
    def _connection(self) -> "duckdb.DuckDBPyConnection":
        return connect()

    def _exists(self, name: str) -> bool:
        if folded(name) in self.derived:
            return self.derived[folded(name)] is not None
        return name in self._columns

    def _column(self, name: str) -> Column | None:
        if folded(name) not in self.derived:
            return self._columns.get(name)
        values = self.derived[folded(name)]
        return None if values is None else column_of(values, is_derived=True)

    def _decoder(self, name: str) -> Decoder:
        if folded(name) not in self._decoders:
            column = self._column(name)
            assert column is not None
            codes = (*self._missing.get("*", ()), *self._missing.get(folded(name), ()))
            self._decoders[folded(name)] = Decoder.of(
                name, column, self._collector, self._reading, codes
            )
        return self._decoders[folded(name)]

    def _operand(self, operand: Operand) -> Typed:
        if operand not in self._typed:
            self._typed[operand] = self._read(operand)
        return self._typed[operand]

    def _read(self, operand: Operand) -> Typed:
        name = operand.column
        if operand.words:
            return among(self._decoder(name), operand.words)
        if (values := self.derived.get(folded(name))) is not None:
            is_answer = pa.types.is_boolean(values.type)
            return Typed(values.cast(pa.int64()) if is_answer else values, "derived")
        if name in self._reading.columns.codes:
            [codes] = decode_codes(
                {name: self._columns[name]}, self._reading, self._collector
            ).values()
            return Typed(pc.if_else(pc.equal(codes, ""), None, codes), "text")
        return typed(self._decoder(name), self._reading.file.dates)

    def _require_possible(self, expression: Expression) -> None:
        """Under the labels 1 = No and 2 = Yes, ``x = 2`` would quietly hold for nobody."""
        for column, number in expression.equalities:
            is_answer = self._operand(Operand(column)).kind.startswith("yes/no")
            if is_answer and self._columns[column].labels and number not in (0, 1):
                raise ExpressionError(f"{column} is labelled yes and no, so test it for 1 or 0.")

    def _run(self, expression: Expression, values: list[pa.Array], rows: int) -> pa.Array:
        try:
            return evaluate(self._connection, expression.query, values, rows)
        except ExpressionError:
            if not any(pa.types.is_null(it.type) for it in values):
                raise
        # A column that nobody filled in has no type, and functions of dates insist on one.
        dated = [it.cast(pa.date32()) if pa.types.is_null(it.type) else it for it in values]
        return evaluate(self._connection, expression.query, dated, rows)

    def _certain(self, expression: Expression, operands: list[Typed]) -> pa.Array:
        """The value where it is the same for all that censored results could be; else null."""
        n = len(self._collector.rows)
        found = self._run(expression, [it.values for it in operands], n)
        spans = [it.ends[0] < it.ends[1] for it in operands if it.ends]
        if not spans:
            return found
        at = np.flatnonzero(np.any(spans, axis=0))
        choices = [
            list(_probes(it.ends[0][at], it.ends[1][at], expression.numbers))
            if it.ends
            else [it.values.take(at)]
            for it in operands
        ]
        if np.prod([len(it) for it in choices], dtype=float) > _MOST_PROBES:
            raise ExpressionError("It has too many censored columns. Derive it in steps.")
        in_doubt, first = np.zeros(n, bool), found.take(at)
        for values in product(*choices):
            in_doubt[at] |= _differ(first, self._run(expression, list(values), len(at)))
        self._collector.add("censored_in_doubt", expression.title, in_doubt)
        return pc.if_else(in_doubt, None, found)


def _probes(low: FloatArray, high: FloatArray, numbers: Iterable[float]) -> Iterator[pa.Array]:
    """Each result's two ends, and whatever lies between them at or beside a literal."""
    beside = (np.nextafter(it, way) for it in numbers for way in (-np.inf, it, np.inf))
    within = [point for point in beside if ((low < point) & (point < high)).any()]
    for point in (-np.inf, *within, np.inf):
        yield pa.array(np.clip(point, low, high), from_pandas=True)


def _differ(first: pa.Array, second: pa.Array) -> BoolArray:
    return mask(pc.not_equal(first, second)) | mask(pc.xor(first.is_null(), second.is_null()))


def _plain(values: pa.Array) -> pa.Array:
    """Yes/no, numbers, text or dates. What is not finite, as after a division by 0, is missing."""
    kind = values.type
    if pa.types.is_decimal(kind) or pa.types.is_floating(kind):
        numbers = (values.cast(pa.string()) if pa.types.is_decimal(kind) else values).cast(
            pa.float64()
        )
        return pc.if_else(pc.is_finite(numbers), numbers, None)
    if pa.types.is_timestamp(kind):
        return values.cast(pa.date32())
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        if (pc.max(pc.binary_length(values)).as_py() or 0) > MOST_TEXT:
            raise ExpressionError(f"It gives text of over {MOST_TEXT:,} bytes.")
        return values
    if not any(
        it(kind)
        for it in (pa.types.is_boolean, pa.types.is_integer, pa.types.is_date, pa.types.is_null)
    ):
        raise ExpressionError("It must give yes or no, a number, text or a date.")
    return values
