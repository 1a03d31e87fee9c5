"""A column has one type, and a use that could mean two things is refused with the line to add."""

import os
import time

import pandas as pd
import pyreadstat
import pytest

from depinf_schemas.errors import StudyError
from depinf_schemas.uses import ColumnUse

CODES = {"a": [1, 1, 2, 2], "b": [1, 2, 1, 2]}
YES_IS_1 = {"yes": 1, "no": 2}


@pytest.fixture
def labelled(tmp_path):
    def write(codes, labels):
        path = tmp_path / "labelled.dta"
        frame = pd.DataFrame({"a": codes})
        pyreadstat.write_dta(frame, str(path), variable_value_labels={"a": labels})
        return path

    return write


@pytest.mark.parametrize(("sql", "expected"), [("a AND b", [1, 0, 0, 0]), ("a OR b", [1, 1, 1, 0])])
def test_codes_1_and_2_are_no_condition_until_they_are_declared(prepared, sql, expected):
    assert prepared(CODES, sql)[0] is None
    assert "a = { yes = 1, no = 2 } under [types]" in str(prepared.error)
    assert prepared(CODES, sql, types=dict.fromkeys("ab", YES_IS_1)) == (expected, {})


@pytest.mark.parametrize("sql", ["a = 2", "a = 'no'", "a = 0", "NOT a", "a = '2'", "1 - a"])
def test_a_declared_code_is_found_however_it_is_asked_for(prepared, sql):
    assert prepared(CODES, sql, types={"a": YES_IS_1}) == ([0, 0, 1, 1], {})


def test_a_declared_code_is_no_amount_though_its_label_has_digits(prepared):
    assert prepared(CODES, "a = 2", types={"a": {"18-24": 1, "25+": 2}}) == ([0, 0, 1, 1], {})


def test_a_declared_type_holds_in_every_role(prepared):
    cells, types = {"x": [1, 2, "Yes", 9]}, {"x": YES_IS_1 | {"refused": 9}}
    assert prepared(cells, role="outcome", types=types)[0] == [1, 0, 1, None]
    assert prepared(cells, role="category", types=types)[0] == ["yes", "no", "yes", "refused"]
    assert prepared(cells, role=ColumnUse("x", "match", ("no",)), types=types)[0] == [0, 1, 0, None]


@pytest.mark.parametrize(
    ("given", "cell", "name"),
    [
        (YES_IS_1, "3", "undeclared_code"),
        ("number", "<40", "not_a_number"),
        ("laboratory", "haemolysed", "not_a_result"),
        ("date", "last week", "not_a_date"),
        ("datetime", "03/02/2024 10:00", "ambiguous_date"),
    ],
)
def test_the_schema_refuses_a_cell_that_is_not_of_its_declared_type(prepared, given, cell, name):
    assert prepared({"a": ["", cell]}, "a IS NULL", types={"a": given}) == (None, {name: (3,)})


@pytest.mark.parametrize(
    ("labels", "sql"),
    [
        ({1: "No", 2: "Yes"}, "a > 1"),
        ({1: "No", 2: "Yes"}, "a - 1"),
        ({1: "Yes", 2: "No"}, "2 - a"),
        ({1: "Yes", 2: "No", 3: "Sometimes"}, "a >= 2"),
        ({1: "No", 2: "Yes", 3: "Sometimes"}, "a = 1"),
        ({1: "Positive", 2: "Negative", 3: "Indeterminate"}, "a BETWEEN 1 AND 2"),
    ],
)
def test_what_was_written_for_the_codes_beneath_yes_and_no_is_refused(
    prepared, labelled, labels, sql
):
    assert prepared(labelled([1, 2], labels), sql)[0] is None
    assert 'a = "number" under [types]' in str(prepared.error)


def test_a_labelled_column_gives_its_codes_or_its_labels_as_declared(prepared, labelled):
    path = labelled([1, 2], {1: "No", 2: "Yes"})
    assert prepared(path, "a > 1", types={"a": "number"}) == ([0, 1], {})
    assert prepared(path, "a = 1", types={"a": {"no": 1, "yes": 2}})[0] is None
    path = labelled([1, 2], {1: "Male", 2: "Female"})
    assert prepared(path, "a LIKE 'F%'") == (None, {"type_in_doubt": (1, 2)})
    assert prepared(path, "a LIKE 'F%'", types={"a": "text"}) == ([0, 1], {})


@pytest.mark.parametrize(
    ("cells", "sql", "expected"),
    [
        (["0", "2", "4"], "a / a >= 1", [None, 1, 1]),
        (["0", "2"], "5 // a", [None, 2]),
        (["18.5", "25", "31"], "a // 10 = 2", [0, 1, 0]),
        (["0.3"], "floor(a / 0.1) = 3 AND a = 0.1 + 0.2", [1]),
        (["F", "F"], "concat(a, '') = 'F'", [1, 1]),
        (["NSP", "Pharmacy"], "a = 'Pharmacy'", [0, 1]),
        (["NSP", "Oui"], "a = 'yes'", [None, 1]),
        (["rejected", "", "approved"], "a IS DISTINCT FROM 'Rejected'", [0, 1, 1]),
        (["9", "10"], "a >= '10'", [0, 1]),
        (["9:05", "14:30"], "a < '10:00'", [1, 0]),
        (["x", ""], "a = ''", [0, 1]),
        (["1 3", "13 2", "2", ""], "a = 2", None),
        (["1 3", "3", "2", ""], "contains(a::VARCHAR, '3')", [1, 1, 0, None]),
        (["7", "many"], "TRY_CAST(a AS INTEGER)", [7, None]),
        (["7", "many"], "CASE WHEN a = 'many' THEN 20 ELSE a END", [7, 20]),
        (["1234567890123456789", "1234567890123456788"], "a = 1234567890123456789", [1, 0]),
    ],
)
def test_what_a_data_manager_writes(prepared, cells, sql, expected):
    assert prepared({"a": cells}, sql)[0] == expected


