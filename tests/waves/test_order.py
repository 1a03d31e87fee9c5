"""Waves are in time order, whatever the order of their names."""

import shutil
import tomllib
from dataclasses import replace
from datetime import date
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.errors import StudyError
from depinf_schemas.study import Study, load_study, validated
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.publish.commit import commit
from depinf_tasks.publish.release import to_files
from depinf_tasks.report.chapters import describe
from depinf_tasks.report.results import Results
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from depinf_tasks.waves.timeline import in_time_order
from tests.figures.studies import people, quoted, release_of
from tests.support.commands import depinf
from tests.support.documents import glance
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

HIV = {"indicators": [{"outcome": "hiv"}], "change": {"independent": True}, "pooling": None}
IN_ORDER = """
baseline, midline, endline | Pre, Post, Follow-up | pilot, Baseline, final | before, during, after
baseline, 6 months, 12 months | baseline, follow-up 2, follow-up 10 | BL, FU1, FU2
baseline, round 2, endline | initiale, intermédiaire, finale | avant, après
Línea de base, intermedia, final | linha de base, final | базовый, промежуточный, итоговый
до, после | початковий, проміжний, підсумковий | kabla, baada | first, second, third, fourth
round one, round two, round three | première vague, deuxième vague, 3e vague
primera ronda, segunda ronda, cuarta ronda | первая волна, вторая волна, третья волна
awamu ya pili, awamu ya tatu | 1st, 2nd, 3rd, 10th | wave 2, wave 10 | W9, w10 | Round 1, Wave 2
Wave IV, Wave V, Wave IX | A, B, C | T0, T1, T4 | Q4 2024, Q1 2025 | 2024Q4, 2025-Q1
T4 2024, T1 2025 | 4 кв. 2024, 1 кв. 2025 | H2 2024, H1 2025 | Q2, Q3
Nov 2024, Feb 2025, April 2025 | décembre 2024, août 2025 | diciembre de 2024, abril de 2025
декабрь 2024, апрель 2025 | 12/2024, 01/2025 | 2024-12, 2025-01 | 202412, 202501
January, February, April | 15/12/2024, 03/01/2025 | 12/15/2024, 01/03/2025 | 2024-12-15, 2025-01-03
9 March 2024, 10 March 2024 | 2019-20, 2021-22 | 2019/2020, 2020/2021 | 1999-00, 2003-04
2019, 2021-22 | Nov-Feb 2024, Jun 2024 | IBBS 2019, BBS 2022
round 2 2020, round 1 2021, round 2 2021 | 9, 10, 11.5 | endline 2019, baseline 2022
"""
IN_DOUBT = """
dry season, rains | spring 2024, autumn 2024 | November, January | Q4, Q1 | 01/02/2024, 02/01/2024
2024, Q1 2024 | 2022, 2024, pilot | baseline, follow-up, endline | pre, baseline | 1, 01
15-03-24, 01-04-25 | M, F
"""


def cases(text):
    return [
        case.strip().split(", ") for line in text.split("\n") if line for case in line.split("|")
    ]


@pytest.mark.parametrize("waves", cases(IN_ORDER), ids=", ".join)
def test_names_give_the_order(waves):
    timeline = in_time_order(reversed(waves), (), {})
    assert (list(timeline.times), timeline.unplaced) == (waves, ())


@pytest.mark.parametrize("waves", cases(IN_DOUBT), ids=", ".join)
def test_names_that_could_go_two_ways_give_no_order(waves):
    assert set(in_time_order(waves, (), {}).unplaced) == set(waves)


@pytest.mark.parametrize(
    ("waves", "stated", "gaps", "step"),
    [
        (["2019", "2020", "2023"], (), [1, 3], "year"),
        (["Q4 2024", "Q1 2025", "Q1 2026"], (), [0.25, 1], "year"),
        (["Jan 2024", "Jul 2024", "Jan 2026"], (), [0.5, 1.5], "year"),
        (["2019-20", "2021-22", "2025"], (), [2, 3.5], "year"),
        (["1", "2", "5"], (), [1, 3], "unit"),
        (["wave 1", "wave 2", "wave 5"], (), [1, 1], "wave"),
        (["01/02/2024", "01/03/2024", "01/06/2024"], (), [1, 1], "wave"),
        (["b", "x", "a"], {"x": 2022, "A": 2023, "b": 2019}, [3, 1], "year"),
        (["b", "x", "a"], ["b", "x", "not yet", "a"], [1, 2], "wave"),
        (["2019", "2020", "2023"], ["2019", "2020", "2023"], [1, 3], "year"),
    ],
)
def test_stated_times_and_dates_space_a_trend(waves, stated, gaps, step):
    timeline = in_time_order(waves, stated, {})
    assert (list(timeline.times), timeline.step) == (waves, step)
    assert np.diff(list(timeline.times.values())) == pytest.approx(gaps)


def test_a_wave_that_is_not_stated_is_placed_only_if_that_agrees_with_the_rest():
    waves = ["baseline", "midline", "endline"]
    assert list(in_time_order(waves, waves[:2], {}).times) == waves
    against = in_time_order(waves, ["midline", "baseline"], {})
    assert (list(against.times), against.unplaced) == (["midline", "baseline"], ("endline",))


def in_month(month):
    return date(2024, month, 5), date(2024, month, 20)


