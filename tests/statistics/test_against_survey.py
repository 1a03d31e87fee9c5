"""Medians, ratios, tests and sizes, against R's survey package 4.1.1 and statsmodels.

The script against_survey.R prints R's values. Its variances have the divisor n - 1, and ours n.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import chi2

from depinf_tasks import estimands, estimate_table, influence_interval, mean_interval
from tests.support.commands import NETWORK, depinf, estimate
from tests.support.surveys import survey

PEOPLE = survey(300).assign(job=["trader", "driver", "none"] * 100)
AS_IN_R = np.sqrt(300 / 299)
COLUMNS = {"id": "id", "degree": "degree", "recruiter": "recruiter"}


def ask(people=PEOPLE, method="naive", **settings):
    settings = {
        "columns": COLUMNS,
        "defaults": {"weights": "rds2"},
        "solver": {"time_limit": None},
    } | settings
    rows = estimate_table(people, **settings)
    return rows[rows["method"] == method].set_index(["indicator", "group"]) if method else rows


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "score:lower quartile": (7.96, 7.36, 8.45),
        "score": (9.78, 9.21, 10.48),
        "score:upper quartile": (12.24, 11.52, 12.71),
        "age:lower quartile": (26, 26, 29),
        "age": (36, 33, 41),
        "age:upper quartile": (47, 44, 51),
    }.items(),
)
def test_quantiles_are_those_of_svyquantile(name, expected):
    """With qrule = "math", interval.type = "mean" and df = Inf."""
    indicators = [{"outcome": name.partition(":")[0], "kind": "median"}]
    rows = ask(method=None, indicators=indicators).set_index(["indicator", "method"]).loc[name]
    assert tuple(rows.loc["naive", ["estimate", "ci_low", "ci_high"]]) == expected
    assert rows.at["conservative", "ci_low"] <= rows.at["model", "ci_low"] <= expected[1]
    assert rows.at["conservative", "ci_high"] >= rows.at["model", "ci_high"] > expected[0]


def test_without_ties_a_medians_interval_holds_the_exact_one_from_order_statistics():
    found = influence_interval(estimands.quantile(np.arange(1, 101)), 0, method="conservative")
    assert (found.ci_low, found.ci_high) == (40, 61)  # The binomial table's, for 100 people.
    few = influence_interval(estimands.quantile([3, 1, 2, 5]), 0, method="conservative")
    assert (few.estimate, few.ci_low, few.ci_high) == (2, 0, np.inf)


def test_medians_of_two_groups_can_be_compared():
    compare = [{"column": "sex", "groups": ["f", "m"]}]
    people = PEOPLE.assign(age=PEOPLE["age"] + 40 * (PEOPLE["sex"] == "f"))
    rows = ask(
        people,
        "model",
        indicators=[{"outcome": "age", "kind": "median", "by": "sex", "compare": compare}],
    ).loc["age"]
    difference = rows.loc["sex=f - sex=m"]
    assert difference["estimate"] == rows.at["sex=f", "estimate"] - rows.at["sex=m", "estimate"]
    assert 0 < difference["ci_low"] < 40 < difference["ci_high"]
    assert max(difference["p_value"], rows.at["sex=f", "p_association"]) < 0.05


def test_prevalence_ratios_are_those_of_svyglm():
    """With family = quasipoisson(), for hiv ~ job + age and for hiv ~ job."""
    model = {"outcome": "hiv", "family": "poisson", "covariates": ["job", "age"]}
    rows = ask(regressions=[model | {"reference": {"job": "Trader"}}]).droplevel("group")
    for term, (value, se) in {
        "intercept": (-1.40276379293, 0.413685437408),
        "job=driver vs trader": (-0.17760615655, 0.255414915057),
        "job=none vs trader": (-0.27558922491, 0.257817232940),
        "age": (0.01263895227, 0.009167478465),
        "job=driver vs trader (crude)": (-0.1772184532, 0.2570566316),
        "job=none vs trader (crude)": (-0.2646351155, 0.2628143022),
    }.items():
        row = rows.loc[f"hiv:{term}"]
        assert (row["estimate"], row["se"] * AS_IN_R) == pytest.approx((value, se), rel=1e-6)


def test_p_values_and_banded_references_are_those_of_statsmodels():
    model = {"outcome": "hiv", "family": "logistic", "covariates": ["age", "job"], "weights": False}
    rows = ask(regressions=[model | {"reference": {"age": "age>=40"}}], bands={"age": [40]})
    fit = smf.logit("hiv ~ I(age < 40) + job", PEOPLE).fit(cov_type="HC0", disp=False)
    young, trader = (
        rows.loc[f"hiv:{it}", "all"] for it in ("age<40 vs age>=40", "job=trader vs driver")
    )
    assert young["estimate"] == pytest.approx(fit.params["I(age < 40)[T.True]"])
    assert (
        young["p_value"]
        == young["p_association"]
        == pytest.approx(fit.pvalues["I(age < 40)[T.True]"])
    )
    assert trader["p_association"] == pytest.approx(
        min(2 * fit.pvalues.filter(like="job").min(), 1)
    )


@pytest.mark.parametrize(
    ("people", "reference", "note"),
    [
        (PEOPLE, {"job": "teacher"}, "Choose from: driver, none, trader"),
        (PEOPLE.assign(hiv=PEOPLE["hiv"] * (PEOPLE["job"] != "none")), {}, "Separation"),
        (PEOPLE.assign(hiv=0), {}, "Separation"),
    ],
)
def test_a_poisson_model_that_cannot_be_fitted_says_why(people, reference, note):
    model = {"outcome": "hiv", "family": "poisson", "covariates": "job", "reference": reference}
    [row] = ask(people, regressions=[model]).itertuples()
    assert (row.status, note in row.note) == ("failed", True)


def test_a_level_where_everyone_has_the_outcome_still_has_a_prevalence_ratio():
    people = PEOPLE.assign(hiv=PEOPLE["hiv"] | (PEOPLE["job"] == "none"))
    model = {"outcome": "hiv", "family": "poisson", "covariates": "job", "weights": False}
    found = ask(people, regressions=[model]).at[("hiv:job=none vs driver", "all"), "estimate"]
    assert np.exp(found) == pytest.approx(1 / people.query("job == 'driver'")["hiv"].mean())


@pytest.mark.parametrize(("outcome", "statistic"), [("hiv", 1.064739048), ("score", 0.1108328237)])
def test_the_test_of_association_is_that_of_regtermtest(outcome, statistic):
    rows = ask(indicators=[{"outcome": outcome, "by": "job"}]).loc[outcome, "p_association"]
    assert np.isnan(rows["all"])
    assert list(rows.drop("all")) == pytest.approx([chi2.sf(statistic * AS_IN_R**2, 2)] * 3)


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_every_p_value_agrees_with_its_interval(level):
    rng, pairs = (
        np.random.default_rng(0),
        [{"column": "sex", "groups": ["f", "m"], "contrast": it} for it in ("difference", "ratio")],
    )
    chances = np.where(PEOPLE["sex"] == "f", np.linspace(0, 0.7, 8)[:, None], 0.15)
    outcomes = {f"y{at}": rng.random(300) < it for at, it in enumerate(chances)}
    rows = ask(
        PEOPLE.assign(**outcomes),
        None,
        level=level,
        indicators=[{"outcome": list(outcomes), "compare": pairs}],
    )
    rows = rows[(rows["versus"] != "") & (rows["status"] != "failed")]
    no_effect = rows["kind"] == "group_ratio"
    leaves_it_out = (rows["ci_low"] > no_effect) | (rows["ci_high"] < no_effect)
    assert 0.1 < leaves_it_out.mean() < 0.9
    assert rows["p_value"].notna().all()
    assert list(rows["p_value"] < round(1 - level, 2)) == list(leaves_it_out)


def test_a_multiplier_is_the_count_over_the_share():
    """R: svycontrast(svymean(~hiv, design), quote(500 / hiv))."""
    questions = {"multipliers": [{"name": "size", "outcome": "hiv", "count": {"main": {"1": 500}}}]}
    rows = ask(method=None, indicators=[{"outcome": "hiv"}], **questions).set_index(
        ["indicator", "method"]
    )
    size, share = rows.loc["size"], rows.loc["hiv"]
    assert (size.at["naive", "estimate"], size.at["naive", "se"] * AS_IN_R) == pytest.approx(
        (1454.4197, 158.79487)
    )
    assert size[["ci_low", "ci_high"]].to_numpy() == pytest.approx(
        500 / share[["ci_high", "ci_low"]].to_numpy()
    )
    [nobody] = ask(PEOPLE.assign(hiv=0), "conservative", **questions).itertuples()
    assert 500 < nobody.ci_low < nobody.estimate == nobody.ci_high == np.inf


def test_numbers_of_people_are_those_of_svytotal():
    """R: svytotal(~I(hiv * (sex == "f")), calibrate(design, ~1, 4000))."""
    settings = {"indicators": [{"outcome": "hiv", "by": "sex"}], "population": 4000}
    rows = ask(method="model", **settings).loc["hiv"]
    people, low, high = rows.loc["sex=f", ["people", "people_low", "people_high"]]
    assert people == pytest.approx(649.61056)
    assert 1 < (high - low) / (2 * 1.96 * 118.03328) < 1.5
    whole = rows.loc["all"]
    assert (whole["people_low"], whole["people_high"]) == (
        4000 * whole["ci_low"],
        4000 * whole["ci_high"],
    )
    # Were the blanks taken to be like the rest, the positives' answers would stand for everyone.
    skipped = PEOPLE.assign(hiv=PEOPLE["hiv"].where(PEOPLE["age"] < 30))
    assert ask(skipped, "model", **settings)["people"].isna().all()
    assert ask(method="model", defaults={}, **settings)["people"].isna().all()


def cascade(people):
    steps = [
        {"outcome": "aware", "where": {"hiv": 1}},
        {"outcome": "treated", "where": {"hiv": 1, "aware": 1}},
    ]
    return ask(people, indicators=steps, cascade=["aware", "treated"]).droplevel("group")


def test_the_unconditional_cascade_is_that_of_svymean():
    """R: svymean(~I((age >= 25) * (score > 9)), subset(design, hiv == 1))."""
    people = PEOPLE.assign(aware=PEOPLE["age"] >= 25, treated=(PEOPLE["score"] > 9) * 1.0)
    people["treated"] = people["treated"].where(people["aware"])
    rows = cascade(people)
    row = rows.loc["treated:unconditional"]
    assert (row["estimate"], row["se"] * AS_IN_R) == pytest.approx((0.58966497, 0.06583), abs=1e-5)
    assert (row["numerator"], row["n"]) == (rows.at["treated", "numerator"], rows.at["aware", "n"])

    rows = cascade(people.assign(treated=people["treated"].where(people.index % 3 > 0)))
    product = rows.at["aware", "estimate"] * rows.at["treated", "estimate"]
    assert rows.at["treated:unconditional", "estimate"] == pytest.approx(product)


@pytest.mark.parametrize(
    ("file", "flags", "se"),
    [
        ("faux.csv", "--outcome X --positive blue --degree network.size", 0.0199),
        ("fauxmadrona.csv", "--outcome disease --degree degree", 0.0153),
    ],
)
def test_giles_bootstrap_matches_the_rds_package(public_data, file, flags, se):
    """Its values are single runs of 500 resamples, and so good to 15%."""
    rest = "--id id --recruiter recruiter.id --weights ss --population 1000 --methods ss_bootstrap"
    [row] = estimate(public_data / file, *flags.split(), *rest.split()).rows.itertuples()
    assert row.se == pytest.approx(se, rel=0.15)
    assert row.ci_high - row.estimate == pytest.approx(1.959964 * row.se)


def test_giles_bootstrap_is_seeded_shrinks_with_the_population_and_is_for_proportions():
    def errors(population, seed=0):
        indicators = [{"outcome": ["hiv", "age"], "by": "sex", "weights": "ss"}]
        settings = {
            "methods": ["naive", "ss_bootstrap"],
            "bootstrap": {"resamples": 300, "seed": seed},
        }
        return ask(method="ss_bootstrap", indicators=indicators, population=population, **settings)[
            "se"
        ]

    large = errors(100_000)
    pd.testing.assert_series_equal(large, errors(100_000))
    assert list(large.index) == [("hiv", group) for group in ("all", "sex=f", "sex=m")]
    assert (large != errors(100_000, seed=1)).all()
    assert list(errors(300)) == pytest.approx([0] * 3, abs=1e-9)  # A census has no error.
    with pytest.raises(ValueError, match="population's size"):
        mean_interval([1, 0, 1], 2, [(0, 1)], method="ss_bootstrap")


def test_the_command_line_has_the_same_estimates(tmp_path):
    PEOPLE.to_csv(path := tmp_path / "people.csv", index=False)
    for flags, shown in {
        "--outcome age --kind median": "age:upper quartile  all    300  47",
        "--outcome hiv --count 500": "1,450",
        "--outcome hiv --family poisson --covariates job --reference job=trader": "0.84",
    }.items():
        assert shown in depinf("estimate", path, *NETWORK, "--weights", "rds2", *flags.split()).out
