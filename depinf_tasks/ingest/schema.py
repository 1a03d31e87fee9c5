"""The Pandera schema of one site-wave's people, from the roles, the types and the checks.

Pandera sees a number for each cell, and never the cell, so that no id or word can end up in an
exception.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pyarrow
import pyarrow.compute as pc
from pandera.errors import SchemaErrors

from depinf_schemas.tables import People
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.spelling import mask
from depinf_tasks.ingest.table import Values
from depinf_tasks.ingest.typed import Typed

_FINDING_OF_ROLE = {"weight": "bad_weight", "probability": "bad_probability"}


class _Rule(NamedTuple):
    """One column of the schema, and the finding for the rows that it refuses."""

    finding: str
    column: str
    values: FloatArray | IntArray
    schema: pa.Column
    collector: Collector


def validate(
    ids: tuple[str, pyarrow.Array] | None,
    columns: Mapping[str, Typed],
    values: Values,
    checks: Mapping[str, FloatArray],
    collector: Collector,
) -> None:
    """Add a finding for all that the schema refuses. ``checks`` has 1 for who meets each."""
    of_roles = People.to_schema().columns
    rules = [rule for name, typed in columns.items() for rule in _of_type(name, typed, collector)]
    rules += [
        _Rule(
            name,
            use.column,
            np.asarray(column),
            pa.Column(checks=of_roles[f"^{use.role}:"].checks, nullable=True),
            collector,
        )
        for use, column in values.items()
        if (name := _FINDING_OF_ROLE.get(use.role))
    ]
    rules += [
        _Rule(
            "check_not_met", name, met, pa.Column(checks=pa.Check.eq(1), nullable=True), collector
        )
        for name, met in checks.items()
    ]
    rules += _of_ids(*ids, of_roles["id"], collector) if ids else ()
    schema = pa.DataFrameSchema({str(at): rule.schema for at, rule in enumerate(rules)})
    people = pd.DataFrame({str(at): rule.values for at, rule in enumerate(rules)})
    try:
        schema.validate(people, lazy=True, inplace=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            rule, failed = rules[int(error.schema.name)], np.zeros(len(people), bool)
            failed[error.failure_cases["index"].to_numpy(dtype=np.int64)] = True
            rule.collector.add(rule.finding, rule.column, failed)


def _of_type(name: str, typed: Typed, collector: Collector) -> Iterator[_Rule]:
    for finding, is_unfit in typed.faults().items():
        fit = pa.Column(checks=pa.Check.notin(np.flatnonzero(is_unfit).tolist()))
        yield _Rule(finding, name, typed.cells.index, fit, collector.of(typed.column))


def _of_ids(name: str, ids: pyarrow.Array, unique: pa.Column, collector: Collector) -> list[_Rule]:
    """Each blank gets a negative number of its own."""
    numbers = ids.dictionary_encode().indices.to_numpy()
    numbers = np.where(mask(pc.equal(ids, "")), -1 - np.arange(len(ids)), numbers)
    return [
        _Rule("blank_id", name, numbers, pa.Column(checks=pa.Check.ge(0)), collector),
        _Rule("duplicate_id", name, numbers, unique, collector),
    ]
