"""The flow: every site and wave of a study, from files to published intervals."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ParamSpec, TypeVar, cast

from prefect import Flow
from prefect.exceptions import CancelledRun
from prefect.states import Cancelled

from depinf_flows import announce, lifeline
from depinf_flows.blocks import credentials_of
from depinf_flows.failure import announcing_a_failure, last_known_name
from depinf_flows.lineage import publish_with_lineage
from depinf_flows.overlap import taking_turns
from depinf_flows.prefect_limits import shortened
from depinf_flows.stages import PrefectStages
from depinf_flows.study_files import study_at
from depinf_schemas.account import Account
from depinf_schemas.errors import DepinfError
from depinf_schemas.study import Study
from depinf_schemas.urls import has_a_secret
from depinf_tasks import tasks
from depinf_tasks.ingest.formats.frame import Frame
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.account.of_a_run import account_of, raise_if_failed
from depinf_tasks.pipeline.compute.driver import drive
from depinf_tasks.pipeline.compute.inputs import Selection, SitesOrWaves, frames_in, selected_inputs
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.outcomes import is_nothing_usable
from depinf_tasks.pipeline.published import require_same_study
from depinf_tasks.pipeline.steps import Ingested
from depinf_tasks.publish import Release
from depinf_tasks.publish.release import empty_release
from depinf_tasks.publish.runs import current_release
from depinf_tasks.system.deadlines import overdue, within
from depinf_tasks.system.logs import say, warn
from depinf_tasks.system.storage import Credentials
from depinf_tasks.system.tags import tag_task

P = ParamSpec("P")
R = TypeVar("R")

_GAVE_WAY = "An earlier run is still at work."


def _without_traceback(record: logging.LogRecord) -> bool:
    """Bad input is the user's to fix, and its message says how."""
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, DepinfError):
        record.exc_info = None
    # A run that gives way has said so in its state, and Prefect calls that unexpected.
    return not (isinstance(error, CancelledRun) and _GAVE_WAY in str(error))


