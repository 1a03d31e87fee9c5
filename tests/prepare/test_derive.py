"""Expressions see columns as the rest of the product does, and can reach nothing else."""

import datetime

import pandas as pd
import pyreadstat
import pytest

from depinf_schemas.errors import StudyError
from depinf_schemas.questions import Range
from depinf_schemas.reading import Reading
from depinf_tasks.prepare.expressions import engine

LOADS = [
    "<40",
    "TND",
    "LDL",
    "Target not detected",
    "990",
    "1,250 copies/mL",
    ">10000000",
    "",
    "<5000",
]


@pytest.mark.parametrize(
    ("cells", "sql", "expected"),
    [
        (["1,5", "2", ""], "a * 2", [3, 4, None]),
        (["Oui", "Non", "NA"], "a = 1", [1, 0, None]),
        (["Positive", "neg", "."], "a + a", [2, 0, None]),
        (["Sí", "no", "Si"], "a = 'yes'", [1, 0, 1]),
        (["F", "f", "F"], "a = 'F'", [1, 1, 1]),
        (["North", " south", "East", ""], "a NOT IN ('north', 'South')", [0, 0, 1, None]),
        (
            ["North", "South", ""],
            "CASE a WHEN 'north' THEN 5 WHEN 'south' THEN 6 END",
            [5, 6, None],
        ),
        (["North", "South"], "A LIKE 'N%' -- a comment", [1, 0]),
        (["4", "0"], "8 / a", [2, None]),
        (["", ""], "a < 3", [None, None]),
        (["", ""], "year(a)", [None, None]),
        (["1", "", "0"], "a = 1 AND NULL", [None, None, 0]),
    ],
)
def test_columns_arrive_read(prepared, cells, sql, expected):
    assert prepared({"a": cells}, sql) == (expected, {})


def test_thousands_that_end_in_zeros_stay_thousands(prepared):
    cells = ["52.000", "<40", "1,5", ">1.000"]
    assert prepared({"vl": cells}, "vl < 1000")[0] == [0, 1, 1, 0]
    assert prepared({"x": cells}, role=Range(below=1000).use("x"))[0] == [0, 1, 1, 0]


def test_missing_codes_are_the_files_and_not_the_results(prepared):
    cells = {"a": [99, 50, "refused"], "b": [1, 49, 1]}
    found = prepared(cells, "a + b", missing_codes={"*": [99]})
    assert found == ([None, 99, None], {"dont_know": (4,)})


def test_each_expression_sees_those_before_it_and_may_replace_a_column(prepared):
    derive = {"a": "a + 1", "b": "a > 2", "c": "b + b + a"}
    assert prepared({"a": [1, 2]}, "c", derive=derive)[0] == [2, 5]


def test_an_override_adds_a_column_before_its_first_use():
    override = {"wave": 1, "derive": {"b": "a + 1", "z": "c"}}
    reading = Reading(derive={"a": "raw", "c": "b * 2"}, overrides=[override])
    assert list(reading.reading_for("s", "1").derive) == ["a", "b", "c", "z"]


def test_each_wave_recodes_in_its_own_way(prepared):
    cells = {"round": [1, 1, 2, 2], "old": [1, 2, "", ""], "new": ["", "", "no", "yes"]}
    overrides = [{"wave": 1, "derive": {"x": "old = 1"}}]
    found = prepared(cells, "new", columns={"wave": "round"}, overrides=overrides)
    assert found == ([1, 0, 0, 1], {})


def test_a_derived_column_can_play_any_role(prepared):
    cells = {"code": ["N-01", "N-02", "S-01", "S-02"], "by": ["", "1", "", "1"], "x": [1, 2, 3, 4]}
    derive = {
        "site": "left(code, 1)",
        "id": "right(code, 2)",
        "rid": "lpad(\"by\"::TEXT, 2, '0')",
        "d": "x + 4",
    }
    columns = {"site": "site", "id": "id", "recruiter": "rid", "degree": "d"}
    assert prepared(cells, derive=derive, columns=columns) == ([1, 2, 3, 4], {})
    survey = prepared.survey
    assert (survey.site, survey.ties.tolist(), survey.degree.tolist()) == ("N", [[0, 1]], [5, 6])


def test_labelled_columns_are_tested_by_label_or_code(prepared, tmp_path):
    labels = {"a": {1: "No", 2: "Yes"}, "b": {1: "Primary", 2: "Secondary"}}
    people = pd.DataFrame({"a": [1, 2, 2], "b": [2, 2, 1]})
    pyreadstat.write_dta(people, str(path := tmp_path / "a.dta"), variable_value_labels=labels)
    assert prepared(path, "a = 1 AND b = 'secondary' AND b >= 2") == ([0, 1, 0], {})
    assert prepared(path, "a = 2") == (None, {"type_in_doubt": (1, 2, 3)})


def test_a_censored_result_counts_where_the_answer_is_certain(prepared):
    expected = [1, 1, 1, 1, 1, 0, 0, None, None], {"censored_in_doubt": (10,)}
    assert prepared({"vl": LOADS}, "vl < 1000") == expected
    assert prepared({"x": LOADS}, role=Range(below=1000).use("x")) == expected


