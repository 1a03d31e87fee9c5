"""A pandas data frame, for callers who have one already."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from depinf_tasks.ingest.source import Sheet, Source, column_of


def open_frame(frame: pd.DataFrame) -> Source:
    def values(position: int) -> pa.Array:
        column = frame.iloc[:, position]
        is_mixed = pd.api.types.is_object_dtype(column)
        return pa.array(column.astype("str") if is_mixed else column, from_pandas=True)

    def load(positions: Sequence[int]) -> Sheet:
        return Sheet(np.arange(len(frame)) + 1, {at: column_of(values(at)) for at in positions})

    return Source([str(name) for name in frame.columns], load)
