"""Viral loads as instruments print them keep both their ends, through any expression."""

import pytest

from depinf_schemas.questions import Range
from depinf_schemas.uses import ColumnUse

UNDER_1000 = Range(below=1000).use("x")


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("< Titer min", 1),
        ("> Titer max", 0),
        ("< LDL copies/ml", 1),
        ("Target Not Detected", 1),
        ("2.31E+04 cp/mL", 0),
        ("9.90E+02 cp/mL", 1),
        ("HIV-1 NOT DETECTED", 1),
        ("HIV-1 DETECTED < 40 copies/mL", 1),
        ("HIV-1 DETECTED > 1x10^7 copies/mL", 0),
        ("HIV-1 DETECTED 2.31E04 copies/mL (log 4.36)", 0),
        ("2.99 log10", 1),
        ("3 log copies/mL", 0),
        ("3,125 Log (Copies/mL)", 0),
        ("<1.6 log10 copies/mL", 1),
        ("35.000 copies/mL", 0),
    ],
)
def test_results_as_instruments_print_them(prepared, cell, expected):
    assert prepared({"x": [cell]}, role=UNDER_1000) == ([expected], {})
    assert prepared({"vl": [cell]}, "vl < 1000") == ([expected], {})
    assert prepared({"vl": [cell]}, "coalesce(NULL, vl)", UNDER_1000) == ([expected], {})


def test_a_limit_is_asked_for_only_where_it_matters(prepared):
    cells, limits = {"vl": ["< Titer min", "60"]}, {"vl": {"lower": 20}}
    for sql, role in (("vl < 50", "number"), ("vl", Range(below=50).use("x"))):
        assert prepared(cells, sql, role) == (None, {"limit_needed": (2,)})
        assert "[detection_limits]" in str(prepared.error)
        assert prepared(cells, sql, role, detection_limits=limits) == ([1, 0], {})


def test_nobody_is_advised_to_call_a_low_result_missing(prepared):
    assert prepared({"x": ["<40", "TND", "900"]}) == (None, {"censored_number": (2, 3)})
    assert "missing" not in str(prepared.error)
    assert prepared({"vl": ["<40", "TND", "900"]}, "greatest(vl, 40)") == ([40, 40, 900], {})


def test_a_point_beside_results_may_mark_thousands(prepared):
    cells = {"x": ["<40", "35.000"]}
    assert prepared(cells, role=UNDER_1000) == (None, {"ambiguous_number": (3,)})
    assert prepared(cells, role=UNDER_1000, file={"decimal": ","}) == ([1, 0], {})


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("vl BETWEEN 50 AND 200", None),
        ("vl / 1000 BETWEEN 0.05 AND 0.2", None),
        ("vl / 1000 < 0.4", 1),
        ("vl / 1000 <= 0.399", None),
        ("log10(vl) < 3", 1),
        ("log10(vl) < 2", None),
        ("1000 - vl > 600", 1),
        ("floor(vl / 400)", 0),
        ("sqrt(vl) * 2 >= 40", 0),
        ("1 / vl > 0", None),
        ("vl = 400", 0),
        ("vl = 399", None),
        ("vl < 200 OR vl >= 200", 1),
        ("low OR NOT low", 1),
        ("coalesce(low, false)", None),
        ("low IS NULL", 0),
        ("CASE WHEN low THEN 1 WHEN vl < 1000 THEN 1 ELSE 0 END", 1),
        ("CASE WHEN low THEN 0 ELSE vl END < 1000", 1),
    ],
)
def test_a_result_under_400_counts_exactly_where_all_of_it_agrees(prepared, sql, expected):
    assert prepared({"vl": ["<400"]}, sql, derive={"low": "vl < 200"})[0] == [expected]


def test_words_of_a_laboratory_of_its_own_can_be_tested_for(prepared):
    cells = {"vl": ["too low", "50", "5000"]}
    assert prepared(cells, "vl = 'too low' OR vl < 1000") == ([1, 1, 0], {})


def test_a_usual_code_for_missing_is_noticed_in_bands_as_at_a_threshold(prepared):
    cells = {"x": ["<40", "60", "250", "1200", "99999"]}
    for role in (UNDER_1000, ColumnUse("x", "number", cuts=(1000,))):
        assert prepared(cells, role=role)[1] == {"possible_missing_code": (6,)}
