"""RDSAT files: ``RDS``, a line of counts and trait names, then a row a person."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.errors import InputError
from depinf_schemas.reading import Columns
from depinf_tasks.ingest.formats.grid import Row, open_grid, width
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import TEXT, LoadedColumns, Points, Source


def is_rdsat(sample: Sequence[Row]) -> bool:
    if len(sample) < 2 or "".join(sample[0]).strip().upper() != "RDS":
        return False
    return "".join(sample[1]).strip()[:1].isdigit()


def open_rdsat(rows: Callable[[], Iterator[Row]], sample: Sequence[Row], points: Points) -> Source:
    cells = [cell.strip() for cell in sample[1] if cell.strip()]
    if len(cells) == 1:
        cells = cells[0].split()
    if len(cells) < 3 or not (cells[0].isdigit() and cells[1].isdigit()):
        raise InputError(
            "Line 2 of an RDSAT file must hold the number of rows, the number of coupons, the "
            "missing code and the traits' names. Correct that line."
        )
    people = int(cells[0])
    coupons = int(cells[1])
    missing = cells[2]
    traits = cells[3:]
    check_size(rows=people, columns=coupons)
    issued = tuple(f"issued_{number + 1}" for number in range(coupons))
    roles = Columns(
        id="id", degree="network_size", coupon="own_coupon" if issued else None, issued=issued
    )
    header = ["id", "network_size", "own_coupon", *issued, *traits]

    def trimmed() -> Iterator[Row]:
        # Trailing spaces are usual here, and must not pass for cells.
        return (row if len(row) == len(header) else row[: width(row)] for row in rows())

    grid = open_grid(trimmed, header, 2, points, ragged=False)

    def load(positions: Sequence[int]) -> LoadedColumns:
        sheet = grid.load(positions)
        if len(sheet.rows) != people:
            raise InputError(
                f"Line 2 promises {people} rows, and there are {len(sheet.rows)}. If the file is "
                "not cut short, correct that number."
            )
        for position, column in sheet.columns.items():
            if position:
                text = pc.if_else(pc.equal(column.text, missing), pa.scalar("", TEXT), column.text)
                sheet.columns[position] = replace(column, text=text)
        return sheet

    return Source(grid.header, load, roles)
