"""A row that breaks a rule is published as failed, by every command, and the rest goes out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.tables import Estimates
from depinf_tasks import estimands, estimate_table
from depinf_tasks.pipeline.commands.export import export
from depinf_tasks.pipeline.release import change_and_pooled
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.pipeline.release.publishing import publish_outcomes
from depinf_tasks.results.checks import checked
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.figures.studies import people, release_of, study_of
from tests.support.studies import solved

SITE = people(120, aware=[1, 1, 0], treated=[1, 0, 0, 1], drug=["x", "y"], age=[20, 30, 45])
SITES = {"a": SITE, "b": SITE}
ASKED = {
    "methods": ["conservative"],
    "cascade": ["aware", "treated"],
    "indicators": [
        {"outcome": "aware"},
        {"outcome": "treated", "where": {"aware": 1}},
        {"outcome": "drug", "kind": "levels"},
        {"outcome": "age"},
    ],
}


def failures(rows):
    return list(rows.loc[rows["status"] == "failed", ["site", "indicator"]].agg(" ".join, axis=1))


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    return release_of(tmp_path_factory.mktemp("checks"), SITES, **ASKED).estimates


@pytest.mark.parametrize("site", ["a", "(pooled)"])
@pytest.mark.parametrize(
    ("indicator", "changes", "said"),
    [
        ("treated", {"ci_high": 1.2}, "between 0 and 1"),
        ("treated", {"numerator": 999}, "between 0 and 1"),
        ("age", {"ci_low": 49.8, "ci_high": 1.9}, "outside its interval"),
        ("age", {"estimate": np.inf}, "not a finite number"),
        ("age", {"se": 0.001}, "variances disagree"),
        ("age", {"n": 0}, "count of people"),
        ("treated", {"people": 9.0, "people_low": 1.0, "people_high": 5.0}, "outside its interval"),
        ("treated:unconditional", {"estimate": 0.7, "ci_high": 0.9}, "higher than an earlier one"),
        ("drug:x", {"estimate": 0.55}, "do not add up"),
        ("drug:x", {"estimate": 0.45}, "do not add up"),
    ],
)
def test_each_rule_fails_its_own_rows_and_no_others(rows, site, indicator, changes, said):
    assert checked(rows, ASKED["cascade"]) is rows
    broken = rows.copy()
    broken.loc[(rows["site"] == site) & (rows["indicator"] == indicator), [*changes]] = [
        *changes.values()
    ]
    found = Estimates.validate(checked(broken, ASKED["cascade"]))
    names = [indicator, "drug:y"] if indicator == "drug:x" else [indicator]
    assert failures(found) == [f"{site} {name}" for name in names]
    is_failed = found["status"] == "failed"
    assert found.loc[is_failed, "note"].str.contains(said).all()
    pd.testing.assert_frame_equal(found[~is_failed], rows[~is_failed])


def test_a_wrong_site_row_is_failed_and_kept_out_of_the_pool(tmp_path):
    study = study_of(tmp_path, SITES, **ASKED)
    first, second = solved(study)
    wrong = first.rows.assign(
        ci_low=first.rows["ci_low"].mask(first.rows["indicator"] == "age", 99)
    )
    found = next_release(
        [replace(first, rows=wrong), second], study, None, "", force=False
    ).estimates
    assert failures(found) == ["a age"]
    assert list(found.query("scope == 'pooled' and indicator == 'age'")["sites"]) == ['["b"]']


def test_a_wrong_pooled_row_is_failed_in_a_run_and_in_an_export(tmp_path, monkeypatch, no_report):
    def wrongly(*arguments, right=change_and_pooled.combined_rows):
        found = right(*arguments)
        return found.assign(ci_low=found["ci_low"].mask(found["indicator"] == "age", 99))

    monkeypatch.setattr(change_and_pooled, "combined_rows", wrongly)
    assert failures(release_of(tmp_path, SITES, **ASKED).estimates) == ["(pooled) age"]
    # An earlier version would have published it.
    monkeypatch.setattr(change_and_pooled, "checked", lambda rows, _: rows)
    study = study_of(tmp_path, SITES, **ASKED)
    assert publish_outcomes(solved(study), study).estimates["ci_low"].max() == 99
    export(study, str(shared := tmp_path / "shared"), FROM_ENVIRONMENT)
    assert failures(pd.read_csv(shared / "estimates.csv")) == ["(pooled) age"]


def test_one_table_is_checked_too(monkeypatch):
    def wrongly(*arguments, right=estimands.mean):
        return replace(right(*arguments), numerator=-1.0)

    monkeypatch.setattr(estimands, "mean", wrongly)
    found = estimate_table(SITE, degree={"max": 2}, indicators=[{"outcome": ["aware", "age"]}])
    assert set(failures(found)) == {"main aware"}
