"""Rows as the published table, and back."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from depinf_schemas.findings import Finding
from depinf_schemas.flags import Flag
from depinf_schemas.keys import Band, Joined, Key, Level, Topic, WhatIf
from depinf_schemas.tables import ESTIMATE, TOPIC, Estimates, as_table
from depinf_tasks.intervals.quoting import quoted_method
from depinf_tasks.results.row import Row
from depinf_tasks.results.stored_notes import note_columns, notes_in

_TOPICS_KEPT = 100_000


def table_of(rows: Sequence[Row]) -> pd.DataFrame:
    """The columns ``study``, ``run_id``, ``label`` and ``group_label`` are left blank."""
    if not rows:
        return as_table(Estimates, [])
    columns: dict[str, Sequence[Any]] = dict(zip(Row._fields, zip(*rows, strict=True), strict=True))
    columns["flags"] = list(map(";".join, columns["flags"]))
    for name in ("sites_missing", "two_values"):
        columns[name] = list(map(cache(as_json), columns[name]))
    columns["joined"] = list(map(joined_as_json, columns["joined"]))
    return as_table(
        Estimates, columns | key_columns(columns["key"]) | note_columns(columns["notes"])
    )


def key_columns(keys: Sequence[Key]) -> dict[str, Sequence[Any]]:
    """The keys' own columns, and their labels."""
    of_topics = map(_topic_cells, (key.topic for key in keys))
    names, listed = ("indicator", "group", *TOPIC), cache(as_json)
    columns = dict(zip(names, zip(*of_topics, strict=True), strict=False))
    return {
        **{name: columns.get(name, ()) for name in names},
        "scope": [key.scope for key in keys],
        "site": [key.site for key in keys],
        "sites": [listed(key.sites) for key in keys],
        "wave": [key.wave for key in keys],
        "waves": [listed(key.waves) if key.is_over_time else "" for key in keys],
        "method": [key.method_label for key in keys],
        "base_method": [key.method for key in keys],
        "what_if": [key.what_if.way if key.what_if else "" for key in keys],
        "what_if_amount": [key.what_if.amount if key.what_if else math.nan for key in keys],
    }


def as_json(items: tuple[object, ...]) -> str:
    """An empty list is a blank cell."""
    return json.dumps(items, ensure_ascii=False) if items else ""


@lru_cache(_TOPICS_KEPT)
def _topic_cells(topic: Topic) -> tuple[str, ...]:
    def described(level: Level) -> dict[str, object]:
        band = {"band": level.band} if level.band else {}
        return {"column": level.column, "level": level.name, **band}

    subgroup, versus = (
        as_json(tuple(map(described, levels))) for levels in (topic.subgroup, topic.versus)
    )
    plain = topic.question, topic.answer, topic.part, topic.covariate
    return topic.indicator, topic.group, *plain, subgroup, versus


@lru_cache(_TOPICS_KEPT)
def _topic(question: str, answer: str, part: Any, covariate: str, *levels: str) -> Topic:
    def level(cell: dict[str, Any]) -> Level:
        return Level(str(cell["column"]), str(cell["level"]), _band_in(cell))

    subgroup, versus = (tuple(map(level, _listed(text))) for text in levels)
    return Topic(question, answer, part, covariate, subgroup, versus)


def _band_in(cell: dict[str, Any]) -> Band | None:
    if "band" not in cell:
        return None
    return Band(*(None if end is None else float(end) for end in cell["band"]))


def _listed(text: str) -> tuple[Any, ...]:
    return tuple(json.loads(text)) if text else ()


def two_values_in(text: str) -> tuple[tuple[str, float], ...]:
    return tuple((str(name), float(value)) for name, value in _listed(text))


@lru_cache(_TOPICS_KEPT)
def joined_as_json(joined: tuple[Joined, ...]) -> str:
    described = ({key: it for key, it in one._asdict().items() if it is not None} for one in joined)
    return as_json(tuple(described))


@lru_cache(_TOPICS_KEPT)
def joined_in(text: str) -> tuple[Joined, ...]:
    return tuple(
        Joined(cell["role"], str(cell["column"]), _band_in(cell)) for cell in _listed(text)
    )


