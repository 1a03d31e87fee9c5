"""Quick seeded versions of the coverage study. benchmarks/coverage.py has the full one."""

import numpy as np

from benchmarks.coverage import BOUNDS, Recruitment, Shocks, simulate
from depinf_tasks import estimands, influence_interval


def test_where_the_assumptions_hold_the_bounds_cover_and_naive_does_not():
    found = simulate(Shocks(200, "partial"), 250)
    covers = {method: found[method, "covers"].mean() for method in ("oracle", *BOUNDS)}
    assert 0.91 <= covers["oracle"] <= 0.98
    assert min(covers[method] for method in BOUNDS[1:]) >= 0.95
    assert covers["naive"] < 0.91


def test_a_well_mixed_network_is_rarely_warned_and_barely_widened():
    found = simulate(Recruitment("one community, 5% prevalence", 10), 150)
    assert found["general", "covers"].mean() >= 0.95
    assert found["flag", "chain_dependence"].mean() <= 0.10
    assert (found["chain", "width"] / found["general", "width"]).median() <= 1.25


def test_communities_break_general_but_not_without_warning():
    found = simulate(Recruitment("3 at 5-40%, 3% cross", 10), 400)
    missed = ~found["general", "covers"]
    assert missed.mean() > 0.15
    # Two Monte Carlo errors of so few surveys. The full study measures these targets closely.
    error = 2 * np.sqrt(0.05 * 0.95 / len(found))
    assert (missed & ~found["flag", "chain_dependence"]).mean() <= 0.05 + error
    assert found["chain", "covers"].mean() >= 0.93 - error


def rates(draws):
    """Coverage by method, from (estimate, degree, truth) for each survey."""
    hits = {"naive": [], "general": []}
    for estimate, degree, truth in draws:
        for method, found in hits.items():
            interval = influence_interval(estimate, degree, method=method, gap=0.01)
            found.append(interval.ci_low <= truth <= interval.ci_high)
    return {method: np.mean(found) for method, found in hits.items()}


def test_regression_coefficients_are_covered():
    rng, n, linear, logistic = np.random.default_rng(0), 300, [], []
    cluster = np.arange(n) // 5
    for _ in range(150):
        x, shock = (rng.normal(size=n // 5)[cluster] + 0.3 * rng.normal(size=n) for _ in "xy")
        design, chance = np.column_stack([np.ones(n), x]), rng.random(n // 5)[cluster]
        linear.append((estimands.linear_regression(2 * x + shock, design)[1], 4, 2))
        case = chance < 1 / (1 + np.exp(-0.5 * x))
        logistic.append((estimands.logistic_regression(case, design)[1], 4, 0.5))
    for found in (rates(linear), rates(logistic)):
        assert found["general"] >= 0.95 > 0.85 > found["naive"]


def test_effects_under_interference_are_covered():
    """On a ring, compare having a treated neighbour with having none, among the untreated."""
    rng, n, draws = (
        np.random.default_rng(0),
        400,
        {estimands.hajek: [], estimands.horvitz_thompson: []},
    )
    baseline, spillover = np.sin(np.arange(n) / 20) + 2, rng.uniform(0, 1, n)
    chances = np.full(n, 0.7 * (1 - 0.7**2)), np.full(n, 0.7**3)
    for _ in range(150):
        treated = rng.random(n) < 0.3
        near = np.roll(treated, 1) | np.roll(treated, -1)
        y, exposed = baseline + near * spillover + 3 * treated, (~treated & near, ~treated & ~near)
        for estimator, found in draws.items():
            # Exposures two steps apart share a neighbour, so the dependency degree is 4, not 2.
            found.append((estimator(y, exposed, chances), 4, spillover.mean()))
    for found in map(rates, draws.values()):
        assert found["general"] >= 0.95 > found["naive"]
