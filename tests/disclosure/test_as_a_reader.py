"""Generated studies with uneven sites: what is kept, and what a reader can work out from it.

``python -m benchmarks.privacy`` does the same on twenty studies.
"""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support.reader import everything_in
from tests.support.uneven import KEY, copies, losses, pinned, uneven_people

pytestmark = pytest.mark.slow


def test_figures_are_exact_few_are_lost_and_no_small_group_is_pinned_down(tmp_path):
    people = uneven_people(1)
    whole, team, shared = copies(people, tmp_path)

    unmerged = team[team["estimate"].notna() & ~team["flags"].str.contains("others|missing_sites")]
    figures = [*KEY, "n", "numerator", "missing", "estimate", "se", "ci_low", "ci_high", "p_value"]
    assert len(unmerged) > 300
    pd.testing.assert_frame_equal(
        unmerged[figures].reset_index(drop=True), unmerged[KEY].merge(whole)[figures]
    )

    both = shared.dropna(subset="estimate").merge(team, on=KEY, suffixes=("", "_team"))
    for name in ("n", "numerator", "missing"):
        assert both[name].equals(both[f"{name}_team"])
    # Half of the last digit that is printed.
    half = both["kind"].map({"proportion": 5e-4, "group_ratio": 5e-3})
    for name in ("estimate", "ci_low", "ci_high"):
        exact = both[f"{name}_team"]
        assert not ((both[name] - exact).abs() > half.fillna(5e-3 * exact.abs()) + 1e-12).any()
    for name in ("p_value", "p_association"):
        assert np.allclose(both[name], both[f"{name}_team"], 0, 5e-4, equal_nan=True)

    for rows in (team, shared):
        lost = losses(whole, rows).query("is_lost")
        assert len(lost) < 0.05 * len(rows)
        assert set(lost.query("group == 'all'")["indicator"].str[:4]) <= {"posi", "risk"}
    for site, own in people.groupby("site"):
        groups, found = pinned(own, team[team["site"] == site])
        assert (groups > 20, found) == (True, [])


def test_the_reader_does_pin_down_what_is_not_protected():
    people = uneven_people(0).query("site == 'site 0'").assign(resident=1.0)
    people.loc[0, ["resident", "hiv"]] = 0, 1
    rows = pd.DataFrame({"indicator": ["hiv", "positive"], "group": "all", "n": 1})
    assert (0.0,) in pinned(people, rows)[1]


def without_run_details(folder):
    details = r"\d{8}T\d{6}\.\d+Z-\w{6}|\b[0-9a-f]{64}\b|\d{4}-\d\d-\d\dT[\d:.]+Z"
    details += r"|\d+ \w+ \d{4}, \d\d:\d\d"
    return sorted(re.sub(details, "", text) for text in everything_in(folder).values())


def test_every_file_is_what_it_would_be_had_the_only_minor_answered_otherwise(published):
    """48 of 200, less 47 of 199. This covers every output, whatever its layout."""
    questions = """methods = ["conservative"]
    derive = { copy = "hiv = 1" }
    indicators = [{ outcome = "hiv" }, { outcome = "copy", where = { adult = true } }]"""

    def files(cases):
        at = np.arange(200)
        people = pd.DataFrame({"adult": at > 0, "hiv": np.isin(at, cases), "degree": 3})
        folders = published(people, questions)
        assert pd.read_csv(folders[1] / "estimates.csv")["numerator"].max() == 48
        return list(map(without_run_details, folders))

    assert files(np.r_[0, 100:147]) == files(np.r_[100:148])
