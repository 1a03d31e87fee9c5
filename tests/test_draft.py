"""``depinf init`` finds recruitment from the values, whatever the columns are called."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import load_study
from tests.support.commands import depinf
from tests.support.studies import solved

N = 90
RECRUITER = np.r_[-1, -1, -1, np.arange(N - 3) // 2]
TURN = np.r_[1, 2, 3, np.arange(N - 3) % 2 + 1]


def answers(seed=0):
    rng = np.random.default_rng(seed)
    columns = {"degree": (3, 40), "hiv": (0, 2), "age": (18, 70), "cd4": (1, 100)}
    people = pd.DataFrame({name: rng.integers(*ends, N) for name, ends in columns.items()})
    return people.assign(deviceid=rng.choice(["left", "right"], N), sex=rng.choice(["f", "m"], N))


def by_id(ids):
    return {"q1": ids, "q2": np.where(RECRUITER < 0, "", np.array(ids, str)[RECRUITER])}


def by_coupon():
    issued = np.random.default_rng(1).permutation(np.arange(5000, 5000 + 3 * N)).reshape(N, 3)
    own = np.where(RECRUITER < 0, "", issued[RECRUITER, TURN - 1].astype(str))
    return {"recruit.id": own, "a": issued[:, 0], "b": issued[:, 1], "coupon 3": issued[:, 2]}


def by_lineage():
    codes = []
    for recruiter, turn in zip(RECRUITER, TURN, strict=True):
        codes.append(f"{'NB' if recruiter < 0 else codes[recruiter]}{turn}")
    return {"q1": codes}


@pytest.fixture
def drafted(tmp_path):
    def draft(people):
        people.to_csv(tmp_path / "survey.csv", index=False)
        printed = depinf("init", tmp_path / "survey.csv", "--output", tmp_path / "study.toml")
        assert printed.status == 0, printed.err
        return tomllib.loads(printed.out), printed.out

    return draft


@pytest.mark.parametrize(
    ("codes", "roles"),
    [
        (by_id(range(1, N + 1)), {"id": "q1", "recruiter": "q2"}),
        (by_id([f"P{7 * at}" for at in range(N)]), {"id": "q1", "recruiter": "q2"}),
        (by_coupon(), {"coupon": "recruit.id", "issued": ["a", "b"]}),
        (by_lineage(), {"lineage": "q1"}),
    ],
)
def test_recruitment_is_found_from_the_values(drafted, codes, roles):
    study, _ = drafted(answers().assign(**codes))
    assert study["columns"] == roles | {"degree": "degree"}
    assert {it["outcome"] for it in study["indicators"]} == {"hiv", "sex", "age", "cd4"}
    assert study["indicators"][0] == {
        "name": "hiv",
        "outcome": "hiv",
        "weights": "rds2",
        "by": ["sex"],
    }


@pytest.mark.parametrize("seed", range(10))
def test_small_numbers_are_not_taken_for_recruiters(drafted, seed):
    study, _ = drafted(answers(seed).assign(id=range(1, N + 1)))
    assert study["columns"] == {"id": "id", "degree": "degree"}


def test_a_survey_with_no_ties_gets_a_warning(drafted, tmp_path):
    drafted(answers())
    assert "warning: No ties are known" in depinf("check", tmp_path / "study.toml").out


def test_sites_missing_codes_and_nested_degrees_are_drafted(drafted, tmp_path):
    one = answers().assign(**by_id(range(1, N + 1)), network_size_all=lambda it: it["degree"] + 9)
    one.loc[:2, ["hiv", "age"]] = 9, 999
    study, text = drafted(pd.concat([one.assign(site=name) for name in ("North", "South")]))
    assert study["missing_codes"] == {"hiv": [9], "age": [999]}
    assert study["columns"]["degree"] == "network_size_all"
    assert 'could also be ["degree"]' in text
    found = solved(load_study(tmp_path / "study.toml"))
    assert [(it.key[0], it.record.summary["ties"]) for it in found] == [
        ("North", 87),
        ("South", 87),
    ]


def test_a_redcap_export_with_repeating_forms_is_drafted_to_pass_check(drafted, tmp_path):
    ids = range(1, N + 1)
    first = pd.DataFrame({"record_id": ids, "redcap_repeat_instrument": "", "by": by_id(ids)["q2"]})
    visits = pd.DataFrame({"record_id": [*ids, *ids], "redcap_repeat_instrument": "visit"})
    visits = visits.assign(tested=np.arange(2 * N) // N, visit_complete=2)
    study, _ = drafted(
        pd.concat([visits, first.join(answers())]).sort_values("record_id", kind="stable")
    )
    assert study["columns"] == {"id": "record_id", "recruiter": "by", "degree": "degree"}
    assert {it["outcome"] for it in study["indicators"]} == {"hiv", "sex", "age", "cd4"}
    assert depinf("check", tmp_path / "study.toml").status == 0


def test_the_degree_is_found_among_its_missing_codes_and_types_are_drafted(drafted, tmp_path):
    people = answers().assign(**by_id(range(1, N + 1)), consent=[1, 2] * 45, vl=["<40", "900"] * 45)
    people = people.assign(know_men=np.where(np.arange(N) % 3, 999, 2))
    people.loc[:9, "degree"] = 999
    study, text = drafted(people.assign(seen="2024-03-01"))
    assert (study["columns"]["degree"], study["missing_codes"]) == ("degree", {"degree": [999]})
    assert study["types"].items() >= {"age": "number", "sex": "text"}.items()
    assert '# "consent" = { "meaning of 1" = 1, "meaning of 2" = 2 }' in text
    assert ('"vl" = "laboratory"' in text, '"seen" = "date"' in text) == (True, True)
    checked = depinf("check", tmp_path / "study.toml")
    assert (checked.status, "unmatched_setting" in checked.out) == (0, False)


@pytest.mark.parametrize(
    ("column", "is_a_round", "has_ties", "wave"),
    [
        ("wave", True, True, "wave"),
        ("year", True, True, "year"),
        ("wave", False, True, None),
        ("year", False, True, None),
        ("wave", False, False, None),
    ],
)
def test_a_column_is_the_wave_only_if_ties_stay_within_it(
    tmp_path, column, is_a_round, has_ties, wave
):
    """Ids start again at each site and round. A depth, or a year of birth, is no round."""
    ties = by_id([f"P{at}" for at in range(N)]) if has_ties else {}
    depth = np.log2(np.arange(N) + 5).astype(int)
    pd.concat(
        answers().assign(**ties, site=site, **{column: year if is_a_round else depth})
        for site in ("north", "south")
        for year in ((2025, 2026) if is_a_round else (2026,))
    ).to_csv(tmp_path / "people.csv", index=False)
    columns = tomllib.loads(depinf("init", tmp_path / "people.csv", "--output", "-").out)["columns"]
    found = [columns.get(role) for role in ("site", "wave", "recruiter")]
    assert found == ["site", wave, "q2" if has_ties else None]
