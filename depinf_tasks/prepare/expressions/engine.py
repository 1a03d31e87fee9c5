"""Run DuckDB with no way out: no files, network or extensions, and no word from its errors."""

import threading
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import pyarrow as pa

if TYPE_CHECKING:
    import duckdb

ROWS = "people"
MOST_SECONDS = 60.0
MOST_MEMORY = "2GB"


class ExpressionError(Exception):
    """Says in our own words what went wrong. DuckDB's errors can contain participants' data."""


def connect() -> "duckdb.DuckDBPyConnection":
    import duckdb  # Only studies with expressions pay for the import.

    return duckdb.connect(
        config={
            "enable_external_access": False,
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "temp_directory": "",  # Nothing is spilled to disk.
            "memory_limit": MOST_MEMORY,
            "threads": 1,
            "lock_configuration": True,
        }
    )


_database = cache(connect)


def cursor() -> "duckdb.DuckDBPyConnection":
    """A connection of the caller's own, which is quick to make."""
    return _database().cursor()


def evaluate(
    connection: "duckdb.DuckDBPyConnection", query: str, operands: Sequence[pa.Array], rows: int
) -> pa.Array:
    import duckdb

    columns = {f"c{at}": values for at, values in enumerate(operands)}
    timer = threading.Timer(MOST_SECONDS, connection.interrupt)
    timer.daemon = True
    timer.start()
    try:
        connection.register(ROWS, pa.table(columns or {"none": pa.nulls(rows)}))
        return connection.sql(query).to_arrow_table().column(0).combine_chunks()
    except duckdb.InterruptException:
        problem = f"It took over {MOST_SECONDS:g} seconds."
    except duckdb.OutOfMemoryException:
        problem = f"It needed over {MOST_MEMORY} of memory."
    except (duckdb.BinderException, duckdb.CatalogException):
        problem = "Its parts are of types that do not go together."
    except (duckdb.Error, OSError):
        problem = "Some value does not fit it. TRY_CAST gives a blank where CAST fails."
    finally:
        timer.cancel()
    # Raised out here, so that DuckDB's error is not kept as its context.
    raise ExpressionError(problem)
