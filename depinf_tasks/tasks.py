"""The Prefect tasks: thin wrappers that add worker processes, retries and run names.

``depinf_flows.publish_study`` runs them as the built-in flow does. For other uses, a flow of your
own can call them one by one::

    study = load_study("study.toml")
    solved = [
        solve(assemble(site_wave), study)
        for file in find_inputs(study)
        for site_wave in ingest(file, study)
    ]
    publish(solved, study)

``ingest`` and ``assemble`` return person-level data. Prefect stores neither the arguments nor the
results of these tasks, but it does store flow parameters: never pass these values to a subflow.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from prefect import State, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext

from depinf_schemas.errors import DepinfError, StorageError
from depinf_schemas.manifest import Manifest
from depinf_schemas.notes import NoteCode
from depinf_schemas.study import Study, load_study
from depinf_tasks.analysis.reuse import Earlier
from depinf_tasks.disclosure.row_numbers import errors_without_row_numbers
from depinf_tasks.ingest.inbox import InputFile, find_inputs
from depinf_tasks.pipeline import receiving, steps
from depinf_tasks.pipeline.outcomes import Outcome, Received, Solved, accepted
from depinf_tasks.pipeline.release.publishing import publish_outcomes, refresh_sink
from depinf_tasks.pipeline.steps import Assembled, Ingested
from depinf_tasks.pipeline.workers import workers
from depinf_tasks.publish import Release
from depinf_tasks.results.stored_notes import has_note
from depinf_tasks.system.deadlines import overdue, within
from depinf_tasks.system.isolation import CrashError, DeadlineError, describe_safely
from depinf_tasks.system.logs import warn
from depinf_tasks.system.storage import FROM_ENVIRONMENT, Credentials
from depinf_tasks.system.tags import tag_task

__all__ = ["assemble", "find_inputs", "ingest", "load_study", "publish", "solve"]

T = TypeVar("T")


def is_worth_retrying(_task: object, _run: object, state: State[Any]) -> bool:
    """A crash or a storage error may pass. Bad data will not."""
    return isinstance(state.data, CrashError | StorageError)


# The default cache would hash person-level arguments, and stored results would be world-readable.
private_task = partial(
    task,
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=3,
    retry_delay_seconds=[float(2**attempt) for attempt in range(10)],
    retry_condition_fn=is_worth_retrying,
)


def _in_worker(function: Callable[..., T], *args: object, timeout: float | None = None) -> T:
    """Dask pickles a task with the globals that it names, and a pool cannot be pickled."""
    with errors_without_row_numbers():
        return workers.call(function, *args, timeout=timeout)


def _read_in_worker(
    read: Callable[..., T], file: InputFile, study: Study, credentials: Credentials
) -> T:
    tag_task(study, file.site, file.wave)
    try:
        return _in_worker(read, file, study, credentials, timeout=study.deadlines.read)
    except DeadlineError:
        raise overdue(f"Reading {file.name}", "read", study.deadlines.read) from None


def _here(function: Callable[..., T], *args: object) -> T:
    """Call in this process. Prefect stores error messages, and a library's may quote a cell."""
    try:
        with errors_without_row_numbers():
            return function(*args)
    except DepinfError:
        raise
    except Exception as error:
        problem = describe_safely(error)
    raise CrashError(problem)


@private_task(name="ingest and validate", task_run_name="ingest {file.name}")
def ingest(
    file: InputFile, study: Study, credentials: Credentials = FROM_ENVIRONMENT
) -> list[Ingested]:
    """Read and validate a file. Errors in cells are raised by ``assemble``, along with its own.

    Args:
        file: One of those that ``find_inputs`` lists.
        study, credentials: As in ``find_inputs``.
    """
    site_waves = _read_in_worker(steps.read_file, file, study, credentials)
    if not site_waves:
        warn(f"{file.name} has no site-wave with enough people to be named.")
    return site_waves


@private_task(name="receive and validate", task_run_name="receive {file.name}")
def receive(file: InputFile, study: Study, credentials: Credentials) -> Received | None:
    """At a centre, read one site's results."""
    return _read_in_worker(receiving.receive, file, study, credentials)


@private_task(
    name="assemble graph",
    task_run_name="assemble {site_wave.record.site} {site_wave.record.wave}",
    retries=0,
)
def assemble(site_wave: Ingested) -> Assembled:
    """Find one site-wave's known ties and repair its degrees.

    Args:
        site_wave: One of those that ``ingest`` returns.
    """
    tag_task(None, *site_wave.record.key)
    return _here(steps.assemble_graph, site_wave)


@private_task(task_run_name="solve {site_wave.record.site} {site_wave.record.wave}", retries=2)
def solve(site_wave: Ingested | Assembled, study: Study, earlier: Earlier | None = None) -> Solved:
    """Estimate everything that the study asks of one site-wave, assembling it first if need be.

    Args:
        site_wave: From ``ingest`` or ``assemble``.
        study: As from ``load_study``.
        earlier: Published rows that the built-in flow reuses. Left out, everything is computed.
    """
    tag_task(study, *site_wave.record.key)
    arguments = site_wave, study, earlier
    try:
        solved = _in_worker(steps.solve_site_wave, *arguments)
    except CrashError as error:
        context = TaskRunContext.get()
        if context and context.task_run.run_count <= context.task.retries:
            raise
        # Each solve still has a child of its own, and a safe bound if that keeps dying too.
        get_run_logger().warning("No retry is left, so this runs in the flow's process. %s", error)
        late = overdue("Solving", "run", study.deadlines.run)
        solved = within(study.deadlines.run, late, _here, steps.solve_site_wave, *arguments)
    if retried := has_note(solved.rows, NoteCode.RETRIED).sum():
        get_run_logger().warning("A solve process crashed and was retried, for %d rows.", retried)
    if stopped := (solved.rows["status"] == "time_limit").sum():
        warn(
            f"{' '.join(solved.key)}: a solve hit its time limit, so {stopped} rows are wider than "
            "they need be. Raise time_limit, or gap, under [solver]."
        )
    return solved


@private_task(task_run_name="publish {study.name}")
def publish(
    outcomes: Sequence[Outcome],
    study: Study,
    credentials: Credentials = FROM_ENVIRONMENT,
    force: bool = False,
    accept: bool = False,
    started_from: Manifest | None = None,
) -> Release | None:
    """Commit the outcomes on top of what is published, and return the release now current.

    Args:
        outcomes: What ``solve`` returned for each site-wave.
        study, credentials: As in ``find_inputs``.
        force: Replace a site-wave's rows even if nothing that they rest on has changed.
        accept: Publish a delivery that is in doubt. Otherwise it is held, with a warning.
        started_from: The manifest that was current before the files were read, if it is known.
    """
    tag_task(study)
    outcomes = accepted(outcomes) if accept else outcomes
    commit = partial(
        publish_outcomes,
        outcomes,
        study,
        credentials,
        force=force,
        started_from=started_from,
        warn=warn,
    )
    seconds = study.deadlines.publish
    return within(seconds, overdue(f"Publishing to {study.output}", "publish", seconds), commit)


@private_task(name="update sink", task_run_name="update the sink of {study.name}")
def update_sink(release: Release, study: Study, credentials: Credentials) -> bool:
    """Return whether the study's table lagged, and has now been written."""
    tag_task(study)
    seconds = study.deadlines.publish
    late = overdue("Writing the sink", "publish", seconds)
    return within(seconds, late, refresh_sink, release, study, credentials, warn)
