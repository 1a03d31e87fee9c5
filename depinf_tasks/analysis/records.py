"""Intervals as rows of the results table, and back."""

from typing import Any

import numpy as np
import pandas as pd

from depinf_schemas.tables import ESTIMATE, Estimates
from depinf_tasks.intervals import Interval
from depinf_tasks.intervals.methods import METHODS, base_of
from depinf_tasks.intervals.quoting import quoted_method

Row = dict[str, Any]

# These go without saying nowhere, so the row's note spells them out.
CAVEATS = {
    "assumes_no_bias": "The model interval is no bound, and assumes unbiased recruitment.",
    "shared_bias": "A bias that the sites share does not average out.",
}
NOT_INCLUDED = "Not included: "

_SHARED_FIELDS = Estimates.to_schema().columns.keys() & Interval.__dataclass_fields__.keys()


def as_row(interval: Interval, *notes: str) -> Row:
    row = {name: getattr(interval, name) for name in _SHARED_FIELDS}
    retried = f"The solve was started {interval.attempts} times." if interval.attempts > 1 else ""
    is_shaped = METHODS[base_of(interval.method)].shape is not None
    caveats = [CAVEATS[flag] for flag in interval.flags if flag in CAVEATS and is_shaped]
    note = " ".join(filter(None, [retried, *notes, *caveats]))
    return row | {"flags": ";".join(interval.flags), "note": note}


def rows_in(table: pd.DataFrame) -> list[Row]:
    """As ``to_dict("records")``, several times faster. A missing count is ``None``."""
    columns = [
        [None if it is pd.NA else it for it in column.tolist()]
        if column.dtype == "Int64"
        else column.to_numpy().tolist()
        for _, column in table.items()
    ]
    names = list(map(str, table.columns))
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def as_interval(row: Row) -> Interval:
    fields = {name: row[name] for name in _SHARED_FIELDS}
    fields["flags"] = tuple(filter(None, row["flags"].split(";")))
    fields["numerator"] = None if pd.isna(row["numerator"]) else row["numerator"]
    return Interval(**fields, is_proportion=row["kind"] == "proportion")


def with_quoted(rows: pd.DataFrame, wanted: str) -> pd.DataFrame:
    """Mark the one row of each estimate that is to be quoted."""
    quoted, methods = np.zeros(len(rows), bool), rows["method"].to_numpy(object)
    people = rows["n"].to_numpy(float, na_value=np.nan)
    follows_chains = rows["flags"].str.contains("chain_dependence").to_numpy()
    for at in rows.groupby(ESTIMATE, sort=False).indices.values():
        names = methods[at].tolist()
        sizes = dict(zip(names, people[at], strict=True))
        best = quoted_method(sizes, wanted, follows_chains=bool(follows_chains[at].any()))
        quoted[at[names.index(best)]] = True
    return rows.assign(quoted=quoted)
