"""What a study publishes for the reader: the row to quote, sensitivity, change and pooling."""

import math

import numpy as np
import pandas as pd
import pytest

from benchmarks.coverage.records import records_of
from depinf_schemas.errors import StudyError
from depinf_schemas.study import Study, validated
from depinf_schemas.tables import ESTIMATE, Estimates, as_table
from depinf_tasks import estimate_table
from depinf_tasks.combine.rows import combined_rows
from tests.support.commands import NETWORK, depinf
from tests.support.surveys import survey

COLUMNS = {"id": "id", "degree": "degree", "recruiter": "recruiter"}
HIV = {"name": "hiv", "outcome": "hiv"}


def published(surveys, *indicators, columns=COLUMNS, **settings):
    """Every row of a study of ``surveys``, which are by site and wave."""
    derive = {name: settings.pop(name) for name in ("change", "pooling") if name in settings}
    settings |= {"indicators": indicators, "solver": {"time_limit": None}}
    people = pd.concat([table.assign(site=s, wave=w) for (s, w), table in surveys.items()])
    rows = estimate_table(people, columns=columns | {"site": "site", "wave": "wave"}, **settings)
    study = Study.model_validate({"name": "s", "input": "-"} | settings | derive)
    rows = pd.concat([rows, combined_rows(rows, records_of(surveys), study)])
    return Estimates.validate(as_table(Estimates, rows))


def the(rows, **labels):
    [row] = rows[(rows[list(labels)] == pd.Series(labels)).all(axis=1)].to_dict("records")
    return row


def groups(**counts):
    """People with no ties, from each group's cases and size."""
    parts = [pd.DataFrame({"g": g, "hiv": np.arange(n) < k}) for g, (k, n) in counts.items()]
    return pd.concat(parts, ignore_index=True).assign(degree=2)


FOUR = {(site, wave): survey(80, at) for at, (site, wave) in enumerate(["a1", "a2", "b1", "b2"])}
NO_TIES = {"degree": "degree"}
RATIO = {"compare": [{"column": "g", "groups": ["x", "y"], "contrast": "ratio"}]}


@pytest.mark.parametrize(
    ("settings", "method"),
    [
        ({}, "conservative"),
        ({"quote": "model"}, "model"),
        ({"quote": "model", "columns": NO_TIES}, "conservative"),
        ({"methods": ["naive", "robust", "general"]}, "general"),
        ({"methods": ["naive"]}, "naive"),
        ({"min_group_size": 50}, "conservative"),
    ],
)
def test_one_row_of_every_estimate_is_quoted(settings, method):
    asked = HIV | {"by": "sex", "sensitivity": {"multiply": [2]}}
    rows = published(FOUR, asked, change={}, pooling={}, **settings)
    assert set(rows.groupby(ESTIMATE)["quoted"].sum()) == {1}
    assert set(rows.loc[rows["quoted"], "method"]) == {method}


def test_every_model_row_says_what_it_assumes_and_every_pool_what_it_cannot_do():
    rows = published(FOUR, HIV, change={}, pooling={})
    assert list(rows["note"].str.contains("no bound, and assumes unbiased")) == list(
        rows["method"] == "model"
    )
    quoted = rows[rows["quoted"]]
    assert list(quoted["note"].str.contains("does not average out")) == list(
        quoted["site"] == "(pooled)"
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"quote": "model", "methods": ["general"]}, "add model to methods"),
        ({"quote": "general"}, "'conservative' or 'model'"),
        ({"indicators": [HIV | {"sensitivity": {"bias": [0.5]}}]}, "greater than 1"),
        ({"indicators": [HIV | {"sensitivity": {"bias": [2]}}], "methods": ["naive"]}, "add that"),
        ({"pooling": {"weights": "people"}}, "each site's size"),
    ],
)
def test_settings_that_cannot_work(settings, message):
    with pytest.raises(StudyError, match=message):
        validated(Study, {"name": "s", "input": "-", "indicators": [HIV]} | settings, "study")


