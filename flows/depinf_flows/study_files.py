"""Where a run gets its study."""

from depinf_flows.cron import next_runs
from depinf_schemas.errors import StudyError
from depinf_schemas.study import Deadlines, Study, load_study, parse_study
from depinf_schemas.urls import require_no_secret_in
from depinf_tasks.ingest.inbox import NO_INPUT
from depinf_tasks.system.deadlines import OverdueError, within
from depinf_tasks.system.storage import FROM_ENVIRONMENT, locate, storage_errors


def study_at(location: str) -> Study:
    """Load a study to run, from a path or, for a worker on another machine, from a URL."""
    study = unscheduled_study_at(location)
    if not (study.input or study.source or study.combine):
        raise StudyError(NO_INPUT)
    if study.schedule:
        next_runs(study.schedule)
    return study


def unscheduled_study_at(location: str) -> Study:
    """Load any study, without having Prefect judge its schedule."""
    require_no_secret_in(location)
    late = OverdueError(f"{location} did not answer. Check the connection.")
    return within(Deadlines().read, late, _from_url if "://" in location else load_study, location)


def _from_url(url: str) -> Study:
    filesystem, path = locate(url, FROM_ENVIRONMENT)
    with storage_errors(f"read {url}", "Check the URL and the credentials."):
        content = filesystem.cat_file(path)
    return parse_study(content, url).relative_to(url.rpartition("/")[0])
