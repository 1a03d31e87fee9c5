"""Write a study's current results for people outside the team."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from depinf_schemas.errors import StudyError
from depinf_schemas.fieldwork import Progress
from depinf_schemas.manifest import Manifest
from depinf_schemas.study import Study
from depinf_tasks import report
from depinf_tasks.common.text import as_csv_file
from depinf_tasks.common.version import product_version
from depinf_tasks.disclosure.outsiders import as_data_file, diagnostics_for_outsiders, for_outsiders
from depinf_tasks.pipeline.commands import last_preview
from depinf_tasks.pipeline.commands.folders import local_folder, require_nothing_within, write_files
from depinf_tasks.pipeline.language import language_of
from depinf_tasks.pipeline.published import require_same_study
from depinf_tasks.publish import Release, read_results
from depinf_tasks.results.checks import checked
from depinf_tasks.results.table import keys_in
from depinf_tasks.system.storage import Credentials
from depinf_tasks.waves.timeline import timeline_of

_CAUTION = (
    "Caution: the figures are exact, so two exports that differ by only a few people give their "
    "answers away. Share one export of each finished wave."
)
_LEAST_GROUP = 5


class Exported(NamedTuple):
    files: list[Path]
    cautions: list[str]


def export(study: Study, destination: str, credentials: Credentials) -> Exported:
    folder = local_folder(destination, study, "estimates.csv")
    require_nothing_within(folder, study)
    release = read_results(study.output, credentials=credentials)
    require_same_study(release, study)
    manifest = release.manifest
    if manifest.format_version == 1 or study.min_group_size > manifest.settings["min_group_size"]:
        raise StudyError(
            "The results were published under weaker privacy rules. Run the study first."
        )
    if manifest.settings["min_group_size"] < _LEAST_GROUP:
        raise StudyError(
            f"An export needs a min_group_size of {_LEAST_GROUP} or more. Raise it, and run again."
        )
    manifest = _with_todays_report(manifest, study)
    published = manifest.study_settings()
    _require_time_order(release, published)
    if not any(record.has_final_rows for record in manifest.site_waves):
        raise StudyError(
            "No wave is finished yet, and provisional figures are not for sharing. Once one is, "
            "list it as finished under [fieldwork], and run the study."
        )
    rows = for_outsiders(checked(release.estimates, published.cascade), published)
    diagnostics = diagnostics_for_outsiders(release.recruitment, manifest.site_waves, rows)
    # Only these and the settings go on, so nothing else can end up in a file.
    shown = Release(
        _without_history(manifest), rows, release.findings[:0], release.revisions[:0], diagnostics
    )
    files = report.documents(shown, for_outsiders=True, language=language_of(study, credentials))
    files["estimates.csv"] = as_csv_file(as_data_file(rows))
    last_preview.remove(folder)
    return Exported(
        write_files(folder, files), [_CAUTION, *_warnings(manifest, study.min_group_size)]
    )


def _with_todays_report(manifest: Manifest, study: Study) -> Manifest:
    """``[report]`` changes no figure, so an edit to it need not wait for a run."""
    settings = manifest.settings | {"report": study.result_settings()["report"]}
    try:
        Study.model_validate(settings)
    except ValidationError:
        raise StudyError(
            "The published results lack a method or an indicator that [report] names. Run the "
            "study first."
        ) from None
    return manifest.model_copy(update={"settings": settings})


def _require_time_order(release: Release, study: Study) -> None:
    """Before version 0.4, waves were compared in the order of their names."""
    timeline = timeline_of(study, release.manifest.site_waves)
    over_time = release.estimates[release.estimates["waves"] != ""].drop_duplicates("waves")
    if not all(timeline.runs_forward(key.waves) for key in keys_in(over_time)):
        raise StudyError(
            "These results are from an earlier version, and some of their changes may run "
            "backwards in time. Run the study first."
        )


def _without_history(manifest: Manifest) -> Manifest:
    hashes = "input_sha256", "content_sha256", "people_sha256"
    blank = dict.fromkeys(("reason", "source", "run_id", *hashes), "") | {"held": None}
    # Of a site-wave in the field, outsiders learn only that it is.
    of_the_field = {"progress": Progress(), "summary": {}, "excluded": {}}
    records = [
        record.model_copy(update=blank | (of_the_field if record.progress else {}))
        for record in manifest.site_waves
    ]
    runs = {"run_id": "", "previous_run_id": None}
    lists = {"withdrawn": [], "accepted": [], "site_waves": records}
    return manifest.model_copy(update={**runs, **lists})


def _warnings(manifest: Manifest, least: int) -> Iterator[str]:
    """About an earlier version's results, and site-waves that have changed by a few people."""
    if (version := manifest.versions.get("prefect-depinf")) != product_version():
        yield (
            f"Warning: these results are from version {version}, and some figures may since have "
            "been corrected. Run the study again before you share them."
        )
    for record in manifest.site_waves:
        people = record.counts.people
        near = [when for size, when in record.revised.items() if abs(size - people) < least]
        if near:
            yield (
                f"Warning: {' '.join(record.key)} has changed, on {max(near):%d %B %Y}, perhaps by "
                "a few people. Beside an export from before then, this one could show their "
                "answers. Do not share both."
            )