def test_a_ratio_over_no_cases_is_open_above():
    rows = published({("a", "1"): groups(x=(40, 200), y=(0, 10))}, HIV | RATIO, columns=NO_TIES)
    row = the(rows, group="g=x / g=y", quoted=True)
    assert 0 < row["ci_low"] < 1 < row["estimate"] == row["ci_high"] == math.inf
    assert the(rows, group="g=x / g=y", method="general")["status"] == "failed"


@pytest.mark.parametrize("method", ["general", "conservative"])
def test_a_site_with_no_cases_in_one_group_counts_in_the_pooled_ratio(method):
    sites = {
        ("a", "1"): groups(x=(20, 100), y=(10, 100)),
        ("b", "1"): groups(x=(22, 100), y=(10, 100)),
        ("c", "1"): groups(x=(20, 100), y=(0, 100)),
    }
    rows = published(sites, HIV | RATIO | {"kind": "levels"}, columns=NO_TIES, pooling={})
    row = the(rows, scope="pooled", indicator="hiv:true", group="g=x / g=y", method=method)
    assert row["estimate"] == pytest.approx((20 + 22 + 20) / (10 + 10 + 0))
    assert (row["sites"], row["sites_missing"]) == ('["a", "b", "c"]', "")


@pytest.mark.parametrize("kind", ["mean", "levels"])
def test_groups_pooled_over_different_sites_are_not_tested(kind):
    """Within each site all groups are alike, so any association would be the sites' difference."""
    asked, high = HIV | {"by": "g", "kind": kind}, groups(x=(100, 200), y=(100, 200), z=(100, 200))

    def tests(**low):
        sites = {("a", "1"): high, ("b", "1"): groups(x=(20, 200), y=(20, 200), **low)}
        rows = published(sites, asked, columns=NO_TIES, pooling={}, min_group_size=10)
        rows = rows.query("group != 'all'")
        assert (rows.query("site == 'a'")["p_association"] == 1).all()
        return rows.query("scope == 'pooled'")["p_association"].tolist()

    assert set(tests(z=(20, 200))) == {1}
    for unlike in (tests(), tests(z=(1, 9))):
        assert unlike
        assert np.isnan(unlike).all()


def cascade(positive, aware, n=400):
    at = np.arange(n)
    return pd.DataFrame({"hiv": at < positive, "aware": at < aware, "degree": 1})


def test_pooling_by_people_gives_the_share_among_all_who_are_in_the_denominator():
    sites = {("a", "1"): cascade(40, 16), ("b", "1"): cascade(200, 180)}
    step = {"name": "aware", "outcome": "aware", "where": {"hiv": True}}
    by_people, by_population = (
        published(
            sites,
            HIV,
            step,
            columns=NO_TIES,
            population={"a": 9000, "b": 3000},
            pooling={"weights": how},
        ).query("scope == 'pooled'")
        for how in ("people", "population")
    )
    right, standardised = (
        the(it, indicator="aware", quoted=True) for it in (by_people, by_population)
    )
    assert right["estimate"] == pytest.approx((900 * 0.4 + 1500 * 0.9) / 2400)
    assert standardised["estimate"] == pytest.approx(0.75 * 0.4 + 0.25 * 0.9)
    assert ["standardised" in row["flags"] for row in (right, standardised)] == [False, True]
    assert "standardised" not in the(by_population, indicator="hiv", quoted=True)["flags"]

    # The naive variance is the delta method's, over both the steps and the denominators.
    rng, draws = np.random.default_rng(0), 200_000
    positives = rng.binomial(400, [0.1, 0.5], (draws, 2))
    pooled = rng.binomial(positives, [0.4, 0.9]) @ [3, 1] / (positives @ [3, 1])
    assert the(by_people, indicator="aware", method="naive")["se"] == pytest.approx(
        pooled.std(), rel=0.02
    )


