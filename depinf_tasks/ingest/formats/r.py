"""R's .rds and .RData files that hold a data frame, the RDS package's included.

Only the columns in use are converted, so nothing else in the file can get in the way.
"""

import warnings
import zoneinfo
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.errors import InputError, did_you_mean
from depinf_schemas.reading import FileOptions
from depinf_tasks.ingest.formats.text import unpacked
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import (
    DAY,
    EPOCH,
    TEXT,
    Clock,
    Column,
    LoadedColumns,
    Source,
    column_of,
)

_DEEPEST_LIST = 3


@dataclass(frozen=True, repr=False, eq=False)
class _Object:
    """One of rdata's parsed objects."""

    parsed: Any
    encoding: str

    def _part(self, parsed: Any) -> "_Object":
        return _Object(parsed.referenced_object or parsed, self.encoding)

    @property
    def type(self) -> str:
        return str(self.parsed.info.type.name)

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return dict(self._part(self.parsed.attributes).items()) if self.parsed.attributes else {}

    def words(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return column_of(found.values()).text.to_pylist() if found and found.is_vector else []

    def is_a(self, name: str) -> bool:
        return name in self.words("class")

    @property
    def is_vector(self) -> bool:
        is_matrix = any(size != "1" for size in self.words("dim")[1:])
        return self.type in ("LGL", "INT", "REAL", "STR") and not is_matrix

    def items(self) -> Iterator[tuple[str, "_Object"]]:
        """Of a list or a workspace. What has no name goes by its position."""
        if self.type == "VEC":
            names = self.words("names") or [str(at + 1) for at in range(len(self.parsed.value))]
            yield from zip(names, map(self._part, self.parsed.value), strict=True)
        pair = self
        while pair.type == "LIST" and pair.parsed.tag:
            [name] = self._texts([self._part(pair.parsed.tag).parsed.value])
            yield name or "", self._part(pair.parsed.value[0])
            pair = self._part(pair.parsed.value[1])

    def values(self) -> pa.Array:
        values = self.parsed.value
        if self.type == "STR":
            return pa.array(self._texts(values), TEXT)
        plain = np.ma.getdata(values)
        plain = plain.astype(plain.dtype.newbyteorder("="))
        if self.is_a("integer64"):
            return pa.array(whole := plain.view(np.int64), mask=whole == np.iinfo(np.int64).min)
        return pa.array(plain, mask=np.ma.getmaskarray(values))

    def _texts(self, cells: Sequence[Any]) -> list[str | None]:
        from rdata.conversion import convert_char

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Its warning would quote a participant's answer.
            texts: list[Any] = [
                convert_char(cell, default_encoding=self.encoding) for cell in cells
            ]
        if any(isinstance(text, bytes) for text in texts):
            raise InputError(
                "Its text is not UTF-8. Name its encoding (--encoding, or under [file])."
            )
        return texts


def open_r(path: Path, options: FileOptions, _wanted: Collection[str]) -> Source:
    """``options.sheet`` chooses among the data frames of an .RData file or a list."""
    columns = list(_chosen(_parsed(path, options), options.sheet).items())

    def load(positions: Sequence[int]) -> LoadedColumns:
        loaded = {at: _column(*columns[at]) for at in positions}
        rows = max((len(column.text) for column in loaded.values()), default=0)
        check_size(rows=rows)
        return LoadedColumns(np.arange(rows) + 1, loaded)

    nested = frozenset(at for at, (_, column) in enumerate(columns) if not column.is_vector)
    return Source([name for name, _ in columns], load, nested=nested)


def frames_of(path: Path, options: FileOptions) -> list[str]:
    return [name for name, _ in _frames(_parsed(path, options), "", 0) if name]


def _parsed(path: Path, options: FileOptions) -> _Object:
    import rdata  # Only this format pays for the import.

    size = 0
    with unpacked(path) as raw:
        while block := raw.read(1024**2):
            check_size(size=(size := size + len(block)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns about unusual endings of file names.
        parsed = rdata.parser.parse_file(path, extension=path.suffix.lower())
    return _Object(parsed.object, options.encoding or "utf-8")


def _frames(found: _Object, name: str, depth: int) -> Iterator[tuple[str, _Object]]:
    if found.type == "VEC" and found.is_a("data.frame"):
        yield name, found
    elif depth < _DEEPEST_LIST and not found.words("class"):
        for inner, item in found.items():
            yield from _frames(item, f"{name}${inner}" if name else inner, depth + 1)


def _chosen(found: _Object, name: str | None) -> _Object:
    frames = dict(_frames(found, "", 0))
    if not frames:
        raise InputError("It holds no data frame. Save one with saveRDS.")
    if name is None or "" in frames:
        fitting = [frame_name for frame_name in frames if "$" not in frame_name] or list(frames)
    else:
        fitting = (
            [name]
            if name in frames
            else [frame_name for frame_name in frames if frame_name.endswith(f"${name}")]
        )
    if len(fitting) == 1:
        return frames[fitting[0]]
    raise InputError(
        f"Its data frames are: {', '.join(frames)}.{did_you_mean(name or '', frames)} Choose one "
        "(--sheet, or sheet under [file])."
    )


def _column(name: str, vector: _Object) -> Column:
    if not vector.is_vector:
        raise InputError(f"Column '{name}' holds lists or a matrix. Give each its own column.")
    values, attributes = vector.values(), vector.attributes
    if vector.is_a("factor"):
        codes = values.fill_null(0).to_numpy()
        return column_of(attributes["levels"].values().take(pa.array(codes - 1, mask=codes < 1)))
    column = column_of(_without_declared_missing(values, attributes))
    if vector.is_a("Date"):
        return replace(column, clock=Clock(EPOCH, 1, has_time=False))
    if vector.is_a("POSIXct"):
        # R calls a time UTC when it has been told nothing, so that zone is not taken as known.
        zones = set(vector.words("tzone")) & zoneinfo.available_timezones() - {"UTC", "GMT"}
        options = FileOptions(timezone=min(zones, default=None))
        return replace(column, clock=Clock(EPOCH, DAY, is_utc=True), options=options)
    labels = attributes.get("labels")
    pairs = zip(vector.words("labels"), labels.words("names") if labels else (), strict=False)
    return replace(column, labels={code: label for code, label in pairs if code})


def _without_declared_missing(values: pa.Array, attributes: dict[str, _Object]) -> pa.Array:
    """haven keeps the missing values of SPSS as they are, and lists them."""
    if (listed := attributes.get("na_values")) and listed.is_vector:
        is_listed = pc.is_in(column_of(values).text, column_of(listed.values()).text)
        values = pc.if_else(is_listed, None, values)
    if (span := attributes.get("na_range")) and span.is_vector and values.type != TEXT:
        low, high = span.values()
        values = pc.if_else(
            pc.and_(pc.greater_equal(values, low), pc.less_equal(values, high)), None, values
        )
    return values
