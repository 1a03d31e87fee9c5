"""Pooled rows, by hand, in cases that the generated studies do not reach."""

import math

import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks.combine.rows import combined_rows
from tests.figures.agreement import assert_same_intervals
from tests.figures.generated import Generated
from tests.figures.studies import people, quoted, release_of
from tests.support.studies import run_on, write_study, write_wave
from tests.support.surveys import survey

JOB = {"outcome": "job", "kind": "levels"}
QUICK = {"methods": ["robust"]}


@pytest.mark.parametrize(
    ("jobs", "by", "could_hide"),
    [
        pytest.param({"x": 50, "y": 47, "z": 3}, [], 3 / 100, id="in (other)"),
        pytest.param({"x": 50, "y": 47, "z": 3}, ["job"], 9 / 100, id="in the largest level"),
        pytest.param({"x": 97, "z": 3}, ["job"], 9 / 100, id="in the only level"),
    ],
)
def test_a_merged_answer_raises_the_pooled_upper_limit_by_what_it_could_hide(
    tmp_path, jobs, by, could_hide
):
    def upper_limit(at_a):
        sites = {"a": at_a, "b": {"x": 100, "y": 100, "z": 100}}
        surveys = {s: people(sum(it.values()), job=it, hiv=[0, 1]) for s, it in sites.items()}
        asked = [JOB, {"outcome": "hiv", "by": by}]
        return quoted(release_of(tmp_path, surveys, indicators=asked, **QUICK)).at[
            "job:z", "ci_high"
        ]

    nobody = {name: count + 3 * (name == "x") for name, count in jobs.items() if name != "z"}
    assert upper_limit(jobs) == pytest.approx(upper_limit(nobody) + could_hide / 4)


def small_study(surveys, **settings):
    everyone = pd.concat(it.assign(site=site, wave="1") for site, it in surveys.items())
    usual = {
        "name": "awkward",
        "columns": {name: name for name in ("degree", "site", "wave")},
        "min_group_size": 0,
        "population": dict.fromkeys(surveys, 1000),
        "pooling": {"weights": "n"},
        "change": {"independent": False},
    }
    return Generated(0, usual | QUICK | settings, ["1"], everyone.to_dict("records"))


def test_an_absent_answer_at_a_site_that_is_worth_less_than_one_person():
    hubs = people(20, job=["x", "y"], degree=[19], w={8: 2, 1: 18})
    surveys = {"a": hubs, "b": people(30, job=["x", "y", "z"], degree=[2], w=[1])}
    case = small_study(surveys, indicators=[JOB | {"weights": "w"}])
    rows = case.release().estimates
    assert (rows.query("site == 'a'")["n_effective"] < 1).all()
    pooled, _ = assert_same_intervals(rows, case)
    assert "job:z" in [row["indicator"] for row in pooled]


@pytest.mark.parametrize(
    ("second", "is_open"), [([-1, 1.2], True), ([4, 5], False), ([-4, -5], False)]
)
def test_a_pooled_ratio_of_means_that_may_be_negative(second, is_open):
    survey = people(40, g={"f": 20, "m": 20}, degree=[2]).assign(x=[-3, 2] * 10 + second * 10)
    asked = {
        "outcome": "x",
        "compare": [{"column": "g", "groups": ["f", "m"], "contrast": "ratio"}],
    }
    case = small_study({"a": survey, "b": survey[2:]}, indicators=[asked])
    rows = case.release().estimates
    assert_same_intervals(rows, case)
    ratios = rows.loc[rows["kind"] == "group_ratio", ["ci_low", "ci_high"]].to_numpy().tolist()
    assert [it == [-math.inf, math.inf] for it in ratios] == [is_open] * 3


def test_a_site_whose_question_meant_something_else_is_left_out_of_the_pool(tmp_path):
    surveys = {
        site: people(50, hiv={1: k, 0: 50 - k}) for site, k in {"a": 10, "b": 20, "c": 45}.items()
    }
    release = release_of(tmp_path, surveys, indicators=[{"outcome": "hiv"}], **QUICK)
    rows = release.estimates.query("scope == 'site_wave'").copy()
    rows.loc[rows["site"] == "c", "definition"] = "another"
    records, study = release.manifest.site_waves, release.manifest.study_settings()
    [pooled] = combined_rows(rows, records, study).itertuples()
    assert (pooled.estimate, pooled.sites_missing) == (pytest.approx(0.3), '["c"]')


def test_intercepts_of_different_reference_levels_are_not_pooled(tmp_path):
    surveys = {
        "a": people(60, job={"x": 40, "y": 20}, age=[20, 25, 33]),
        "b": people(60, job={"y": 40, "z": 20}, age=[20, 25, 33]),
    }
    model = {"name": "m", "outcome": "age", "covariates": ["job"]}
    pooled = quoted(release_of(tmp_path, surveys, regressions=[model], **QUICK), by=["part"])
    assert pooled.at["intercept", "status"] == "failed"


def test_a_pooled_proportions_breakdown_bias_is_the_odds_ratio_of_its_limit(tmp_path):
    surveys = {site: people(100, hiv={1: 40, 0: 60}) for site in "ab"}
    asked = {"outcome": "hiv", "sensitivity": {"bias": [2], "threshold": 0.1}}
    row = quoted(release_of(tmp_path, surveys, indicators=[asked])).loc["hiv"]
    odds_ratio = row["ci_low"] / (1 - row["ci_low"]) / (0.1 / 0.9)
    assert row["breakdown_bias"] == math.ceil(100 * odds_ratio) / 100


@pytest.mark.parametrize(("groups", "ratio"), [(["f", "m"], 0), (["m", "f"], math.inf)])
def test_a_pooled_ratio_in_which_one_group_has_no_cases_at_any_site(groups, ratio):
    survey = people(80, g={"f": 40, "m": 40}, hiv={0: 60, 1: 20}, degree=[2])
    asked = {"outcome": "hiv", "compare": [{"column": "g", "groups": groups, "contrast": "ratio"}]}
    case = small_study({"a": survey, "b": survey[10:]}, indicators=[asked])
    pooled, _ = assert_same_intervals(case.release().estimates, case)
    assert [row["estimate"] for row in pooled if row["kind"] == "group_ratio"] == [ratio]


def test_choices_are_pooled_one_by_one_and_rare_ones_are_not_named(tmp_path, in_this_process):
    asked = '[[indicators]]\noutcome = "drugs"\nkind = "levels"\n[pooling]'
    study = load_study(write_study(tmp_path, 'types = { drugs = "choices" }', asked, sites=[]))
    answers = {
        "north": ["a;b"] * 30 + ["b"] * 28 + ["b;secret"] * 2,
        "south": ["b"] * 40 + ["c;b"] * 20,
    }
    for seed, (site, own) in enumerate(answers.items()):
        write_wave(tmp_path, site, "2025", survey(seed=seed).assign(drugs=own))
    rows = run_on(study).estimates.query("question == 'drugs' and quoted")
    pooled = rows[rows["scope"] == "pooled"].set_index("answer")
    expected = {"a": 30 / 120, "b": 1, "c": 20 / 120, "(other)": 2 / 120}
    assert pooled["estimate"].to_dict() == pytest.approx(expected)
    assert rows["flags"].str.contains("several_answers").all()
