"""A hash that two files of the same people share, in any order and format."""

import hashlib
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from depinf_schemas.names import column_key
from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.ingest.dates import like_dates
from depinf_tasks.ingest.labelled import relabelled
from depinf_tasks.ingest.source import TEXT, Column
from depinf_tasks.ingest.spelling import fits, is_among
from depinf_tasks.ingest.words import BLANKS, NO, YES
from depinf_tasks.prepare.derive import ingredients
from depinf_tasks.prepare.people import People

FEWEST_PEOPLE = 10
"""Fewer could be alike by chance."""
# Without ids, only so many different rows keep the answers from being guessed from the hash.
_FEWEST_WITHOUT_IDS = 80
_MOST_HASHED = 5000
_NUMBER = r"^-?\d{1,30}([.,]\d+)?(e[-+]?\d)?$"
_ODD = np.uint64(0x9E3779B97F4A7C15)


def people_hash(people: People, reading: Reading, uses: Sequence[ColumnUse]) -> str:
    """Of the columns as they are in the file, whoever is included. ``""`` if there is none."""
    columns = _telling_columns(people.columns, reading, uses)
    ids, size = columns.get(reading.columns.id or ""), len(people)
    if size < FEWEST_PEOPLE:
        return ""
    if ids and size > _MOST_HASHED:
        first = pc.bottom_k_unstable(ids.text, _MOST_HASHED).to_numpy().astype(np.int64)
        columns = {name: column.take(first) for name, column in columns.items()}
    rows = np.zeros(min(size, _MOST_HASHED) if ids else size, np.uint64)
    for name in sorted(columns, key=column_key):
        rows = rows * _ODD + _hashed_cells(columns[name])
    if not ids and len(np.unique(rows)) < _FEWEST_WITHOUT_IDS:
        return ""
    return hashlib.sha256(size.to_bytes(8) + np.sort(rows).tobytes()).hexdigest()


def _telling_columns(
    columns: Mapping[str, Column], reading: Reading, uses: Sequence[ColumnUse]
) -> dict[str, Column]:
    """A wrong survey file meets the right laboratory file, so joined columns are a last resort."""
    places = ingredients(list(filter(None, [reading.columns.site, reading.columns.wave])), reading)
    answers = ingredients([use.column for use in uses], reading)[0]
    columns = {name: column for name, column in columns.items() if name not in places[0]}
    own = {name: column for name, column in columns.items() if column.rows is None}
    return own if any(name in own for name in answers) else columns


def _hashed_cells(column: Column) -> NDArray[np.uint64]:
    """Every format has its own way with dates, so they count as blanks."""
    encoded = (relabelled(column, column.labels) if column.labels else column).text
    encoded = encoded.dictionary_encode()
    words = pc.utf8_lower(encoded.dictionary)
    is_blank = is_among(words, BLANKS) | like_dates(words) | bool(column.clock)
    for chosen, word in ((is_among(words, YES), "1"), (is_among(words, NO), "0"), (is_blank, "")):
        words = pc.if_else(chosen, pa.scalar(word, TEXT), words)
    is_number = fits(words, _NUMBER)
    hashes = pd.util.hash_array(words.to_numpy(zero_copy_only=False), categorize=False)
    # Stata and SAS may keep only single precision.
    numbers = pc.replace_substring(words.filter(is_number), ",", ".").cast(pa.float32())
    hashes[is_number] = pd.util.hash_array(numbers.to_numpy())
    return np.asarray(hashes[encoded.indices.to_numpy()], np.uint64)
