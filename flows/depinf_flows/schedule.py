"""Serve a study on its schedule."""

from datetime import timedelta
from typing import cast

from prefect import serve
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from depinf_flows.flow import run_study
from depinf_schemas.study import Schedule
from depinf_tasks.text import as_key


def serve_study(location: str, name: str, schedule: Schedule) -> None:
    """Block, running the study at ``location`` whenever it is due. Each run reads it afresh."""
    if schedule.cron:
        when = Cron(schedule.cron, timezone=schedule.timezone)
    else:
        when = Interval(timedelta(seconds=schedule.interval or 0), timezone=schedule.timezone)
    deployment = run_study.to_deployment(
        as_key(name),
        schedule=when,
        paused=False,
        parameters={"study": location},
        # A run that falls due during another is dropped. The next one finds whatever is new.
        concurrency_limit=ConcurrencyLimitConfig(
            limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
        ),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    serve(cast(RunnerDeployment, deployment), print_starting_message=False)
