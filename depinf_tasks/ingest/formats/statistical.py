"""Stata, SPSS and SAS files. Values that they declare missing arrive blank."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from depinf_schemas.errors import InputError
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ingest.source import Sheet, Source, column_of

STATISTICAL = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}


def open_statistical(path: Path, kind: str, encoding: str | None) -> Source:
    import pyreadstat  # Only these formats pay for the import.

    read = partial(getattr(pyreadstat, STATISTICAL[kind]), str(path))
    if encoding and kind != ".por":
        read = partial(read, encoding=encoding)
    _, about = read(metadataonly=True)
    check_size(rows=about.number_rows or 0, columns=about.number_columns)
    if kind == ".xpt" and path.stat().st_size % 80:
        raise InputError("The SAS transport file is cut short. Copy it again.")
    labels = about.variable_value_labels or _catalogue_labels(path, about)

    def load(positions: Sequence[int]) -> Sheet:
        names = [about.column_names[position] for position in positions]
        width = sum(about.variable_storage_width.get(name) or 8 for name in names)
        check_size(size=(about.number_rows or 0) * width)
        frame, _ = read(usecols=names, disable_datetime_conversion=True)
        check_size(rows=len(frame))
        columns = {}
        for position, name in zip(positions, names, strict=True):
            values = pa.array(frame[name], from_pandas=True)
            if about.readstat_variable_types[name] == "float":
                values = values.cast(pa.float32(), safe=False)
            named = {_code(code): text.strip() for code, text in labels.get(name, {}).items()}
            columns[position] = replace(column_of(values), labels=named)
        return Sheet(np.arange(len(frame)) + 1, columns)

    return Source(list(about.column_names), load)


def _catalogue_labels(path: Path, about: Any) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a catalogue beside the data."""
    import pyreadstat

    for catalogue in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if about.variable_to_label and catalogue.is_file():
            formats = pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels
            return {name: formats.get(used, {}) for name, used in about.variable_to_label.items()}
    return {}


def _code(code: object) -> str:
    return str(int(code) if isinstance(code, float) and code.is_integer() else code).strip()
