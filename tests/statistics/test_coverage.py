"""The coverage study's tables against its targets, and that its code still runs.

The study itself is a benchmark. Only the model of chains is simulated here, because it rests on
simulation alone. The other formulas have exact tests.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.coverage.kinds import IN_SAMPLE
from benchmarks.coverage.over_sites import many
from benchmarks.coverage.settings import Setting, tables
from benchmarks.coverage.summary import summary_tables
from benchmarks.coverage.trials import NORMAL, simulate
from depinf_schemas.tables import Estimates

DOCS = Path(__file__).parents[2] / "docs"


def by_method(setting, count):
    found = simulate(setting, count).groupby("method")
    return found[["covers", "warned"]].mean().assign(width=found["width"].median())


def at_least(target, count):
    """Less two Monte Carlo errors of so few surveys. The full study measures the target closely."""
    return target - 2 * np.sqrt(target * (1 - target) / count)


def test_a_well_mixed_network_is_rarely_warned_and_barely_widened():
    found = by_method(Setting(network="one community"), 150)
    assert found.loc[["general", "conservative"], "covers"].min() >= 0.95
    assert found.at["general", "warned"] <= 0.10
    width = found["width"]
    assert width["chain"] <= 1.25 * width["general"]
    assert width["conservative"] <= 1.1 * width[NORMAL]
    assert found.at["model", "covers"] >= 0.94
    assert width["model"] <= 0.8 * width["tree_bootstrap"]


@pytest.mark.slow
def test_communities_break_general_but_not_without_warning():
    found = simulate(Setting(network="3 at 5-40%, 3% cross"), 400).groupby("method")
    general = found.get_group("general")
    assert general["covers"].mean() < 0.85
    assert (general["covers"] | general["warned"]).mean() >= at_least(0.95, 400)
    assert found.get_group("chain")["covers"].mean() >= at_least(0.93, 400)
    assert found.get_group("conservative")["covers"].mean() >= at_least(0.95, 400)


def test_the_study_still_runs_for_every_kind(monkeypatch):
    """One survey says nothing about coverage. It shows that the code still fits the library."""

    def three_at_most(survey, rng, sites=3):
        return many(survey, rng, min(sites, 3))

    # Fifty sites run the same code as three, and would take most of the time.
    for module in ("over_sites", "combined"):
        monkeypatch.setattr(f"benchmarks.coverage.{module}.many", three_at_most)
    monkeypatch.setattr("benchmarks.coverage.over_sites._STOCK", 3)
    kinds = {it.estimate: bool(it.network) for table in tables().values() for it in table}
    for kind, is_recruited in kinds.items():
        found = simulate(Setting(kind, "one community" * is_recruited, 200, 8, "noisy"), 1)
        [quoted] = found[found["method"] == "conservative"].itertuples()
        assert np.isfinite(quoted.truth), kind
        assert not np.isnan(quoted.estimate), kind


@pytest.fixture(scope="module")
def study():
    return pd.read_csv(DOCS / "coverage.csv")


def test_the_published_study_holds_every_setting_and_every_kind_of_estimate(study):
    quoted = study[(study["method"] == "conservative") & (study["table"] != "events")]
    assert len(quoted) == sum(map(len, tables().values()))
    assert set(quoted["surveys"]) == {1000}
    [kinds] = Estimates.to_schema().columns["kind"].checks
    named = {"ratio": "rate", "group_ratio": "ratio"}
    families = {named.get(kind, kind) for kind in kinds.statistics["allowed_values"]}
    combined = {"change", "pooled", "pooled change", "pooled ratio", "trend"}
    assert families | combined | {"cascade", "people", "test", "successive", "high degrees"} == set(
        quoted["family"]
    )


def test_changes_and_ratios_over_sites_meet_their_targets(study):
    ours = study[study["method"].isin(["conservative", "model"])]
    assert ours.loc[ours["estimate"].str.contains("30% throughout"), "finds_effect"].max() <= 5
    fall = ours[(ours["estimate"] == "6 sites, 30% to 22%") & (ours["clustering"] == "weak")]
    power = fall.groupby("method")["finds_effect"].min()
    assert power["conservative"] >= 45
    assert power["model"] >= 85
    assert ours.loc[ours["family"] == "pooled ratio", "coverage"].min() >= 95
    assert ours.loc[ours["table"] == "ratios over sites", "estimate_bias"].abs().max() <= 3


def test_a_limit_on_ties_covers_and_narrows_at_high_degrees(study):
    high = study[study["table"] == "high degrees"]
    assert high.loc[high["method"] == IN_SAMPLE, "coverage"].min() >= 97
    widths = high[high["degrees"] == "rounded"].pivot(
        index="network", columns="method", values="median_width"
    )
    assert (widths[IN_SAMPLE] <= 0.7 * widths["conservative"]).all()


def test_the_quoted_interval_covers_with_few_clusters(study):
    assert study.query("table == 'clusters' and method == 'conservative'")["coverage"].min() >= 95


def test_the_page_gives_the_studys_own_figures(study):
    page = (DOCS / "coverage.md").read_text(encoding="utf-8")
    for table in summary_tables(study):
        assert table in page
