"""Connections to databases, and their errors.

A driver's message can quote a cell or a password. So it is only looked at, to choose one of ours.
"""

import os
import re
from collections.abc import Callable, Collection
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa

from depinf_schemas.databases import SQLITE
from depinf_schemas.errors import DepinfError, InputError, StorageError, StudyError
from depinf_tasks.system.storage import Credentials

T = TypeVar("T")

MYSQL = ("mysql", "mariadb")

_EXTRAS = {"psycopg": "postgres", "pymysql": "mysql"}
_SECONDS_TO_ANSWER = 60
_TIMEOUT_OPTIONS = dict.fromkeys(("postgresql", *MYSQL), "connect_timeout") | {"sqlite": "timeout"}
_TRY_IT = "Run it in a database client to see the database's own message."
_DENIED = StudyError, "permission was denied. Grant it to this user."
_LOST = StorageError, "the connection failed or dropped. Check the server and its address."
# Matched against the database's code, then the message. A StorageError is tried again.
_CAUSES: dict[str, tuple[type[DepinfError], str]] = {
    r"^28|^MYSQL_(1045|1698|1130) "
    r"|^ .*(authentication failed|no password|role .* does not exist|pg_hba)": (
        StudyError,
        "the user or password was refused. Correct the connection.",
    ),
    r"^3D|^MYSQL_(1046|1049) |^ .*database .* does not exist": (
        StudyError,
        "there is no such database. Correct the connection.",
    ),
    r"^42501|^MYSQL_(1044|1142|1143|1227|1370) |^SQLITE_(PERM|AUTH)": _DENIED,
    r"^25006|^MYSQL_(1036|1290|1792) |^SQLITE_READONLY": (
        StudyError,
        "it cannot be written to here. A query must only read, and a sink must be writable.",
    ),
    r"^42P01|^MYSQL_(1109|1146) |^3F|^SQLITE_ERROR no such table": (
        InputError,
        "a table or schema is not there. Check its name.",
    ),
    r"^42703|^MYSQL_1054 |^SQLITE_ERROR no such column": (
        InputError,
        "a column is not there. Check its name.",
    ),
    r"^2[23]|^MYSQL_(1048|1062|1264|1267|1292|1366|1406|1690) |^SQLITE_(MISMATCH|CONSTRAINT)": (
        InputError,
        f"a value does not fit a type, a cast or a constraint. {_TRY_IT}",
    ),
    r"^42|^0A|^MYSQL_(1052|1055|1060|1064|1111|1149|1241|1242|1248|1305) |^SQLITE_ERROR": (
        InputError,
        f"the SQL is not one valid statement. {_TRY_IT}",
    ),
    r"^SQLITE_(NOTADB|CORRUPT)": (InputError, "the file is no whole SQLite database. Restore it."),
    r"^53|^MYSQL_(1021|1040|1114|1203|1226) |^SQLITE_(FULL|IOERR)": (
        StorageError,
        "the database is short of space or connections.",
    ),
    r"^40|^MYSQL_(1205|1213|1317|1969|3024) |^55P03|^57014|^SQLITE_(BUSY|LOCKED)": (
        StorageError,
        "it was locked, or the database timed it out.",
    ),
    r"^SQLITE_CANTOPEN": (StorageError, "the file cannot be opened. Check its folder."),
    r"^55000 .*replica identity": (
        StudyError,
        "the table is replicated, and has no primary key. Have its owner add one.",
    ),
    # MySQL's codes from 2000 to 2999 are the client's own.
    r"^08|^5[78]|^MYSQL_(0|2\d{3}|1043|1053|1129|115[2-9]|116[01]|1184|1927|4031) ": _LOST,
}


def using(
    connection: str,
    credentials: Credentials,
    doing: str,
    work: Callable[[sa.Connection], T],
    *,
    writes_to: Collection[str] = (),
) -> T:
    """Return ``work`` of a new connection. Whatever it has not committed is rolled back.

    If it writes, ``writes_to`` are the kinds of database that it can do that in.
    """
    engine = _engine(connection, credentials, writes_to)
    try:
        with engine.connect() as database:
            return work(database)
    except (DepinfError, MemoryError):
        raise
    except Exception as error:
        kind, cause = _cause_of(error)
    # Raised here, so that the driver's error is not kept as this one's context.
    raise kind(f"Cannot {doing} at {connection}: {cause}")


