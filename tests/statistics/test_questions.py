"""A study's questions, against the same sums done by hand on the table."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from benchmarks.coverage.records import records_of
from benchmarks.oracles import highs, influence_of_mean
from depinf_schemas.study import Study
from depinf_tasks import estimands, estimate_table, influence_interval, mean_interval
from depinf_tasks.combine.rows import combined_rows
from tests.support.commands import NETWORK, estimate
from tests.support.surveys import network, survey

COLUMNS = {"id": "id", "degree": "degree", "recruiter": "recruiter"}
PEOPLE, (DEGREE, TIES) = survey(120), network(120)


def ask(people=PEOPLE, *, top=(), **indicator):
    settings = {"columns": COLUMNS, "methods": ["general"], "solver": {"time_limit": None}}
    indicators = [{"name": "it", "outcome": "hiv"} | indicator]
    return estimate_table(people, **settings | {"indicators": indicators} | dict(top))


def test_a_subset_keeps_its_ties_and_loses_the_degree_spent_outside():
    people = survey(50).assign(hiv=lambda table: table["hiv"].mask(table.index % 7 == 0))
    degree, ties = network(50)
    kept = np.flatnonzero((people["sex"] == "f") & people["hiv"].notna()).tolist()
    inside = [[kept.index(a), kept.index(b)] for a, b in ties if a in kept and b in kept]
    left = [degree[i] - sum(i in tie and not set(tie) <= set(kept) for tie in ties) for i in kept]
    r = influence_of_mean(people["hiv"][kept])
    row = ask(people, by="sex").set_index("group").loc["sex=f"]
    assert (row["n"], row["missing"]) == (len(kept), 25 - len(kept))
    expected = (r @ r + 2 * highs(np.outer(r, r), np.array(left), inside)) / len(kept) ** 2
    assert row["variance"] == pytest.approx(expected)


def test_crossed_and_banded_groups():
    rows = ask(by=["age", ["sex", "age"]], top={"bands": {"age": [25, 40]}}).set_index("group")
    assert list(rows.index[:5]) == ["all", "age<25", "25<=age<40", "age>=40", "sex=f & age<25"]
    men = PEOPLE.query("sex == 'm' and 25 <= age < 40")["hiv"]
    found = rows.loc["sex=m & 25<=age<40", ["n", "numerator", "estimate"]]
    assert list(found) == pytest.approx([len(men), men.sum(), men.mean()])


def test_conditional_denominators():
    row = ask(outcome="score", where={"hiv": True, "sex": ["m"], "age": {"at_least": 30}}).iloc[0]
    scores = PEOPLE.query("hiv == 1 and sex == 'm' and age >= 30")["score"]
    assert (row["n"], row["estimate"], row["kind"]) == (
        len(scores),
        pytest.approx(scores.mean()),
        "mean",
    )


def test_levels_ratios_and_column_weights():
    levels = ask(outcome="sex", kind="levels", weights="age").set_index("indicator")
    assert levels.at["it:f", "estimate"] == pytest.approx(
        np.average(PEOPLE["sex"] == "f", weights=PEOPLE["age"])
    )
    assert set(levels["target"]) == {"population"}
    ratio = ask(outcome="score", denominator="age").iloc[0]
    assert (ratio["estimate"], ratio["target"]) == (
        pytest.approx(PEOPLE["score"].sum() / PEOPLE["age"].sum()),
        "sample",
    )


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_a_comparison_is_one_solve_on_both_groups(contrast):
    compare = [{"column": "sex", "groups": ["M", "f"], "contrast": contrast}]
    row = ask(compare=compare, weights="rds2").query("part == @contrast").iloc[0]
    joint = getattr(estimands, f"group_{contrast}")(PEOPLE["hiv"], PEOPLE["sex"] == "m", 1 / DEGREE)
    expected = influence_interval(joint, DEGREE, TIES)
    assert (row["estimate"], row["se"]) == pytest.approx((expected.estimate, expected.se), rel=1e-3)


def test_sensitivity_raises_degrees_and_keeps_the_weights():
    rows = ask(weights="rds2", sensitivity={"add": [2], "multiply": [1.5], "threshold": 0.05})
    rows = rows.set_index("method")
    for method, degree in (("general+2", DEGREE + 2), ("general*1.5", np.ceil(DEGREE * 1.5))):
        assert (
            rows.at[method, "se"]
            == mean_interval(PEOPLE["hiv"], degree, TIES, weights=1 / DEGREE).se
        )
    factor = rows.at["general", "breakdown_factor"]
    before, at = (
        mean_interval(
            PEOPLE["hiv"], np.ceil(np.round(DEGREE * f, 6)), TIES, weights=1 / DEGREE
        ).ci_low
        for f in (factor - 0.01, factor)
    )
    assert at <= 0.05 < before


def test_an_empty_group_or_a_failed_fit_costs_only_its_own_rows():
    rows = estimate_table(
        PEOPLE.assign(copy=PEOPLE["hiv"]),
        columns=COLUMNS,
        methods=["general"],
        indicators=[
            {
                "name": "fine",
                "outcome": "hiv",
                "compare": [{"column": "sex", "groups": ["f", "x"]}],
            },
            {"name": "nobody", "outcome": "hiv", "where": {"age": {"below": 3}}},
        ],
        regressions=[
            {"name": "split", "outcome": "hiv", "covariates": "copy", "family": "logistic"}
        ],
    )
    assert list(rows["status"]) == ["optimal", "failed", "empty", "failed"]
    assert rows["note"][3].startswith("Separation")


def test_models_from_the_command_line(tmp_path):
    people = PEOPLE.assign(level=np.arange(120) % 3, p=1 / 3)
    people.to_csv(path := tmp_path / "a.csv", index=False)
    flags = [*NETWORK, "--outcome", "score", "--methods", "naive"]
    fit = estimate(path, *flags, "--covariates", "sex,level", "--categorical", "level").rows
    design = pd.get_dummies(people[["sex", "level"]].astype(str), drop_first=True, dtype=float)
    coefficients = np.linalg.lstsq(np.column_stack([np.ones(120), design]), people["score"])[0]
    terms = ["intercept", "sex=m vs f", "level=1 vs 0", "level=2 vs 0"]
    assert list(fit["indicator"]) == [f"score:{term}" for term in terms]
    assert list(fit["estimate"]) == pytest.approx(coefficients)
    effect = estimate(path, *flags, "--exposure", "level=2,0", "--probabilities", "p,p").rows
    means = people.groupby("level")["score"].mean()
    assert list(effect.loc[0, ["group", "n", "estimate"]]) == [
        "level=2 - level=0",
        120,
        pytest.approx(means[2] - means[0]),
    ]
    young = estimate(
        path, *flags, "--where", "age>=20", "--where", "age<30", "--where", "sex=f"
    ).rows
    assert young["n"][0] == len(people.query("20 <= age < 30 and sex == 'f'"))


def test_an_effect_can_have_a_wider_dependency_graph():
    people = PEOPLE.assign(level=np.arange(120) % 2, p=0.5)
    effect = {
        "name": "e",
        "outcome": "score",
        "exposure": "level",
        "levels": [1, 0],
        "probabilities": ["p", "p"],
    }
    row = ask(people, top={"indicators": [], "effects": [effect | {"degree": 20}]}).iloc[0]
    joint = estimands.hajek(
        people["score"], (people["level"], 1 - people["level"]), (people["p"],) * 2
    )
    assert row["se"] == influence_interval(joint, 20, TIES).se


def derived(surveys, **settings):
    settings = {
        "indicators": [{"name": "hiv", "outcome": "hiv"}],
        "methods": ["general"],
    } | settings
    study = Study.model_validate({"name": "s", "input": "-", "columns": COLUMNS} | settings)
    people = pd.concat([table.assign(site=s, wave=w) for (s, w), table in surveys.items()])
    columns = COLUMNS | {"site": "site", "wave": "wave"}
    rows = estimate_table(
        people, columns=columns, indicators=settings["indicators"], methods=["general"]
    )
    return rows.set_index(["site", "wave"]), combined_rows(
        rows, records_of(surveys), study
    ).set_index("wave")


def test_change_follows_the_waves_in_natural_order():
    surveys = {("a", wave): survey(seed=seed) for seed, wave in enumerate(["w10", "w2", "w1"])}
    rows, changes = derived(surveys, change={})
    assert list(changes.index) == ["w1 to w2", "w2 to w10"]
    earlier, later = rows.loc["a", "w2"], rows.loc["a", "w10"]
    assert changes.at["w2 to w10", "estimate"] == later["estimate"] - earlier["estimate"]
    assert changes.at["w2 to w10", "se"] == pytest.approx(later["se"] + earlier["se"])


def test_a_pooled_row_names_the_sites_that_it_lacks():
    surveys = {
        key: survey(seed=seed) for seed, key in enumerate([("a", "1"), ("b", "1"), ("a", "2")])
    }
    sizes = {"population": {"a": 1000, "b": 3000}, "pooling": {"weights": "population"}}
    rows, pooled = derived(surveys, **sizes)
    assert pooled.at["1", "estimate"] == pytest.approx(
        rows.xs("1", level="wave")["estimate"] @ [0.25, 0.75]
    )
    assert list(pooled["note"]) == ["", "Not included: b."]
    assert ["missing_sites" in flags for flags in pooled["flags"]] == [False, True]


def test_the_total_of_many_sites_sizes_covers_though_each_runs_high():
    """Each site has 10,000 people, of whom 150 were counted. Their yeses are a typical draw."""
    sites, asked = 100, {"multipliers": [{"outcome": "used", "count": 150}], "min_group_size": 0}
    asked |= {"methods": ["conservative"], "columns": {"degree": "degree", "site": "site"}}
    yeses = binom.ppf((np.arange(sites) + 0.5) / sites, 300, 0.015)
    people = pd.concat(
        pd.DataFrame({"site": f"s{at}", "degree": 1, "used": np.arange(300) < max(count, 1)})
        for at, count in enumerate(yeses)
    )
    rows = estimate_table(people, **asked)
    study = Study.model_validate({"name": "s", "input": "-", "pooling": {}} | asked)
    [total] = combined_rows(
        rows, records_of(zip(rows["site"], rows["wave"], strict=True)), study
    ).itertuples()
    assert total.estimate == pytest.approx(rows["estimate"].sum())
    assert rows["ci_low"].sum() < total.ci_low < sites * 10_000 < 0.8 * total.estimate


def test_a_level_that_a_site_lacks_is_pooled_as_zero():
    surveys = {("a", "1"): survey(), ("b", "1"): survey().assign(sex="m")}
    _, pooled = derived(
        surveys, pooling={}, indicators=[{"name": "sex", "outcome": "sex", "kind": "levels"}]
    )
    assert pooled[["indicator", "estimate"]].to_numpy().tolist() == [
        ["sex:f", 0.25],
        ["sex:m", 0.75],
    ]
