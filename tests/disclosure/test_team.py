"""What the study team sees: small groups withheld, their neighbours rounded, and the rest exact."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from depinf_schemas.study import Estimation
from depinf_tasks import estimate_table
from depinf_tasks.disclosure.rounding import rounded_count
from depinf_tasks.disclosure.small_sets import isolated
from depinf_tasks.disclosure.team import cleared
from depinf_tasks.pipeline.one_table import surveys_in
from tests.support.surveys import survey

COLUMNS = {"id": "id", "degree": "degree", "recruiter": "recruiter"}
QUICK = {"degree": {"max": 2}, "methods": ["naive"], "solver": {"time_limit": None}}


def rows_of(people, *indicators, least=10, **more):
    indicators = [{"name": f"i{at}", "outcome": "hiv"} | each for at, each in enumerate(indicators)]
    return estimate_table(people, indicators=indicators, min_group_size=least, **QUICK | more)


def groups_of(**sizes):
    labels = np.repeat([name.replace("blank", "") for name in sizes], list(sizes.values()))
    return pd.DataFrame({"g": labels, "hiv": np.arange(len(labels)) % 2})


def fates(rows, by="group"):
    is_rounded = rows["flags"].str.contains("rounded")
    fate = np.select([rows["status"] == "suppressed", is_rounded], ["withheld", "rounded"], "exact")
    return dict(zip(rows[by], fate.tolist(), strict=True))


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ({"a": 10, "b": 30}, {"a": "exact", "b": "exact"}),
        ({"a": 3, "b": 30}, {"b": "rounded", "(other)": "withheld"}),
        ({"a": 3, "b": 12, "c": 30}, {"b": "rounded", "c": "rounded", "(other)": "withheld"}),
        ({"a": 6, "b": 7, "c": 30}, {"c": "exact", "(other)": "exact"}),
        ({"blank": 1, "b": 20, "c": 30}, {"b": "exact", "c": "exact"}),
        ({"blank": 2, "a": 1, "b": 20}, {"b": "rounded", "(other)": "withheld"}),
    ],
)
def test_a_small_groups_neighbours_are_rounded_and_blanks_are_no_secret(sizes, expected):
    rows = rows_of(groups_of(**sizes), {"by": "g"})
    assert fates(rows) == {"all": "exact"} | {f"g={name}": fate for name, fate in expected.items()}
    withheld = rows[rows["status"] == "suppressed"]
    assert withheld.select_dtypes("number").drop(columns="level").isna().all(axis=None)


def test_a_small_survey_is_withheld_whole():
    assert fates(rows_of(groups_of(a=9), {})) == {"all": "withheld"}


def test_a_level_that_the_study_names_keeps_its_name_and_loses_its_numbers():
    compare = [{"column": "g", "groups": ["A", "b"]}]
    assert fates(rows_of(groups_of(a=3, b=30), {"by": "g", "compare": compare})) == {
        "all": "exact",
        "g=a": "withheld",
        "g=b": "rounded",
        "g=A - g=b": "withheld",
    }


def test_other_questions_cannot_give_a_group_away():
    people = groups_of(a=3, b=60, c=90)
    rows = rows_of(
        people,
        {"compare": [{"column": "g", "groups": ["b", "c"]}]},
        {"where": {"g": "b"}},
        {"where": {"g": "c"}},
        regressions=[{"name": "model", "outcome": "hiv", "covariates": "g"}],
    )
    assert fates(rows.assign(key=rows["indicator"] + " " + rows["group"]), "key") == {
        "i0 all": "exact",
        "i0 g=b - g=c": "rounded",
        "i1 all": "rounded",
        "i2 all": "exact",
        "model:intercept all": "rounded",
        "model:g=c vs b all": "rounded",
    }


def test_a_denominator_with_no_near_twin_stays_exact():
    assert fates(rows_of(groups_of(a=1, b=99), {"where": {"g": "b"}})) == {"all": "exact"}


def test_a_good_cascade_stays_exact():
    at = np.arange(400)
    people = pd.DataFrame({"hiv": at < 100, "g": at % 2})
    people = people.assign(
        aware=pd.Series(at < 97).where(at < 100), treated=pd.Series(at < 95).where(at < 97)
    )
    steps = [
        {"by": "g"},
        {"by": "g", "outcome": "aware", "where": {"hiv": True}},
        {"by": "g", "outcome": "treated", "where": {"hiv": True, "aware": True}},
    ]
    rows = rows_of(people, *steps)
    assert not rows["flags"].str.contains("rounded|suppressed").any()
    assert list(rows.query("group == 'all'")["numerator"]) == [100, 97, 95]


@pytest.mark.parametrize(
    "question",
    [
        {"outcome": "age", "where": {"hiv": True}, "by": "g"},
        {"outcome": "age", "by": [["g", "hiv"]]},
        {"outcome": "g", "kind": "levels", "where": {"hiv": True}},
    ],
)
def test_which_rows_there_are_does_not_turn_on_a_rare_persons_status(question):
    people = groups_of(zed=1, b=60, c=90).assign(age=np.arange(151) % 37)
    found = []
    for status in (0, 1):
        people.loc[0, "hiv"] = status
        rows = rows_of(people, {}, question).iloc[1:]
        found.append(fates(rows.assign(key=rows["indicator"] + rows["group"]), "key"))
    assert found[0] == found[1]
    assert {"rounded", "withheld"} <= set(found[0].values())


def test_rare_free_text_is_no_label_of_a_group_a_level_or_a_term():
    people = survey(200)
    people.loc[people["hiv"].idxmax(), "sex"] = "Ann Example 0712 345678"
    rows = rows_of(
        people,
        {"by": "sex"},
        {"outcome": "sex", "kind": "levels", "where": {"hiv": True}},
        regressions=[{"name": "m", "outcome": "hiv", "covariates": "sex", "family": "logistic"}],
    )
    assert "Ann" not in rows.to_csv()
    assert fates(rows, "indicator") == {
        "i0": "withheld",
        "i1:f": "rounded",
        "i1:m": "rounded",
        "i1:(other)": "withheld",
        "m:intercept": "rounded",
        "m:sex=m vs f": "rounded",
    }


@pytest.mark.parametrize("weights", [None, "rds2"])
@pytest.mark.parametrize("seed", range(4))
def test_rounding_keeps_its_word_and_never_narrows_an_interval(seed, weights):
    people = survey(60 + 90 * seed, seed).assign(rare=lambda it: (it.index % 70 == seed) * 1)
    people.loc[:1, "sex"] = "x"
    compare = [
        {"column": "sex", "groups": ["f", "m"], "contrast": how} for how in ("difference", "ratio")
    ]
    common = {"by": "sex", "weights": weights}
    questions = [
        common | {"compare": compare, "sensitivity": {"bias": [1.5], "multiply": [2]}},
        common | {"outcome": "rare"},
        common | {"outcome": "score"},
        common | {"outcome": "score", "denominator": "age"},
    ]
    more = {
        "columns": COLUMNS,
        "degree": {},
        "methods": ["naive", "general", "conservative", "model"],
    }
    shown, exact = (rows_of(people, *questions, least=least, **more) for least in (10, 0))
    both = shown[shown["flags"].str.contains("rounded")].merge(
        exact, on=["indicator", "group", "method"], suffixes=("", "_exact")
    )
    assert both["indicator"].nunique() == 4
    within = both["note"].str.extract(r"the estimate within ([\d.e-]+)\.$")[0].astype(float)
    assert ((both["estimate"] - both["estimate_exact"]).abs() <= within).all()
    for name in ("n", "numerator"):
        counts = both[[name, f"{name}_exact"]].dropna().astype(float)
        assert (counts[name] % 5 == 0).all()
        assert (counts.diff(axis=1).iloc[:, 1].abs() <= 4).all()
    assert (both["ci_low"] <= both["ci_low_exact"]).all()
    assert (both["ci_high"] >= both["ci_high_exact"]).all()
    assert (both["variance"] > both["variance_exact"]).all()
    assert both[["missing", "variance_attained"]].isna().all(axis=None)
    assert not both["flags"].str.contains("zero_or_one").any()
    pd.testing.assert_frame_equal(shown, rows_of(people, *questions, **more))


def test_a_count_is_rounded_each_way_and_leaves_room_for_another_answer():
    for count, other in itertools.product(range(40, 46), (-1, 1)):
        found = {rounded_count(count, chance, [other]) for chance in np.arange(20) / 20}
        possible = {
            each for each in (40, 45) if max(abs(each - count), abs(each - count - other)) <= 4
        }
        assert found == possible
        assert found == {
            rounded_count(count + other, chance, [-other]) for chance in np.arange(20) / 20
        }


@given(
    st.lists(st.lists(st.booleans(), min_size=6, max_size=6), min_size=1, max_size=4),
    st.permutations([1, 2, 4, 9, 12, 40]),
)
@settings(max_examples=200)
def test_leverage_misses_no_small_combination(sets, size):
    sets, size = np.array(sets, float), np.array(size, float)
    named = isolated(sets, size, 10).people
    for vector in np.array(list(itertools.product((-1, 0, 1), repeat=6))):
        is_small = 0 < np.abs(vector) @ size < 10
        if is_small and np.linalg.matrix_rank([*sets, vector]) == np.linalg.matrix_rank(sets):
            assert named[vector != 0].all()


def ordinary(rng, n, *, blanks=0.0, third_gender=0.0):
    people = pd.DataFrame(
        {
            "gender": rng.choice(["f", "m", "x"], n, p=[0.35, 0.65 - third_gender, third_gender]),
            "age": rng.choice(["18-24", "25-34", "35+"], n, p=[0.3, 0.5, 0.2]),
            "school": rng.choice(["none", "primary", "higher"], n, p=[0.1, 0.6, 0.3]),
        }
    )
    return people.mask(rng.random(people.shape) < blanks).assign(hiv=(rng.random(n) < 0.25) * 1)


@pytest.mark.parametrize("setting", [{"blanks": 0.005}, {"third_gender": 0.01}])
@pytest.mark.slow
def test_ordinary_tables_lose_no_subgroup_of_ten_or_more(setting):
    rng, by = np.random.default_rng(0), {"by": ["gender", "age", "school", ["gender", "age"]]}
    found = []
    for _ in range(30):
        people = ordinary(rng, rng.integers(200, 600), **setting)
        large = rows_of(people, by, least=0).query("n >= 10")
        found.append(large.merge(rows_of(people, by), "left", "group", suffixes=("_exact", "")))
    rows = pd.concat(found)
    assert rows["estimate"].notna().all()
    is_rounded = rows["flags"].str.contains("rounded")
    assert not is_rounded[~rows["group"].str.contains("gender")].any()
    assert is_rounded.any() == ("third_gender" in setting)
    assert (rows["estimate"] - rows["estimate_exact"])[rows["n_exact"] > 100].abs().max() < 0.05


@pytest.mark.parametrize("n", [9, 25, 300])
def test_diagnostics_hold_no_small_or_unanimous_block(n):
    study = Estimation.model_validate(
        {"columns": COLUMNS, "indicators": [{"name": "hiv", "outcome": "hiv"}]}
    )
    found = json.loads(
        json.dumps(cleared(surveys_in(survey(n), study, None)[0], study).diagnostics)
    )
    if n < 10:
        assert found == {}
        return
    for bars in (found["degree"], found["depth"], found["seeds"]):
        assert min(count for _, count in bars) >= 10
        assert sum(count for _, count in bars) == n
    assert found["convergence"][-1] == [n, pytest.approx(survey(n)["hiv"].mean(), abs=1e-3)]
    for curve in (found["convergence"], *found["bottleneck"]):
        people, share = np.transpose([[0, 0], *curve])
        added, cases = np.diff(people), np.diff(np.round(people * share))
        assert (added >= 10).all()
        assert ((cases > 0) & (cases < added)).all()
