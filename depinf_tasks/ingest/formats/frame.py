"""A pandas, Polars or Arrow table, for callers who have one already."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from depinf_schemas.errors import InputError
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import Column, LoadedColumns, Source, column_of

# Polars and Arrow have no common type, and need not be installed.
Frame = Any


def as_frame(given: Frame) -> pd.DataFrame | pa.Table:
    """Anything that speaks Arrow's stream protocol becomes an Arrow table."""
    if isinstance(given, pd.DataFrame):
        return given
    if not hasattr(given, "__arrow_c_stream__") or isinstance(given, pd.Series):
        raise InputError(
            f"The data are a {type(given).__name__}, not a pandas, Polars or Arrow table. Collect "
            "a lazy frame first, and take a future's result."
        )
    return pa.table(given)


def open_frame(frame: pd.DataFrame | pa.Table) -> Source:
    if isinstance(frame, pd.DataFrame):
        # An index with a name is a column that was set aside, most often the id.
        named = [
            name for name in frame.index.names if name is not None and name not in frame.columns
        ]
        frame = frame.reset_index(named) if named else frame
    names = frame.columns if isinstance(frame, pd.DataFrame) else frame.column_names
    header = [str(name) for name in names]
    check_size(rows=len(frame), columns=len(header))

    def column(at: int) -> Column:
        try:
            return column_of(_values(frame, at))
        except (pa.ArrowException, UnicodeError):
            raise InputError(
                f"Column '{header[at]}' holds neither numbers, text, dates nor yes and no. Convert "
                "it, or drop it."
            ) from None

    def load(positions: Sequence[int]) -> LoadedColumns:
        return LoadedColumns(np.arange(len(frame)) + 1, {at: column(at) for at in positions})

    return Source(header, load)


def _values(frame: pd.DataFrame | pa.Table, at: int) -> pa.Array | pa.ChunkedArray:
    if not isinstance(frame, pd.DataFrame):
        return frame.column(at)
    column = frame.iloc[:, at]
    is_mixed = pd.api.types.is_object_dtype(column)
    return pa.array(column.astype("str") if is_mixed else column, from_pandas=True)
