"""Why an interval is wide, and the assumed limit on ties within the sample."""

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks import estimate_table
from tests.support.commands import NETWORK, depinf, estimate
from tests.support.documents import Documents, previewed, write_desk
from tests.support.studies import publish, solved
from tests.support.surveys import survey

COLUMNS = {"id": "id", "degree": "degree", "recruiter": "recruiter"}
HIV = 'indicators = [{ outcome = "hiv", weights = "rds2" }]\n'


def sociable(n, degree, seed=0):
    people = survey(n, seed)
    return people.assign(
        degree=np.random.default_rng(seed).lognormal(np.log(degree), 0.4, n).round()
    )


def quoted(people, weights="rds2", **settings):
    rows = estimate_table(
        people, columns=COLUMNS, indicators=[{"outcome": "hiv", "weights": weights}], **settings
    )
    return rows[rows["quoted"]].iloc[0]


@pytest.mark.parametrize(
    ("n", "degree", "is_high"),
    [
        (264, 150, True),
        (60, 150, True),
        (250, 16, True),
        (500, 6, False),
        (40, 5, False),
        (60, 12, False),
        (2000, 40, False),
    ],
)
def test_high_degrees_are_told_from_a_small_survey(n, degree, is_high):
    row = quoted(sociable(n, degree))
    assert ("high_degrees" in row["flags"]) == is_high
    if is_high or n < 100:
        assert row["why_wide"] == ("degrees" if is_high else "few people")


def test_weights_and_chains_are_named_when_they_are_the_cause():
    people = survey(400).assign(degree=1, w=np.where(np.arange(400) % 40, 1, 60))
    assert quoted(people, "w")["why_wide"] == "weights"
    tree = np.arange(400) % 8
    people["recruiter"], people["hiv"] = (
        people["id"].shift(8),
        (tree < 3) ^ (np.arange(400) % 11 == 0),
    )
    assert quoted(people, False)["why_wide"] == "chains"


def test_the_real_surveys(public_data):
    coupons = ["--coupon", "own.coupon", "--issued", ",".join(f"coupon.{it}" for it in range(1, 8))]
    flags = [
        "--outcome",
        "Union.yn.",
        "--positive",
        1,
        "--degree",
        "network.size",
        "--weights",
        "rds2",
        *coupons,
    ]
    for limit, ends in {
        (): [0, 93],
        ("--in-sample-degree", 20): [2, 72],
        ("--in-sample-degree", 10): [3, 65],
    }.items():
        row = estimate(public_data / "nyjazz.csv", *flags, *limit).rows.query("quoted").iloc[0]
        assert [round(100 * row[end]) for end in ("ci_low", "ci_high")] == ends
        assert ("assumes_in_sample" if limit else "high_degrees") in row["flags"]
    people = pd.read_csv(public_data / "sathcap.csv").rename(
        columns={"sid": "id", "rid": "recruiter"}
    )
    assert "high_degrees" not in quoted(people)["flags"]


@pytest.mark.parametrize("limit", [0, 3, 10])
def test_a_limit_is_a_cap_on_the_bound_that_leaves_the_weights_alone(limit):
    people = sociable(200, 60)
    people["w"] = 1 / people["degree"]
    asked = {"outcome": "hiv", "by": ["sex"]}
    limited, capped, usual = (
        estimate_table(
            people, columns=COLUMNS, indicators=[asked | {"weights": weights}], degree=rules
        )
        for weights, rules in (("rds2", {"in_sample": limit}), ("w", {"max": limit}), ("rds2", {}))
    )
    figures = ["estimate", "variance", "ci_low", "ci_high"]
    pd.testing.assert_frame_equal(limited[figures], capped[figures])
    assert limited["estimate"].equals(usual["estimate"])
    rests_on_degrees = ~limited["method"].isin(["naive", "model"])
    assert limited["flags"].str.contains("assumes_in_sample").equals(rests_on_degrees)
    assert limited["note"].str.contains("assumes a stated limit").equals(rests_on_degrees)


def test_a_limit_that_lowers_nobody_assumes_nothing():
    people = sociable(100, 5)
    assert quoted(people, degree={"in_sample": 99}).equals(quoted(people))


def test_check_the_terminal_and_the_report_say_why_and_what_to_do(tmp_path):
    study = write_desk(tmp_path, sociable(200, 120), HIV)
    checked, shown = depinf("check", study).out, previewed(study)
    assert "high_degrees" in checked
    assert "Expect wide intervals; see above." in checked
    assert "in_sample under [degree]" in checked
    for text in (" ".join(shown.printed.out.split()), shown.text, shown.page):
        assert "wide for hiv, mainly because participants know many other people" in text
        assert "in_sample under [degree]" in text
    assert "rests on few people" in depinf("check", write_desk(tmp_path, survey(40), HIV)).out
    assert "wide" not in depinf("check", write_desk(tmp_path, sociable(500, 5), HIV)).out


def test_every_place_that_shows_the_assumption_says_so(tmp_path):
    people = pd.concat(
        [sociable(150, 80).assign(site="high"), sociable(90, 3, 1).assign(site="low")]
    )
    path = write_desk(tmp_path, people, HIV + "degree = { in_sample = 12 }\npooling = {}")
    publish(solved(study := load_study(path)), study)
    assert depinf("export", path, tmp_path / "shared").status == 0
    for shown in (Documents(tmp_path / "results"), Documents(tmp_path / "shared")):
        assumes = shown.rows.set_index("site")["flags"].str.contains("assumes_in_sample", na=False)
        assert assumes.to_dict() == {"high": True, "low": False, "(pooled)": True}
        # The summary, the picture and the methods.
        said = "more than 12 ties within the sample. That is assumed only at high."
        assert shown.text.count(said) == 3
        assert "Assumes a limit on ties within the sample" in shown.text + shown.page
        assert shown.sheet("Key results")["Indicator"].str.contains("Assumes a limit").any()
    assert "assume that nobody has over 12" in depinf("check", path).out
    assert "assumes a stated limit" in " ".join(depinf("plan", path, "--sizes", 300).out.split())
    people.query("site == 'high'").to_csv(tmp_path / "a.csv")
    printed = depinf(
        "estimate", tmp_path / "a.csv", *NETWORK, "--outcome", "hiv", "--in-sample-degree", 12
    )
    assert "rests on an assumption" in printed.out


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_cap_of_no_ties_gives_everyone_the_same_weight():
    people = survey(80)
    rows = estimate_table(
        people,
        columns={"degree": "degree"},
        degree={"max": 0},
        indicators=[{"outcome": "hiv", "weights": "rds2"}],
    )
    assert list(rows["estimate"]) == pytest.approx([people["hiv"].mean()] * len(rows))
