"""Serve a study on its schedule."""

from collections.abc import Callable
from datetime import timedelta
from typing import cast
from uuid import UUID

from prefect import get_client, serve
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Interval
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from depinf_flows.claim import Claim
from depinf_flows.flow import run_study
from depinf_flows.overlap import runs_of
from depinf_schemas.study import Schedule


def serve_study(
    claim: Claim, name: str, schedule: Schedule, once_it_is_ours: Callable[[], None]
) -> None:
    """Block, running the claim's study whenever it is due. Each run reads it afresh."""
    if schedule.cron:
        when = Cron(schedule.cron, timezone=schedule.timezone)
    else:
        when = Interval(timedelta(seconds=schedule.interval or 0), timezone=schedule.timezone)
    deployment = run_study.to_deployment(
        claim.name,
        description=claim.signature,
        schedule=when,
        paused=False,
        parameters={"study": claim.study},
        tags=[f"study:{name}"],
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment = cast(RunnerDeployment, deployment)
    _make_up_for_an_interrupted_run(cast(UUID, deployment.apply()))
    once_it_is_ours()
    try:
        # This limit is in memory, so it goes when the process does.
        serve(deployment, print_starting_message=False, limit=1, pause_on_shutdown=False)
    finally:
        claim.release()


def _make_up_for_an_interrupted_run(deployment: UUID) -> None:
    """Whatever is still marked as running was started by a command that has since died."""
    with get_client(sync_client=True) as client:
        # Version 0.1 set a limit, whose one slot may be taken for good.
        client.update_deployment(deployment, DeploymentUpdate(concurrency_limit=None))
        interrupted = runs_of(client, deployment, "RUNNING", "PENDING", "CANCELLING")
        for run in interrupted:
            client.set_flow_run_state(run.id, Crashed(message="depinf serve died."), force=True)
        ended = runs_of(client, deployment, "COMPLETED", "FAILED", "CRASHED", limit=1)
        if interrupted or any(run.state_type == "CRASHED" for run in ended):
            client.create_flow_run_from_deployment(deployment)
