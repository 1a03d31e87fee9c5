"""Edge lists: two columns of ids."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa

from depinf_schemas.errors import InputError
from depinf_schemas.reading import FileOptions, Reading
from depinf_tasks.ingest.cells import Cells
from depinf_tasks.ingest.codes import parse_codes, without_grouping
from depinf_tasks.ingest.collector import Collector, naming, under_policy
from depinf_tasks.ingest.formats import open_source
from depinf_tasks.ingest.headers import is_row_index, positions_of
from depinf_tasks.ingest.source import TEXT, Source
from depinf_tasks.ingest.spelling import is_among, spellings
from depinf_tasks.ingest.table import EdgeList, identifiers

_USUAL_NAMES = (("from", "to"), ("source", "target"), ("a", "b"), ("ego", "alter"), ("id1", "id2"))


def read_edges(path: Path, reading: Reading) -> Callable[[tuple[str, str]], EdgeList]:
    """Read an edge list, and return what picks out the ties of one site and wave.

    Ids may repeat across sites, so the list needs the same site and wave columns as the survey.
    """
    name = f"The edge list {path.name}"
    with naming(name):
        source = open_source(path, FileOptions(encoding=reading.file.encoding), ())
        splitting = [
            _position(column, source) for column in (reading.columns.site, reading.columns.wave)
        ]
        ends = _ends(source, splitting)
        sheet = source.load([*ends, *(at for at in splitting if at is not None)])
    rows, by_row = sheet.rows, Collector(sheet.rows, sheet.findings)
    texts = [identifiers(sheet.columns[at], "", by_row) for at in ends]
    if splitting == [None, None]:
        # Many lists have no header. Row 0 is this header, which gives a tie only if it is two ids.
        rows = np.concatenate([[0], rows])
        texts = [
            pa.concat_arrays([pa.array([source.header[at]], TEXT), text])
            for at, text in zip(ends, texts, strict=True)
        ]
    (first, first_lost), (second, second_lost) = map(parse_codes, without_grouping(texts))
    collector = Collector(rows, sheet.findings)
    collector.add("digits_lost", "", first_lost | second_lost)
    findings = under_policy(collector.findings, reading.findings, name)
    keys = [None if at is None else Cells.of(sheet.columns[at]) for at in splitting]

    def ties_of(site_wave: tuple[str, str]) -> EdgeList:
        keep = np.ones(len(rows), bool)
        for cells, value in zip(keys, site_wave, strict=True):
            if cells:
                keep &= is_among(cells.label, spellings([value]))[cells.index]
        return EdgeList(rows[keep], first.filter(keep), second.filter(keep), findings)

    return ties_of


def _position(name: str | None, source: Source) -> int | None:
    if name is None:
        return None
    if found := positions_of(name, source.header):
        return found[0]
    raise InputError(f"It needs the column '{name}' too, to say whose ties these are. Add it.")


def _ends(source: Source, splitting: list[int | None]) -> list[int]:
    for names in _USUAL_NAMES:
        found = [at for name in names for at in positions_of(name, source.header)]
        if len(found) == 2:
            return found
    others = [
        at
        for at, name in enumerate(source.header)
        if at not in splitting and not is_row_index(name)
    ]
    if len(others) != 2:
        raise InputError("It must have two columns of ids. If it has more, call them from and to.")
    return others
