"""What every format is reduced to: a header, and columns of text.

Numbers become text too, without loss. One set of rules then reads every format, so that a file
and its twin in another format cannot disagree.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.column_types import DetectionLimits, PlainType
from depinf_schemas.findings import Finding
from depinf_schemas.reading import Columns, FileOptions
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.ingest.limits import check_size

TEXT = pa.large_string()
EPOCH = date(1970, 1, 1)
DAY = 86_400
_PADDING = " \t\r\n\xa0\u2009\u200b\u202f\u3000\ufeff"

# Whether the point in 1.234 marks decimals.
Points = Literal["certain", "likely", "doubtful"]


class Clock(NamedTuple):
    """How a package counts time."""

    origin: date
    ticks_a_day: int
    has_time: bool = True
    is_utc: bool = False


@dataclass(frozen=True, repr=False, eq=False)
class Column:
    """Trimmed text, with ``""`` for a blank."""

    text: pa.Array
    points: Points = "likely"
    labels: Mapping[str, str] = field(default_factory=dict)
    """The value labels of Stata, SPSS and SAS, by code."""
    title: str = ""
    """The file's label for the column itself."""
    clock: Clock | None = None
    """How to read its numbers as dates, if the file says that they are."""
    options: FileOptions = field(default_factory=FileOptions)
    """What the study says of the file that it comes from."""
    declared: PlainType | Literal["codes", "id"] | None = None
    stated_order: tuple[str, ...] = ()
    """The labels of declared codes, as the study lists them."""
    missing_codes: tuple[str, ...] = ()
    limits: DetectionLimits | None = None
    digits_shown: int = 0
    """How many digits a spreadsheet fills its whole numbers out to, with zeros in front."""
    is_derived: bool = False
    origin: str = ""
    """For a joined column, a sentence that names its file, whose row numbers ``rows`` has."""
    rows: IntArray | None = None

    def take(self, positions: IntArray) -> "Column":
        rows = None if self.rows is None else self.rows[positions]
        return replace(self, text=self.text.take(positions), rows=rows)


@dataclass(frozen=True, repr=False, eq=False)
class LoadedColumns:
    """Some of a file's columns, by position in its header."""

    rows: IntArray
    """Each row's number, as a person would find it in the file."""
    columns: dict[int, Column]
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True, repr=False, eq=False)
class Source:
    """An opened file, whose cells are read only when asked for."""

    header: list[str]
    load: Callable[[Sequence[int]], LoadedColumns]
    columns: Columns | None = None
    """The columns' roles, if the format fixes them."""
    nested: frozenset[int] = frozenset()
    """The positions of columns that hold lists or records, and cannot be loaded."""


def column_of(values: pa.Array | pa.ChunkedArray, *, is_derived: bool = False) -> Column:
    """Turn Arrow values of any plain type into a column."""
    chunks = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
    check_size(size=sum(map(_unpacked_size, chunks)))
    text = pa.concat_arrays([pa.array([], TEXT), *map(_as_text, chunks)])
    stored = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
    is_numeric = pa.types.is_floating(stored) or pa.types.is_decimal(stored)
    trimmed = pc.utf8_trim(text.fill_null(""), _PADDING)
    return Column(trimmed, "certain" if is_numeric else "likely", is_derived=is_derived)


def _unpacked_size(values: pa.Array) -> int:
    if pa.types.is_string_view(values.type):  # Polars' text, which older Arrow cannot measure.
        return int(values.get_total_buffer_size())
    if not pa.types.is_dictionary(values.type):
        return int(values.nbytes)
    return pc.sum(pc.binary_length(_as_text(values.dictionary)).take(values.indices)).as_py() or 0


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        return _as_text(values.dictionary).take(values.indices)
    if not pa.types.is_floating(values.type):
        return values.cast(TEXT)
    # Whole numbers are written out while the type holds every digit. Larger ones are written as
    # a spreadsheet would, so that they are known as rounded if they turn out to be ids.
    exact_below = 2.0 ** {16: 11, 32: 24, 64: 53}[values.type.bit_width]
    wide = values.cast(pa.float64())
    is_whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), exact_below))
    whole = pc.if_else(is_whole, wide, 0.0).cast(pa.int64()).cast(TEXT)
    other = pc.replace_substring_regex(pc.utf8_upper(values.cast(TEXT)), r"^(-?\d+)$", r"\1E+0")
    return pc.if_else(is_whole, whole, pc.if_else(pc.is_nan(wide), pa.scalar("", TEXT), other))
