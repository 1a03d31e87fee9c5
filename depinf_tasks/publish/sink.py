"""Keep a database table equal to the current estimates.

Its rows are replaced, and the table is never dropped, so that views and grants on it last. A
constraint that is always true, named for the study and the table, marks the table as ours: it is
made in the same statement, and goes if the table does.
"""

import math
import sys
from collections.abc import Iterator
from typing import Any

import pandas as pd
import sqlalchemy as sa
from sqlalchemy.dialects import mysql

from depinf_schemas.base import fingerprint
from depinf_schemas.databases import Sink
from depinf_schemas.errors import StorageError, StudyError
from depinf_schemas.tables import Estimates, as_table
from depinf_tasks.common.text import printable
from depinf_tasks.publish.release import Release
from depinf_tasks.publish.sink_owner import Output
from depinf_tasks.results.table import records_in
from depinf_tasks.system.databases import MYSQL, using
from depinf_tasks.system.deadlines import raise_if_called_off

RELEASE, OUTPUT = "release_id", "output_id"

_TYPES = {"f": sa.Double, "i": sa.BigInteger, "b": sa.Boolean}
_TEXT = sa.Text().with_variant(mysql.MEDIUMTEXT(), *MYSQL)
_ROWS_A_BATCH = 5000
_SECONDS_FOR_A_TURN = 3600


def update_sink(sink: Sink, release: Release, output: Output) -> bool:
    """Return whether it had to be written."""
    rows = release.estimates.assign(**{RELEASE: release.manifest.run_id, OUTPUT: output.id})
    table = _table(sink, release.manifest.study, rows)

    def write(database: sa.Connection) -> bool:
        _take_turns(database, table)
        if not _is_there(database, table):
            table.create(database)
        written = _written(database, table, output)
        has_grown = _add_new_columns(database, table)
        is_whole = not has_grown and written == {(release.manifest.run_id, output.id): len(rows)}
        if is_whole or not output.is_current():
            return False
        database.execute(table.delete())
        for batch in _batches(rows, has_infinity=database.dialect.name not in MYSQL):
            raise_if_called_off()
            database.execute(table.insert(), batch)
        database.commit()
        return True

    doing = f"write {sink.table}"
    if is_written := using(sink.connection, output.credentials, doing, write, may_create=True):
        output.note_the_write()
    return is_written


def require_usable_sink(sink: Sink, study: str, output: Output) -> None:
    """Raise what a write would, and leave nothing behind but a new SQLite file."""
    table = _table(sink, study, _no_rows())

    def try_it(database: sa.Connection) -> None:
        _take_turns(database, table)
        if _is_there(database, table):
            _written(database, table, output)
            database.execute(table.delete().where(sa.false()))
        elif database.dialect.name in (
            "postgresql",
            "sqlite",
        ):  # Other databases cannot roll back a new table.
            table.create(database)

    using(sink.connection, output.credentials, f"write {sink.table}", try_it, may_create=True)


def sql_to_create(sink: Sink, study: str, database: str) -> str:
    dialect = sa.make_url(f"{database}://").get_dialect()(paramstyle="named")  # type: ignore[call-arg]
    statement = sa.schema.CreateTable(_table(sink, study, _no_rows()))
    return f"{str(statement.compile(dialect=dialect)).strip()};"


def _no_rows() -> pd.DataFrame:
    return as_table(Estimates, []).assign(**{RELEASE: "", OUTPUT: ""})


def _table(sink: Sink, study: str, rows: pd.DataFrame) -> sa.Table:
    schema, _, name = sink.table.rpartition(".")
    mark = f"depinf_{fingerprint(study, name)}"
    # MySQL's own defaults may have no transactions, and no letters beyond Western Europe's.
    of_mysql: dict[str, Any] = {f"{dialect}_engine": "InnoDB" for dialect in MYSQL}
    of_mysql |= {f"{dialect}_charset": "utf8mb4" for dialect in MYSQL}
    return sa.Table(
        name,
        sa.MetaData(),
        *(
            sa.Column(str(column), _TYPES.get(kind.kind, _TEXT))
            for column, kind in rows.dtypes.items()
        ),
        # When a table is altered, MariaDB drops any constraint that names no column.
        sa.CheckConstraint(f"{RELEASE} = {RELEASE}", name=mark),
        schema=schema or None,
        info={"mark": mark},
        **of_mysql,
    )


def _take_turns(database: sa.Connection, table: sa.Table) -> None:
    """Keep other writers waiting until this transaction ends. Readers are not held up."""
    if database.dialect.name == "sqlite":
        database.exec_driver_sql("BEGIN IMMEDIATE")
    elif database.dialect.name == "postgresql":
        key = sa.literal(int(fingerprint(table.name), 16), sa.BigInteger)
        database.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))
    elif database.dialect.name in MYSQL:  # This one lasts until the connection closes.
        turn = sa.func.get_lock(table.info["mark"], _SECONDS_FOR_A_TURN)
        if not database.scalar(sa.select(turn)):
            raise StorageError(f"Another run is still writing {table.fullname}.")


def _is_there(database: sa.Connection, table: sa.Table) -> bool:
    """Whether the table exists. Raise an error if it does, and this study did not make it."""
    inspector = sa.inspect(database)
    if not inspector.has_table(table.name, table.schema):
        return False
    marks = {
        constraint["name"]
        for constraint in inspector.get_check_constraints(table.name, table.schema)
    }
    if table.info["mark"] not in marks:
        raise StudyError(
            f"The table {table.fullname} was not made by this study, and is left as it is. Name "
            "another under [sink], or drop that one."
        )
    return True


def _add_new_columns(database: sa.Connection, table: sa.Table) -> bool:
    """A later format of the results may have more columns. Return whether any was added."""
    known = _columns(database, table)
    name = database.dialect.identifier_preparer.format_table(table)
    new = [column for column in table.columns if column.name not in known]
    for column in new:
        definition = sa.schema.CreateColumn(column).compile(database)
        database.exec_driver_sql(f"ALTER TABLE {name} ADD {definition}")
    return bool(new)


def _written(
    database: sa.Connection, table: sa.Table, output: Output
) -> dict[tuple[str, str | None], int]:
    """How many rows it has of each run and output. Raises if they are another output's."""
    known = _columns(database, table)
    names = [column for column in (RELEASE, OUTPUT) if column in known]
    counts = sa.select(sa.func.count(), *table.c[*names]).group_by(*table.c[*names])
    found = {(run, next(iter(by), None)): count for count, run, *by in database.execute(counts)}
    if not output.owns(found):
        raise StudyError(
            f"The table {table.fullname} holds the results of another output of this study, and is "
            "left as it is. Name another table under [sink]. Or, to hand it over to this output, "
            "delete its rows."
        )
    return found


def _columns(database: sa.Connection, table: sa.Table) -> set[str]:
    return {column["name"] for column in sa.inspect(database).get_columns(table.name, table.schema)}


def _batches(rows: pd.DataFrame, *, has_infinity: bool) -> Iterator[list[dict[str, Any]]]:
    """Without infinity, the open end of an interval is the largest number. NULL is no figure."""
    largest = math.inf if has_infinity else sys.float_info.max

    def storable(value: object) -> object:
        if isinstance(value, float):
            return None if math.isnan(value) else max(min(value, largest), -largest)
        return printable(value) if isinstance(value, str) else value

    for start in range(0, len(rows), _ROWS_A_BATCH):
        batch = records_in(rows[start : start + _ROWS_A_BATCH])
        yield [{name: storable(value) for name, value in row.items()} for row in batch]
