"""Guess the degree, what to estimate, for which subgroups, and which codes mean missing."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from depinf_schemas.uses import ColumnUse, Role
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.numbers import like_missing_codes
from depinf_tasks.ingest.source import Column
from depinf_tasks.ingest.typed import Typed
from depinf_tasks.ingest.values import Decoder
from depinf_tasks.ingest.words import is_called

_DEGREE = r".*(degree|net(work)?size|knows?$).*|deg|network|know.*|ns\d?"
_GROUPS = r"sexe?|sexo|gender.*|age(group|grp|cat|band).*"
_MOST_INDICATORS = 12


def typed(column: Column, missing: list[int] | None = None) -> Typed:
    return Typed(replace(column, missing_codes=tuple(map(str, missing or ()))))


def _decoder(column: Column, missing: list[int] | None = None) -> Decoder:
    return Decoder("", typed(column, missing), Collector(np.arange(len(column.text))))


def _read(column: Column, role: Role, missing: list[int] | None = None) -> pd.Series | None:
    decoder = _decoder(column, missing)
    values = pd.Series(decoder.decode(ColumnUse("", role))).dropna()
    went_well = all(found.severity != "error" for found in decoder.collector.findings)
    return values if went_well and len(values) else None


def guess_degrees(columns: Mapping[str, Column]) -> list[str]:
    """The columns that could be it, with the largest reports, and so the safest bound, first."""
    reports = {
        name: _decoder(column, guess_missing_codes(column)).degrees(None)
        for name, column in columns.items()
        if is_called(_DEGREE, name)
    }
    usable = {
        name: degrees[~np.isnan(degrees)]
        for name, degrees in reports.items()
        if (degrees > 1).any()
    }
    return sorted(usable, key=lambda name: -np.median(usable[name]))


def guess_missing_codes(column: Column) -> list[int]:
    """Usual codes that are out of place. 77 to 99 may be ages, unless the rest are a few codes."""
    values = np.unique(typed(column).results.low)
    suspects = values[like_missing_codes(values)]
    are_codes = len(values) - len(suspects) <= 10
    return [int(code) for code in suspects if are_codes or not 0 < code < 100]


def guess_indicators(
    columns: Mapping[str, Column], missing: Mapping[str, list[int]]
) -> dict[str, str | None]:
    """Yes/no columns first, then ones with a few levels, then numbers. By name, each one's kind."""
    found: dict[str | None, list[str]] = {None: [], "levels": [], "mean": []}
    for name, column in columns.items():
        codes = missing.get(name)
        if holds_choices(typed(column, codes)):
            found["levels"].append(name)
        elif (values := _read(column, "outcome", codes)) is not None and values.isin([0, 1]).all():
            found[None].append(name)
        elif _has_few_levels(column, codes):
            found["levels"].append(name)
        elif not column.clock and _read(column, "number", codes) is not None:
            found["mean"].append(name)
    ranked = [(name, kind) for kind, names in found.items() for name in names]
    return dict(ranked[:_MOST_INDICATORS])


def could_be_weights(column: Column) -> bool:
    values = _read(column, "number")
    return values is not None and bool((values > 0).all()) and values.nunique() > 1


def holds_choices(column: Typed) -> bool:
    """1,3 could be a decimal. But not if its parts always rise, and each is an answer alone."""
    cells = column.cells.code.filter(column.answered).to_pylist()
    lists = [cell.split(",") for cell in cells if "," in cell]
    return column.type == "choices" or (
        bool(lists)
        and all(own == sorted(set(own), key=natural_key) and {*own} <= {*cells} for own in lists)
    )


def guess_subgroups(columns: Mapping[str, Column]) -> list[str]:
    return [
        column
        for column in columns
        if is_called(_GROUPS, column) and _has_few_levels(columns[column], None)
    ]


def _has_few_levels(column: Column, missing: list[int] | None) -> bool:
    values = _read(column, "category", missing)
    return values is not None and 2 <= values.nunique() <= 5
