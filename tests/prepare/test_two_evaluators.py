"""Generated tables and expressions, against a plain evaluator that takes one person at a time.

Set ``EXPRESSION_TABLES`` to try more tables than CI does.
"""

import os
import re
from datetime import date
from typing import get_args

import pandas as pd
import pytest

from depinf_schemas.column_types import PlainType
from depinf_schemas.reading import Reading
from depinf_tasks.ingest.formats.frame import open_frame
from depinf_tasks.prepare import read_tables
from depinf_tasks.prepare.expressions.signatures import CASTS, FUNCTIONS
from tests.prepare.generated import VARIABLES, Between, Case
from tests.prepare.plain import OPERATIONS

SEEDS = range(int(os.environ.get("EXPRESSION_TABLES", "20")))


def derived(case, rows=slice(None)):
    """Each derived column, and whether any value was left out as being in doubt."""
    frame = open_frame(pd.DataFrame(case.cells)[rows])
    [table] = read_tables(frame, Reading(**case.settings), [], in_detail=True)
    errors = [it for it in table.findings if it.severity == "error"]
    assert not errors, (str(errors[0]), case.derive.get(errors[0].column.removeprefix("derive.")))
    in_doubt = any(it.name == "censored_in_doubt" for it in table.findings)
    return {name: values.to_pylist() for name, values in table.derived.items()}, in_doubt


def holds(found, true):
    if found is None or true is None:
        return found is true
    if isinstance(true, str | date):
        return str(found) == str(true)
    low, _, high = str(found + 0 if isinstance(found, bool) else found).partition(" … ")
    slack = 1e-9 * max(abs(true), 1e-3)
    return float(low) - slack <= true <= float(high or low) + slack


@pytest.mark.parametrize("seed", SEEDS)
def test_the_two_evaluators_agree(seed):
    case = Case(seed)
    columns, in_doubt = derived(case)
    for name, values in columns.items():
        for row, found in enumerate(values):
            if found is None and in_doubt and isinstance(case.people[row]["load"], Between):
                continue  # test_laboratory.py shows that no more is given up than has to be.
            possible, person = case.possible(name, row), {k: v[row] for k, v in case.cells.items()}
            assert all(holds(found, it) for it in possible), (
                name,
                case.derive[name],
                found,
                possible,
                person,
            )


@pytest.mark.parametrize("seed", SEEDS[::7])
def test_a_value_is_the_same_when_its_person_is_alone_in_the_file(seed):
    case = Case(seed)
    together, _ = derived(case)
    for row in range(2):
        alone, _ = derived(case, slice(row, row + 1))
        for name, [found] in alone.items():
            assert found == together[name][row] or holds(together[name][row], found), (
                case.derive[name],
                case.cells,
            )


def test_every_function_and_type_is_generated():
    cases = list(map(Case, SEEDS))
    sql = "\n".join(it for case in cases for it in case.derive.values())
    assert set(re.findall(r"(\w+)\(", sql)) >= FUNCTIONS
    assert {CASTS[it.lower()] for it in re.findall(r"(?:AS |(?=INTERVAL ))([A-Z]+)", sql)} == set(
        CASTS.values()
    )
    for template in (it for templates in OPERATIONS.values() for it in templates):
        assert re.search(".+".join(map(re.escape, re.split(r"\{\w+\}", template))), sql), template
    declared = [it for case in cases for it in case.types.values()]
    assert {it if isinstance(it, str) else "codes" for it in declared} == {
        *get_args(PlainType),
        "codes",
    }
    for name, variable in VARIABLES.items():
        assert variable.must_be_declared or any(name not in case.types for case in cases)
