"""A study's documents, straight from its files. Nothing is published, and Prefect is not used."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from depinf_schemas.errors import InputError, StudyError
from depinf_schemas.study import Study
from depinf_tasks.common.text import as_csv_file
from depinf_tasks.pipeline.commands import last_preview
from depinf_tasks.pipeline.commands.folders import local_folder, write_files, write_privately
from depinf_tasks.pipeline.compute.driver import drive
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.compute.local_stages import LocalStages, Progress, no_progress
from depinf_tasks.pipeline.compute.reuse import ReuseOfACopy
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.language import language_of
from depinf_tasks.pipeline.outcomes import Failed, failures, reasons_for
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.pipeline.release.rendering import documents_and
from depinf_tasks.publish import Release
from depinf_tasks.system.storage import Credentials


class Previewed(NamedTuple):
    release: Release
    files: list[Path]
    failures: list[Failed]


def preview(
    study: Study,
    destination: str,
    selection: Selection,
    credentials: Credentials,
    progress: Progress = no_progress,
) -> Previewed:
    folder = local_folder(destination, study, "estimates.csv")
    release, failed = _computed(study, selection, credentials, progress, last_preview.read(folder))
    files = write_files(folder, documents_and(_as_csv, release, language_of(study, credentials)))
    last_preview.write(folder, release)
    return Previewed(release, files, failed)


def preview_of_all_groups(
    study: Study,
    destination: str,
    selection: Selection,
    credentials: Credentials,
    progress: Progress = no_progress,
) -> Previewed:
    """With nothing joined or withheld, for the owner of the files. Nothing is kept for reuse."""
    if study.combine:
        raise StudyError(
            "--all-groups needs the survey files, and a centre has only the sites' results. Ask "
            "each site to run it."
        )
    folder = local_folder(destination, study, "estimates.csv")
    study = study.model_copy(update={"min_group_size": 0})
    release, failed = _computed(study, selection, credentials, progress, None)
    release = replace(release, is_unprotected=True)
    files = documents_and(_as_csv, release, language_of(study, credentials))
    return Previewed(release, write_privately(folder, files), failed)


def _computed(
    study: Study,
    selection: Selection,
    credentials: Credentials,
    progress: Progress,
    earlier: Release | None,
) -> tuple[Release, list[Failed]]:
    inputs = selected_inputs(study, selection, credentials)
    plan = RunPlan(study, None, selection, reuse=ReuseOfACopy(study, earlier))
    outcomes = plan.completed(drive(inputs, plan, LocalStages(study, credentials, progress)))
    release = next_release(outcomes, study, None, "preview", force=False, reusable=earlier)
    if release is None or len(failures(outcomes)) == len(outcomes):
        raise InputError(reasons_for(outcomes) or "No file holds the chosen sites and waves.")
    progress("Writing the documents.")
    return release, failures(outcomes)


def _as_csv(release: Release) -> dict[str, bytes]:
    return {"estimates.csv": as_csv_file(release.estimates)}
