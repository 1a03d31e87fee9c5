"""How often does each interval cover the truth?  python -m benchmarks.coverage

Every setting has its own seed, so its figures do not depend on which others are run.
"""

import argparse
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import PUBLIC_DATA, print_machine, print_table
from depinf_tasks import mean_interval, oracle_interval
from depinf_tasks.estimands import mean, rds2_weights
from depinf_tasks.forest import Forest
from depinf_tasks.intervals.methods import METHODS, Design, Inference, Options
from depinf_tasks.simulate import Network, community_network, recruit

# Prevalence in each community, the share of ties that cross, and the mean degree.
COMMUNITIES = {
    "one community": ([0.2], 0, 8),
    "2 at 10/50%, 2% cross": ([0.1, 0.5], 0.02, 8),
    "2 at 10/50%, 10% cross": ([0.1, 0.5], 0.1, 8),
    "5 at 2-50%, 5% cross": ([0.02, 0.05, 0.1, 0.3, 0.5], 0.05, 8),
    "one community, 5% prevalence": ([0.05], 0, 12),
    "3 at 5-40%, 3% cross": ([0.05, 0.2, 0.4], 0.03, 6),
    "4 at 1-15%, 5% cross": ([0.01, 0.03, 0.08, 0.15], 0.05, 8),
    "20 at 5-60%, 5% cross": (np.linspace(0.05, 0.6, 20), 0.05, 10),
}
PUBLIC = ("avery1", "avery2", "avery6", "madrona", "twitch_en")
# The constants of the warning and of `chain` were chosen on these, and on no others.
TUNING = ("avery1", "avery6", *list(COMMUNITIES)[:4])
MISREPORTED = ("avery2", "twitch_en", "one community", "3 at 5-40%, 3% cross")
REPORTS = {
    "exact": lambda degree: degree,
    "rounded": lambda degree: np.where(degree < 5, degree, 5 * np.round(degree / 5)),
    "halved": lambda degree: np.ceil(degree / 2),
}
KNOWN_TIES = {"complete": 1.0, "partial": 0.5, "absent": 0.0}
BOUNDS = ("naive", "general", "homoskedastic", "closed_form")


def generator(setting):
    return np.random.default_rng(zlib.crc32(repr(setting).encode()))


def outcome_of(intervals, truth):
    return {
        (method, measure): value
        for method, found in intervals.items()
        for measure, value in (
            ("covers", found.ci_low <= truth <= found.ci_high),
            ("width", found.ci_high - found.ci_low),
        )
    }


