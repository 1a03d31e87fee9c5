"""Keep a database table equal to the current estimates.

Its rows are replaced, and the table is never dropped, so that views and grants on it last. A
constraint that is always true, named for the study and the table, marks the table as ours: it is
made in the same statement, and goes if the table does.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
import sqlalchemy as sa

from depinf_schemas.base import fingerprint
from depinf_schemas.databases import Sink
from depinf_schemas.errors import StudyError
from depinf_tasks.databases import using
from depinf_tasks.deadlines import raise_if_called_off
from depinf_tasks.publish.release import Release
from depinf_tasks.results.table import records_in
from depinf_tasks.storage import Credentials
from depinf_tasks.text import printable

RELEASE = "release_id"

_TYPES = {"f": sa.Double, "i": sa.BigInteger, "b": sa.Boolean}
_ROWS_A_BATCH = 5000


def update_sink(
    sink: Sink, release: Release, credentials: Credentials, is_current: Callable[[], bool]
) -> bool:
    """Return whether it had to be written. ``is_current`` says if no rival has published since."""
    rows = release.estimates.assign(**{RELEASE: release.manifest.run_id})
    table = _table(sink, release.manifest.study, rows)

    def write(database: sa.Connection) -> bool:
        _take_turns(database, table)
        if not _is_there(database, table):
            table.create(database)
        is_whole = not _add_new_columns(database, table) and _holds(database, table, release)
        if is_whole or not is_current():
            return False
        database.execute(table.delete())
        for batch in _batches(rows):
            raise_if_called_off()
            database.execute(table.insert(), batch)
        database.commit()
        return True

    return using(sink.connection, credentials, f"write {sink.table}", write, may_create=True)


def require_usable_sink(sink: Sink, study: str, credentials: Credentials) -> None:
    """Raise what a write would, and leave nothing behind but a new SQLite file."""
    table = _table(sink, study, pd.DataFrame({RELEASE: [""]}))

    def try_it(database: sa.Connection) -> None:
        _take_turns(database, table)
        if _is_there(database, table):
            database.execute(table.delete().where(sa.false()))
        elif database.dialect.name in ("postgresql", "sqlite"):  # Others cannot undo this.
            table.create(database)

    using(sink.connection, credentials, f"write {sink.table}", try_it, may_create=True)


def _table(sink: Sink, study: str, rows: pd.DataFrame) -> sa.Table:
    schema, _, name = sink.table.rpartition(".")
    mark = f"depinf_{fingerprint(study, name)}"
    return sa.Table(
        name,
        sa.MetaData(),
        *(sa.Column(str(it), _TYPES.get(kind.kind, sa.Text)) for it, kind in rows.dtypes.items()),
        sa.CheckConstraint("1 = 1", name=mark),
        schema=schema or None,
        info={"mark": mark},
    )


def _take_turns(database: sa.Connection, table: sa.Table) -> None:
    """Keep other writers waiting until this transaction ends. Readers are not held up."""
    if database.dialect.name == "sqlite":
        database.exec_driver_sql("BEGIN IMMEDIATE")
    elif database.dialect.name == "postgresql":
        key = sa.literal(int(fingerprint(table.name), 16), sa.BigInteger)
        database.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))


def _is_there(database: sa.Connection, table: sa.Table) -> bool:
    """Raises if it is, and is not ours."""
    inspector = sa.inspect(database)
    if not inspector.has_table(table.name, table.schema):
        return False
    marks = {it["name"] for it in inspector.get_check_constraints(table.name, table.schema)}
    if table.info["mark"] not in marks:
        raise StudyError(
            f"The table {table.fullname} was not made by this study, and is left as it is. Name "
            "another under [sink], or drop that one."
        )
    return True


def _add_new_columns(database: sa.Connection, table: sa.Table) -> bool:
    """A later version of the results may have more. Return whether any was added."""
    known = {it["name"] for it in sa.inspect(database).get_columns(table.name, table.schema)}
    name = database.dialect.identifier_preparer.format_table(table)
    new = [column for column in table.columns if column.name not in known]
    for column in new:
        definition = sa.schema.CreateColumn(column).compile(database)
        database.exec_driver_sql(f"ALTER TABLE {name} ADD {definition}")
    return bool(new)


def _holds(database: sa.Connection, table: sa.Table, release: Release) -> bool:
    counts = sa.select(table.c[RELEASE], sa.func.count()).group_by(table.c[RELEASE])
    found = list(map(tuple, database.execute(counts)))
    return found == [(release.manifest.run_id, len(release.estimates))]


def _batches(rows: pd.DataFrame) -> Iterator[list[dict[str, Any]]]:
    def storable(value: object) -> object:
        if isinstance(value, float):
            return None if math.isnan(value) else value
        return printable(value) if isinstance(value, str) else value

    for start in range(0, len(rows), _ROWS_A_BATCH):
        batch = records_in(rows[start : start + _ROWS_A_BATCH])
        yield [{name: storable(value) for name, value in row.items()} for row in batch]