@pytest.mark.parametrize(
    ("cell", "low", "high", "expected"),
    [
        ("<200", 0, 200, 1),
        ("<=200", 0, 200, None),
        ("< 200", 200, 1000, 0),
        ("<5000", 200, 1000, None),
        (">1000", 0, 1000, 0),
        (">=1000", 1000, 1e20, 1),
        (">500", 1000, 2000, None),
        ("1.250 cópias/ml", 1000, 2000, 1),
    ],
)
def test_the_ends_of_censored_results(prepared, cell, low, high, expected):
    assert prepared({"vl": [cell]}, f"vl >= {low} AND vl < {high}")[0] == [expected]
    assert prepared({"x": [cell]}, role=Range(at_least=low, below=high).use("x"))[0] == [expected]


def test_another_answer_can_settle_what_a_result_leaves_open(prepared):
    cells = {"says": ["yes", "no"], "vl": ["<400", "<400"]}
    assert prepared(cells, "says = 1 OR vl < 200") == ([1, None], {"censored_in_doubt": (3,)})
    assert prepared({"vl": ["<40", "50", "haemolysed"]}, "vl < 200") == (
        None,
        {"not_a_result": (4,)},
    )


DAYS = "d - DATE '2024-01-01'"


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-02-03", "2024-03-25T10:30:00Z"],
        ["03/02/2024", "25/03/2024"],
        ["2/3/2024 9:05 AM", "3/25/2024"],
        ["03.02.2024", "25.03.2024"],
        ["03feb2024", "25MAR2024:10:30:00"],
        ["3 February 2024", "25-Mar-2024"],
    ],
)
def test_dates_as_people_write_them(prepared, cells):
    assert prepared({"d": cells}, DAYS) == ([33, 84], {})


@pytest.mark.parametrize("write", ["dta", "sav", "xport", "excel", "parquet"])
@pytest.mark.parametrize("kind", [datetime.date, datetime.datetime])
def test_dates_as_packages_store_them(prepared, tmp_path, write, kind):
    people = pd.DataFrame({"d": [kind(2024, 2, 3), kind(2024, 3, 25)], "other": 1})
    path = tmp_path / f"dates.{ {'xport': 'xpt', 'excel': 'xlsx'}.get(write, write) }"
    if write in ("excel", "parquet"):
        getattr(people, f"to_{write}")(path, index=False)
    else:
        getattr(pyreadstat, f"write_{write}")(people, str(path))
    assert prepared(path, DAYS) == ([33, 84], {})


def test_dates_in_doubt_are_refused(prepared):
    cells = {"d": ["03/02/2024", "01/01/2024"]}
    assert prepared(cells, DAYS) == (None, {"ambiguous_date": (2,)})
    assert prepared(cells, DAYS, file={"dates": "month first"}) == ([61, 0], {})
    assert prepared({"d": ["25/03/24", "30/02/2024", "2024-01-01"]}, DAYS)[1] == {
        "not_a_date": (2, 3)
    }


@pytest.mark.parametrize(
    ("sql", "reason"),
    [
        ("(SELECT count(*) FROM 'survey.csv')", "same row"),
        ("1 FROM read_text('survey.csv') --", "syntax error|one expression"),
        ("1; SELECT 2", "one expression"),
        ("1, 2", "one expression"),
        ("1 UNION SELECT 2", "one expression"),
        ("COLUMNS(*)", "same row"),
        ("row_number() OVER ()", "same row"),
        ("sum(a)", "not among the functions"),
        ("random()", "not among the functions"),
        ("repeat('x', 2000000000)", "not among the functions"),
        ("lpad('x', 2000000000, 'x')", "very long text"),
        ("replace(a, 'x', a)", "very long text"),
        ("a +", "syntax error"),
        ("know.men", "double quotes"),
        ("+".join("a" * 900), "nested too deeply|depth"),
        ("1" * 10_001, "characters long"),
    ],
    ids=lambda it: it[:30],
)
def test_expressions_reach_only_their_own_row(prepared, sql, reason):
    with pytest.raises(StudyError, match=reason):
        prepared({"a": [1]}, sql)


def test_the_engine_itself_can_reach_no_file_and_stops_in_time(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv").write_text("a\n1\n")
    for query in (f"SELECT * FROM read_csv('{path}')", "SET enable_external_access = true"):
        with pytest.raises(engine.ExpressionError):
            engine.evaluate(engine.connect(), query, [], 1)
    monkeypatch.setattr(engine, "MOST_SECONDS", 0.2)
    with pytest.raises(engine.ExpressionError, match="took over"):
        engine.evaluate(
            engine.connect(), "SELECT max(hash(range)) FROM range(100000000000000)", [], 1
        )


@pytest.mark.parametrize(
    "sql", ["a::INTEGER", "a + 1", "strptime(a, '%Y')", "age(DATE '2020-01-01', DATE '2010-01-01')"]
)
def test_a_failure_quotes_no_cell(prepared, sql):
    assert prepared({"a": ["Zanzibar", "Zanzibar"]}, sql)[0] is None
    assert "Zanzibar" not in str(prepared.error)
    assert prepared.error.__context__ is None


def test_a_misspelt_column_is_named(prepared):
    assert prepared({"viral_load": [1]}, "viral_lode < 2") == (None, {"missing_column": ()})
    assert "viral_lode" in str(prepared.error)
