"""From an estimate and the constraints on its graph to a confidence interval."""

from depinf_tasks.intervals.api import (
    breakdown_factor,
    influence_interval,
    mean_interval,
    oracle_interval,
)
from depinf_tasks.intervals.over_sites import pooled_interval
from depinf_tasks.intervals.over_time import change_interval
from depinf_tasks.intervals.result import Interval
from depinf_tasks.intervals.sensitivity import raised_degrees

__all__ = [
    "Interval",
    "breakdown_factor",
    "change_interval",
    "influence_interval",
    "mean_interval",
    "oracle_interval",
    "pooled_interval",
    "raised_degrees",
]
