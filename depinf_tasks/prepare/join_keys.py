"""The keys of a join. Ids match as ids do, and every other value as it does in ``where``."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.reading import Reading
from depinf_tasks.common.arrays import BoolArray
from depinf_tasks.ingest.codes import are_placeholders, parse_codes, without_grouping
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.declared import overlaid
from depinf_tasks.ingest.source import TEXT, Column, column_of
from depinf_tasks.ingest.table import identifiers
from depinf_tasks.ingest.typed import DATES, Typed

# A key is each person's own if so many of its values have one person. A clinic's name is not.
_SHARE_OF_OWN_KEYS = 0.8


def keys_of(
    pairs: Sequence[tuple[str, Column, Column]],
    reading: Reading,
    ours: Collector,
    theirs: Collector,
) -> tuple[pa.Array, pa.Array]:
    """The survey's and the joined file's. A key is blank if any part of it is."""
    sides: tuple[list[pa.Array], list[pa.Array]] = [], []
    for name, *columns in pairs:
        both = zip(columns, (ours, theirs), strict=True)
        texts = without_grouping([identifiers(column, name, to) for column, to in both])
        codes = []
        for text, collector in zip(texts, (ours, theirs), strict=True):
            own, lost = parse_codes(text, reading.own_missing_codes(name))
            collector.add("digits_lost", name, lost)
            codes.append(own)
        if name not in reading.columns.codes:
            codes = _as_values(codes, columns, reading.own_missing_codes(name))
            if _is_personal(codes[0]):
                ours.add("placeholder_code", name, is_none := are_placeholders(codes[0]))
                codes[0] = pc.if_else(is_none, "", codes[0])
        for side, own in zip(sides, codes, strict=True):
            side.append(pc.if_else(pc.equal(own, ""), None, own))
    gap = pa.scalar("\0", TEXT)
    mine, others = (pc.binary_join_element_wise(*side, gap).fill_null("") for side in sides)
    return mine, others


def _as_values(
    codes: list[pa.Array], columns: Sequence[Column], missing_codes: tuple[str, ...]
) -> list[pa.Array]:
    """Unless that would make one key of two that a file keeps apart, such as a1 and A1."""
    survey = columns[0]
    declared = None if survey.declared == "codes" else survey.declared
    like = Column(survey.text, declared=declared, missing_codes=missing_codes)
    typed = [
        Typed(replace(like, text=own, clock=it.clock, options=overlaid(survey.options, it.options)))
        for own, it in zip(codes, columns, strict=True)
    ]
    are_dates = all(own.type in DATES for own in typed)
    are_numbers = all(own.type == "number" for own in typed)
    are_decimals = are_numbers and any((own.numbers[0] % 1 > 0).any() for own in typed)
    found = []
    for own in typed:
        values = own.cells.code
        if are_dates:
            times = own.times[0]
            moments = column_of(pa.array(times.days * 1e5 + np.nan_to_num(times.seconds))).text
            values = pc.if_else(pc.equal(moments, ""), values, moments)
        elif are_decimals:
            numbers = column_of(pa.array(own.numbers[0])).text
            values = pc.if_else(pc.equal(numbers, ""), values, numbers)
        elif len(pc.unique(values)) < len(values):
            return codes
        found.append(pc.if_else(own.cells.missing, "", values).take(own.cells.index))
    return found


def _is_personal(keys: pa.Array) -> bool:
    counts = pc.value_counts(keys.filter(pc.not_equal(keys, ""))).field("counts").to_numpy()
    return bool(np.count_nonzero(counts == 1) >= _SHARE_OF_OWN_KEYS * len(counts) > 0)


def shared_by_mistake(keys: pa.Array) -> BoolArray:
    """Who has another's key, where nearly everyone has their own."""
    index = keys.dictionary_encode().indices.to_numpy()
    is_shared = np.asarray(np.bincount(index)[index] > 1)
    return is_shared if is_shared.any() and _is_personal(keys) else np.zeros(len(keys), bool)
