"""The settings of the study, table by table."""

from dataclasses import dataclass

from benchmarks.coverage.combined import COMBINED, COMBINED_EFFECTS
from benchmarks.coverage.graphs import CLUSTERS, EFFECTS, HOUSEHOLDS, SHOCKS
from benchmarks.coverage.kinds import KINDS
from benchmarks.coverage.over_sites import OVER_SITES, POWER, RATIO_BIAS
from benchmarks.coverage.populations import COMMUNITIES, HIGH_DEGREES, PUBLIC
from benchmarks.coverage.tabulated import SUCCESSIVE, TABULATED

# The outcome's correlation across ties is under 0.1, except on madrona, where it is 0.35.
WEAKLY_CLUSTERED = (
    *("avery1", "avery2", "madrona", "twitch_en"),
    *list(COMMUNITIES)[:5],
    "4 at 10-40%, 10% cross",
    *list(HIGH_DEGREES)[:2],
)
# Shapes and constants were chosen on these networks' prevalences, and on no others.
TUNING = (
    *("avery1", "avery2", "avery6", "madrona", "twitch_en", "lastfm 17", "lastfm 8"),
    *("one community", "one community at 5%", "4 at 10-40%, 10% cross"),
    *("2 at 10/50%, 2% cross", "2 at 10/50%, 10% cross", "5 at 2-50%, 5% cross"),
)
_MIXED, _HEAVY, _CLUSTERED = "one community", "avery2", "3 at 5-40%, 3% cross"


@dataclass(frozen=True)
class Setting:
    estimate: str = "prevalence"
    network: str = ""
    """Blank for an outcome on a dependency graph, where nobody is recruited."""
    people: int = 500
    seeds: int = 10
    degrees: str = "exact"
    seeding: str = "by degree"
    bias: float = 1
    """How many times as often a positive friend is recruited as a negative one."""


def tables():
    networks = [*PUBLIC, *COMMUNITIES]
    some = (_MIXED, _HEAVY, "twitch_en", _CLUSTERED)
    usual = {"people": 400, "seeds": 8, "degrees": "noisy"}
    return {
        "networks": [Setting(network=name) for name in networks],
        "kinds": [
            Setting(kind, name, **usual | {"degrees": "exact" if name == _HEAVY else "noisy"})
            for kind in KINDS | TABULATED | COMBINED | OVER_SITES
            for name in (_MIXED, _HEAVY, _CLUSTERED)
        ]
        + [
            Setting(kind, people=n)
            for kind in EFFECTS | HOUSEHOLDS | COMBINED_EFFECTS
            for n in (100, 400)
        ],
        "degrees": [Setting(network=name, **usual) for name in networks]
        + [Setting(network=name, degrees=how) for name in some for how in ("rounded", "halved")],
        "high degrees": [
            Setting("prevalence at high degrees", name, **usual | {"degrees": degrees})
            for name in HIGH_DEGREES
            for degrees in ("rounded", "noisy")
        ],
        "number of seeds": [
            Setting(network=name, seeds=seeds)
            for name in (*some, "avery6", "2 at 10/50%, 2% cross", "5 at 2-50%, 5% cross")
            for seeds in (3, 25)
        ],
        "convenience seeds": [
            *(Setting(network=name, seeding="one venue") for name in (*some, "lastfm 17")),
            Setting("prevalence", "4 at 10-40%, 10% cross", 250, 8, "noisy", "lowest community"),
            *(
                Setting("prevalence", name, 250, 6, seeding=seeding)
                for name in ("lastfm 17", "madrona", "twitch_en")
                for seeding in ("all negative", "all positive")
            ),
        ],
        "biased recruitment": [
            Setting(network=name, bias=bias, **usual)
            for name in (_MIXED, "twitch_en", "4 at 10-40%, 10% cross")
            for bias in (1.5, 2)
        ]
        + [
            Setting(f"prevalence over {sites} sites", _MIXED, bias=1.5, **usual)
            for sites in (4, 10)
        ],
        "change over sites": [
            Setting(kind, name, **usual)
            for kind in POWER
            for name in (_MIXED, "twitch_en", _CLUSTERED, "lastfm 17")
        ],
        "ratios over sites": [
            Setting(kind, name, **usual | {"people": 300, "degrees": "exact"})
            for kind in RATIO_BIAS
            for name in (_MIXED, "twitch_en", _CLUSTERED)
        ],
        "successive sampling": [
            Setting(kind, name, **usual | {"degrees": "exact"})
            for kind in SUCCESSIVE
            for name in (*some, "madrona", "one community at 5%", "lastfm 17")
        ],
        "clusters": [Setting(kind, people=n) for kind in CLUSTERS for n in (120, 600)],
        "the paper's setting": [
            Setting(kind, people=n) for n in (100, 500, 2000) for kind in SHOCKS
        ]
        + [Setting("unequal means", people=1000)],
    }
