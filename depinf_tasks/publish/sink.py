"""Keep a database table equal to the current estimates.

Its rows are replaced, and the table is never dropped, so that views and grants on it last. A
constraint that is always true, named for the study and the table, marks the table as ours: it is
made in the same statement, and goes if the table does.
"""

import math
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import nullcontext
from typing import Any, TypeVar

import pandas as pd
import sqlalchemy as sa
from sqlalchemy.dialects import mysql

from depinf_schemas.base import fingerprint
from depinf_schemas.databases import Sink
from depinf_schemas.errors import StorageError, StudyError
from depinf_schemas.tables import Estimates, as_table
from depinf_tasks.common.text import printable
from depinf_tasks.publish.commit import Warner
from depinf_tasks.publish.release import Release
from depinf_tasks.publish.sink_owner import Output
from depinf_tasks.results.table import records_in
from depinf_tasks.system.databases import MYSQL, is_denied, using
from depinf_tasks.system.deadlines import raise_if_called_off

T = TypeVar("T")

RELEASE, OUTPUT, ROW = "release_id", "output_id", "row_id"

_DATABASES = ("postgresql", *MYSQL, "sqlite")
_TYPES = {"f": sa.Double, "i": sa.BigInteger, "b": sa.Boolean}
_TEXT = sa.Text().with_variant(mysql.MEDIUMTEXT(), *MYSQL)
_ROWS_A_BATCH = 5000
_SECONDS_FOR_A_TURN = 3600


def update_sink(
    sink: Sink, release: Release, output: Output, warn: Warner, *, take_over: bool = False
) -> bool:
    """Return whether it had to be written. ``take_over`` writes it whichever output it was of."""
    rows = _with_ids(release.estimates, release.manifest.run_id, output.id)
    table = _table(sink, release.manifest.study, rows)

    def write(database: sa.Connection) -> bool:
        _take_turns(database, table)
        if not _is_there(database, table):
            table.create(database)
        written = _written(database, table)
        if not take_over:
            _require_ours(written, table, output)
        before = _columns(database, table)
        refused = _bring_up_to_date(database, table)
        columns = _columns(database, table)
        expected = release.manifest.run_id, output.id if OUTPUT in columns else None
        if (columns == before and written == {expected: len(rows)}) or not output.is_current():
            return False
        database.execute(table.delete())
        storable = rows[[name for name in rows if name in columns]]
        insert = _table(sink, release.manifest.study, storable).insert()
        for batch in _batches(storable, has_infinity=database.dialect.name not in MYSQL):
            raise_if_called_off()
            database.execute(insert, batch)
        database.commit()
        if refused:
            warn(
                f"The table {table.fullname} is written without this version's new columns, which "
                f"this user may not add. Have its owner run: {' '.join(refused)}"
            )
        return True

    if is_written := _using(sink, output, write):
        output.note_the_write()
    return is_written


def require_usable_sink(sink: Sink, study: str, output: Output) -> None:
    """Raise what a write would, and leave nothing behind but a new SQLite file."""
    table = _table(sink, study, _no_rows())

    def try_it(database: sa.Connection) -> None:
        _take_turns(database, table)
        can_roll_back = database.dialect.name not in MYSQL
        if _is_there(database, table):
            _require_ours(_written(database, table), table, output)
            if can_roll_back:
                _bring_up_to_date(database, table)
            database.execute(table.delete().where(sa.false()))
        elif can_roll_back:
            table.create(database)

    _using(sink, output, try_it)


def _using(sink: Sink, output: Output, work: Callable[[sa.Connection], T]) -> T:
    doing = f"write {sink.table}"
    return using(sink.connection, output.credentials, doing, work, writes_to=_DATABASES)


def sql_to_create(sink: Sink, study: str, database: str) -> str:
    dialect = sa.make_url(f"{database}://").get_dialect()(paramstyle="named")  # type: ignore[call-arg]
    statement = sa.schema.CreateTable(_table(sink, study, _no_rows()))
    return f"{str(statement.compile(dialect=dialect)).strip()};"


def _no_rows() -> pd.DataFrame:
    return _with_ids(as_table(Estimates, []), "", "")


def _with_ids(rows: pd.DataFrame, release: str, output: str) -> pd.DataFrame:
    return rows.assign(**{RELEASE: release, OUTPUT: output}).assign(
        **{ROW: range(1, len(rows) + 1)}
    )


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
            sa.Column(str(column), _TYPES.get(kind.kind, _TEXT), autoincrement=False)
            for column, kind in rows.dtypes.items()
        ),
        # Replication needs a key, and the columns that tell rows apart are too long for one.
        *([sa.PrimaryKeyConstraint(ROW)] if ROW in rows else []),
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


def _bring_up_to_date(database: sa.Connection, table: sa.Table) -> list[str]:
    """Add what an earlier version's table lacks. Return the statements, if they were refused."""
    name = database.dialect.identifier_preparer.format_table(table)
    known = _columns(database, table)
    statements = [
        f"ALTER TABLE {name} ADD {_definition(database, column)};"
        # A server that requires a key makes no other change to a table that lacks one.
        for column in sorted(table.columns, key=lambda column: column.name != ROW)
        if column.name not in known
    ]
    try:
        # MySQL ends the transaction at each of them, and so has nothing to go back to.
        with nullcontext() if database.dialect.name in MYSQL else database.begin_nested():
            for statement in statements:
                database.exec_driver_sql(statement)
    except sa.exc.DBAPIError as error:
        if not is_denied(error):
            raise
        return [statement.replace("%%", "%") for statement in statements]
    return []


def _definition(database: sa.Connection, column: "sa.Column[Any]") -> str:
    if column.name != ROW:
        return str(sa.schema.CreateColumn(column).compile(database))
    key = sa.inspect(database).get_pk_constraint(column.table.name, column.table.schema)
    if key["constrained_columns"] or database.dialect.name == "sqlite":
        return f"{ROW} BIGINT"  # Its owner has given it a key, or it has SQLite's hidden one.
    is_mysql = database.dialect.name in MYSQL
    numbered = "AUTO_INCREMENT" if is_mysql else "GENERATED BY DEFAULT AS IDENTITY"
    return f"{ROW} BIGINT {numbered} PRIMARY KEY"


def _written(database: sa.Connection, table: sa.Table) -> dict[tuple[str, str | None], int]:
    """How many rows it has of each run and output."""
    known = _columns(database, table)
    names = [column for column in (RELEASE, OUTPUT) if column in known]
    counts = sa.select(sa.func.count(), *table.c[*names]).group_by(*table.c[*names])
    return {(run, next(iter(by), None)): count for count, run, *by in database.execute(counts)}


def _require_ours(
    written: Collection[tuple[str, str | None]], table: sa.Table, output: Output
) -> None:
    if not output.owns(written):
        raise StudyError(
            f"The table {table.fullname} was written by another output of this study, or by this "
            "one in another place, and is left as it is. If this is a copy, name another table "
            "under [sink]. To hand the table to this output, use `depinf sink STUDY.toml "
            "--take-over`."
        )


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
