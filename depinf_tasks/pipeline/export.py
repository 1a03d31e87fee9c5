"""Write a study's current results for people outside the team."""

from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from depinf_schemas.errors import StudyError
from depinf_schemas.manifest import FORMAT_VERSION, Manifest
from depinf_schemas.study import Study
from depinf_tasks import report
from depinf_tasks.disclosure.outsiders import for_outsiders
from depinf_tasks.pipeline.folders import local_folder, require_nothing_within, write_files
from depinf_tasks.pipeline.merge import require_same_study
from depinf_tasks.publish import Release, read_results
from depinf_tasks.publish.runs import earlier_manifests
from depinf_tasks.storage import Credentials
from depinf_tasks.text import as_csv_file

_CAUTION = (
    "Caution: rounding cannot ensure privacy across exports. Two that differ by only a few people "
    "can give their answers away, as can many averaged. Share one export of each finished wave."
)
_LEAST_GROUP = 5
_MOST_RUNS_COMPARED = 200


class Exported(NamedTuple):
    files: list[Path]
    cautions: list[str]


def export(study: Study, destination: str, credentials: Credentials) -> Exported:
    folder = local_folder(destination, study, "estimates.csv")
    require_nothing_within(folder, study)
    release = read_results(study.output, credentials=credentials)
    require_same_study(release, study)
    manifest = release.manifest
    if (
        manifest.format_version < FORMAT_VERSION
        or study.min_group_size > manifest.settings["min_group_size"]
    ):
        raise StudyError(
            "The results were published under weaker privacy rules. Run the study first."
        )
    if manifest.settings["min_group_size"] < _LEAST_GROUP:
        raise StudyError(
            f"An export needs a min_group_size of {_LEAST_GROUP} or more. Raise it, and run again."
        )
    rows = for_outsiders(release.estimates, manifest)
    # Only these rows and the settings go on, so nothing else can end up in a file.
    shown = Release(
        _without_history(manifest), rows, release.findings[:0], release.revisions[:0], {}
    )
    files = report.documents(shown, for_outsiders=True) | {"estimates.csv": as_csv_file(rows)}
    return Exported(
        write_files(folder, files), [_CAUTION, *_near_misses(study, manifest, credentials)]
    )


def _without_history(manifest: Manifest) -> Manifest:
    blank = dict.fromkeys(("reason", "source", "input_sha256", "content_sha256", "run_id"), "")
    records = [record.model_copy(update=blank | {"summary": {}}) for record in manifest.site_waves]
    return manifest.model_copy(
        update={"run_id": "", "previous_run_id": None, "site_waves": records}
    )


def _near_misses(study: Study, manifest: Manifest, credentials: Credentials) -> list[str]:
    """Name the site-waves that an earlier run had with nearly the same people."""
    current = {record.key: record for record in manifest.site_waves if record.summary}
    found: dict[tuple[str, str], datetime] = {}
    for run in islice(earlier_manifests(study.output, manifest, credentials), _MOST_RUNS_COMPARED):
        for then in (record for record in run.site_waves if record.summary):
            now = current.get(then.key, then)
            added = now.summary["people"] - then.summary["people"]
            if now.content_sha256 != then.content_sha256 and abs(added) < study.min_group_size:
                found.setdefault(then.key, run.created)
    return [
        f"Warning: {' '.join(key)} has changed since {when:%d %B %Y}, perhaps by a few people. "
        "Beside an export from then, this one could show their answers. Do not share both."
        for key, when in found.items()
    ]
