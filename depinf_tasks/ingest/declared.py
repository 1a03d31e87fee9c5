"""Give a column what the study says of it: its type, its limits and how its file is written."""

from collections.abc import Mapping
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.reading import FileOptions, Reading
from depinf_tasks.ingest.source import TEXT, Column
from depinf_tasks.ingest.spelling import fits, spellings
from depinf_tasks.ingest.words import DONT_KNOW, unpadded


def declared(columns: Mapping[str, Column], reading: Reading) -> dict[str, Column]:
    return {name: _as_declared(column, name, reading) for name, column in columns.items()}


def overlaid(general: FileOptions, own: FileOptions) -> FileOptions:
    return general.model_copy(update=own.model_dump(exclude_none=True))


def _as_declared(column: Column, name: str, reading: Reading) -> Column:
    """A joined file's own options, which the column has already, outrank the survey's."""
    given = reading.type_of(name)
    column = replace(
        column,
        missing_codes=reading.missing_codes_of(name),
        limits=reading.limits_of(name),
        options=overlaid(reading.file, column.options),
    )
    if isinstance(given, dict):
        labels = _labels(column, given)
        return replace(column, declared="codes", labels=labels, stated_order=tuple(given))
    if given in ("number", "laboratory"):
        return replace(column, declared=given, labels=_labels_of_no_answer(column))
    return replace(column, declared=given)


def _labels(column: Column, labelled: dict[str, tuple[str, ...]]) -> dict[str, str]:
    """By cell, as this file spells it. Some sites write the labels themselves."""
    labels = {code: label for label, codes in labelled.items() for code in codes}
    meant = dict(zip(spellings(labelled), labelled, strict=True))
    meant |= dict(zip(spellings(labels), labels.values(), strict=True))
    cells = pc.unique(column.text).to_pylist()
    loosely = {unpadded(key): label for key, label in meant.items()}
    found = {
        cell: meant.get(key) or loosely[unpadded(key)]
        for cell, key in zip(cells, spellings(cells), strict=True)
        if unpadded(key) in loosely
    }
    return _labels_of_no_answer(column) | labels | found


def _labels_of_no_answer(column: Column) -> dict[str, str]:
    """A code that the file labels "refused", or with a missing code, is never an amount."""
    words = spellings(column.labels.values())
    is_refusal, missing = fits(pa.array(words, TEXT), DONT_KNOW), spellings(column.missing_codes)
    return {
        code: label
        for (code, label), word, refusal in zip(
            column.labels.items(), words, is_refusal, strict=True
        )
        if refusal or word in missing
    }
