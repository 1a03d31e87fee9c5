"""Write the contracts as JSON, for tools in other languages. ``make schemas`` runs this."""

import json
import sys
from pathlib import Path

import pandera.pandas as pa

from depinf_schemas.account import Account
from depinf_schemas.manifest import Manifest
from depinf_schemas.study import Study
from depinf_schemas.tables import Estimates, Findings, People, Revisions


def _described(model: type[pa.DataFrameModel]) -> dict[str, object]:
    schema = model.to_schema()
    columns = {
        name: {
            "type": "text" if str(column.dtype).startswith("str") else str(column.dtype).lower(),
            "name_is_pattern": column.regex,
            "required": column.required,
            "nullable": column.nullable,
            "unique": column.unique,
            "checks": {check.name: check.statistics for check in column.checks},
        }
        for name, column in schema.columns.items()
    }
    checks = [check.name for check in schema.checks]
    return {
        "description": model.__doc__,
        "key": schema.unique,
        "checks": checks,
        "columns": columns,
    }


def exported() -> dict[str, str]:
    """Each file's text, by name. The ``.schema.json`` files are JSON Schema."""
    contracts = {
        "study.schema.json": Study.model_json_schema(),
        "manifest.schema.json": Manifest.model_json_schema(),
        "account.schema.json": Account.model_json_schema(mode="serialization"),
        "input.table.json": _described(People),
        "estimates.table.json": _described(Estimates),
        "findings.table.json": _described(Findings),
        "revisions.table.json": _described(Revisions),
    }
    return {name: json.dumps(contract, indent=2) + "\n" for name, contract in contracts.items()}


if __name__ == "__main__":
    for name, text in exported().items():
        Path(*sys.argv[1:], name).write_text(text, encoding="utf-8")
