"""One site-wave's people, decoded and checked."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.findings import Finding
from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.ingest.codes import parse_codes, without_grouping
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.labelled import as_identifiers
from depinf_tasks.ingest.levels import LevelNames, with_order, with_values
from depinf_tasks.ingest.source import EPOCH, TEXT, Column
from depinf_tasks.ingest.summary import ColumnSummary
from depinf_tasks.ingest.typed import Typed
from depinf_tasks.ingest.values import Decoder

Values = Mapping[ColumnUse, FloatArray | pd.Categorical]


@dataclass(frozen=True, repr=False, eq=False)
class EdgeList:
    rows: IntArray
    first: pa.Array
    second: pa.Array
    findings: tuple[Finding, ...]


class JoinedFile(NamedTuple):
    name: str
    columns: tuple[str, ...] = ()
    """Those that it gave. If it is missing, these are all that no other file has."""
    is_missing: bool = False
    people_without: int = 0
    """How many have a blank in all those columns."""


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Person-level data, which its ``repr`` does not show.

    ``findings`` may hold errors. Assembly adds its own and raises them all together.
    """

    site: str
    wave: str
    source: str
    """What to call it in a message."""
    reading: Reading
    rows: IntArray
    codes: Mapping[str, pa.Array]
    """Ids, coupons and clusters, by the study's column names."""
    degree: FloatArray | None
    values: Values
    edges: EdgeList | None
    findings: tuple[Finding, ...]
    is_weighted_by_degree: bool = False
    excluded: Mapping[str, pa.Array] = field(default_factory=dict)
    """The ids and coupons of people who are not in the survey, but may have recruited for it."""
    steps: tuple[str, ...] = ()
    """What preparation did, in words, for whoever holds the file."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """The file's own labels for the columns that are analysed."""
    level_names: Mapping[str, LevelNames] = field(default_factory=dict)
    people_excluded: int | None = None
    """How many did not meet ``include``, if the study has one."""
    reasons_excluded: Mapping[str, int] = field(default_factory=dict)
    """Those people by reason, if ``include`` gives reasons."""
    joined: tuple[JoinedFile, ...] = ()
    answered: Mapping[str, int] = field(default_factory=dict)
    """By ``column_key``, how many people have an answer in each column."""
    days: FloatArray | None = None
    """When each was enrolled, in days since the start of 1970, if the study has dates."""
    people_hash: str = ""
    """The same for the same file in any order and format."""
    derived: Mapping[str, pa.Array] = field(default_factory=dict)
    """Every derived column, if the table was read in detail."""
    summaries: tuple[ColumnSummary, ...] = ()
    """How each of the files' columns was read, likewise."""

    def codes_of_everyone(self) -> dict[str, pa.Array]:
        """The table's people first, and then those who were excluded."""
        return {
            name: pa.concat_arrays([codes, self.excluded.get(name, codes[:0])])
            for name, codes in self.codes.items()
        }

    def _texts(self) -> Iterator[pa.Buffer]:
        ends = [self.edges.first, self.edges.second] if self.edges else []
        for text in (*self.codes.values(), *self.excluded.values(), *ends):
            whole = pa.LargeListArray.from_arrays([0, len(text)], text)
            yield pc.binary_join(whole, pa.scalar("\0", TEXT))[0].as_buffer()

    def fingerprint(self) -> bytes:
        return b"".join(hashlib.sha256(text).digest() for text in self._texts())

    def in_id_order(self) -> "Table":
        """The same people, in an order that does not depend on that of the rows."""

        def order(columns: Iterable[Any]) -> IntArray:
            keys = pd.DataFrame(dict(enumerate(map(pd.Series, columns))))
            return keys.sort_values(list(keys.columns)).index.to_numpy(np.int64)

        degree = [] if self.degree is None else [self.degree]
        at = order(
            [*(codes.to_pandas() for codes in self.codes.values()), *degree, *self.values.values()]
        )
        rest = (
            order(codes.to_pandas() for codes in self.excluded.values()) if self.excluded else None
        )
        return replace(
            self,
            rows=self.rows[at],
            codes={name: codes.take(at) for name, codes in self.codes.items()},
            degree=degree[0][at] if degree else None,
            values={use: values[at] for use, values in self.values.items()},
            excluded={name: codes.take(rest) for name, codes in self.excluded.items()},
            days=None if self.days is None else self.days[at],
            derived={name: values.take(at) for name, values in self.derived.items()},
        )

    def content_hash(self) -> str:
        """Changes when anything that the results rest on does, and not when the format does."""
        digest = hashlib.sha256(repr([(f.name, f.column, f.count) for f in self.findings]).encode())
        digest.update(repr((self.titles, self.level_names, self.people_excluded)).encode())
        digest.update(repr((self.reasons_excluded, self.joined, self.answered)).encode())
        for text in self._texts():
            digest.update(text)
        for values in (self.degree, self.days, *self.values.values()):
            if isinstance(values, pd.Categorical):
                digest.update(repr(list(values.categories)).encode() + values.codes.tobytes())
            elif values is not None:
                digest.update(values.tobytes())
        return digest.hexdigest()


