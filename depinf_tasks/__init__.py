"""Conservative confidence intervals for surveys whose respondents know each other.

The names here load on first use, so that a solver's child process starts without pandas. None of
them imports Prefect; its tasks are in ``depinf_tasks.tasks``.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from depinf_tasks.estimands import Estimate
    from depinf_tasks.intervals import (
        Interval,
        breakdown_factor,
        change_interval,
        influence_interval,
        mean_interval,
        oracle_interval,
        pooled_interval,
        raised_degrees,
    )
    from depinf_tasks.pipeline.commands.estimate import estimate_table
    from depinf_tasks.publish import read_results

__all__ = [
    "Estimate",
    "Interval",
    "breakdown_factor",
    "change_interval",
    "estimate_table",
    "influence_interval",
    "mean_interval",
    "oracle_interval",
    "pooled_interval",
    "raised_degrees",
    "read_results",
]

_STAGE = {
    "Estimate": "estimands",
    "estimate_table": "pipeline.commands.estimate",
    "read_results": "publish",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_STAGE.get(name, 'intervals')}"), name)


def __dir__() -> list[str]:
    return __all__
