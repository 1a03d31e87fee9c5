"""The exported schemas and the docs say what the code does."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.export import exported
from depinf_schemas.findings import FINDING_TYPES
from depinf_schemas.flags import FLAGS
from depinf_schemas.study import Study
from depinf_schemas.tables import STATUSES, Estimates
from depinf_tasks.common.text import as_csv

PROJECT = Path(__file__).parents[1]


def page(name):
    return (PROJECT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", exported())
def test_exported_schemas_are_current(name):
    assert page(f"schemas/{name}") == exported()[name], "run: make schemas"


def test_the_docs_name_every_finding_column_status_flag_and_key():
    schema = Study.model_json_schema()
    keys = {
        key for model in (schema, *schema["$defs"].values()) for key in model.get("properties", ())
    }
    for name, words in {
        "docs/reference/findings.md": FINDING_TYPES,
        "docs/reference/columns.md": [*Estimates.to_schema().columns, *STATUSES],
        "docs/reference/flags.md": FLAGS,
        "docs/reference/study-keys.md": keys,
    }.items():
        documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page(name)))))
        assert not set(words) - documented


def test_csv_is_what_pandas_would_write_but_for_formulas():
    rows = pd.DataFrame(
        {
            "text, with a comma": ["plain", 'a "b"', "two\nlines", None, "é", ""],
            "number": [1.0, -0.25, 0.1 + 0.2, np.nan, -np.inf, -3.0],
            "count": pd.array([1, None, -3, 4, 5, 6], "Int64"),
            "yes": [True, False] * 3,
            "day": pd.array([date(2024, 2, 3)] * 5 + [None]),
        }
    )
    both = pd.concat([rows, rows[:2]])
    for table in (rows, both, rows[:0], rows.iloc[np.arange(25_000) % 6]):
        assert as_csv(table) == table.to_csv(index=False, lineterminator="\n")
    tiny = pd.DataFrame({"x": np.geomspace(1e-300, 1e300, 99), "y": " =1+1"})
    cells = [line.split(",") for line in as_csv(tiny).splitlines()[1:]]
    assert [(float(x), y) for x, y in cells] == [(x, "' =1+1") for x in tiny["x"]]