def bounded_graph(n, rng):
    """Six random part matchings laid over each other, so that no degree is above six."""
    layers = [rng.permutation(n)[: int(0.7 * n) // 2 * 2].reshape(-1, 2) for _ in range(6)]
    return np.unique(np.sort(np.concatenate(layers)), axis=0)


def shared_shocks(edges, n, rng):
    """Mean zero. Each edge's shock goes to both its ends, so only neighbours are dependent."""
    shocks = np.repeat(rng.uniform(-1, 1, len(edges)), 2)
    return np.bincount(edges.ravel(), shocks, n) + rng.uniform(-1, 1, n)


@dataclass(frozen=True)
class Shocks:
    """Where the paper's assumptions hold."""

    n: int
    ties: str

    def surveys(self, count):
        rng = generator(self)
        for _ in range(count):
            edges = bounded_graph(self.n, rng)
            x = shared_shocks(edges, self.n, rng)
            degree = np.bincount(edges.ravel(), minlength=self.n)
            known = edges[rng.random(len(edges)) < KNOWN_TIES[self.ties]]
            found = {method: mean_interval(x, degree, known, method=method) for method in BOUNDS}
            yield outcome_of({"oracle": oracle_interval(x, edges), **found}, 0)


@cache
def population(name, data):
    if name in COMMUNITIES:
        prevalence, mixing, mean_degree = COMMUNITIES[name]
        rng, community = generator(name), np.arange(10_000) % len(prevalence)
        network = community_network(community, mean_degree, mixing, rng)
        return network, (rng.random(len(community)) < np.array(prevalence)[community]) * 1.0
    nodes = pd.read_parquet(data / "networks" / f"{name}_nodes.parquet").sort_values("node")
    first, second = pd.read_parquet(data / "networks" / f"{name}_edges.parquet").to_numpy().T
    return Network.from_edges(first, second, len(nodes)), nodes["outcome"].to_numpy(float)


@dataclass(frozen=True)
class Recruitment:
    """Respondent-driven surveys of 500 with RDS-II weights, aiming at the population's value."""

    network: str
    seeds: int
    reports: str = "exact"

    def surveys(self, count, data=PUBLIC_DATA, size=500):
        rng, (network, outcome) = generator(self), population(self.network, data)
        truth = outcome[network.degree > 0].mean()  # Nobody can recruit a person without ties.
        for survey in range(count):
            sample = recruit(network, size, self.seeds, rng)
            reported = REPORTS[self.reports](network.degree[sample.people])
            degree = np.maximum(reported, np.bincount(sample.ties.ravel(), minlength=size))
            design = Design(
                np.minimum(degree, size - 1).astype(np.int64),
                sample.ties,
                Options(resamples=200, seed=survey),
                (Forest.from_parents(sample.recruiter), np.arange(size)),
            )
            estimate = mean(outcome[sample.people], rds2_weights(degree))
            found = dict(zip(METHODS, Inference(estimate, design).intervals(METHODS), strict=True))
            flags = found["general"].flags
            yield outcome_of(found, truth) | {
                ("flag", name): name in flags for name in ("chain_dependence", "few_trees")
            }


def simulate(setting, count, data=PUBLIC_DATA):
    """One row a survey, with a column for each method's coverage and width."""
    surveys = (
        setting.surveys(count) if isinstance(setting, Shocks) else setting.surveys(count, data)
    )
    return pd.DataFrame(list(surveys))


def percent(hits):
    """A rate, and its Monte Carlo standard error."""
    rate = hits.mean()
    return f"{100 * rate:.1f} ±{100 * np.sqrt(rate * (1 - rate) / len(hits)):.1f}"


def coverage_row(found, methods):
    return {
        method: f"{percent(found[method, 'covers'])} ({found[method, 'width'].median():.2f})"
        for method in methods
    }


def warning_row(found):
    missed, warned = ~found["general", "covers"], found["flag", "chain_dependence"]
    ratio = found["chain", "width"] / found["general", "width"]
    return {
        "warned": percent(warned),
        "missed, not warned": percent(missed & ~warned),
        "nor `few_trees`": percent(missed & ~warned & ~found["flag", "few_trees"]),
        "quoted covers": percent(found["chain", "covers"].where(warned, ~missed)),
        "`chain` / `general`": f"{ratio.median():.2f}",
    }


def label(setting):
    star = "*" * (setting.network in TUNING)
    reports = "" if setting.reports == "exact" else f", degrees {setting.reports}"
    return {"network": f"{setting.network}{reports}{star}", "seeds": setting.seeds}


def recruitment_settings(data):
    names = [*(PUBLIC if data.is_dir() else ()), *COMMUNITIES]
    settings = [Recruitment(name, seeds) for seeds in (10, 3, 25) for name in names]
    misreported = [name for name in MISREPORTED if name in names]
    return settings + [
        Recruitment(n, 10, how) for n in misreported for how in ("rounded", "halved")
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=1000, help="for each setting")
    parser.add_argument("--data", type=Path, default=PUBLIC_DATA, help="holds networks/")
    args = parser.parse_args()
    print_machine()
    print(f"{args.surveys} surveys a setting. Coverage in % ±Monte Carlo error (median width).\n")
    if not args.data.is_dir():
        print(f"{args.data} is not there, so only simulated networks are used.\n")
    run = partial(simulate, count=args.surveys, data=args.data)
    with ProcessPoolExecutor() as pool:
        shocks = [Shocks(n, ties) for n in (100, 500, 5000) for ties in KNOWN_TIES]
        print_table(
            [
                {"n": setting.n, "known ties": setting.ties}
                | coverage_row(found, ("oracle", *BOUNDS))
                for setting, found in zip(shocks, pool.map(run, shocks), strict=True)
            ]
        )
        settings = recruitment_settings(args.data)
        results = dict(zip(settings, pool.map(run, settings), strict=True))
    print_table([label(it) | coverage_row(found, METHODS) for it, found in results.items()])
    print_table([label(it) | warning_row(found) for it, found in results.items()])


if __name__ == "__main__":
    main()
