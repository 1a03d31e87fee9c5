"""One table's columns, and those derived from them. Each is read at most once."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.names import column_key, for_column
from depinf_schemas.reading import Reading
from depinf_tasks.common.arrays import BoolArray
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.source import Column, column_of
from depinf_tasks.ingest.table import decode_codes
from depinf_tasks.ingest.typed import Typed
from depinf_tasks.ingest.values import Decoder
from depinf_tasks.prepare.derive import derivations, ingredients
from depinf_tasks.prepare.expressions.calendar import surprises_in
from depinf_tasks.prepare.expressions.conversions import as_words
from depinf_tasks.prepare.expressions.engine import ExpressionError
from depinf_tasks.prepare.expressions.operands import FileColumn
from depinf_tasks.prepare.expressions.tree import Expression, Node
from depinf_tasks.prepare.expressions.value import CENSORED, Fault, Value
from depinf_tasks.prepare.step import Step

MOST_TEXT = 1000


class Workspace:
    def __init__(
        self, columns: Mapping[str, Column], reading: Reading, collector: Collector
    ) -> None:
        self.typed = {name: Typed(column) for name, column in columns.items()}
        """The files' columns."""
        self._reading, self._collector = reading, collector
        self._operands: dict[str, FileColumn] = {}
        self._steps: dict[str, Step | None] = {}
        """By ``column_key``. One that could not be worked out is None, and has a finding."""

    def columns(self, names: Collection[str], also: Collection[str] = ()) -> dict[str, Typed]:
        """Derive what ``names`` and ``also`` need, and return those of ``names`` that exist."""
        for step in self._derive([*names, *also]):
            self._report(
                step, known=[source for source in step.inputs.values() if isinstance(source, Step)]
            )
        return {name: column for name in names if (column := self._column(name))}

    def condition(self, expression: Expression) -> Value | None:
        """Report only faults that decide the condition, since excluded people are not checked."""
        self._derive(expression.columns)
        step = self._step(Expression(expression.title, Node("cast", (expression.root,), "yes/no")))
        if not step:
            return None
        self._report(step, known=[])
        return step.value.for_each_of(step.rows)

    def derived(self, name: str) -> pa.Array | None:
        """Yes and no, numbers or text."""
        if not (step := self._steps[column_key(name)]):
            return None
        value = step.value.for_each_of(step.rows)
        if value.kind == "yes/no":
            return pa.array(value.low == 1, mask=~value.is_known)
        if value.kind != "number" or value.is_range.any():
            return as_words(value)
        are_whole = not ((value.low % 1 > 0) | (np.abs(value.low) > 2**53)).any()
        return pa.array(value.low, from_pandas=True).cast(pa.int64() if are_whole else pa.float64())

    def _derive(self, names: Collection[str]) -> list[Step]:
        expressions, steps = derivations(self._reading), []
        for name in ingredients(names, self._reading)[1]:
            steps.append(self._step(expressions[name]))
            self._steps[column_key(name)] = steps[-1]
        return list(filter(None, steps))

    def _step(self, expression: Expression) -> Step | None:
        inputs = {name: source for name in expression.columns if (source := self._input(name))}
        if len(inputs) < len(expression.columns):
            return None
        for surprise in surprises_in(expression):
            self._collector.add_for_column("calendar_in_doubt", expression.title, surprise)
        step = Step(expression, inputs, len(self._collector.rows))
        try:
            _require_publishable(step.value)
        except ExpressionError as error:
            types = (
                f"{name} as "
                f"{source.typed.type if isinstance(source, FileColumn) else source.value.kind}"
                for name, source in inputs.items()
            )
            detail = f"{error} It reads {', '.join(types) or 'no column'}."
            self._collector.add_for_column("expression_failed", expression.title, detail)
            return None
        return step

    def _input(self, name: str) -> FileColumn | Step | None:
        if column_key(name) in self._steps:
            return self._steps[column_key(name)]
        if name in self.typed and name not in self._operands:
            self._operands[name] = FileColumn(
                Decoder.of(name, self._as_read(name), self._collector)
            )
        return self._operands.get(name)

    def _as_read(self, name: str) -> Typed:
        """Ids and coupons are text, as they are when ties are made."""
        if not (role := for_column({code: code for code in self._reading.columns.codes}, name)):
            return self.typed[name]
        column = self.typed[name].column
        [codes] = decode_codes({role: column}, self._reading, self._collector).values()
        return Typed(replace(column, text=codes, labels={}, declared="id"))

    def _column(self, name: str) -> Typed | None:
        if column_key(name) not in self._steps:
            return self.typed.get(name)
        if not (step := self._steps[column_key(name)]):
            return None
        value, lacks_limit = step.value.for_each_of(step.rows), _lacking_limits(step).values()
        column = column_of(
            as_words(value, np.any([np.zeros(step.rows, bool), *lacks_limit], axis=0)),
            is_derived=True,
        )
        like = value.source or Column(column.text, "likely", options=self._reading.file)
        if value.kind != "text":
            return Typed(replace(column, points="certain"))
        return Typed(replace(column, points=like.points, options=like.options, limits=like.limits))

    def _report(self, step: Step, known: Collection[Step]) -> None:
        """The faults of the steps that are ``known`` have their findings already."""
        for fault, rows in step.value.for_each_of(step.rows).doubts.items():
            for earlier in known:
                rows = rows & ~earlier.value.doubts.get(fault, np.False_)
            if fault == CENSORED:
                for column, lacks_limit in _lacking_limits(step).items():
                    self._add(Fault("limit_needed", column), rows & lacks_limit, step)
                    rows = rows & ~lacks_limit
            self._add(fault, rows, step)

    def _add(self, fault: Fault, rows: BoolArray, step: Step) -> None:
        to = self._operands[fault.column].decoder.collector if fault.column else self._collector
        to.add(fault.finding, fault.column or step.expression.title, rows, fault.detail)


def _lacking_limits(step: Step) -> dict[str, BoolArray]:
    return {
        column.decoder.name: column.typed.results.lacks_limit[column.index]
        for column in step.laboratory_columns
    }


def _require_publishable(value: Value) -> None:
    if value.kind == "interval":
        raise ExpressionError("It must give yes or no, a number, text or a date.")
    if (pc.max(pc.binary_length(value.words)).as_py() or 0) > MOST_TEXT:
        raise ExpressionError(f"It gives text of over {MOST_TEXT:,} bytes.")
