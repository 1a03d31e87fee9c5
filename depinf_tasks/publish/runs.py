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
from depinf_tasks.publish.store import Store, open_store
from depinf_tasks.system.storage import FROM_ENVIRONMENT, Credentials, storage_errors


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
    """Open the current results in an output folder or URL, or those of an earlier run."""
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


def read_standing(output: str, credentials: Credentials) -> tuple[Manifest, pd.DataFrame]:
    """The current manifest and provisional rows, without the cost of opening the other rows."""
    with output_errors("read", output):
        estimates = open_store(output, credentials).read(ESTIMATES)
    if estimates and (found := standing_in(estimates)):
        return found
    release = read_results(output, credentials=credentials)
    return release.manifest, release.estimates[release.estimates["scope"] == "provisional"]


def current_release(output: str, credentials: Credentials) -> Release | None:
    with output_errors("read", output):
        return current(open_store(output, credentials))[0]


def current(store: Store) -> tuple[Release | None, bytes | None]:
    """The current release, and the bytes of the file that makes it so."""
    estimates = store.read(ESTIMATES)
    if estimates is None:
        return None, None
    release = _load(store, run_id_of(estimates))
    return release or migrated(
        from_estimates_alone(estimates), partial(_manifest, store)
    ), estimates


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
