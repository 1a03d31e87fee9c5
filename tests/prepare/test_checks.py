"""A study's own conditions on its people."""

import json

import pandas as pd
import pytest

from depinf_schemas.study import load_study
from tests.support.commands import depinf
from tests.support.studies import comparable, run_on, write_study, write_wave
from tests.support.surveys import survey
from tests.waves.field import deliver, enrolled, included, report_of, stored, study_in, table_in

pytestmark = pytest.mark.usefixtures("in_this_process")
CELLS = {
    "x": [1, 0, 1, 0, 1],
    "age": [30, 250, "", 3, "thirty"],
    "ever": list("yynnn"),
    "now": list("ynyn "),
}
CHECKS = {"plausible_age": "age BETWEEN 15 AND 80", "tested": "ever OR NOT now", "fine": "x < 2"}


def test_a_check_names_who_breaks_it_and_drops_nobody(prepared):
    assert prepared(CELLS, checks=CHECKS)[0] == CELLS["x"]
    found = {it.column: it.rows for it in prepared.survey.findings if it.name == "check_not_met"}
    assert found == {"plausible_age": (3, 5, 6), "tested": (4,)}
    assert {it.name for it in prepared.survey.findings} == {"check_not_met"}


def test_a_check_sees_derived_columns_and_only_those_who_are_included(prepared):
    settings = {"derive": {"old": "age > 80"}, "checks": {"c": "NOT old"}, "include": "ever"}
    assert prepared(CELLS, **settings)[1] == {"check_not_met": (3,)}


def test_each_check_can_be_fatal(prepared):
    fatal = {"tested": {"condition": CHECKS["tested"], "fatal": True}}
    assert prepared(CELLS, checks=CHECKS | fatal)[0] is None
    assert "error: check_not_met (check 'tested'; row 4)" in str(prepared.error)
    assert "warning: check_not_met (check 'plausible_age'" in str(prepared.error)


def test_a_check_that_cannot_be_worked_out_is_an_error(prepared):
    assert "missing_column" in prepared(CELLS, checks={"c": "agee > 1"})[1]
    assert "type_in_doubt" in prepared({"x": [1, 0], "a": [1, 2]}, checks={"c": "a"})[1]


def test_only_the_owner_sees_rows_and_values(tmp_path):
    checks = "[checks]\nplausible_age = \"age <= 80 AND id <> 'P0007'\""
    path = write_study(tmp_path, end=checks, sites=[])
    write_wave(tmp_path, "north", "2025", survey().assign(age=[250] + [30] * 59))
    printed = depinf("check", path)
    assert (printed.status, "rows 2, 9" in printed.out, "from 30 to 250" in printed.out) == (
        0,
        True,
        True,
    )
    release = run_on(load_study(path))
    [found] = release.findings.query("name == 'check_not_met'").to_dict("records")
    assert (found["column"], found["count"], found["rows"]) == ("plausible_age", 2, "")
    assert "P0007" not in json.dumps(release.manifest.settings)
    without = run_on(load_study(write_study(tmp_path, sites=[])))
    pd.testing.assert_frame_equal(comparable(release.estimates), comparable(without.estimates))


def test_the_fieldwork_page_counts_them_in_steps(tmp_path, no_report):
    study, people = study_in(tmp_path, '[fieldwork]\n[checks]\nknows = "degree < 8"'), enrolled(90)
    for size, counted in ((60, 60), (64, 60), (90, 90)):
        deliver(tmp_path, "north", "2026", people[:size])
        [line] = table_in(report_of(stored(study)), "Checks not met")
        assert line["not_met"] == str((included(people[:counted])["degree"] >= 8).sum())
    assert "Checks not met" in depinf("status", tmp_path / "study.toml").out
