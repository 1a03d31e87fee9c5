"""Run a query, and hold its rows as text, so that the rules for files apply to them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from decimal import Decimal
from types import NoneType

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from depinf_schemas.errors import InputError
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.one_query import require_one_query
from depinf_tasks.ingest.source import TEXT, Column, LoadedColumns, Source, column_of
from depinf_tasks.system.databases import MYSQL, using
from depinf_tasks.system.storage import Credentials

_CELLS_A_BATCH = 100_000
_FIRST_BATCH = 50
_READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    "postgresql": "SET TRANSACTION READ ONLY",
    **dict.fromkeys(MYSQL, "SET SESSION TRANSACTION READ ONLY"),
}
_NUMBERS = {int, float, Decimal, NoneType}


def open_query(
    connection: str, query: str, names: dict[str, str | None], credentials: Credentials
) -> Source:
    """``names`` are the site and the wave that the query may ask for."""
    # Only our own parameters may be taken for such: a colon is also part of times and casts.
    sql = re.sub(r"('?)\{(site|wave)\}\1", r"(:\2)", query.replace(":", r"\:"))
    parameters = {part: name for part, name in names.items() if f"{{{part}}}" in query}
    return using(
        connection, credentials, "run the query", lambda database: _fetch(database, sql, parameters)
    )


def _fetch(database: sa.Connection, sql: str, parameters: dict[str, str | None]) -> Source:
    require_one_query(sql.replace(r"\:", ":"), database.dialect.name)
    if guard := _READ_ONLY.get(database.dialect.name):
        database.exec_driver_sql(guard)
    with (
        database.execute(
            sa.text(sql), parameters, execution_options={"stream_results": True}
        ) as result,
        _hanging_up_on_errors(database),
    ):
        if not result.returns_rows:
            raise InputError("The query is not a SELECT. Correct it.")
        header = list(result.keys())
        rows = 0
        size = 0
        check_size(columns=len(header))
        pieces: list[list[pa.Array]] = [[pa.array([], TEXT)] for _ in header]
        kinds: list[set[type]] = [set() for _ in header]
        # Cells can be huge, so few are asked for until their size is known.
        while batch := result.fetchmany(_batch_size(rows, len(header))):
            for at, values in enumerate(zip(*batch, strict=True)):
                kinds[at] |= (found := set(map(type, values)))
                pieces[at].append(_as_text(values, found - {NoneType}))
                size += pieces[at][-1].nbytes
            rows += len(batch)
            check_size(rows=rows, size=size)
    columns = [
        Column(pa.concat_arrays(texts), "certain" if found <= _NUMBERS else "likely")
        for texts, found in zip(pieces, kinds, strict=True)
    ]
    return Source(
        header,
        lambda wanted: LoadedColumns(np.arange(rows) + 1, {at: columns[at] for at in wanted}),
    )


@contextmanager
def _hanging_up_on_errors(database: sa.Connection) -> Iterator[None]:
    """To close a result, MySQL's drivers read all the rest of it, however long that is."""
    try:
        yield
    except InputError:
        if database.dialect.name in MYSQL:
            # Left like this, PyMySQL would try again when the result is collected, and complain.
            if unread := getattr(database.connection.dbapi_connection, "_result", None):
                unread.unbuffered_active = False
            database.invalidate()
        raise


def _batch_size(so_far: int, columns: int) -> int:
    return max(min(so_far, _CELLS_A_BATCH // columns), _FIRST_BATCH)


def _as_text(values: Sequence[object], kinds: set[type]) -> pa.Array:
    """As the same values would be in a Parquet file. SQLite can mix types within a column."""
    if kinds not in ({str}, {float}, {bool}, {date}):
        values = [None if value is None else _written(value) for value in values]
    return column_of(pa.array(values, None if kinds else TEXT)).text


def _written(value: object) -> str:
    if isinstance(value, float):
        return str(column_of(pa.array([value])).text[0])
    if isinstance(value, Decimal):
        plain = "" if value.is_nan() else f"{value:f}"
        return plain.rstrip("0").rstrip(".") if "." in plain else plain
    if isinstance(value, datetime):
        # A database gives such a time in the session's zone, which says nothing of the survey's.
        return (value.astimezone(UTC) if value.tzinfo else value).isoformat(" ")
    return bytes(value).hex() if isinstance(value, bytes | memoryview) else str(value)
