"""The networks that are surveyed, and how a survey of one comes about."""

import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from depinf_tasks.common.forest import Forest
from depinf_tasks.estimands import rds2_weights
from depinf_tasks.intervals.design import Design, Options
from depinf_tasks.simulate import Network, community_network, recruit

# Prevalence in each community, the share of ties that cross, and the mean degree.
COMMUNITIES = {
    "one community": ([0.2], 0, 8),
    "one community at 5%": ([0.05], 0, 12),
    "one community at 40%": ([0.4], 0, 6),
    "2 at 25/35%, 20% cross": ([0.25, 0.35], 0.2, 10),
    "3 at 8-14%, 15% cross": ([0.08, 0.11, 0.14], 0.15, 15),
    "2 at 10/50%, 2% cross": ([0.1, 0.5], 0.02, 8),
    "2 at 10/50%, 10% cross": ([0.1, 0.5], 0.1, 8),
    "5 at 2-50%, 5% cross": ([0.02, 0.05, 0.1, 0.3, 0.5], 0.05, 8),
    "3 at 5-40%, 3% cross": ([0.05, 0.2, 0.4], 0.03, 6),
    "4 at 1-15%, 5% cross": ([0.01, 0.03, 0.08, 0.15], 0.05, 8),
    "4 at 10-40%, 10% cross": ([0.1, 0.2, 0.3, 0.4], 0.1, 8),
    "20 at 5-60%, 5% cross": (np.linspace(0.05, 0.6, 20), 0.05, 10),
    "10, one at 12%, 4% cross": ([0.003] * 9 + [0.12], 0.04, 9),
}
# The same, and then the number of people. In the last, a person has many ties within the sample.
HIGH_DEGREES = {
    "degree 40, one community": ([0.3], 0, 40, 10_000),
    "degree 100, 2 at 25/35%": ([0.25, 0.35], 0.2, 100, 30_000),
    "degree 100, 3 at 5-40%": ([0.05, 0.2, 0.4], 0.03, 100, 30_000),
    "degree 80 among 1,500, 4 at 10-40%": ([0.1, 0.2, 0.3, 0.4], 0.1, 80, 1500),
}
# The files, and for lastfm the country that is the outcome.
PUBLIC = {name: (name, None) for name in ("avery1", "avery2", "avery6", "madrona", "twitch_en")} | {
    f"lastfm {country}": ("lastfm", country) for country in (17, 8, 6, 10)
}


# Standard errors are then at most 1% above the exact ones, and the study takes half the time.
GAP = 0.02


def generator(setting):
    return np.random.default_rng(zlib.crc32(repr(setting).encode()))


@dataclass(frozen=True, eq=False)
class Population:
    network: Network
    outcome: np.ndarray
    risk: np.ndarray
    """Each person's community's prevalence over the average; 1 on a public network."""

    @property
    def reachable(self):
        """Nobody can recruit a person without ties, so the target leaves them out."""
        return self.network.degree > 0

    def friends_of(self, people):
        start, friends = self.network.start, self.network.friends
        return np.concatenate([friends[start[each] : start[each + 1]] for each in people])


@cache
def population(name, data):
    if name not in PUBLIC:
        prevalence, mixing, mean_degree, size = HIGH_DEGREES.get(name) or (
            *COMMUNITIES[name],
            10_000,
        )
        rng, community = generator(name), np.arange(size) % len(prevalence)
        network, chance = (
            community_network(community, mean_degree, mixing, rng),
            np.array(prevalence)[community],
        )
        return Population(network, (rng.random(len(chance)) < chance) * 1.0, chance / chance.mean())
    file, country = PUBLIC[name]
    nodes = pd.read_parquet(data / "networks" / f"{file}_nodes.parquet").sort_values("node")
    first, second = pd.read_parquet(data / "networks" / f"{file}_edges.parquet").to_numpy().T
    outcome = nodes["outcome"] if country is None else nodes["country"] == country
    network = Network.from_edges(first, second, len(nodes))
    return Population(network, outcome.to_numpy(float), np.ones(len(nodes)))


def _noisy(degree, rng):
    """Guessed to within a factor, heaped on round numbers, and sometimes just 1."""
    guess = degree * rng.lognormal(sigma=0.5, size=len(degree))
    step = np.select([guess >= 25, guess >= 8], [10, 5], 1)
    return np.where(rng.random(len(degree)) < 0.03, 1, np.maximum(step * np.round(guess / step), 1))


REPORTS = {
    "exact": lambda degree, _: degree,
    "rounded": lambda degree, _: np.where(degree < 5, degree, 5 * np.round(degree / 5)),
    "halved": lambda degree, _: np.ceil(degree / 2),
    "noisy": _noisy,
}


def _one_venue(people, rng):
    """A hundred or more people who are near one person, as the clients of one clinic are."""
    near = rng.choice(np.flatnonzero(people.reachable), 1)
    for _ in range(6):
        near = np.union1d(near, people.friends_of(near)) if len(near) < 100 else near
    return np.isin(np.arange(len(people.outcome)), near)


# From a population to who may be a seed, whatever their degree.
SEEDS = {
    "by degree": lambda people, _: people.network.degree,
    "one venue": _one_venue,
    "lowest community": lambda people, _: people.risk == people.risk.min(),
    "all negative": lambda people, _: people.outcome == 0,
    "all positive": lambda people, _: people.outcome == 1,
}


@dataclass(frozen=True, eq=False)
class Survey:
    people: np.ndarray
    weights: np.ndarray
    design: Design

    def among(self, kept):
        return Survey(self.people[kept], self.weights[kept], self.design.among(kept))


def survey_of(people, setting, rng):
    """Respondent-driven, with 0 to 3 recruits each, and RDS-II weights."""
    n, odds = setting.people, SEEDS[setting.seeding](people, rng) + 1e-9
    appeal = None if setting.bias == 1 else np.where(people.outcome == 1, setting.bias, 1.0)
    sample = recruit(people.network, n, setting.seeds, rng, seed_odds=odds, appeal=appeal)
    reported = REPORTS[setting.degrees](people.network.degree[sample.people], rng)
    degree = np.maximum(reported, np.bincount(sample.ties.ravel(), minlength=n))
    design = Design(
        np.minimum(degree, n - 1).astype(np.int64),
        sample.ties,
        Options(gap=GAP, resamples=200, seed=int(rng.integers(2**32))),
        (Forest.from_parents(sample.recruiter), np.arange(n)),
    )
    return Survey(sample.people, rds2_weights(degree), design)
