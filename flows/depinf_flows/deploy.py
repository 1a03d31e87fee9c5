"""The build step of deployments/prefect.yaml."""

import os
from contextlib import suppress

from depinf_schemas.errors import StudyError
from depinf_schemas.study import load_study
from depinf_schemas.urls import require_no_secret_in
from depinf_tasks.common.text import as_key


def study_name(study: str) -> dict[str, str]:
    """Name the deployments for their study, so that a second study does not replace the first's.

    Only the workers may be able to read the study. Then its place names it, unless DEPINF_NAME
    does.
    """
    require_no_secret_in(study)
    name = os.environ.get("DEPINF_NAME")
    if not name and "://" not in study:
        with suppress(StudyError):
            name = load_study(study).name
    return {"name": as_key(name or study.rpartition("://")[2].removesuffix(".toml"))}