for _logger in ("prefect.engine", "prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_without_traceback)

# As early as can be, since a served run spends seconds starting up.
lifeline.end_with_the_serving_command()


class _Flow(Flow[P, R]):
    def serialize_parameters(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Prefect stores these before the flow begins, and so before it can refuse a password."""
        kept = {
            name: "(hidden)" if has_a_secret(str(value)) else value
            for name, value in parameters.items()
        }
        return super().serialize_parameters(kept)


def _as_the_flow(function: Callable[P, R]) -> Flow[P, R]:
    return _Flow(function, name="depinf", persist_result=False)


@_as_the_flow
def run_study(
    study: str,
    sites: list[str | int] | None = None,
    waves: list[str | int] | None = None,
    force: bool = False,
    prune: bool = False,
    accept: bool = False,
) -> Release:
    """Publish conservative intervals for every site-wave of a study that is new or has changed.

    Args:
        study: The study file's path or URL, as the machine that runs the flow sees it.
        sites: Only these sites. The others' rows are kept.
        waves: Only these waves.
        force: Recompute even what has not changed.
        prune: Withdraw the site-waves whose files are gone, rather than keep them as stale.
        accept: Publish the deliveries that would be held, because they are in doubt.
    """
    with announcing_a_failure(partial(last_known_name, study)):
        settings, chosen = study_at(study), Selection.of(sites, waves)
    announce.name_the_run(settings, chosen)
    with taking_turns() as is_our_turn:
        if not is_our_turn:
            # Prefect takes a state in place of a result. Only a scheduled run can get here.
            return cast(Release, Cancelled(message=_GAVE_WAY))
        return publish_study(
            settings,
            sites=chosen.sites,
            waves=chosen.waves,
            force=force,
            prune=prune,
            accept=accept,
        )


def publish_study(
    study: Study,
    *,
    sites: SitesOrWaves = (),
    waves: SitesOrWaves = (),
    force: bool = False,
    prune: bool = False,
    accept: bool = False,
    is_ready: Callable[[Ingested], bool] | None = None,
    data: Frame | Mapping[tuple[str, str], Frame] = None,
) -> Release:
    """Do within any flow what the built-in one does, and return the results that are now current.

    Only what is new is computed, a bad file costs only its own rows, and events are emitted. The
    result's ``account`` says what was done. If no site-wave was ever ready, the result is empty.

    Args:
        study: As from ``load_study``.
        sites, waves, force, prune, accept: As in ``run_study``.
        is_ready: Given each new or changed site-wave, whose ``len`` is its number of people and
            whose ``record`` has its ``site`` and ``wave``. If false, it is left for a later run.
        data: In place of the study's input: a pandas, Polars or Arrow table, or a dictionary of
            them by site and wave. Site-waves that it lacks are left as they are, unless pruned.

    Raises:
        PartlyPublishedError: If some site-waves failed, or the sink did. The rest is published,
            as the error's ``account`` says.
    """
    with announcing_a_failure(lambda: study.name):
        selection = Selection.of(sites, waves)
        start, credentials = time.monotonic(), credentials_of(study)
        frames = [] if data is None else frames_in(data, study)
        find = find_inputs.with_options(retries=study.storage.retries)
        found: tuple[Release | None, list[InputFile]] = find(study, selection, credentials, frames)
        previous, files = found
        plan = RunPlan(study, previous, selection, force=force)
        stages = PrefectStages(study, credentials)
        computed = drive(files, plan, stages, is_ready=is_ready and partial(_is_ready, is_ready))
        outcomes = plan.completed(computed, prune=prune, accept=accept, is_partial=bool(frames))
        before = release = previous or empty_release(study.name)
        if not is_nothing_usable(outcomes):
            # A role's credentials may have run out during the solves.
            credentials = credentials_of(study)
            release = publish_with_lineage(
                outcomes,
                study,
                credentials,
                files,
                stages.gave_rows,
                force=force,
                previous=previous,
            )
        account = account_of(plan, outcomes, before, release)
        announce.what_it_did(study, account, outcomes, before)
        if account.exit_status < 2:
            announce.published(study, account, previous, release, credentials)
        account = _with_its_end(account, _sink_problem(release, study), time.monotonic() - start)
        if account.exit_status < 2:
            announce.finished(account)
        raise_if_failed(account)
        return replace(release, account=account)


def _with_its_end(account: Account, lag: str, seconds: float) -> Account:
    """``lag`` is why the sink could not be written."""
    status, error = account.exit_status, shortened(account.error)
    if status == 1:
        failed = account.counts["failed"] + account.counts["held"]
        met = len(account.site_waves) - account.counts["none"]
        error = f"{failed} of {met} site-waves failed. The rest are published.\n{error}"
    if lag and status == 2:
        warn(lag)
    elif lag:
        status, error = 1, f"{error}\n{lag}".strip()
    changes = {"exit_status": status, "error": error, "seconds": round(seconds, 1)}
    return account.model_copy(update=changes)


def _is_ready(test: Callable[[Ingested], bool], part: Ingested) -> bool:
    if not (is_ready := test(part)):
        say(f"{part.record.site} {part.record.wave} is not ready, and is left for a later run.")
    return is_ready


def _sink_problem(release: Release, study: Study) -> str:
    """Bring the sink up to date, or say why it lags."""
    if not (release.manifest.run_id and study.sink):
        return ""
    update = tasks.update_sink.with_options(retries=study.storage.retries)
    try:
        if update(release, study, credentials_of(study, study.sink.connection)):
            say(f"The table {study.sink.table} now holds run {release.manifest.run_id}.")
    except DepinfError as error:
        announce.sink_failed(study, str(error))
        return f"The results are published, but the sink lags until a later run. {error}"
    return ""


@tasks.private_task(name="find inputs", task_run_name="find inputs of {study.name}")
def find_inputs(
    study: Study, selection: Selection, credentials: Credentials, frames: list[InputFile]
) -> tuple[Release | None, list[InputFile]]:
    def look() -> tuple[Release | None, list[InputFile]]:
        # Read the results first. A file that another run has just published is then listed too.
        previous = current_release(study.output, credentials)
        require_same_study(previous, study)
        return previous, selected_inputs(study, selection, credentials, previous, frames)

    tag_task(study)
    seconds = study.deadlines.read
    return within(seconds, overdue("Listing the input and the output", "read", seconds), look)
