"""GraphML and Pajek files, as a table with the columns from and to."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from depinf_schemas.errors import InputError
from depinf_schemas.names import column_key
from depinf_schemas.reading import Reading
from depinf_tasks.ingest.formats import graph_format, plain_errors
from depinf_tasks.ingest.formats.text import open_text
from depinf_tasks.ingest.source import TEXT, LoadedColumns, Source, column_of

if TYPE_CHECKING:
    from networkx import Graph

# NetworkX holds about fifty times a file's size in memory.
MOST_BYTES = 50 * 1024**2
_MOST_VERTICES = 1_000_000


def open_graph(path: Path, reading: Reading) -> Source | None:
    """``None`` if the file is of neither format."""
    if not (kind := graph_format(path)):
        return None
    if path.stat().st_size > MOST_BYTES:
        raise InputError(
            f"The file is over the limit of {MOST_BYTES:,} bytes for {kind}. Save its ties as a "
            "table with the columns from and to."
        )
    with plain_errors(kind):
        graph = _graphml(path) if kind == "GraphML" else _pajek(path, reading.file.encoding)
    ids = _ids_of(graph, reading.columns.id or "")
    usual = graph.graph.get("edge_default", {})
    ties = [
        usual | about | {"from": ids[a], "to": ids[b]} for a, b, about in graph.edges(data=True)
    ]
    header = list(dict.fromkeys(["from", "to", *(name for tie in ties for name in tie)]))

    def load(positions: Sequence[int]) -> LoadedColumns:
        columns = {
            at: column_of(pa.array([str(tie.get(header[at], "")) for tie in ties], TEXT))
            for at in positions
        }
        return LoadedColumns(np.arange(len(ties)) + 1, columns)

    return Source(header, load)


def _graphml(path: Path) -> "Graph[Any]":
    import networkx as nx

    content = path.read_bytes()
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise InputError("It defines XML entities, which GraphML does not need. Export it again.")
    if len(re.findall(rb"<graph[\s>]", content)) > 1:
        raise InputError("It holds several graphs. Save the one that has the ties by itself.")
    return nx.read_graphml(path, force_multigraph=True)


def _ids_of(graph: "Graph[Any]", id_column: str) -> dict[str, object]:
    """igraph numbers the nodes n0, n1 and so on, and keeps their ids in an attribute."""
    nodes = dict(graph.nodes(data=True))
    if nodes and all(re.fullmatch(r"n\d+", node) for node in nodes):
        for wanted in (column_key(id_column), "name", "label"):
            found = {
                node: value
                for node, about in nodes.items()
                for name, value in about.items()
                if column_key(name) == wanted
            }
            if len(found) == len(nodes):
                return found
    return {node: node for node in nodes}


def _pajek(path: Path, encoding: str | None) -> "Graph[Any]":
    import networkx as nx

    sections: list[tuple[list[str], list[str]]] = []
    for line in map(str.strip, open_text(path, encoding, ()).lines()):
        if line.startswith("*"):
            sections.append((line.lower().split(), []))
        elif line and not line.startswith("%"):
            sections[-1][1].append(line)
    return nx.parse_pajek(list(_in_plain_form(sections)))


def _in_plain_form(sections: Sequence[tuple[list[str], list[str]]]) -> Iterator[str]:
    """NetworkX needs a label for each vertex, and would pass over lists of ties in silence."""
    headings = [heading for heading, _ in sections]
    [_, count, *first_mode], *others = (one for one in headings if one[0] == "*vertices")
    if first_mode or others:
        raise InputError("It is not one network of people. Save only the ties between people.")
    if int(count) > _MOST_VERTICES:
        raise InputError(f"It is over the limit of {_MOST_VERTICES:,} vertices.")
    listed = next(lines for heading, lines in sections if heading[0] == "*vertices")
    labelled = {line.split()[0]: line for line in listed if line.split()[1:]}
    if 0 < len(labelled) < int(count):
        raise InputError("Only some of its vertices have a label. Label each with its id.")
    yield f"*vertices {count}"
    yield from labelled.values() or (f"{at} {at}" for at in range(1, int(count) + 1))
    yield "*edges"
    for (name, *_), lines in sections:
        if name in ("*edges", "*arcs"):
            yield from lines
        elif name in ("*edgeslist", "*arcslist"):
            yield from (f"{one} {other}" for one, *rest in map(str.split, lines) for other in rest)
        elif name == "*matrix":
            for one, line in enumerate(lines, 1):
                cells = enumerate(line.split(), 1)
                yield from (f"{one} {other} {cell}" for other, cell in cells if float(cell))