@pytest.mark.parametrize(
    ("months", "expected"),
    [
        ({("a", "rains"): 3, ("a", "dry"): 8}, ["rains", "dry"]),
        ({("a", "rains"): 7, ("a", "dry"): 9, ("b", "dry"): 2, ("c", "dry"): 3}, ["rains", "dry"]),
        ({("a", "rains"): 3, ("a", "dry"): 8, ("b", "rains"): 8, ("b", "dry"): 3}, []),
        ({("a", "rains"): 3, ("a", "dry"): 3}, []),
        ({("a", "May"): 3, ("a", "April"): 8}, ["May", "April"]),
        ({("a", "2"): 3, ("a", "1"): 8}, ["1", "2"]),
    ],
)
def test_dates_give_the_order_where_names_do_not(months, expected):
    dates = {place: in_month(month) for place, month in months.items()}
    assert list(in_time_order({wave for _, wave in dates}, (), dates).times) == expected


def falling(names, **columns):
    """Prevalences of 50%, 35% and 15%."""
    return {
        ("town", wave): people(
            200, hiv={1: cases, 0: 200 - cases}, **{k: [v[at]] for k, v in columns.items()}
        )
        for at, (wave, cases) in enumerate(zip(names, (100, 70, 30), strict=True))
    }


def summary_of(release):
    return " ".join(describe(Results(release, for_outsiders=False)).summary)


@pytest.mark.parametrize("names", list(permutations(["x", "m", "k"]))[:3])
@pytest.mark.parametrize("way", ["stated", "dated"])
def test_change_trend_and_latest_follow_the_order(tmp_path, names, way):
    days = ["2019-05-01", "2021-05-01", "2022-05-01"]
    columns = {"degree": "degree", "site": "site", "wave": "wave", "date": "day"}
    told = {"waves": names} if way == "stated" else {"columns": columns}
    release = release_of(tmp_path, falling(names, day=days), **HIV, **told)
    rows = quoted(release, "town", by=["scope", "wave"])["estimate"]
    first, second, third = names
    assert rows["change"].to_dict() == pytest.approx(
        {f"{first} to {second}": -0.15, f"{second} to {third}": -0.2}
    )
    assert rows["trend"].tolist() == pytest.approx([-0.175])
    assert f"Latest wave ({third})" in summary_of(release)
    assert glance(describe(Results(release, for_outsiders=False)))[0][1]["town"][:5] == "15.0%"
    assert f"fell by 20.0 percentage points from {second} to {third}" in summary_of(release)


def test_without_an_order_the_sites_rows_are_published_with_the_line_to_add(tmp_path):
    release = release_of(tmp_path, falling(["x", "m", "k"]), **HIV | {"pooling": {}})
    assert set(release.estimates["scope"]) == {"site_wave", "pooled"}
    [message] = release.findings.query("name == 'wave_order_unknown'")["message"]
    assert message.endswith('waves = ["k", "m", "x"]')
    assert "The order of the waves is not known" in summary_of(release)
    assert "latest" not in summary_of(release)


@pytest.mark.parametrize("waves", [["a", "A "], {"a": 1, "b": 1}])
def test_a_stated_order_has_each_wave_and_time_once(waves):
    with pytest.raises(
        StudyError, match=r"waves: (A wave is listed twice|Two waves have one time)"
    ):
        validated(Study, {"name": "s", "waves": waves, **HIV}, "It")


@pytest.fixture
def study(tmp_path):
    for seed, wave in enumerate(["baseline", "midline", "endline"]):
        write_wave(tmp_path, "north", wave, survey(80, seed))
    return write_study(tmp_path, end="[change]", sites=[])


def test_check_prints_the_order_and_plan_starts_from_the_latest_wave(study):
    assert "from their names: baseline, midline, endline." in depinf("check", study).out
    plan = depinf("plan", study, "--sizes", "200", "--format", "csv").rows
    assert plan["wave"].tolist() == ["endline"]
    write_wave(study.parent, "north", "extra", survey(80))
    checked = depinf("check", study)
    assert "The order of its waves is not known" in checked.out
    assert "wave_order_unknown" in depinf("plan", study, "--sizes", "200").err


def test_stored_changes_that_ran_backwards_are_not_exported_and_are_replaced(study, tmp_path):
    settings = load_study(study)
    by_name = settings.model_copy(update={"waves": ("baseline", "endline", "midline")})

    def as_version_3_did(previous, run_id):
        release = next_release(solved(by_name), by_name, previous, run_id, force=False)
        old = {"settings": settings.result_settings(), "format_version": 3, "versions": {}}
        return replace(release, manifest=release.manifest.model_copy(update=old))

    commit(
        settings.output, FROM_ENVIRONMENT, as_version_3_did, to_files, warn=print, keep_runs=None
    )
    assert "may run backwards in time" in depinf("export", study, tmp_path / "shared").err
    shutil.rmtree(tmp_path / "inbox")
    rows = publish([], settings).estimates
    assert set(rows.query("scope == 'change'")["wave"]) == {
        "baseline to midline",
        "midline to endline",
    }


@pytest.mark.parametrize(
    ("names", "has_dates", "expected"),
    [
        (["pre", "post"], False, ["pre", "post"]),
        (["rains", "dry"], True, ["rains", "dry"]),
        (["rains", "dry"], False, None),
    ],
)
def test_init_drafts_the_order(tmp_path, names, has_dates, expected):
    waves = [
        survey(60, at, prefix=f"W{at}").assign(
            round=name, **{"interview_date": f"202{at}-05-14"} if has_dates else {}
        )
        for at, name in enumerate(names)
    ]
    pd.concat(waves).to_csv(tmp_path / "survey.csv", index=False)
    draft = depinf("init", tmp_path / "survey.csv", "--output", "-").out
    assert tomllib.loads(draft).get("waves") == expected
    assert ('# waves = ["dry", "rains"]' in draft) == (expected is None)
    assert tomllib.loads(draft)["columns"].get("date") == ("interview_date" if has_dates else None)
