"""Published and independently solved values for the public surveys."""

import shlex

import pandas as pd
import pytest

from tests.support.commands import depinf, estimate

SATHCAP = shlex.split("--id sid --degree degree --recruiter rid --missing-degree ties")
FAUX = shlex.split("--outcome X --positive blue --id id --degree network.size")


def assert_bounds(se, reference, gap=1e-3):
    """Never below the reference, which has nine figures, and at most the gap above it."""
    assert reference * (1 - 1e-8) <= se <= reference * (1 + 1e-8) / (1 - gap) ** 0.5


@pytest.mark.parametrize("row", range(14))
def test_expected_csv(public_data, monkeypatch, row):
    monkeypatch.chdir(public_data)
    table = pd.read_csv("expected.csv")
    expected = table.iloc[row]
    rows = estimate(*shlex.split(expected["arguments"])).rows
    found = rows[rows["group"] == expected["group"]].set_index("method")
    assert len(table) == 14
    assert set(found["n"]) == {expected["n"]}
    assert found["estimate"].to_numpy() == pytest.approx(expected["estimate"], rel=1e-8)
    for method in ("naive", "homoskedastic", "closed_form"):
        assert_bounds(found.at[method, "se"], expected[method], gap=0)
    is_counted = not any(word in expected["arguments"] for word in ("rds2", "outcome age"))
    assert_bounds(found.at["general", "se"], expected["general"], gap=0 if is_counted else 1e-3)


def test_ordinary_least_squares(public_data):
    flags = ["--outcome", "hiv", "--covariates", "hcv,age,sex", *SATHCAP]
    rows = estimate(public_data / "sathcap.csv", *flags).rows.set_index("method")
    assert list(rows.loc["naive", "indicator"]) == [
        "hiv:intercept",
        "hiv:hcv",
        "hiv:age",
        "hiv:sex",
    ]
    coefficients = [0.13904779, 0.38092170, 0.00165465, -0.06980181]
    assert list(rows.loc["naive", "estimate"]) == pytest.approx(coefficients, abs=1e-8)
    naive = [0.08176970, 0.03884375, 0.00279912, 0.04422384]
    assert list(rows.loc["naive", "se"]) == pytest.approx(naive, abs=1e-8)
    general = [0.27280933, 0.14604488, 0.00934230, 0.15213241]
    for se, reference in zip(rows.loc["general", "se"], general, strict=True):
        assert reference - 1e-8 <= se <= reference * 1.00051


@pytest.mark.parametrize(
    ("flags", "expected", "within"),
    [(["rds2"], 0.310334112778454, 1e-12), (["ss", "--population", "1000"], 0.3087, 1e-3)],
)
def test_rs_weighted_shares(public_data, flags, expected, within):
    rows = estimate(public_data / "faux.csv", *FAUX, "--weights", *flags).rows
    assert rows["estimate"].to_numpy() == pytest.approx(expected, abs=within)
    assert set(rows["target"]) == {"population"}


@pytest.mark.parametrize(
    ("name", "seeds", "ties"),
    [
        ("nyjazz.csv", 13, 251),
        ("nyjazz.rdsat", 13, 251),
        ("RDSToolsToyData.csv", 10, 241),
        ("sathcap.parquet", 54, 468),
        ("faux.csv", 1, 388),
        ("fauxmadrona.csv", 10, 490),
    ],
)
def test_a_drafted_study_finds_the_recruitment(public_data, tmp_path, name, seeds, ties):
    study = tmp_path / "study.toml"
    assert depinf("init", public_data / name, "--output", study).status == 0
    checked = depinf("check", study)
    assert checked.status == 0, checked.err
    assert checked.out.splitlines()[1].split()[3:5] == [str(seeds), str(ties)]