@pytest.mark.slow
def test_a_shared_bias_does_not_average_out():
    asked = HIV | {"sensitivity": {"bias": [2], "threshold": 0.1}}
    sites = {(str(at), "1"): groups(x=(90, 300)) for at in range(9)}
    rows = published(sites, asked, columns=NO_TIES, pooling={}).query("scope == 'pooled'")
    plain, biased = the(rows, quoted=True), the(rows, method="conservative~2")
    assert biased["ci_low"] < 0.3 / (0.3 + 2 * 0.7) < 0.6 / (0.6 + 0.7) < biased["ci_high"]
    odds = plain["ci_low"] / (1 - plain["ci_low"]) / (0.1 / 0.9)
    assert odds <= plain["breakdown_bias"] < odds + 0.01


@pytest.mark.slow
def test_the_bias_at_which_a_change_or_a_contrast_is_in_doubt():
    waves = {
        ("a", "1"): groups(x=(180, 300), y=(90, 300)),
        ("a", "2"): groups(x=(60, 300), y=(27, 300)),
    }
    compare = {"compare": [{"column": "g", "groups": ["x", "y"]}]}

    def rows(*bias):
        return published(
            waves, HIV | compare | {"sensitivity": {"bias": bias}}, columns=NO_TIES, change={}
        )

    for labels in ({"wave": "1 to 2", "group": "all"}, {"wave": "1", "group": "g=x - g=y"}):
        ratio = the(rows(), quoted=True, **labels)["breakdown_bias"]
        either_side = rows(round(ratio - 0.01, 2), ratio)
        before, at = (
            the(either_side, method=f"conservative~{g:g}", **labels) for g in (ratio - 0.01, ratio)
        )
        assert before["ci_low"] * before["ci_high"] > 0 >= at["ci_low"] * at["ci_high"]


def test_biases_in_a_mean_add_up_over_sites_and_waves():
    asked = {"name": "age", "outcome": "age", "sensitivity": {"bias": [2]}}
    rows = published(FOUR, asked, change={}, pooling={})

    def moved(site, wave, end="ci_high"):
        return np.subtract(
            *(
                the(rows, site=site, wave=wave, method=m)[end]
                for m in ("conservative~2", "conservative")
            )
        )

    assert moved("(pooled)", "1") == pytest.approx((moved("a", "1") + moved("b", "1")) / 2)
    assert moved("a", "1 to 2") == pytest.approx(moved("a", "2") - moved("a", "1", "ci_low"))


def test_no_breakdown_factor_is_over_one_if_the_quoted_interval_holds_the_threshold():
    people = survey(400)
    people["hiv"] = 0
    for at, recruiter in enumerate(people["recruiter"]):
        people.loc[at, "hiv"] = people["hiv"][int(recruiter[1:])] if recruiter else at % 2
    rows = published({("a", "1"): people}, HIV)
    general, quoted = the(rows, method="general"), the(rows, quoted=True)
    assert "chain_dependence" in quoted["flags"]
    between = (general["ci_low"] + quoted["ci_low"]) / 2
    assert quoted["ci_low"] < between < general["ci_low"]
    rows = published({("a", "1"): people}, HIV | {"sensitivity": {"threshold": between}})
    assert rows.set_index("method")["breakdown_factor"].dropna().to_dict() == {
        "general": 1,
        "conservative": 1,
    }


def test_the_terminal_shows_one_rounded_row_an_estimate(tmp_path):
    survey().to_csv(path := tmp_path / "a.csv", index=False)
    flags = ["estimate", path, *NETWORK, "--outcome", "hiv", "--compare", "sex=f,m"]
    rows, printed = depinf(*flags, "--format", "csv").rows, depinf(*flags).out
    [line] = [line for line in printed.splitlines() if " all " in line]
    for method in ("conservative", "naive"):
        row = the(rows, group="all", method=method)
        assert f"{row['ci_low']:.1%} to {row['ci_high']:.1%}" in line
    assert "imprecise: The interval is too wide" in printed
    assert "does not show that nothing changed" in " ".join(printed.split())
    assert "closed_form" not in printed
    assert depinf(*flags, "--all-methods").out.count("closed_form") == 2
    with_model = depinf(*flags, "--quote", "model", "--bias", "1.5", "--threshold", "0.05").out
    assert "no bound, and assumes unbiased recruitment" in with_model
    assert "weights wrong by a ratio of 1.5" in with_model
