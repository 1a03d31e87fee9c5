"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from depinf_schemas.errors import StudyError
from depinf_schemas.study import Study
from depinf_tasks.pipeline.workers import cores
from depinf_tasks.system.deadlines import OverdueError, within
from depinf_tasks.system.storage import storage_errors

# A worker would otherwise write its tasks' inputs, which are people, to disk when memory runs
# short.
_NO_SPILLING = {"distributed.worker.memory.target": False, "distributed.worker.memory.spill": False}
_FEWEST_TASKS_ON_A_CLUSTER = 32


@dataclass(frozen=True)
class Workers:
    runner: TaskRunner[Any]
    most_tasks: int
    """How many tasks keep them busy."""
    require_a_worker: Callable[[], None] = lambda: None
    """Raises if there has been none for too long."""


@contextmanager
def workers_for(study: Study) -> Iterator[Workers]:
    count = study.runner.workers or cores()
    with ExitStack() as stack:
        if study.runner.dask is None:
            yield Workers(stack.enter_context(ThreadPoolTaskRunner(max_workers=count)), 4 * count)
        else:
            yield _on_dask(study.runner.dask, count, study.deadlines.wait, stack)


def _on_dask(address: str, count: int, wait: float, stack: ExitStack) -> Workers:
    try:
        import dask.config
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise StudyError("dask under [runner] needs this package's dask extra.") from None
    if address == "local":
        stack.enter_context(dask.config.set(_NO_SPILLING))
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        runner = DaskTaskRunner(cluster_kwargs={"n_workers": count, **local})
    else:
        runner = DaskTaskRunner(address=address, client_kwargs={"timeout": min(wait, 30)})
    fix = "Start it, or correct dask under [runner]."
    with storage_errors(f"reach the Dask scheduler at {address}", fix):
        client = stack.enter_context(runner).client  # It connects only when it is asked for.
    idle = OverdueError(
        f"The Dask cluster at {address} has had no worker for {wait:g} s. Start one, or raise wait "
        "under [deadlines]."
    )
    last_seen = time.monotonic()

    def threads() -> int:
        try:
            return sum(within(wait, idle, client.nthreads).values())
        except Exception:  # The scheduler has gone, and may come back.
            return 0

    def require_a_worker() -> None:
        nonlocal last_seen
        if threads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > wait:
            raise idle

    return Workers(runner, max(4 * threads(), _FEWEST_TASKS_ON_A_CLUSTER), require_a_worker)
