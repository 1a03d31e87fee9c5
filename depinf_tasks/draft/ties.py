"""Find the ties of a design without recruitment: nominations, clusters, or a table of them."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import pyarrow.compute as pc

from depinf_schemas.edges import Edges
from depinf_schemas.reading import FileOptions
from depinf_tasks.common.toml import as_toml
from depinf_tasks.ingest.codes import lookup, parse_codes, without_markers
from depinf_tasks.ingest.formats import sheets_in
from depinf_tasks.ingest.source import Column
from depinf_tasks.ingest.ties.layout import GROUP, NOMINEE
from depinf_tasks.ingest.ties.opening import holds_ties, tables_in
from depinf_tasks.ingest.words import is_called

_FEWEST_CLUSTERS = 5
_FILE_OF_TIES = r"(?i).*\.(graphml|net)|.*(ties|edges|edge.?list|matrix).*\.(csv|tsv|xlsx?)"


def sheets_of(path: Path, options: FileOptions) -> tuple[str | None, str | None]:
    """The sheet with the people, if that is clear, and the one with the ties, if there is one."""
    if len(names := sheets_in(path, options)) < 2:
        return options.sheet, None
    tables = dict(tables_in(path, names, options))
    ties = [name for name, table in tables.items() if holds_ties(table, Edges())]
    people = [name for name in tables if name not in ties]
    if len(ties) != 1 or not people:
        return options.sheet, None
    return options.sheet or (people[0] if len(people) == 1 else None), ties[0]


def named_like_other_ties(columns: Mapping[str, Column]) -> list[str]:
    """The numbers of friends, or of households, could pass for those of recruiters."""
    return [name for name in columns if is_called(f"{NOMINEE}|{GROUP}", name)]


def guess_nominations(columns: Mapping[str, Column], id_column: str | None) -> tuple[str, ...]:
    """A yes or no about a partner holds ids too, if ids start at 1. But it holds very few."""
    names = [name for name in columns if is_called(NOMINEE, name)]
    if not (id_column and names):
        return ()
    ids = parse_codes(columns[id_column].text)[0]
    named = {name: without_markers(parse_codes(columns[name].text)[0]) for name in names}
    varied = {_stem(name) for name in names if len(pc.unique(named[name])) > max(len(ids) / 5, 2)}
    return tuple(
        name
        for name in names
        if _stem(name) in varied and 2 * (lookup(named[name], ids) >= 0).sum() >= len(named[name])
    )


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name)


def guess_cluster(columns: Mapping[str, Column]) -> str | None:
    """Of several, the one with the fewest values, whose intervals are the safest."""
    counts = {
        name: len(pc.unique(it.text)) for name, it in columns.items() if is_called(GROUP, name)
    }
    fitting = (
        name for name in counts if _FEWEST_CLUSTERS <= counts[name] < len(columns[name].text)
    )
    return min(fitting, key=counts.__getitem__, default=None)


def edge_lines(path: Path, location: str, sheet: str | None) -> Iterator[str]:
    if sheet:
        yield f"edges = {{ sheet = {as_toml(sheet)} }}"
        return
    beside = sorted(it.name for it in path.parent.iterdir() if re.fullmatch(_FILE_OF_TIES, it.name))
    for name in [name for name in beside if name != path.name][:3]:
        located = as_toml(f"{location.removesuffix(path.name)}{name}")
        yield f"# edges = {located}  # if that file has these people's ties"
