"""R's .rds and .RData files that hold a data frame, the RDS package's included."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from depinf_schemas.errors import InputError, did_you_mean
from depinf_tasks.ingest.formats.text import unpacked
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import Clock, Column, Sheet, Source, column_of

R_SUFFIXES = (".rds", ".rdata", ".rda")
_TICKS_A_DAY = {"Date": 1, "POSIXct": 86_400}
_CLASSES = ("data.frame", "factor", "haven_labelled", "labelled", "integer64", *_TICKS_A_DAY)


class _Object(NamedTuple):
    values: Any
    attributes: Mapping[str, Any]

    def is_a(self, name: str) -> bool:
        return name in self.attributes["class"]


def open_r(path: Path, name: str | None, encoding: str | None) -> Source:
    """``name`` chooses among the data frames of an .RData file."""
    import rdata  # Only this format pays for the import.

    size = 0
    with unpacked(path) as raw:
        while block := raw.read(1024**2):
            check_size(size=(size := size + len(block)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that add nothing to their values.
        parsed = rdata.parser.parse_file(path, extension=path.suffix.lower())
        constructors: dict[str | bytes, Any] = dict.fromkeys(_CLASSES, _Object)
        found = rdata.conversion.convert(parsed, constructors, default_encoding=encoding or "utf-8")
    columns = list(_chosen(found, name).values.items())

    def load(positions: Sequence[int]) -> Sheet:
        loaded = {at: _column(*columns[at]) for at in positions}
        rows = max((len(column.text) for column in loaded.values()), default=0)
        check_size(rows=rows)
        return Sheet(np.arange(rows) + 1, loaded)

    return Source([str(name) for name, _ in columns], load)


def _chosen(found: object, name: str | None) -> _Object:
    objects = found if isinstance(found, dict) else {name or "": found}
    frames = {
        key: it for key, it in objects.items() if isinstance(it, _Object) and it.is_a("data.frame")
    }
    if not frames:
        raise InputError("It holds no data frame. Save one with saveRDS.")
    if name in frames or (name is None and len(frames) == 1):
        return frames.get(name or "") or next(iter(frames.values()))
    raise InputError(
        f"Its data frames are: {', '.join(frames)}.{did_you_mean(name or '', frames)} Choose one "
        "(--sheet, or sheet under [file])."
    )


def _column(name: str, vector: Any) -> Column:
    if not isinstance(vector, _Object):
        return column_of(_array(name, vector))
    values, attributes = vector
    if vector.is_a("factor"):
        codes = np.ma.filled(values, 0)
        return column_of(
            _array(name, attributes["levels"]).take(pa.array(codes - 1, mask=codes < 1))
        )
    if vector.is_a("integer64"):
        whole = np.ma.getdata(values).view(np.int64)
        return column_of(pa.array(whole, mask=whole == np.iinfo(np.int64).min))
    column = column_of(_array(name, values))
    if ticks := next((it for kind, it in _TICKS_A_DAY.items() if vector.is_a(kind)), None):
        return replace(column, clock=Clock(date(1970, 1, 1), ticks))
    if (labels := attributes.get("labels")) is None:
        return column
    codes, words = column_of(_array(name, labels)).text.to_pylist(), labels[labels.dims[0]].values
    return replace(
        column, labels={it: str(word) for it, word in zip(codes, words, strict=True) if it}
    )


def _array(name: str, values: Any) -> pa.Array:
    if isinstance(values, list | dict) or np.ndim(values) != 1:
        raise InputError(f"Column '{name}' holds lists or a matrix. Give each its own column.")
    plain, is_missing = np.asarray(np.ma.getdata(values)), np.ma.getmaskarray(values)
    return pa.array(plain.astype(object) if plain.dtype.kind in "UT" else plain, mask=is_missing)
