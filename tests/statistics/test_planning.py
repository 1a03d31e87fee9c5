"""depinf plan, against the formulas worked by hand and against simulated next waves."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import beta

from benchmarks.planning import trial
from depinf_schemas.study import load_study
from tests.support.commands import depinf
from tests.support.documents import write_desk
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey


def plan(*arguments):
    return depinf("plan", *arguments, "--format", "csv").rows


def limits(p, size):
    events = p * size
    return beta.ppf(0.025, events, size - events + 1), beta.ppf(0.975, events + 1, size - events)


def clustered():
    people, place = survey(400).assign(degree=4), np.arange(400)
    return people.assign(recruiter=people["id"].shift(20), hiv=(place % 20 < 9) ^ (place % 7 == 0))


@pytest.mark.parametrize("people", [survey(400), clustered()], ids=["mixed", "clustered"])
def test_the_plan_follows_the_formulas(tmp_path, people):
    path = write_desk(tmp_path, people, 'indicators = [{ outcome = "hiv", weights = "rds2" }]')
    [outcome] = solved(load_study(path))
    rows = outcome.rows.set_index("method")
    p, size = rows.loc["conservative", ["estimate", "n_effective"]]
    is_clustered = "chain_dependence" in rows.at["conservative", "flags"]
    inflation = p * (1 - p) / size / rows.at["general", "variance"] if is_clustered else 1
    shrinks = 0.5 / inflation + 1 - 1 / inflation
    low, high = limits(p, size / shrinks)

    def margin(q):
        error = np.sqrt((p * (1 - p) + q * (1 - q)) * shrinks / rows.at["model", "n_effective"])
        q_low, q_high = limits(q, size / shrinks)
        reach = np.hypot(p - low, q_high - q) if q < p else np.hypot(high - p, q - q_low)
        return abs(p - q) - reach - 0.8416 * error

    same, double = plan(path, "--sizes", "400,800").itertuples()
    assert (same.ci_low, same.ci_high) == pytest.approx(
        tuple(rows.loc["conservative", ["ci_low", "ci_high"]])
    )
    assert (double.n, double.ci_low, double.ci_high) == pytest.approx((800, low, high))
    assert double.detectable_change == pytest.approx(p - brentq(margin, 1e-3, p), abs=1e-4)
    assert double.detectable_rise == pytest.approx(brentq(margin, p, 0.999) - p, abs=1e-4)
    assert ("More seeds" in str(double.note)) == is_clustered


def test_each_sites_latest_wave_is_used_from_its_file_or_from_the_results(tmp_path):
    more = '[[indicators]]\noutcome = "score"\n[[indicators]]\nname = "few"\noutcome = "hiv"\n'
    path = write_study(tmp_path, end=more + "where = { age = 20 }")
    write_wave(tmp_path, "north", "2026", survey(150, 5).assign(hiv=np.arange(150) == 9))
    from_files = plan(path, "--sizes", "150,600")
    assert list(from_files.columns[:6]) == [
        "site",
        "indicator",
        "n",
        "ci_low",
        "ci_high",
        "detectable_change",
    ]
    assert not (tmp_path / "results").exists()
    lines = from_files.set_index(["indicator", "site", "n"]).sort_index()
    assert lines.loc["hiv"].groupby("site")["wave"].first().to_dict() == {
        "north": 2026,
        "south": 2025,
    }
    assert lines.loc["few", "ci_low"].isna().all()
    assert lines.loc["few", "note"].str.startswith("Withheld").all()
    rare = lines.loc["hiv", "north", 150]
    assert np.isnan(rare["detectable_change"])
    study = load_study(path)
    rows = publish(solved(study), study).estimates.query(
        "quoted and question == 'hiv' and wave == '2026'"
    )
    assert rare["ci_high"] == pytest.approx(rows["ci_high"].item())
    (tmp_path / "inbox" / "north" / "2026.csv").unlink()
    pd.testing.assert_frame_equal(plan(path, "--sizes", "150,600"), from_files)
    shutil.rmtree(tmp_path / "inbox")
    pd.testing.assert_frame_equal(plan(path, "--sizes", "150,600"), from_files)


def test_waves_that_may_share_people_need_a_larger_change(tmp_path):
    falls = [
        plan(
            write_study(tmp_path, end=f"[change]\nindependent = {it}"),
            "--sizes",
            900,
            "--site",
            "north",
        )["detectable_change"].item()
        for it in ("true", "false")
    ]
    assert 1.15 < falls[1] / falls[0] < 1.42


def test_before_a_first_wave_the_answer_is_called_a_best_case():
    [line] = plan("--prevalence", 0.3, "--degree", 9, "--sizes", 400).itertuples()
    assert (line.ci_low, line.ci_high) == pytest.approx(limits(0.3, 400 / (1 + 9 - 2)))
    assert "best case" in depinf("plan", "--prevalence", 0.3, "--degree", 9, "--sizes", 400).out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--sizes", "400"], "Name a study"),
        (["--sizes", "400", "--prevalence", "0.3"], "both --prevalence and --degree"),
        (
            ["--sizes", "400", "--prevalence", "30", "--degree", "5"],
            "prevalence: Input should be less than 1",
        ),
        (["--sizes", "many", "--prevalence", "0.3", "--degree", "5"], "sizes"),
        (["--sizes", "0", "--prevalence", "0.3", "--degree", "5"], "sizes"),
    ],
)
def test_bad_options_are_named(flags, words):
    printed = depinf("plan", *flags)
    assert (printed.status, words in printed.err) == (2, True)


def test_a_forecast_is_near_the_next_waves_real_width():
    found = trial("2 at 25/35%, 20% cross", surveys=25)
    assert found["median"] == pytest.approx(1, abs=0.1)
