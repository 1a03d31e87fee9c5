"""A study's documents, straight from its files. Nothing is published, and Prefect is not used."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from depinf_schemas.errors import DepinfError, InputError
from depinf_schemas.study import Study
from depinf_tasks.isolation import CrashError
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.folders import local_folder, write_files
from depinf_tasks.pipeline.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.merge import merged
from depinf_tasks.pipeline.outcomes import Failed, Outcome, failed, failures
from depinf_tasks.pipeline.plan import Plan
from depinf_tasks.pipeline.pool import cores, workers
from depinf_tasks.pipeline.receiving import receive
from depinf_tasks.pipeline.rendering import documents_and
from depinf_tasks.publish import Release
from depinf_tasks.storage import Credentials
from depinf_tasks.text import as_csv_file


class Previewed(NamedTuple):
    release: Release
    files: list[Path]
    failures: list[Failed]


def preview(
    study: Study, destination: str, selection: Selection, credentials: Credentials
) -> Previewed:
    folder, plan = local_folder(destination, study, "estimates.csv"), Plan(study, None, selection)
    outcomes: list[Outcome] = []
    parts: list[steps.Ingested] = []
    for file in selected_inputs(study, selection, credentials):
        try:
            if study.combine:
                outcomes += plan.received(file, receive(file, study, credentials))
                continue
            read = steps.read_file(file, study, credentials)
            parts += (it for it in read if selection.covers(*it.record.key))
        except DepinfError as error:
            outcomes += plan.file_failed(file, error)
    outcomes = plan.completed([*outcomes, *_solved(parts, study)])
    release = merged(outcomes, study, None, "preview", force=False)
    if release is None or len(failures(outcomes)) == len(outcomes):
        raise InputError(
            "\n".join(dict.fromkeys(it.reason for it in failures(outcomes)))
            or plan.why_nothing_was_done()
        )
    files = documents_and(lambda it: {"estimates.csv": as_csv_file(it.estimates)}, release)
    return Previewed(release, write_files(folder, files), failures(outcomes))


def _solved(parts: list[steps.Ingested], study: Study) -> list[Outcome]:
    """One site-wave is done here, since a worker takes seconds to start."""
    if len(parts) <= 1:
        return [_outcome(steps.solve_site_wave, study, part) for part in parts]
    solve = partial(_outcome, partial(workers.call, steps.solve_site_wave), study)
    with ThreadPoolExecutor(study.runner.workers or cores()) as threads:
        return list(threads.map(solve, parts))


def _outcome(solve: Callable[..., Outcome], study: Study, part: steps.Ingested) -> Outcome:
    try:
        return solve(part, study)
    except (DepinfError, CrashError) as error:
        return failed(part.record.key, part.record.source, error)
