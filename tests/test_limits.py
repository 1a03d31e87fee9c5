"""Limits on a study's size, and what stands in for Windows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.errors import InputError
from depinf_schemas.study import load_study
from depinf_tasks import estimate_table, read_results
from depinf_tasks.analysis import limits
from depinf_tasks.system import platforms
from tests.support.studies import publish, solved, write_study


def crossed(people, levels, least):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.permutation(people) % levels for name in "abc"})
    question = {"outcome": "y", "by": [list("abc")]}
    return table, estimate_table(
        table.assign(y=rng.integers(0, 2, people)),
        degree={"max": 3},
        methods=["naive"],
        min_group_size=least,
        indicators=[question],
    )


def test_a_cross_with_too_many_groups_is_refused():
    with pytest.raises(InputError, match="Crossing a, b, c goes over the limit of 2,500 groups"):
        crossed(3000, 150, 10)


def test_only_the_groups_that_exist_get_rows():
    table, rows = crossed(300, 150, 0)
    assert len(rows) == len(table.drop_duplicates()) + 1


def test_a_large_cross_shows_no_small_group():
    table, rows = crossed(1500, 5, 10)
    shown = rows.loc[rows["estimate"].notna() & (rows["group"] != "all"), "n"]
    assert shown.min() >= 10
    assert len(shown) == (table.value_counts() >= 10).sum()


def test_too_many_estimates_in_all_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MOST_ESTIMATES", 5)
    with pytest.raises(InputError, match="limit of 5 estimates"):
        crossed(100, 2, 0)


def test_a_commit_waits_for_a_reader_where_open_files_are_locked(tmp_path, monkeypatch, no_report):
    study, replace, refusals = load_study(write_study(tmp_path, sites=["north"])), Path.replace, []

    def as_on_windows(draft, target):
        if target == tmp_path / "results" / "estimates.parquet" and len(refusals) < 3:
            refusals.append(target)
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(platforms, "OPEN_FILES_ARE_LOCKED", True)
    release = publish(solved(study), study)
    assert (len(refusals), read_results(study.output).manifest) == (3, release.manifest)
