"""Open the table of ties, which may be one sheet or frame among several."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from depinf_schemas.edges import Edges
from depinf_schemas.errors import InputError
from depinf_schemas.reading import FileOptions, Reading
from depinf_tasks.ingest.formats import open_source, sheets_in
from depinf_tasks.ingest.source import Source
from depinf_tasks.ingest.ties.graphs import open_graph
from depinf_tasks.ingest.ties.layout import is_matrix, named_ends

_MOST_SHEETS = 20


def open_ties(path: Path, edges: Edges, reading: Reading, *, is_the_survey: bool) -> Source:
    if graph := open_graph(path, reading):
        return graph
    options = FileOptions(encoding=reading.file.encoding, sheet=edges.sheet)
    wanted = [edges.start, *edges.to] if edges.start else []
    sheets = sheets_in(path, options)
    if is_the_survey and len(sheets) < 2:
        raise InputError(
            "It is the survey's own file, which has no second sheet. Give edges an input. If "
            "people's own rows name their friends, list those columns as nominations instead."
        )
    if len(sheets) < 2 or edges.sheet:
        return open_source(path, options, wanted)
    tables = dict(tables_in(path, sheets, options, wanted))
    fitting = [name for name, table in tables.items() if holds_ties(table, edges)] or list(tables)
    if len(fitting) == 1 and not (is_the_survey and len(tables) == 1):
        return tables[fitting[0]]
    raise InputError(
        f"Its sheets are {', '.join(sheets)}. Name the one with the ties (--edge-sheet, or as in "
        'edges = { input = "...", sheet = "..." }).'
    )


def tables_in(
    path: Path, sheets: Sequence[str], options: FileOptions, wanted: Sequence[str] = ()
) -> Iterator[tuple[str, Source]]:
    """The sheets that hold a table at all."""
    for name in sheets[:_MOST_SHEETS]:
        with suppress(InputError):
            table = open_source(path, options.model_copy(update={"sheet": name}), wanted)
            if len(table.header) > 1:
                yield name, table


def holds_ties(table: Source, edges: Edges) -> bool:
    return bool(named_ends(table.header, edges)) or is_matrix(table)
