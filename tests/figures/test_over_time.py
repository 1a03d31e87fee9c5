"""Pooled change and trends, and what the summary says of them."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from depinf_tasks.report.chapters import describe
from depinf_tasks.report.results import Results
from tests.figures.studies import people, quoted, release_of
from tests.support.documents import footnotes

HIV = {"indicators": [{"outcome": "hiv"}], "labels": {"sites": {"a": "Harbour"}}}
INDEPENDENT = {"change": {"independent": True}}


def surveys(**sites):
    """From each site's percentage in each year. Their degrees differ, or some would be copies."""
    waves = [(site, wave, percent) for site, own in sites.items() for wave, percent in own.items()]
    return {
        (site, str(wave)): people(500, hiv={1: 5 * percent, 0: 500 - 5 * percent}).assign(
            degree=2 + (np.arange(500) < at)
        )
        for at, (site, wave, percent) in enumerate(waves)
    }


def report_of(release):
    return describe(Results(release, for_outsiders=False))


def test_pooled_change_rests_on_the_sites_in_both_waves_at_the_later_weights(tmp_path):
    sites = surveys(a={2024: 10, 2025: 30}, b={2024: 20, 2025: 30}, c={2025: 90})
    sizes = {"a": {"2024": 9000, "2025": 1000}, "b": 3000, "c": 5000}
    weights = {"pooling": {"weights": "population"}, "population": sizes}
    release = release_of(tmp_path, sites, change={}, **HIV, **weights)
    row = quoted(release, by=["scope"]).loc["pooled_change"]
    assert row["estimate"] == pytest.approx(0.25 * 0.2 + 0.75 * 0.1)
    own = release.estimates.query("quoted and scope == 'change'")["se"]
    assert row["se"] == pytest.approx(math.hypot(*own * [0.25, 0.75]))
    assert (row["wave"], row["waves"]) == ("2024 to 2025", '["2024", "2025"]')
    assert (row["sites"], row["sites_missing"], row["unit"]) == ('["a", "b"]', '["c"]', "points")
    report = report_of(release)
    [table] = next(it for it in report.chapters if it.title == "Trends").tables
    assert "(Change) It rests on Harbour and b." in " ".join(footnotes(report, table))


def test_a_trend_is_the_slope_over_the_years_with_the_sites_variances_added(tmp_path):
    sites = surveys(a={2020: 40, 2021: 30, 2025: 20}, b={2020: 30, 2021: 30, 2025: 30}, c={2025: 5})
    release = release_of(tmp_path, sites, **INDEPENDENT, **HIV)
    contrast, variances = [-2 / 14, -1 / 14, 3 / 14], []
    for site in "ab":
        rows = quoted(release, site, by=["scope"])
        p, size = (rows.loc["site_wave", name] for name in ("estimate", "n_effective"))
        assert rows.at["trend", "estimate"] == pytest.approx(p @ contrast, abs=1e-12)
        variances.append((p * (1 - p) / size) @ [it**2 for it in contrast])
    row = quoted(release, by=["scope"]).loc["trend"]
    assert (row["estimate"], row["wave"]) == (pytest.approx(-0.5 / 14 / 2), "2020 to 2025")
    reach = NormalDist().inv_cdf(0.975) * math.sqrt(sum(variances)) / 2
    assert (row["ci_low"], row["ci_high"]) == pytest.approx((-1 / 56 - reach, -1 / 56 + reach))
    report = report_of(release)
    said = "hiv across Harbour and b fell by 1.8 percentage points per year from 2020 to 2025"
    assert said in report.summary[1]
    trends = next(it for it in report.chapters if it.title == "Trends")
    assert "Trend" in [line.cells["wave"] for line in trends.tables[0].lines]
    assert ["trend per year" in it.caption for it in trends.pictures] == [False, False, True]


def test_no_trend_is_offered_unless_the_waves_are_independent(tmp_path):
    release = release_of(tmp_path, surveys(a={1: 40, 2: 30, 3: 20}), change={}, **HIV)
    assert "trend" not in set(release.estimates["scope"])
    assert any("No trend was tested" in it.intro for it in report_of(release).chapters)


@pytest.mark.parametrize(
    ("sites", "settings", "said", "unsaid"),
    [
        (
            {"a": {1: 15, 2: 32}, "b": {1: 16, 2: 33}},
            INDEPENDENT,
            "1 of 1 tested. hiv rose by 17.0 percentage points from 1 to 2 (95% CI +",
            "too wide",
        ),
        (
            {"a": {1: 15, 2: 16}, "b": {1: 16, 2: 17}},
            INDEPENDENT,
            "0 of 2 tested. For 3 changes, the interval is too wide to tell a rise from a fall.",
            "not tested",
        ),
        ({"a": {1: 15, 2: 32}, "b": {1: 16, 2: 33}}, {}, "was not tested.", "too wide"),
        (
            {"a": {1: 15}, "b": {2: 33}},
            INDEPENDENT,
            "no earlier wave to compare at Harbour and b",
            "too wide",
        ),
        (
            {"a": {1: 50, 2: 10}, "b": {1: 16, 2: 17}, "c": {2: 5}},
            INDEPENDENT | {"pooling": None},
            "1 of 2 tested. hiv fell at Harbour. For one change, the interval is too wide to tell "
            "a rise from a fall. That does not show that nothing changed. There is no earlier wave "
            "to compare at c.",
            "together",
        ),
        ({"a": {1: 50, 2: 10}}, INDEPENDENT, "hiv fell by 40.0 percentage points", "Harbour"),
    ],
)
def test_the_summary_tells_not_tested_from_too_wide(tmp_path, sites, settings, said, unsaid):
    release = release_of(tmp_path, surveys(**sites), **HIV, **settings)
    sentence = " ".join(report_of(release).summary[1:])
    assert said in sentence
    assert unsaid not in sentence
