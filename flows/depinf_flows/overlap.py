"""Keep one deployment's scheduled runs from overlapping, in a way that survives a power cut.

Prefect's concurrency limits hold a slot for each run. If the server dies with the run, the slot is
never freed, and every later run is cancelled. Here nothing is held: a run shows that it is alive by
a pulse in its labels, and the next run looks at whether that still beats.
"""

import contextvars
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.context import FlowRunContext
from prefect.states import Cancelled, Crashed

from depinf_flows.announce import if_possible
from depinf_tasks.system.logs import warn

_PULSE = "depinf.pulse"
_SECONDS_A_BEAT = 3
_SECONDS_TO_LISTEN = 20


@contextmanager
def taking_turns() -> Iterator[bool]:
    """Yield whether this run is to go ahead. Only a scheduled one ever gives way."""
    context = FlowRunContext.get()
    run = context.flow_run if context else None
    if run is None or run.deployment_id is None:
        yield True
        return
    is_our_turn = True
    with _beating(run.id):
        with if_possible("look for other runs"), get_client(sync_client=True) as client:
            if run.auto_scheduled:
                is_our_turn = not _is_another_at_work(client, run, run.deployment_id)
            if run.auto_scheduled and is_our_turn:
                _cancel_the_overdue(client, run.deployment_id)
        yield is_our_turn


def runs_of(
    client: SyncPrefectClient,
    deployment: UUID,
    *states: str,
    limit: int | None = None,
    **more: object,
) -> list[FlowRun]:
    wanted = {"deployment_id": {"any_": [deployment]}, "state": {"type": {"any_": states}}}
    chosen = FlowRunFilter.model_validate(wanted | more)
    return client.read_flow_runs(
        flow_run_filter=chosen, sort=FlowRunSort.START_TIME_DESC, limit=limit
    )


@contextmanager
def _beating(run_id: UUID) -> Iterator[None]:
    ended = threading.Event()

    def beat() -> None:
        for beats in count():
            if ended.wait(_SECONDS_A_BEAT):
                return
            with suppress(Exception), get_client(sync_client=True) as client:
                client.update_flow_run_labels(run_id, {_PULSE: beats})

    threading.Thread(target=contextvars.copy_context().run, args=(beat,), daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _is_another_at_work(client: SyncPrefectClient, run: FlowRun, deployment: UUID) -> bool:
    """Watch the pulse rather than read a time from it, since machines' clocks may differ."""

    def pulses() -> dict[UUID, object]:
        running = runs_of(client, deployment, "RUNNING")
        order = {
            other.id: (other.start_time or datetime.now(UTC), other.id) for other in (run, *running)
        }
        return {
            other.id: (other.labels or {}).get(_PULSE)
            for other in running
            if order[other.id] < order[run.id]
        }

    first = latest = pulses()
    end = time.monotonic() + _SECONDS_TO_LISTEN
    while latest and time.monotonic() < end:
        time.sleep(1)
        latest = pulses()
        if any(first.get(other) != pulse for other, pulse in latest.items()):
            return True
    for dead in latest:
        warn(f"Run {dead} stopped without a word, and is now marked as crashed.")
        client.set_flow_run_state(dead, Crashed(message="Its process has gone."), force=True)
    return False


def _cancel_the_overdue(client: SyncPrefectClient, deployment: UUID) -> None:
    """After an outage many runs are due at once, and this one does the work of them all."""
    is_due = {"before_": datetime.now(UTC)}
    for late in runs_of(client, deployment, "SCHEDULED", expected_start_time=is_due):
        if late.auto_scheduled:
            client.set_flow_run_state(late.id, Cancelled(message="A later run did its work."))
