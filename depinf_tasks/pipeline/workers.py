"""The worker processes that read, solve and write for this one."""

import os

from depinf_tasks.pipeline import steps
from depinf_tasks.system.isolation import ChildPool

# Pandas and the flow solver hold the GIL, so each busy thread gets a process to itself.
workers = ChildPool(steps.__name__)


def cores() -> int:
    """How many this process may use, which can be fewer than the machine has."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1
