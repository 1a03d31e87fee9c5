"""Outcomes, numbers, groups and degrees, cell by cell. The first cell is in row 2."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depinf_schemas.errors import InputError, StudyError
from depinf_schemas.uses import ColumnUse
from depinf_tasks.ingest.codes import parse_codes
from depinf_tasks.ingest.numbers import parse_numbers
from depinf_tasks.ingest.source import TEXT, column_of


@pytest.mark.parametrize(
    "pair",
    [
        ("1", "0"),
        ("1.0", "0.00"),
        ("1,0", "0,0"),
        ("TRUE", "false"),
        (" Yes", "NO "),
        ("Positive", "neg"),
        ("y", "N"),
        ("1", "no"),
        ("+", "-"),
        ("1.000e+00", "0.000e+00"),
    ],
)
def test_yes_and_no_need_no_setting(decode, pair):
    assert decode([*pair, "", "NA"]) == ([1, 0, None, None], {})


@pytest.mark.parametrize(
    ("cells", "name", "rows"),
    [
        (["1", "2", "2"], "coded_outcome", ()),
        (["2", "2"], "coded_outcome", ()),
        (["1", "2", "9"], "coded_outcome", ()),
        (["1", "2", "-9", "999"], "coded_outcome", ()),
        (["-1", "1", "1"], "stray_outcome", (2,)),
        (["0", "1", "999", "-9"], "stray_outcome", (4, 5)),
        (["0", "1"] * 5 + ["11"], "stray_outcome", (12,)),
        (["yes", "no", "yse"], "unknown_outcome_code", (4,)),
        (["blue", "red"], "unknown_outcome_code", (2, 3)),
        (["31", "4O", "inf", "25", "60"], "not_a_number", (3, 4)),
        (["1,200", "15", "30"], "ambiguous_number", (2,)),
    ],
)
def test_what_would_be_averaged_wrongly_is_refused(decode, cells, name, rows):
    values, findings = decode(cells)
    assert values is None
    assert findings[name] == rows


@pytest.mark.parametrize(
    ("cells", "codes", "values", "findings"),
    [
        (["1", "2.0", ""], ["2"], [0, 1, None], {}),
        (["Blue", "red", "BLUE"], ["blue"], [1, 0, 1], {}),
        (["yes", "no"], ["0"], [0, 1], {}),
        (["a", "b", "Don't know"], ["a"], [1, 0, None], {"dont_know": (4,)}),
        (["daily", "None", "-"], ["daily"], [1, 0, None], {}),
        (["1", "2", "None"], ["1"], [1, 0, None], {"dont_know": (4,)}),
        (["a", "b", "c"], ["a", "b"], [1, 1, 0], {}),
        (
            ["1", "2", "9"],
            ["1"],
            [1, 0, 0],
            {"several_negative_codes": (), "possible_missing_code": (4,)},
        ),
        (["neg", "neg"], ["reactve"], [0, 0], {"value_not_found": ()}),
        (["a", "b"], ["c"], None, {"positive_not_found": ()}),
    ],
)
def test_positive_codes(decode, cells, codes, values, findings):
    assert decode(cells, codes=codes) == (values, findings)


def test_missing_codes_are_flagged_until_declared(decode):
    cells = ["31", "999", "45", "-9", "refused"]
    flagged = {"possible_missing_code": (3, 5), "dont_know": (6,)}
    assert decode(cells) == ([31, 999, 45, -9, None], flagged)
    declared = {"x": [999.0, "Refused"], "*": -9}
    assert decode(cells, missing_codes=declared) == ([31, None, 45, None, None], {})


def test_who_skipped_a_question_is_counted_but_not_listed(read):
    [found] = read({"treated": ["", "yes", "", "no"]}, [ColumnUse("treated", "outcome")]).findings
    assert (found.name, found.count, found.rows) == ("missing_value", 2, ())


def test_ordinary_values_are_not_taken_for_codes(decode):
    assert decode(["-9", "-3.5", "99", "400", "999", "1200", "800"])[1] == {}


def test_codes_can_be_averaged_on_request(decode):
    assert decode(["1", "2"], "number") == ([1, 2], {})
    assert decode(["0", "1", "2", "2"]) == ([0, 1, 2, 2], {"few_values": ()})


def test_the_column_or_the_study_settles_an_ambiguous_mark(decode):
    assert decode(["1,200", "2,5"])[0] == [1.2, 2.5]
    assert decode(["1,200", "2.5"])[0] == [1200, 2.5]
    assert decode(["1.200", "2,5"])[0] == [1200, 2.5]
    assert decode(["1,200", "15"], file={"decimal": "."})[0] == [1200, 15]


def test_groups_ignore_case_spacing_and_zero_decimals(decode):
    assert decode(["Male", "male ", "Male", "1.0", "1", ""], "category")[0] == [
        *["Male"] * 3,
        "1",
        "1",
        None,
    ]


def test_a_column_of_names_cannot_form_groups(decode):
    assert decode([f"name {n}" for n in range(30)], "category")[1] == {"too_many_levels": ()}


def test_all_problems_are_reported_together_without_their_values(read):
    cells = {
        "id": ["A1", "A1", "", "SECRET"],
        "degree": ["3", "SECRET", "2", "10+"],
        "w": ["1", "0", "-2", "SECRET"],
        "p": ["0.5", "1.5", "1", "1"],
    }
    uses = [ColumnUse("w", "weight"), ColumnUse("p", "probability"), ColumnUse("hiv", "outcome")]
    with pytest.raises(InputError) as raised:
        read(cells, uses)
    assert {(f.name, f.column, f.rows) for f in raised.value.findings if f.severity == "error"} == {
        ("missing_column", "hiv", ()),
        ("duplicate_id", "id", (2, 3)),
        ("blank_id", "id", (4,)),
        ("not_a_number", "degree", (3,)),
        ("degree_open_ended", "degree", (5,)),
        ("not_a_number", "w", (5,)),
        ("bad_weight", "w", (3, 4)),
        ("bad_probability", "p", (3,)),
    }
    assert "SECRET" not in str(raised.value)


STAR = {
    "id": list("abcde"),
    "recruiter": ["", "a", "a", "a", "d"],
    "degree": ["1", "", "-1", "10", "0"],
}


@pytest.mark.parametrize(
    ("rules", "degree"),
    [
        ({}, [3, 10, 10, 10, 1]),
        ({"missing": "median"}, [3, 1, 1, 10, 1]),
        ({"missing": "ties"}, [3, 1, 1, 10, 1]),
        ({"missing": 7}, [3, 7, 7, 10, 1]),
        ({"max": 2}, [3, 2, 2, 2, 1]),
    ],
)
def test_degree_repairs(read, rules, degree):
    survey = read(STAR, degree=rules)
    findings = {found.name: found.rows for found in survey.findings}
    assert survey.degree.tolist() == degree
    assert (findings["degree_missing"], findings["degree_raised"]) == ((3, 4), (2, 6))


def test_weights_use_the_median_for_missing_and_zero_reports(read):
    assert read(STAR).weight_degree.tolist() == [3, 5.5, 5.5, 10, 5.5]


def test_degree_ranges_take_the_upper_end(read):
    survey = read(
        {"degree": ["5-10", "2 to 4", "<5", "2.2", "10+", "more than 3"]}, degree={"max": 50}
    )
    assert survey.degree.tolist() == [10, 4, 5, 3, 50, 50]
    assert {found.name for found in survey.findings} == {"degree_range", "degree_fraction"}


@pytest.mark.parametrize("cell", ["10-May", "2026-05-10", "10-5", "many"])
def test_a_range_that_became_a_date_is_refused(read, cell):
    with pytest.raises(InputError, match=r"not_a_number \(column 'degree'; row 3\)"):
        read({"degree": ["4", cell]})


def test_missing_degrees_can_be_errors(read):
    with pytest.raises(InputError, match="error: degree_missing"):
        read(STAR, degree={"missing": "error"})
    with pytest.raises(InputError, match="Nobody reported one"):
        read({"degree": ["", ""]})
    with pytest.raises(StudyError, match="max_degree = n - 1"):
        read({"id": ["a", "b"]}, degree={})


def test_a_study_can_accept_a_finding_or_make_it_fatal(read):
    accepted = read(STAR, findings={"accept": "degree_missing"}).findings
    assert {found.severity for found in accepted} == {"note"}
    with pytest.raises(InputError, match="error: degree_raised"):
        read(STAR, findings={"fatal": ["degree_raised"]})


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1),
    st.sampled_from(
        [("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("\xa0", ","), ("'", ".")]
    ),
)
def test_numbers_round_trip_in_any_locale(hundredths, marks):
    table = str.maketrans({",": marks[0], ".": marks[1]})
    text = pa.array([f"{value / 100:,.2f}".translate(table) for value in hundredths], TEXT)
    values, ambiguous = parse_numbers(text, "doubtful", None)
    assert not ambiguous.any()
    assert values.tolist() == [value / 100 for value in hundredths]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_stored_numbers_pass_through_text_unchanged(numbers):
    column = column_of(pa.array(numbers))
    assert parse_numbers(column.text, column.points, ",")[0].tolist() == numbers


@given(st.lists(st.text("0123456789.,-+eE '") | st.text(), min_size=1))
def test_no_text_breaks_a_parser_and_plain_numbers_read_as_in_python(cells):
    text = pa.array(cells, TEXT)
    assert len(parse_codes(text)[0]) == len(cells)
    for cell, value in zip(cells, parse_numbers(text, "certain", ".")[0], strict=True):
        if np.isfinite(value) and set(cell) <= set("0123456789eE+-"):
            assert value == float(cell)


@given(st.integers(1, 10**30), st.integers(0, 3), st.sampled_from(["{}", "{}.0", '="{}"', "'{}"]))
def test_codes_keep_every_digit(number, zeros, form):
    code = "0" * zeros + str(number)
    codes, lost = parse_codes(pa.array([form.format(code)], TEXT))
    assert (codes.to_pylist(), lost.tolist()) == ([code], [False])
