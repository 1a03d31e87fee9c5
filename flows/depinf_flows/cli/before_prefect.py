"""What the commands that use Prefect do before they import it."""

import os
from pathlib import Path

from depinf_flows.blocks import credentials_of, needs_prefect
from depinf_schemas.study import Study
from depinf_tasks.system.storage import Credentials


def no_analytics() -> None:
    os.environ.setdefault("DO_NOT_TRACK", "1")


def quiet_prefect() -> None:
    """Keep Prefect's line for every task off the terminal. Its server still gets them all."""
    no_analytics()
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


def absolute(location: str) -> str:
    return location if "://" in location else str(Path(location).absolute())


def credentials_for(study: Study, *connections: str) -> Credentials:
    """For a command that needs Prefect only if the study names a block."""
    if not needs_prefect(study, *connections):
        return credentials_of(study, *connections)
    quiet_prefect()
    from depinf_flows.server import prefect_api

    with prefect_api(with_ui=False):
        return credentials_of(study, *connections)
