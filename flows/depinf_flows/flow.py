"""The flow: every site and wave of a study, from files to published intervals."""

import logging

from prefect import flow

from depinf_flows import telling
from depinf_flows.compute import compute
from depinf_flows.sources import credentials_of, study_at
from depinf_schemas.errors import DepinfError, InputError, PartlyPublishedError
from depinf_schemas.study import Study
from depinf_tasks import tasks
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.merge import require_same_study
from depinf_tasks.pipeline.outcomes import Failed, Withdrawn, failures
from depinf_tasks.pipeline.plan import Plan, Selection, selected_inputs
from depinf_tasks.publish import Release
from depinf_tasks.publish.commit import current_release
from depinf_tasks.storage import Credentials


def _without_traceback(record: logging.LogRecord) -> bool:
    """Bad input is the user's to fix, and its message says how."""
    if record.exc_info and isinstance(record.exc_info[1], DepinfError):
        record.exc_info = None
    return True


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_without_traceback)


@flow(name="depinf", persist_result=False)
def run_study(
    study: str,
    sites: list[str] | None = None,
    waves: list[str] | None = None,
    force: bool = False,
    prune: bool = False,
) -> Release:
    """Publish conservative intervals for every site-wave of a study that is new or has changed.

    Args:
        study: The study file's path or URL, as the machine that runs the flow sees it.
        sites: Only these sites. The others' rows are kept.
        waves: Only these waves.
        force: Recompute even what has not changed.
        prune: Withdraw the site-waves whose files are gone, rather than keep them as stale.
    """
    settings = study_at(study)
    credentials, selection = credentials_of(settings), Selection(sites or (), waves or ())
    previous, files = look_around.with_options(retries=settings.storage.retries)(
        settings, selection, credentials
    )
    plan = Plan(settings, previous, selection, force=force)
    outcomes = plan.completed(compute(files, settings, plan, credentials), prune=prune)
    problems = "\n".join(dict.fromkeys(each.reason for each in failures(outcomes)))
    if all(isinstance(each, Failed | Withdrawn) for each in outcomes):
        telling.emit_events(settings, outcomes, None)
        raise InputError(problems or "No file holds the chosen sites and waves.")
    publish = tasks.publish.with_options(retries=settings.storage.retries)
    release: Release | None = publish(outcomes, settings, credentials, force)
    assert release is not None
    telling.announce(settings, outcomes, previous, release)
    if problems:
        count = f"{len(failures(outcomes))} of {len(outcomes)} site-waves failed"
        raise PartlyPublishedError(f"{count}. The rest are published.\n{problems}")
    return release


@tasks.private_task(name="find inputs")
def look_around(
    study: Study, selection: Selection, credentials: Credentials
) -> tuple[Release | None, list[InputFile]]:
    # In this order, what a rival run publishes meanwhile cannot seem to have lost its file.
    previous = current_release(study.output, credentials)
    require_same_study(previous, study)
    return previous, selected_inputs(study, selection, credentials)
