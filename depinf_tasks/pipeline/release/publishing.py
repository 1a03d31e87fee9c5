"""Merge a run's outcomes into the published results, and commit them with their documents."""

import logging
from collections.abc import Sequence
from functools import partial

from depinf_schemas.keys import Place
from depinf_schemas.manifest import Manifest
from depinf_schemas.study import Study
from depinf_tasks.pipeline.language import language_of
from depinf_tasks.pipeline.outcomes import Outcome, Solved
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.pipeline.release.rendering import documents_and
from depinf_tasks.pipeline.release.rivals import overtaken
from depinf_tasks.publish import Release, commit
from depinf_tasks.publish.commit import Warner
from depinf_tasks.publish.release import to_files
from depinf_tasks.publish.sink_owner import Output
from depinf_tasks.system.storage import FROM_ENVIRONMENT, Credentials

_logger = logging.getLogger(__name__)


def publish_outcomes(
    outcomes: Sequence[Outcome],
    study: Study,
    credentials: Credentials = FROM_ENVIRONMENT,
    *,
    force: bool = False,
    started_from: Manifest | None = None,
    warn: Warner = _logger.warning,
) -> Release | None:
    """Return the release that is now current. ``started_from`` was current when the run began."""
    late, language = set[Place](), language_of(study, credentials)

    def build(previous: Release | None, run_id: str) -> Release | None:
        late.clear()
        late.update(overtaken(outcomes, previous.manifest if previous else None, started_from))
        in_time = [outcome for outcome in outcomes if outcome.key not in late]
        return next_release(in_time, study, previous, run_id, force=force, language=language)

    render = partial(documents_and, to_files, language=language, warn=warn)
    keep_runs = study.storage.keep_runs
    release = commit(study.output, credentials, build, render, warn=warn, keep_runs=keep_runs)
    computed = {outcome.key for outcome in outcomes if isinstance(outcome, Solved)}
    for record in release.manifest.site_waves if release else ():
        if record.key in computed & late:
            warn(
                f"{' '.join(record.key)}: another run has published a later reading of "
                f"{record.source}. Its rows stand, and those that this run computed are left out."
            )
        elif record.held and record.key in computed:
            warn(record.reason)
    return release


def refresh_sink(
    release: Release,
    study: Study,
    credentials: Credentials,
    warn: Warner = _logger.warning,
    *,
    take_over: bool = False,
) -> bool:
    """Return whether the study's sink lagged, and has now been written."""
    from depinf_tasks.publish.sink import update_sink  # SQLAlchemy is slow to import.

    if study.sink is None:
        return False
    output = Output(study.output, credentials, release.manifest)
    return update_sink(study.sink, release, output, warn, take_over=take_over)
