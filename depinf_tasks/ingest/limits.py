"""How large an input may be. Readers check these before they load anything."""

from depinf_schemas.errors import InputError

MOST_BYTES = 2 * 1024**3
MOST_ROWS = 10_000_000
MOST_COLUMNS = 10_000
MOST_LINE_BYTES = 4 * 1024**2


def check_size(*, size: int = 0, rows: int = 0, columns: int = 0, line: int = 0) -> None:
    """Refuse a file past a limit. ``size`` is in bytes, after any decompression."""
    for amount, most, unit, fix in (
        (size, MOST_BYTES, "bytes, unpacked", "Split it by site or wave, or drop unused columns."),
        (rows, MOST_ROWS, "rows", "Split it by site or wave."),
        (columns, MOST_COLUMNS, "columns", "Drop the columns that the study does not use."),
        (line, MOST_LINE_BYTES, "bytes in a line", "Check that it is a table."),
    ):
        if amount > most:
            raise InputError(f"The file is over the limit of {most:,} {unit}. {fix}")
