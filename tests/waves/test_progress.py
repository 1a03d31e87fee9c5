"""The fieldwork chapter and ``depinf status``, against counts made here from the people."""

import shutil
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

from tests.support.commands import depinf
from tests.support.studies import run_on, write_study
from tests.waves.field import (
    deliver,
    enrolled,
    included,
    report_of,
    stored,
    study_in,
    table_in,
    today,
)

pytestmark = pytest.mark.usefixtures("in_this_process")
STORED = Path(__file__).parents[1] / "publish"
TARGETS = "[fieldwork]\ntarget = { north = 300, south = 200, west = 40 }"
SITES = {"north": (150, 0), "south": (60, 9), "west": (50, 20)}
"""How many have come, and how many days ago the last one did."""


def people_at(site):
    n, days = SITES[site]
    return enrolled(n, n, today() - timedelta(days))


@pytest.fixture
def folder(tmp_path):
    for site in SITES:
        deliver(tmp_path, site, "2026", people_at(site), people_at(site)[:-12])
    return tmp_path


def test_the_chapter_has_the_counts_of_the_files(folder):
    report = report_of(run_on(study_in(folder, TARGETS)))
    assert report.chapters[0].title == "Fieldwork"
    titles = "Enrolment", "Screening", "Coupons and chains", "Joined files"
    for at, site in enumerate(SITES):
        found = {key: it for title in titles for key, it in table_in(report, title)[at].items()}
        screened = people_at(site)
        people, tree, depth = included(screened), {}, {}
        for person in people.itertuples():
            parent = int(person.coupon[1:]) if person.coupon else None
            tree[person.Index] = tree.get(parent, person.Index)
            depth[person.Index] = depth.get(parent, -1) + 1
        trees = pd.Series(tree)
        is_recent = people["day"] > people["day"].max() - timedelta(14)
        returned = (screened["coupon"] != "").sum()
        expected = {
            "enrolled": len(people),
            "screened": len(screened),
            "excluded:Too young": (screened["age"] < 18).sum(),
            "excluded:No consent": ((screened["age"] >= 18) & (screened["consent"] == 0)).sum(),
            "coupons_issued": 2 * len(people),
            "coupons_returned": returned,
            "coupons_outstanding": 2 * len(people) - returned,
            "idle_seeds": (trees.value_counts() == 1).sum(),
            "active_chains": trees[is_recent & (people["coupon"] != "")].nunique(),
            "depth": max(depth.values()),
            "largest_tree": f"{trees.value_counts().max() / len(people):.1%}",
            "awaited": len(included(screened[-12:])),
            "last_day": people["day"].max(),
            "file": f"lab/{site}/2026.csv",
        }
        assert {key: found[key] for key in expected} == {
            key: str(it) for key, it in expected.items()
        }
        weeks = {it["week"]: it[f"at:{at}"] for it in table_in(report, "Enrolled each week")}
        mondays = people["day"].map(lambda day: str(day - timedelta(day.weekday())))
        counted = {week: int(n) for week, n in weeks.items() if n not in ("", "0")}
        assert counted == mondays.value_counts().to_dict()
    north = included(people_at("north"))
    a_day = (north["day"] > today() - timedelta(14)).sum() / 14
    expected_day = today() + timedelta(-((len(north) - 300) // a_day))
    outlooks = [line["outlook"] for line in table_in(report, "Enrolment")]
    assert outlooks == [str(expected_day), "Stalled", "Reached"]


def test_an_interval_is_forecast_from_100_people_on(folder):
    report = report_of(run_on(study_in(folder, TARGETS)))
    lines = [it for it in table_in(report, "Key results so far") if it["indicator"] == "condom"]
    assert ["at_the_target" in line for line in lines] == [True, False, False]
    answers = included(people_at("north"))["condom"]
    assert lines[0]["cases_of_people"] == f"{answers.sum()}/{answers.count()}"
    assert lines[0]["blank"] == str(answers.isna().sum())
    low, high = (float(it.strip("%")) for it in lines[0]["at_the_target"].split(" to "))
    now = [float(it) for it in lines[0]["so_far"].partition("(")[2][:-1].split(" to ")]
    assert high - low == pytest.approx((now[1] - now[0]) * (len(answers) / 300) ** 0.5, rel=0.1)


def test_a_stall_and_a_target_are_each_recorded_once(folder):
    study = study_in(folder, TARGETS)
    first = run_on(study, None, "run 1")
    deliver(folder, "north", "2026", enrolled(151, 150))
    found = [it.progress for it in run_on(study, first, "run 2").manifest.site_waves]
    assert [it.stalled_in for it in found] == ["", "run 1", ""]
    assert [it.target_reached_in for it in found] == ["", "", "run 1"]


def test_status_needs_no_survey_no_prefect_and_no_plots(folder):
    report = report_of(stored(study_in(folder, TARGETS)))
    for name in ("inbox", "lab"):
        shutil.rmtree(folder / name)
    program = (
        "import sys; from depinf_flows.cli import main; main(sys.argv[1:]); "
        "assert not {'prefect', 'matplotlib', 'duckdb'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", program, "status", folder / "study.toml"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Site-waves: 3 in the field." in " ".join(printed.split())
    lines = [line.split() for line in printed.splitlines()]
    for title in ("Enrolment", "Key results so far", "Coupons and chains", "Screening"):
        for cells in table_in(report, title):
            words = set(" ".join(it for key, it in cells.items() if key != "wave").split())
            assert any(words <= set(line) for line in lines), cells


def test_status_says_that_a_wave_waits_to_be_closed(folder):
    stored(study_in(folder))
    study_in(folder, '[fieldwork]\nfinished = [{ site = "west", wave = "2026" }]')
    assert "west 2026 is listed as finished" in depinf("status", folder / "study.toml").out


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_status_gives_the_states_of_any_results(tmp_path, version):
    study = write_study(tmp_path)
    assert "Nothing has been published" in depinf("status", study).err
    shutil.copytree(STORED / f"format-{version}", tmp_path / "results")
    done = depinf("status", study)
    assert done.status == 0
    assert all(word in done.out for word in ("last published", "current", "stale", "failed"))
    assert ("Enrolment" in done.out) == (version > 3)