def middle_half(days: FloatArray | None) -> tuple[date, date] | None:
    """Its first and last day. The outermost days may be slips, and are single people's."""
    if days is None or np.isnan(days).all():
        return None
    first, last = (EPOCH + timedelta(int(day)) for day in np.nanquantile(days, [0.25, 0.75]))
    return first, last


def identifiers(column: Column, name: str, collector: Collector) -> pa.Array:
    text, in_doubt = as_identifiers(column)
    collector.add("partly_labelled", name, in_doubt)
    return text


def decode_codes(
    columns: Mapping[str, Column], reading: Reading, collector: Collector
) -> dict[str, pa.Array]:
    codes, names = {}, [name for name in reading.columns.codes if name in columns]
    texts = [identifiers(columns[name], name, collector) for name in names]
    for name, text in zip(names, without_grouping(texts), strict=True):
        codes[name], lost = parse_codes(text, reading.own_missing_codes(name))
        collector.of(columns[name]).add("digits_lost", name, lost)
    if (cluster := reading.columns.cluster or "") in columns and cluster not in codes:
        codes[cluster] = _clusters(columns[cluster], cluster, reading, collector)
    return codes


def _clusters(column: Column, name: str, reading: Reading, collector: Collector) -> pa.Array:
    """They match as ids do. All who refused, or do not know, are not one household."""
    codes, lost = parse_codes(column.text)
    collector.of(column).add("digits_lost", name, lost)
    # Household 99 is likelier than not, so the codes that stand for every column do not count.
    typed = Typed(replace(column, missing_codes=reading.own_missing_codes(name)))
    return pc.if_else(typed.answered[typed.cells.index], codes, pa.scalar("", TEXT))


def decode_values(
    columns: Mapping[str, Typed], reading: Reading, uses: Sequence[ColumnUse], collector: Collector
) -> tuple[FloatArray | None, Values]:
    """Return the degrees and the analysis columns, as far as the file has them."""
    decoders = {name: Decoder.of(name, typed, collector) for name, typed in columns.items()}
    name = reading.columns.degree or ""
    degree = decoders[name].degrees(reading.degree.max) if name in decoders else None
    return degree, {use: decoders[use.column].decode(use) for use in uses if use.column in decoders}


def level_names_of(columns: Mapping[str, Typed], values: Values) -> dict[str, LevelNames]:
    found: dict[str, LevelNames] = {}
    for use, decoded in values.items():
        names, typed = found.get(use.column, LevelNames()), columns[use.column]
        if use.role == "choices":
            continue
        if isinstance(decoded, pd.Categorical):
            found[use.column] = with_order(names, typed, decoded)
        elif use.role == "covariate":
            found[use.column] = with_values(names, typed, decoded)
    return found
