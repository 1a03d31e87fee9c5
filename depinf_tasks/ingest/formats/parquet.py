"""Parquet files, and folders of them partitioned as ``name=value``."""

from collections.abc import Collection, Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from depinf_schemas.errors import InputError
from depinf_schemas.reading import FileOptions
from depinf_tasks.ingest.clutter import is_clutter
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import Column, LoadedColumns, Source, column_of


def open_parquet(path: Path, _options: FileOptions, _wanted: Collection[str]) -> Source:
    files = _files_in(path) if path.is_dir() else [path]
    check_size(size=sum(file.stat().st_size for file in files))
    footers = [pq.read_metadata(file) for file in files]
    rows = sum(footer.num_rows for footer in footers)
    check_size(rows=rows, columns=footers[0].num_columns)
    partitions = [_partition(file.relative_to(path)) for file in files]
    header = footers[0].schema.to_arrow_schema().names
    header += [name for name in partitions[0] if name not in header]

    def load(positions: Sequence[int]) -> LoadedColumns:
        names = [header[position] for position in positions]
        check_size(size=sum(_unpacked_size(footer, names) for footer in footers))
        pieces = [_read(*piece, names) for piece in zip(files, partitions, strict=True)]
        columns = {
            position: Column(pa.concat_arrays([part.text for part in parts]), parts[0].points)
            for position, *parts in zip(positions, *pieces, strict=True)
        }
        return LoadedColumns(np.arange(rows) + 1, columns)

    fields = enumerate(footers[0].schema.to_arrow_schema())
    return Source(
        header, load, nested=frozenset(at for at, field in fields if pa.types.is_nested(field.type))
    )


def _files_in(folder: Path) -> list[Path]:
    files = sorted(
        file
        for file in folder.rglob("*")
        if file.is_file()
        and not any(
            part.startswith("_") or is_clutter(part) for part in file.relative_to(folder).parts
        )
    )
    if not files:
        raise InputError("The folder holds no Parquet files. Name a file, or a Parquet dataset.")
    return files


def _partition(relative: Path) -> dict[str, str]:
    """Read the values as text, so that site 007 is not site 7."""
    pairs = [unquote(part).split("=", 1) for part in relative.parent.parts if "=" in part]
    return {name: "" if value == "__HIVE_DEFAULT_PARTITION__" else value for name, value in pairs}


def _unpacked_size(footer: pq.FileMetaData, names: list[str]) -> int:
    used = [index for index, name in enumerate(footer.schema.names) if name in names]
    groups = map(footer.row_group, range(footer.num_row_groups))
    return sum(group.column(index).total_uncompressed_size for group in groups for index in used)


def _read(file: Path, partition: dict[str, str], names: list[str]) -> list[Column]:
    schema = pq.read_schema(file)
    stored = [name for name in names if name in schema.names]
    for name in names:
        if name not in stored and name not in partition:
            raise InputError(f"Some of the folder's files lack the column '{name}'. Add it.")
        if name in stored and pa.types.is_nested(schema.field(name).type):
            raise InputError(f"Column '{name}' holds lists or records. Give each its own column.")
    # Text stays a dictionary until its full size is known to be within the limit.
    with pq.ParquetFile(file, read_dictionary=stored) as parquet:
        table, rows = parquet.read(stored, use_threads=False), parquet.metadata.num_rows
    return [
        column_of(table[name] if name in stored else pa.repeat(partition[name], rows))
        for name in names
    ]
