"""Publish as a task that Prefect knows to make the outputs from the inputs."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from uuid import UUID

from prefect.assets import Asset, AssetProperties, materialize
from prefect.client.schemas.objects import RunInput, TaskRunResult
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from depinf_flows.prefect_limits import LONGEST_ASSET_KEY, most_upstream_assets
from depinf_schemas.study import Study
from depinf_tasks import tasks
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.outcomes import Outcome, Solved, Withdrawn
from depinf_tasks.publish import Release
from depinf_tasks.system.deadlines import calling_off_at_exit
from depinf_tasks.system.storage import Credentials


def publish_with_lineage(
    outcomes: Sequence[Outcome],
    study: Study,
    credentials: Credentials,
    files: Sequence[InputFile],
    solves: Sequence[UUID],
    *,
    force: bool,
    previous: Release | None,
) -> Release:
    task = tasks.publish.with_options(retries=study.storage.retries)
    if any(isinstance(outcome, Solved | Withdrawn) for outcome in outcomes):
        outputs = [
            _asset(f"{study.output}/{name}") for name in ("estimates.parquet", "report.html")
        ]
        task = materialize(
            *outputs,
            by="prefect-depinf",
            asset_deps=[*map(_asset, _inputs(study, files))],
            **tasks.private_task.keywords
            | {"retries": task.retries, "task_run_name": task.task_run_name},
        )(task.fn)
    arguments = {
        "outcomes": outcomes,
        "study": study,
        "credentials": credentials,
        "force": force,
        "started_from": previous.manifest if previous else None,
    }
    # Only a runner can be told which tasks came before, and those may have run on a cluster.
    with ThreadPoolTaskRunner[Release](max_workers=1) as runner, calling_off_at_exit():
        upstream = after("outcomes", *solves)
        release: Release = runner.submit(
            task, unsearched(arguments), dependencies=upstream
        ).result()
    return release


def _inputs(study: Study, files: Sequence[InputFile]) -> list[str]:
    """If there are too many files for one event, the study's patterns stand for them."""
    databases = [
        connection if "://" in connection else f"database://{connection}"
        for connection in study.connections
    ]
    found = [*databases, *dict.fromkeys(url for file in files for url in file.urls)]
    if len(found) > most_upstream_assets():
        joined = (join.input for join in study.joins)
        patterns = study.input, study.edges_input, *joined, *study.combine
        found = [*databases, *filter(None, patterns)]
    return found[: most_upstream_assets()]


def after(argument: str, *task_runs: UUID) -> dict[str, set[RunInput]]:
    """Tell a runner that a task's argument comes from these task runs."""
    return {argument: {TaskRunResult(id=task_run) for task_run in task_runs}}


def unsearched(arguments: Mapping[str, object]) -> dict[str, object]:
    """Prefect would look through every question of the study for futures, twice for each task."""
    return {name: quote(value) for name, value in arguments.items()}


def as_url(location: str) -> str:
    return location if "://" in location else Path(location).absolute().as_uri()


def _asset(location: str) -> Asset:
    """Prefect refuses spaces and much punctuation in a key, even when escaped."""
    url = location if "://" in location else f"file://{Path(location).absolute().as_posix()}"
    key = re.sub(r"""[\s#?&%"'<>\[\]{}|\\^`\0]""", "_", url)[:LONGEST_ASSET_KEY]
    if key != url:
        key += f"~{hashlib.sha256(url.encode(errors='replace')).hexdigest()[:8]}"
    return Asset(
        key=key, properties=AssetProperties(name=location.rpartition("/")[2], url=as_url(location))
    )