def test_zeros_in_front_are_kept_until_a_number_is_needed(prepared):
    cells = {"a": ["0120", "", "1020"], "b": ["", "0207", ""]}
    assert prepared(cells, "left(coalesce(a, b)::VARCHAR, 2)", "category")[0] == ["01", "02", "10"]
    assert prepared(cells, "coalesce(a, b)", "category")[0] == ["0120", "0207", "1020"]
    assert prepared(cells, "coalesce(a, b) + 1")[0] == [121, 208, 1021]


def test_a_choice_of_several_counts_for_each_of_its_codes(prepared):
    cells, chose_3 = {"x": ["1 3", "13", "3", "2"]}, ColumnUse("x", "outcome", ("3",))
    assert prepared(cells, role=chose_3)[1]["type_in_doubt"] == (2,)
    assert prepared(cells, role=chose_3, types={"x": "choices"}) == ([1, 0, 1, 0], {})


def test_survey_solutions_blank_is_suspected(prepared):
    assert prepared({"a": [-999999999, -3, 30]}, "a < 25")[1] == {"possible_missing_code": (2,)}


def test_questions_1_1_and_11_are_different_columns(prepared):
    assert prepared({"q1_1": [1], "q11": [5]}, "q1_1 * 10 + q11")[0] == [15]


def test_missing_codes_for_every_column_spare_the_ids(prepared):
    cells = {"id": [72, 88, 99], "x": [1, 2, 3]}
    settings = {"columns": {"id": "id"}, "missing_codes": {"*": [88, 99]}}
    assert prepared(cells, include="id NOT IN ('72')", **settings) == ([2, 3], {})


def test_of_two_ids_that_differ_in_case_only_the_one_named_is_left_out(prepared):
    cells = {"id": ["a1", "A1", "B2"], "x": [1, 2, 3]}
    assert prepared(cells, include="id NOT IN ('A1', 'b2')", columns={"id": "id"})[0] == [1]


TIMES = {
    "began": ["2024-03-14T23:50:00.000+03:00", "Mar 14, 2024 9:05:00 AM"],
    "ended": ["2024-03-14T21:10:00Z", "Mar 14, 2024 9:15:00 AM"],
}


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("date_diff('minute', began, ended)", [20, 10]),
        ("(ended - began) * 24 * 60", [20, 10]),
        ("ended - began >= INTERVAL 15 MINUTE", [1, 0]),
        ("began = '2024-03-14'", [1, 1]),
        ("hour(began)", [23, 9]),
    ],
)
def test_times_keep_their_time_of_day(prepared, sql, expected):
    assert prepared(TIMES, sql) == (expected, {})


def test_no_time_of_day_is_made_up(prepared):
    cells = {"a": ["2024-03-14 10:00", "2024-03-14"]}
    assert prepared(cells, "hour(a)") == (None, {"expression_failed": (3,)})
    assert prepared(cells, "hour(a)", types={"a": "datetime"}) == ([10, 0], {})


@pytest.fixture(params=["Pacific/Kiritimati", "America/Los_Angeles"])
def far_machine(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(os.environ, "TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("far_machine")
def test_local_dates_stay_local_on_any_machine(prepared, tmp_path):
    local = pd.DataFrame({"a": pd.to_datetime(["2024-03-01 00:30"]).tz_localize("Africa/Nairobi")})
    local.to_parquet(path := tmp_path / "a.parquet")
    assert prepared(path, "day(a)") == ([1], {})
    local["a"].dt.tz_convert("UTC").to_frame().to_parquet(path)
    assert prepared(path, "day(a)") == ([29], {"time_zone_unknown": ()})
    assert prepared(path, "day(a)", file={"timezone": "Africa/Nairobi"}) == ([1], {})


def test_a_date_that_means_missing_does_so_however_it_is_stored(prepared, tmp_path):
    people = pd.DataFrame({"a": pd.to_datetime(["1900-01-01", "2000-05-01"]).date})
    pyreadstat.write_sav(people, str(path := tmp_path / "a.sav"))
    assert prepared(path, "year(a)", missing_codes={"a": "1900-01-01"}) == ([None, 2000], {})


@pytest.mark.parametrize(
    ("sql", "reason"),
    [("a = \u2018x\u2019", "curly"), ("a::TIMESTAMPTZ", "cast to"), ("age(a)", "cannot take 1")],
)
def test_what_cannot_be_right_is_refused_before_any_file_is_read(prepared, sql, reason):
    with pytest.raises(StudyError, match=reason):
        prepared({"a": [1]}, sql)
