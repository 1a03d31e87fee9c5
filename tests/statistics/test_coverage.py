"""Quick seeded versions of the coverage study, and the full study's tables against its targets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.coverage.combined import COMBINED, COMBINED_EFFECTS
from benchmarks.coverage.graphs import EFFECTS
from benchmarks.coverage.kinds import IN_SAMPLE, KINDS
from benchmarks.coverage.over_sites import OVER_SITES
from benchmarks.coverage.settings import Setting, tables
from benchmarks.coverage.summary import summary_tables
from benchmarks.coverage.tabulated import SUCCESSIVE, TABULATED
from benchmarks.coverage.trials import NORMAL, simulate
from depinf_schemas.tables import Estimates
from depinf_tasks import estimands, influence_interval

DOCS = Path(__file__).parents[2] / "docs"


def by_method(setting, count):
    found = simulate(setting, count).astype({"finds": float}).groupby("method")
    return found[["covers", "warned", "finds"]].mean().assign(width=found["width"].median())


def at_least(target, count):
    """Less two Monte Carlo errors of so few surveys. The full study measures the target closely."""
    return target - 2 * np.sqrt(target * (1 - target) / count)


def test_where_the_assumptions_hold_the_bounds_cover_and_naive_does_not():
    covers = by_method(Setting("shocks, half the ties known", people=200), 250)["covers"]
    assert 0.91 <= covers["oracle"] <= 0.98
    assert covers.drop(["oracle", "naive"]).min() >= 0.95
    assert covers["naive"] < 0.91


def test_robust_covers_where_unequal_means_break_the_theorem():
    covers = by_method(Setting("unequal means", people=500), 400)["covers"]
    assert covers["robust"] >= 0.99
    assert covers["general"] < 0.93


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


def test_rare_events_break_the_normal_interval_and_not_the_quoted_one():
    covers = by_method(Setting("prevalence of 1%", "one community", 300, 8, "noisy"), 150)["covers"]
    assert covers[NORMAL] < 0.9
    assert covers[["conservative", "model"]].min() >= 0.95


def test_the_model_interval_finds_what_the_bound_misses():
    setting = Setting("40% less 20%, in halves", "one community", 400, 8, "noisy")
    finds = by_method(setting, 100)["finds"]
    assert finds["model"] >= 0.5 > finds["conservative"]


@pytest.mark.parametrize(
    "kind", [*KINDS, *TABULATED, *COMBINED, *OVER_SITES, *SUCCESSIVE, *EFFECTS, *COMBINED_EFFECTS]
)
@pytest.mark.slow
def test_every_kind_covers(kind):
    setting = Setting(
        kind, "one community" * (kind not in EFFECTS | COMBINED_EFFECTS), 250, 8, "noisy"
    )
    assert by_method(setting, 20).at["conservative", "covers"] >= at_least(0.95, 20)


def test_coefficients_are_covered_under_dependence():
    rng, n, hits = np.random.default_rng(0), 300, []
    cluster = np.arange(n) // 5
    for _ in range(150):
        x, shock = (rng.normal(size=n // 5)[cluster] + 0.3 * rng.normal(size=n) for _ in "xy")
        design, chance = np.column_stack([np.ones(n), x]), rng.random(n // 5)[cluster]
        linear = estimands.linear_regression(2 * x + shock, design)[1]
        logistic = estimands.logistic_regression(chance < 1 / (1 + np.exp(-0.5 * x)), design)[1]
        for estimate, truth in ((linear, 2), (logistic, 0.5)):
            for method in ("naive", "general", "conservative"):
                found = influence_interval(estimate, 4, method=method, gap=0.01)
                hits.append(found.ci_low <= truth <= found.ci_high)
    for naive, *bounds in np.reshape(hits, (-1, 2, 3)).mean(axis=0):
        assert min(bounds) >= 0.95 > 0.85 > naive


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


def test_the_page_gives_the_studys_own_figures(study):
    page = (DOCS / "coverage.md").read_text(encoding="utf-8")
    for table in summary_tables(study):
        assert table in page
