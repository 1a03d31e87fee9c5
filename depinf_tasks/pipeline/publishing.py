"""Merge a run's outcomes into the published results, and commit them with their documents."""

from collections.abc import Sequence
from functools import partial

from depinf_schemas.study import Study
from depinf_tasks.pipeline.merge import merged
from depinf_tasks.pipeline.outcomes import Outcome
from depinf_tasks.publish import Release, commit
from depinf_tasks.storage import FROM_ENVIRONMENT, Credentials


def publish_outcomes(
    outcomes: Sequence[Outcome],
    study: Study,
    credentials: Credentials = FROM_ENVIRONMENT,
    *,
    force: bool = False,
) -> Release | None:
    """Return the release that is now current."""
    return commit(
        study.output, credentials, partial(merged, outcomes, study, force=force), _documents
    )


def _documents(release: Release) -> dict[str, bytes]:
    from depinf_tasks.report import documents  # A run with nothing new needs no plotting library.

    return documents(release)
