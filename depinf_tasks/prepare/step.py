"""One expression's result, and the columns and earlier results that it rests on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from math import prod

import numpy as np
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.laboratory import FAR, just_over, just_under
from depinf_tasks.ingest.spelling import mask
from depinf_tasks.prepare.expressions.conversions import as_words
from depinf_tasks.prepare.expressions.evaluate import evaluate
from depinf_tasks.prepare.expressions.operands import FileColumn, Operand, choice, natural
from depinf_tasks.prepare.expressions.tree import Expression
from depinf_tasks.prepare.expressions.value import CENSORED, Value, any_of

_MOST_TRIES = 200


@dataclass(frozen=True, repr=False, eq=False)
class Step:
    expression: Expression
    inputs: Mapping[str, "FileColumn | Step"]
    rows: int

    @cached_property
    def operand(self) -> Operand:
        """What later expressions see, so that one in steps means what it would in one piece."""
        found = evaluate(
            self.expression, {name: _operand(given) for name, given in self.inputs.items()}
        )
        in_doubt = natural(found).doubts.get(CENSORED)
        return found if in_doubt is None else self._with_a_closer_look(found, in_doubt)

    @cached_property
    def value(self) -> Value:
        return natural(self.operand)

    @cached_property
    def lineage(self) -> list["FileColumn | Step"]:
        """All that it rests on, each once and after its own inputs."""
        return list(
            dict.fromkeys(
                source
                for own in self.inputs.values()
                for source in (*(own.lineage if isinstance(own, Step) else ()), own)
            )
        )

    @property
    def laboratory_columns(self) -> list[FileColumn]:
        return [
            source
            for source in self.lineage
            if isinstance(source, FileColumn) and source.typed.type == "laboratory"
        ]

    def _with_a_closer_look(self, found: Operand, in_doubt: BoolArray) -> Operand:
        """<400 is neither surely under 200 nor surely over, and yet it is surely one of the two.

        So each range is cut at the expressions' numbers. A value that every piece gives is certain.
        """
        at = np.flatnonzero(np.broadcast_to(in_doubt, self.rows))
        steps = [*(source for source in self.lineage if isinstance(source, Step)), self]
        numbers = {number for step in steps for number in step.expression.numbers}
        pieces = {column: _pieces(column, at, numbers) for column in self.laboratory_columns}
        if not 1 < prod(map(len, pieces.values())) <= _MOST_TRIES:
            return found
        tries = [
            self._supposing(dict(zip(pieces, chosen, strict=True)), at)
            for chosen in product(*pieces.values())
        ]
        value, is_certain = _agreed(tries)
        position = np.full(self.rows, len(at))
        position[at[is_certain]] = np.flatnonzero(is_certain)
        return choice([found, value.take(position)], (position < len(at)).astype(np.int64), {})

    def _supposing(self, pieces: Mapping[FileColumn, tuple[float, float]], at: IntArray) -> Value:
        found: dict[FileColumn | Step, Operand] = {}
        for source in (*self.lineage, self):
            if isinstance(source, FileColumn):
                found[source] = FileColumn(source.decoder, at, pieces.get(source))
            else:
                found[source] = evaluate(
                    source.expression, {name: found[own] for name, own in source.inputs.items()}
                )
        return natural(found[self]).for_each_of(len(at))


def _operand(given: FileColumn | Step) -> Operand:
    return given.operand if isinstance(given, Step) else given


def _pieces(column: FileColumn, at: IntArray, numbers: set[float]) -> list[tuple[float, float]]:
    low, high = (part[at] for part in column.read("number").for_each_of(len(column.index)).parts)
    cuts = np.array(
        sorted(
            number
            for number in numbers
            if ((low <= number) & (number <= high) & (low < high)).any()
        )
    )
    between = zip([-FAR, *just_over(cuts)], [*just_under(cuts), FAR], strict=True)
    return [*between, *((cut, cut) for cut in cuts)]


def _agreed(tries: Sequence[Value]) -> tuple[Value, BoolArray]:
    """Where some piece gives a range, the range that holds them all is as certain as that is."""
    first, words = tries[0], as_words(tries[0]).fill_null("")
    is_sure = ~reduce(np.logical_or, (any_of(value.doubts) for value in tries))
    is_same = np.all(
        [mask(pc.equal(words, as_words(value).fill_null(""))) for value in tries], axis=0
    )
    if first.kind != "number":
        return replace(first, doubts={}), is_sure & is_same
    low = np.min([value.low for value in tries], axis=0)
    high = np.max([value.high for value in tries], axis=0)
    has_range = reduce(np.logical_or, (value.is_range for value in tries)) & ~np.isnan(low)
    return Value("number", (low, high)), is_sure & (is_same | has_range)