def named_topics_in(table: pd.DataFrame) -> list[Topic]:
    """As ``Row.named`` gives them."""
    pairs = zip(topics_in(table), _values(table["joined"]), strict=True)
    return [topic.named(joined_in(text)) if text else topic for topic, text in pairs]


def topics_in(table: pd.DataFrame) -> list[Topic]:
    return list(map(_topic, *(_values(table[name]) for name in TOPIC)))


def keys_in(table: pd.DataFrame) -> list[Key]:
    names = "site", "wave", "waves", "base_method", "what_if", "what_if_amount", "scope", "sites"
    listed = cache(_listed)
    return [
        Key(
            topic,
            site,
            listed(waves) or (wave,),
            method,
            WhatIf(way, amount) if way else None,
            scope,
            listed(sites),
        )
        for topic, site, wave, waves, method, way, amount, scope, sites in zip(
            topics_in(table), *(_values(table[name]) for name in names), strict=True
        )
    ]


def rows_in(table: pd.DataFrame) -> list[Row]:
    readers: dict[str, Callable[[str], tuple[Any, ...]]] = {
        "flags": cache(lambda text: tuple(filter(None, text.split(";")))),
        "sites_missing": cache(_listed),
        "two_values": cache(two_values_in),
        "joined": joined_in,
    }

    def field(name: str) -> Iterable[Any]:
        if name == "notes":
            return map(notes_in, _values(table["note"]), _values(table["note_codes"]))
        if name not in table:  # The last few are never published for the team.
            return [Row._field_defaults[name]] * len(table)
        return map(readers[name], _values(table[name])) if name in readers else _values(table[name])

    return list(map(Row, keys_in(table), *map(field, Row._fields[1:])))


def records_in(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Any table, as ``to_dict("records")`` gives it, but several times faster."""
    names, columns = list(map(str, table.columns)), (_values(column) for _, column in table.items())
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _values(column: "pd.Series[Any]") -> list[Any]:
    """A missing count is ``None``."""
    if column.dtype == "Int64":
        return [None if value is pd.NA else value for value in column.tolist()]
    values: list[Any] = column.to_numpy().tolist()
    return values


def with_quoted(rows: pd.DataFrame, wanted: str, among: Collection[str] = ()) -> pd.DataFrame:
    """Mark the one row of each estimate that is to be quoted: by one of ``among``, if it can."""
    estimates: defaultdict[Hashable, dict[str, int]] = defaultdict(dict)
    keys = zip(*(_values(rows[name]) for name in ESTIMATE), strict=True)
    for at, (key, method) in enumerate(zip(keys, _values(rows["method"]), strict=True)):
        estimates[key][method] = at
    people = rows["n"].to_numpy(float, na_value=0).tolist()
    follows_chains = _values(has_flag(rows, "chain_dependence"))
    quoted = np.zeros(len(rows), bool)
    for every in estimates.values():
        positions = {method: at for method, at in every.items() if method in among} or every
        sizes = {method: people[at] for method, at in positions.items()}
        is_chained = any(follows_chains[at] for at in every.values())
        quoted[positions[quoted_method(sizes, wanted, follows_chains=is_chained)]] = True
    return rows.assign(quoted=quoted)


def has_flag(rows: pd.DataFrame, *flags: Flag) -> "pd.Series[bool]":
    return rows["flags"].str.contains(rf"\b(?:{'|'.join(flags)})\b")


def flagged(rows: pd.DataFrame, flag: Flag, where: "bool | pd.Series[bool]") -> pd.DataFrame:
    """Raise the flag on the rows ``where``, and lower it on the others."""
    without = rows["flags"].str.replace(rf"(^|;){flag}\b", "", regex=True)
    flags = without.mask(pd.Series(where, rows.index), without + f";{flag}")
    return rows.assign(flags=flags.str.lstrip(";"))


def findings_in(table: pd.DataFrame) -> list[Finding]:
    """A published finding has no row numbers."""
    names = ["name", "severity", "column", "count", "message", "detail"]
    return [Finding(**fields, rows=()) for fields in records_in(table[names])]