def is_denied(error: Exception) -> bool:
    return _cause_of(error) == _DENIED


def _cause_of(error: Exception) -> tuple[type[DepinfError], str]:
    own = getattr(error, "orig", None) or error
    names = ("sqlstate", "pgcode", "sqlite_errorname")
    code = next(filter(None, (getattr(own, name, None) for name in names)), "")
    if "mysql" in type(own).__module__.lower() and own.args and isinstance(own.args[0], int):
        code = f"MYSQL_{own.args[0]}"
    for pattern, found in _CAUSES.items():
        if re.search(pattern, f"{code} {own}", re.DOTALL):
            return found
    if code:  # A server that gives a code has answered, whatever class its driver then raises.
        return (
            InputError,
            f"the database refused it, with the code {code.split('_')[-1]}. {_TRY_IT}",
        )
    is_lost = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError | OSError)
    if is_lost or getattr(error, "connection_invalidated", False):
        return _LOST
    return InputError, f"the driver raised {type(own).__name__}. {_TRY_IT}"


def _timeout_option(url: sa.URL) -> dict[str, int]:
    """Limit the wait for a connection, unless the URL does so or the driver has no such option."""
    option = _TIMEOUT_OPTIONS.get(url.get_backend_name())
    if option is None or option in url.query or url.get_driver_name() == "pg8000":
        return {}
    return {option: _SECONDS_TO_ANSWER}


def _engine(connection: str, credentials: Credentials, writes_to: Collection[str]) -> sa.Engine:
    text = connection if connection.startswith(SQLITE) else _url_named(connection, credentials)
    try:
        url = sa.make_url(text)
        _require_one_of(writes_to, url, connection)
        url = _with_a_driver(url)
        backend = url.get_backend_name()
        engine = sa.create_engine(
            url, poolclass=sa.NullPool, hide_parameters=True, connect_args=_timeout_option(url)
        )
    except StudyError:
        raise
    except ImportError as error:
        extra = next((extra for driver, extra in _EXTRAS.items() if driver in str(error)), None)
        needed = f"this package's {extra} extra" if extra else f"the driver {error.name}"
        problem = f"needs {needed}. Install it."
    except (sa.exc.SQLAlchemyError, ValueError):
        problem = "is not a SQLAlchemy URL, such as postgresql://user:password@host/database."
    else:
        is_file = backend == "sqlite" and "uri" not in url.query
        if writes_to or not is_file or Path(url.database or "").is_file():
            return engine
        # SQLite would create an empty database.
        problem = "names a SQLite file that is not there. Check its path."
    raise StudyError(f"{connection} {problem}")


def _require_one_of(kinds: Collection[str], url: sa.URL, connection: str) -> None:
    kind = {"postgres": "postgresql"}.get(url.get_backend_name(), url.get_backend_name())
    if kinds and kind not in kinds:
        raise StudyError(
            f"{connection} is a {kind} database, and a sink must be in one of these: "
            f"{', '.join(kinds)}. For another, load the output's estimates.parquet into it."
        )


def _url_named(connection: str, credentials: Credentials) -> str:
    kind, _, name = connection.partition("/")
    if url := credentials.databases.get(connection) or (kind == "env" and os.environ.get(name)):
        return url.strip()
    if kind == "env":
        raise StudyError(f"The variable {name} is not set. Set it to the database's URL.")
    raise StudyError(f"The block {connection} has not been loaded. Use publish_study.")


def _with_a_driver(url: sa.URL) -> sa.URL:
    """An installed driver. A URL shared with Prefect often names one for asyncio."""
    backend = url.get_backend_name()
    # SQLAlchemy's usual driver for these, MySQLdb, comes from no package of that name.
    if backend in MYSQL and (url.get_dialect().is_async or url.get_driver_name() == "mysqldb"):
        return url.set(drivername=f"{backend}+{'mysqldb' if find_spec('MySQLdb') else 'pymysql'}")
    if "+" in url.drivername and backend != "postgres" and not url.get_dialect().is_async:
        return url
    if backend in ("postgres", "postgresql"):
        is_old = find_spec("psycopg2") and not find_spec("psycopg")
        return url.set(drivername="postgresql+psycopg2" if is_old else "postgresql+psycopg")
    return url.set(drivername=backend)
