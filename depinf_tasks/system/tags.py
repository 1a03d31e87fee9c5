"""The tags by which Prefect's UI finds a study's, a site's or a wave's runs."""

from collections.abc import Iterable

from prefect.context import TaskRunContext
from prefect.runtime import flow_run

from depinf_schemas.study import Study

STUDY = "study:"


def tags_of(
    study: Study | None, sites: Iterable[str | None] = (), waves: Iterable[str | None] = ()
) -> set[str]:
    """With no ``study``, it is the one that the flow run is tagged with, if any."""
    studies = (
        {STUDY + study.name} if study else {tag for tag in flow_run.tags if tag.startswith(STUDY)}
    )
    return (
        studies
        | {f"site:{site}" for site in sites if site}
        | {f"wave:{wave}" for wave in waves if wave}
    )


def tag_task(study: Study | None, site: str | None = None, wave: str | None = None) -> None:
    """Tag the running task, which Prefect records with its next state.

    A task that starts with tags first asks the server for a slot under each. That is a write to its
    database, and on SQLite it waits behind the events: longer than most tasks take.
    """
    if context := TaskRunContext.get():
        own = tags_of(study, [site], [wave])
        context.task_run.tags = sorted({*context.task_run.tags, *own})
