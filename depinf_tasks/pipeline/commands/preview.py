"""A study's documents, straight from its files. Nothing is published, and Prefect is not used."""

from pathlib import Path
from typing import NamedTuple

from depinf_schemas.errors import InputError
from depinf_schemas.study import Study
from depinf_tasks.common.text import as_csv_file
from depinf_tasks.pipeline.commands import last_preview
from depinf_tasks.pipeline.commands.folders import local_folder, write_files
from depinf_tasks.pipeline.compute.driver import drive
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.compute.local_stages import LocalStages, Progress, no_progress
from depinf_tasks.pipeline.compute.reuse import ReuseOfACopy
from depinf_tasks.pipeline.compute.run_plan import RunPlan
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
    inputs, earlier = selected_inputs(study, selection, credentials), last_preview.read(folder)
    plan = RunPlan(study, None, selection, reuse=ReuseOfACopy(study, earlier))
    outcomes = plan.completed(drive(inputs, plan, LocalStages(study, credentials, progress)))
    release = next_release(outcomes, study, None, "preview", force=False, reusable=earlier)
    if release is None or len(failures(outcomes)) == len(outcomes):
        raise InputError(reasons_for(outcomes) or "No file holds the chosen sites and waves.")
    progress("Writing the documents.")
    files = write_files(folder, documents_and(_as_csv, release))
    last_preview.write(folder, release)
    return Previewed(release, files, failures(outcomes))


def _as_csv(release: Release) -> dict[str, bytes]:
    return {"estimates.csv": as_csv_file(release.estimates)}
