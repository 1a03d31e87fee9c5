"""Columns as an expression sees them: read by the rules that hold everywhere else."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from depinf_tasks.arrays import FloatArray
from depinf_tasks.ingest.dates import like_dates, parse_dates
from depinf_tasks.ingest.source import TEXT
from depinf_tasks.ingest.spelling import fits, tidied
from depinf_tasks.ingest.values import Decoder


@dataclass(frozen=True, repr=False, eq=False)
class Typed:
    """``values`` has a null for each missing answer."""

    values: pa.Array
    kind: str
    """In words, for messages."""
    ends: tuple[FloatArray, FloatArray] | None = None
    """The least and most that each value can be, if some are censored."""


def typed(decoder: Decoder, dates: str | None) -> Typed:
    cells, answered = decoder.cells, decoder.answered()
    decoder.note("dont_know", cells.dont_know)
    if not answered.any():
        return Typed(pa.nulls(len(cells.index)), "blank")
    if clock := cells.column.clock:
        return _dates(clock.days(decoder.results().low), decoder)
    if decoder.holds_mostly(like_dates(cells.code)):
        days, in_doubt = parse_dates(cells.code, dates)
        decoder.note("ambiguous_date", in_doubt & answered)
        decoder.note("not_a_date", np.isnan(days) & ~in_doubt & answered)
        return _dates(np.where(answered, days, np.nan), decoder)
    if (binary := decoder.yes_or_no()) is not None:
        return Typed(_numbers(binary).take(cells.index), "yes/no (1 or 0)")
    counted = decoder.counted()
    results = counted.results()
    is_number = (~np.isnan(results.low) | results.ambiguous) & ~fits(counted.cells.code, r"\d{16}")
    if not counted.holds_mostly(is_number):
        return as_text(decoder)
    low, high = counted.checked(results)
    index = counted.cells.index
    if (low < high).any():
        values = pa.array(low[index], from_pandas=True)
        return Typed(values, "numbers", (low[index], high[index]))
    return Typed(_numbers(low).take(index), "numbers")


def as_text(decoder: Decoder) -> Typed:
    cells, labels = decoder.cells, decoder.cells.column.labels
    words = [tidied(labels.get(text) or text) for text in cells.text.to_pylist()]
    return Typed(pa.array(words, TEXT, mask=~decoder.answered()).take(cells.index), "text")


def among(decoder: Decoder, words: tuple[str, ...]) -> Typed:
    """Whether each answer is one of ``words``. Don't know is missing, unless it is asked for."""
    cells = decoder.cells
    found = cells.equal_to(words) & ~cells.missing
    if not found.any() and len(cells.text.filter(decoder.answered())) > 1:
        decoder.collector.add_for_column("value_not_found", decoder.name)
    is_known = found | decoder.answered()
    return Typed(pa.array(found, mask=~is_known).take(cells.index), "compared with text")


def _numbers(values: FloatArray) -> pa.Array:
    """Whole numbers stay whole, to be added to dates and joined to text."""
    known = values[~np.isnan(values)]
    are_whole = ((known % 1 == 0) & (np.abs(known) < 2**53)).all()
    return pa.array(values, from_pandas=True).cast(pa.int64() if are_whole else pa.float64())


def _dates(days: FloatArray, decoder: Decoder) -> Typed:
    dates = pa.array(days, from_pandas=True).cast(pa.int32(), safe=False).cast(pa.date32())
    return Typed(dates.take(decoder.cells.index), "dates")
