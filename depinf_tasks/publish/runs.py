"""Read the runs in an output."""

import os
from contextlib import AbstractContextManager
from functools import partial

import pandas as pd

from depinf_schemas.errors import StudyError
from depinf_schemas.manifest import Manifest
from depinf_tasks.publish.migration import migrated
from depinf_tasks.publish.release import (
    ESTIMATES,
    MANIFEST,
    Release,
    from_estimates_alone,
    from_files,
    run_id_of,
    standing_in,
)
from depinf_tasks.publish.run_ids import time_of
from depinf_tasks.publish.store import PENDING, Store, open_store
from depinf_tasks.system.storage import FROM_ENVIRONMENT, Credentials, storage_errors


def report_of(output: str, run_id: str) -> str:
    return f"{output}/runs/{run_id}/report.html"


def output_errors(doing: str, output: object) -> AbstractContextManager[None]:
    fix = (
        "Check its free space, permissions and connection, and that no program has its files open."
    )
    return storage_errors(f"{doing} {output}", f"{fix} Published results are intact.")


def read_results(
    output: str | os.PathLike[str],
    run_id: str | None = None,
    credentials: Credentials = FROM_ENVIRONMENT,
) -> Release:
    """Open the current results of a study, or those of an earlier run, as a ``Release``.

    Args:
        output: The study's output folder or URL.
        run_id: The name of a folder under runs/. Left out, the current results are opened.
        credentials: A ``depinf_tasks.system.storage.Credentials``, whose ``options`` go to fsspec.
            Left out, they come from the environment.

    Raises:
        StudyError: If nothing has been published there, or that run is missing.
    """
    with output_errors("read", output):
        store = open_store(os.fspath(output), credentials)
        release = _load(store, run_id) if run_id else current(store)[0]
    if release is None and run_id:
        raise StudyError(
            f"runs/{run_id} is not in {output}, or not whole. Check the id, or restore it."
        )
    if release is None:
        raise StudyError(f"Nothing has been published in {output}. Run the study first.")
    return release


def read_in(output: str, credentials: Credentials, name: str) -> bytes:
    """One of the output's files. If it is not there, it is empty."""
    with output_errors("read", output):
        return open_store(output, credentials).read(name) or b""


def read_standing(output: str, credentials: Credentials) -> tuple[Manifest, pd.DataFrame]:
    """The current manifest and provisional rows, without the cost of opening the other rows."""
    estimates = read_in(output, credentials, ESTIMATES)
    if estimates and (found := standing_in(estimates)):
        return found
    release = read_results(output, credentials=credentials)
    return release.manifest, release.estimates[release.estimates["scope"] == "provisional"]


def current_release(output: str, credentials: Credentials) -> Release | None:
    with output_errors("read", output):
        return current(open_store(output, credentials))[0]


def current(store: Store) -> tuple[Release | None, bytes | None]:
    """The current release, and the bytes of the file that makes it so, unless that is lost."""
    found = store.read(ESTIMATES)
    if (estimates := last_committed(store) if found is None else found) is None:
        return None, None
    release = _load(store, run_id_of(estimates))
    return release or migrated(from_estimates_alone(estimates), partial(_manifest, store)), found


def last_committed(store: Store) -> bytes | None:
    """The last run's own copy of ``estimates.parquet``. ``None`` if there has been no run."""
    # In this order, a run that is still at work shows its marker if it shows its folder.
    runs = set(filter(time_of, store.names("runs"))) - set(store.names(PENDING))
    if not runs:
        return None
    # Before format 4, a wrong clock could give a run an earlier id than the one before it.
    manifests = filter(None, (_manifest(store, run_id) for run_id in runs))
    last = max(runs - {manifest.previous_run_id for manifest in manifests} or runs)
    if not (estimates := store.read(f"runs/{last}/{ESTIMATES}")):
        raise StudyError(
            f"The output has lost its {ESTIMATES}, and so has its last run, runs/{last}. Restore "
            "either. Or remove that folder to go back a run, or all of runs/ to start afresh."
        )
    return estimates


def current_run_id(store: Store) -> str | None:
    estimates = store.read(ESTIMATES)
    return None if estimates is None else run_id_of(estimates)


def _manifest(store: Store, run_id: str) -> Manifest | None:
    try:
        return Manifest.model_validate_json(store.read(f"runs/{run_id}/{MANIFEST}") or b"")
    except ValueError:
        return None


def _load(store: Store, run_id: str) -> Release | None:
    release = from_files(lambda name: store.read(f"runs/{run_id}/{name}"))
    return release and migrated(release, partial(_manifest, store))
