"""Uneven studies whose pooled figures are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from depinf_tasks import estimands, estimate_table, influence_interval, pooled_interval
from depinf_tasks.disclosure.outsiders import for_outsiders
from depinf_tasks.pipeline.outcomes import Withdrawn
from depinf_tasks.pipeline.release.next_release import next_release
from tests.figures.studies import people, quoted, release_of, study_of

BY_PEOPLE = {
    "population": 10_000,
    "pooling": {"weights": "people"},
    "defaults": {"weights": "rds2"},
}
CASCADE = {
    "cascade": ["aware", "treated"],
    "indicators": [
        {"outcome": "aware", "where": {"hiv": 1}},
        {"outcome": "treated", "where": {"hiv": 1, "aware": 1}},
    ],
}
DRUG = {"outcome": "drug", "kind": "levels"}


def ratio(*groups):
    return {"column": "sex", "groups": groups, "contrast": "ratio"}


def test_groups_that_are_alike_over_all_sites_have_a_ratio_of_one_both_ways(tmp_path):
    high, low = [1] * 120 + [0] * 80, [1] * 30 + [0] * 170
    sex = {"f": 200, "m": 200}
    sites = {"a": people(400, sex=sex, hiv=high + low), "b": people(400, sex=sex, hiv=low + high)}
    asked = [{"outcome": "hiv", "compare": [ratio("f", "m"), ratio("m", "f")]}]
    rows = quoted(release_of(tmp_path, sites, indicators=asked), by=["group"])
    assert list(rows.loc[["sex=f", "sex=m"], "estimate"]) == [0.375, 0.375]
    both = rows.loc[["sex=f / sex=m", "sex=m / sex=f"]]
    assert list(both["estimate"]) == list(both["p_value"]) == [1, 1]


def test_blanks_do_not_count_as_no_in_numbers_of_people(tmp_path):
    sites = {
        "a": people(400, hiv={1: 140, 0: 140, None: 120}, aware={1: 126, 0: 14, None: 260}),
        "b": people(400, hiv={1: 200, 0: 200}, aware={1: 80, 0: 80, None: 240}),
    }
    sites = {name: it.assign(treated=it["aware"]) for name, it in sites.items()}
    release = release_of(tmp_path, sites, **CASCADE, **BY_PEOPLE)
    assert list(quoted(release, "a")["people"]) == pytest.approx([4500] * 3)
    assert list(quoted(release, "b")["people"]) == pytest.approx([2500] * 3)
    assert quoted(release).at["aware", "estimate"] == pytest.approx(0.7)
    assert "mostly_blank" not in set(release.findings["name"])


@pytest.mark.parametrize(("blank", "expected"), [(132, 2500), (136, np.nan)])
def test_unexplained_blanks_never_count_as_outside(tmp_path, blank, expected):
    half = (400 - blank) // 2
    sites = {"a": people(400, hiv={1: half, 0: half, None: blank}, aware=[1, 0], treated=[1])}
    release = release_of(tmp_path, sites, **CASCADE, **BY_PEOPLE)
    row = quoted(release, "a").loc["aware"]
    assert row["people"] == pytest.approx(expected, nan_ok=True)
    assert ("unknown_share" in row["flags"]) == np.isnan(expected)
    found = release.findings.query("name == 'mostly_blank'")
    assert list(found["column"]) == ["hiv"] * bool(np.isnan(expected))


def test_people_whom_an_earlier_answer_kept_from_a_question_count_as_outside(tmp_path):
    """A quarter are positive, 80% of those who answered are aware, and half of those treated."""
    hiv, aware = {1: 100, 0: 300}, {1: 72, 0: 18, None: 310}
    sites = {"a": people(400, hiv=hiv, aware=aware, treated=[1, 0])}
    asked = [{"outcome": "hiv"}, {"outcome": "treated", "where": {"aware": 1}}]
    release = release_of(tmp_path, sites, indicators=asked, **BY_PEOPLE)
    assert quoted(release, "a").at["treated", "people"] == pytest.approx(10_000 * 0.25 * 0.8 * 0.5)
    assert "mostly_blank" not in set(release.findings["name"])


@pytest.mark.parametrize(
    ("weights", "expected"), [("n", 4 / 44), ("people", 4 / 44), ("population", 0.275)]
)
def test_a_rate_is_pooled_by_its_denominators_unless_it_is_standardised(
    tmp_path, weights, expected
):
    sites = {name: people(100, shared=[1, 3], used=[it]) for name, it in {"a": 4, "b": 40}.items()}
    asked = {"indicators": [{"outcome": "shared", "denominator": "used"}], "population": 900}
    [row] = quoted(release_of(tmp_path, sites, pooling={"weights": weights}, **asked)).itertuples()
    assert row.estimate == pytest.approx(expected)
    assert ("standardised" in row.flags) == (weights == "population")


def test_a_rate_that_everyone_has_is_as_uncertain_as_its_denominator():
    everyone = people(90, tested=[1], years=[0.1, 0.7, 3.1])
    asked = [{"outcome": "tested", "denominator": "years"}]
    rows = estimate_table(everyone, degree={"max": 2}, indicators=asked).set_index("method")
    assert 0 < rows.at["conservative", "ci_low"] < 0.8 / 1.3
    assert rows.at["conservative", "ci_high"] > rows.at["general", "ci_high"] > 1 / 1.3


def test_a_quartiles_limits_do_not_depend_on_the_order_of_people_with_one_value():
    ages, weights = np.r_[18, 18, 20:60], np.r_[0.1, 6, np.ones(40)]
    lows = {
        influence_interval(
            estimands.quantile(ages[at], 0.25, weights[at]), 1, method="robust"
        ).ci_low
        for at in (slice(None), slice(None, None, -1))
    }
    assert lows == {0}


def test_a_site_where_nobody_passes_a_step_stays_in_the_pooled_cascade(tmp_path):
    sites = {
        "a": people(100, hiv=[1], aware={1: 80, 0: 20}, treated={1: 70, 0: 30}),
        "b": people(100, hiv=[1], aware=[0], treated=[None]),
    }
    rows = quoted(release_of(tmp_path, sites, **CASCADE))
    assert list(rows.loc[["aware", "treated:unconditional"], "estimate"]) == pytest.approx(
        [0.4, 0.35]
    )


def test_shares_add_up_where_a_site_has_merged_its_rare_answers(tmp_path):
    sites = {
        "a": people(400, drug={"heroin": 200, "sex work (other)": 200}),
        "b": people(400, drug={"heroin": 395, "sex work (other)": 5}),
    }
    rows = quoted(release_of(tmp_path, sites, indicators=[DRUG]), by=["answer"])
    expected = {"heroin": 595 / 800, "sex work (other)": 200 / 800, "(other)": 5 / 800}
    assert rows["estimate"].to_dict() == pytest.approx(expected)
    assert "includes_others" in rows.at["sex work (other)", "flags"]
    unmerged = quoted(release_of(tmp_path, sites, indicators=[DRUG], min_group_size=0))
    assert rows.at["sex work (other)", "ci_high"] >= unmerged["ci_high"].min()


def test_a_count_is_a_mean_where_it_happens_to_be_0_or_1(tmp_path):
    sites = {"a": people(300, partners=[2, 4, 12]), "b": people(300, partners=[0, 0, 1])}
    asked = {"indicators": [{"outcome": "partners", "sensitivity": {"bias": [1.5]}}]}
    release = release_of(tmp_path, sites, **asked)
    assert set(release.estimates["kind"]) == {"mean"}
    assert set(release.estimates["unit"]) == {"plain"}
    rows = release.estimates.query("scope == 'pooled'").set_index("method")
    own, biased = rows.loc["conservative"], rows.loc["conservative~1.5"]
    assert own["estimate"] == pytest.approx((6 + 1 / 3) / 2)
    assert 2 < biased["ci_low"] < own["ci_low"] < own["ci_high"] < biased["ci_high"] < 4.5
    assert list(release.findings.query("name == 'kinds_differ'")["site"]) == ["b"]

    study = study_of(tmp_path, sites, **asked)
    alone = next_release([Withdrawn(("a", "1"), "")], study, release, "", force=False)
    assert set(alone.estimates["kind"]) == {"proportion"}
    assert "kinds_differ" not in alone.findings.to_csv() + alone.estimates.to_csv()


def test_a_mean_of_noughts_and_ones_shows_no_count_that_a_share_would_hide(tmp_path):
    sites = {"a": people(90, partners=[2, 4, 12, 7, 0]), "b": people(90, partners={1: 1, 0: 89})}
    release = release_of(tmp_path, sites, indicators=[{"outcome": "partners"}])
    rows = for_outsiders(release.estimates, release.manifest.study_settings()).set_index("site")
    assert rows.at["b", "status"] == "suppressed"


def test_a_covariate_that_is_text_at_one_site_is_found(tmp_path):
    for site, dose in {"a": [1, 2, 3], "b": ["low", "high"]}.items():
        survey = people(60, dose=dose, y=[1, 5, 2, 7, 3]).assign(degree=2)
        survey.to_csv(tmp_path / f"site {site}.csv", index=False)
    where = {"input": f"{tmp_path}/site {{site}}.csv", "columns": {"degree": "degree"}}
    model = [{"outcome": "y", "covariates": ["dose"]}]
    found = release_of(tmp_path, {"c": survey}, regressions=model, **where).findings
    assert list(found.query("name == 'kinds_differ'")["column"]) == ["dose"]


@pytest.mark.parametrize(
    ("policy", "severity", "flags"),
    [
        ({}, "warning", "levels_differ"),
        ({"accept": "levels_differ"}, "note", ""),
        ({"fatal": "levels_differ"}, "error", "failed"),
    ],
)
def test_levels_that_may_be_spellings_of_one_answer_are_found(tmp_path, policy, severity, flags):
    sites = {
        "a": people(100, drug=["heroin", "meth"]),
        "b": people(100, drug=["Heroin", "methamphetamine"]),
    }
    release = release_of(tmp_path, sites, indicators=[DRUG], findings=policy)
    found = release.findings.query("name == 'levels_differ'")
    assert set(found["severity"]) == {severity}
    assert found["message"].str.contains("Only some have meth, methamphetamine.").all()
    raised = (
        quoted(release, by=["answer"])["flags"].str.findall("levels_differ|failed").str.join("")
    )
    assert raised.to_dict() == {"Heroin": "", "meth": flags, "methamphetamine": flags}


@pytest.mark.parametrize(
    ("here", "there", "groups", "is_found"),
    [
        ([1, 0], ["yes", "no"], 2, False),
        (["Oui", "Non"], ["yes", "no"], 2, False),
        (["Île", "b"], ["I\u0302le", "B"], 2, False),
        (["a", "b", "c"], ["a", "b"], 3, False),
        ([1, 2], ["yes", "no"], 4, True),
        (["f", "m"], [0, 1], 4, True),
    ],
)
def test_only_spellings_that_cannot_differ_are_one_level(tmp_path, here, there, groups, is_found):
    sites = {"a": people(90, paid=here, hiv=[1, 0, 0, 0, 0])}
    sites["b"] = people(90, paid=there, hiv=[1, 0, 0, 0, 0])
    asked = [{"outcome": "hiv", "by": "paid"}]
    release = release_of(tmp_path, sites, indicators=asked)
    assert len(quoted(release).query("subgroup != ''")) == groups
    assert ("levels_differ" in set(release.findings["name"])) == is_found
    columns = {"degree": "degree", "site": "site"}
    found = estimate_table(tmp_path / "people.csv", columns=columns, indicators=asked).attrs
    assert ("levels_differ" in {it.name for it in found["findings"]}) == is_found


def test_a_ratio_of_zero_with_a_huge_limit_can_be_pooled():
    def site(cases):
        outcome, is_first = [*cases, *[0] * (40 - len(cases)), 1, *[0] * 39], [1] * 40 + [0] * 40
        return influence_interval(
            estimands.group_ratio(outcome, is_first, [1] * 40 + [1e-2] + [1] * 39),
            9,
            method="robust",
        )

    none, some = site([]), site([1, 1])
    assert none.estimate == 0
    for high in (none.ci_high, 1e200):
        pooled = pooled_interval([replace(none, ci_high=high), some])
        assert 0 <= pooled.ci_low <= pooled.estimate == some.estimate / 2 <= pooled.ci_high
    with pytest.raises(ValueError, match="Leave that site out"):
        pooled_interval([replace(none, estimate=math.inf), some])
