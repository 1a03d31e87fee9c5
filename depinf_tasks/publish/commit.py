"""Publish a release so that a crash at any step, or a rival run, loses nothing.

1. Leave a marker under ``.pending``, and write the run's folder.
2. Replace ``estimates.parquet``, if nobody else has since it was read. This is the commit.
3. Remove the marker, and copy the CSV and the report beside it.

Every run first clears the current run's marker. So a marker of any other run means that it never
committed, and its folder can go.
"""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta

from depinf_schemas.errors import StorageError, StudyError
from depinf_schemas.manifest import Manifest
from depinf_tasks.publish.release import (
    ESTIMATES,
    MANIFEST,
    Release,
    from_files,
    run_id_of,
    to_files,
)
from depinf_tasks.publish.store import PENDING, Store, open_store
from depinf_tasks.storage import FROM_ENVIRONMENT, Credentials, storage_errors

# From the current release, if any, and a new run's id, to the next release; None if nothing is new.
Builder = Callable[[Release | None, str], Release | None]
# From a release to the files that people read, by name.
Renderer = Callable[[Release], dict[str, bytes]]

_COPIES = ("estimates.csv", "report.html")
_ATTEMPTS = 20
_TIME_FORMAT = "%Y%m%dT%H%M%S.%fZ"
# Without a lock, a run that left a marker may still be at work, but not for this long.
_ABANDONED_AFTER = timedelta(days=1)
_FIX = "Check its free space, permissions and connection. Published results are intact."


def read_results(
    output: str | os.PathLike[str],
    run_id: str | None = None,
    credentials: Credentials = FROM_ENVIRONMENT,
) -> Release:
    """Open the current results in an output folder or URL, or those of an earlier run."""
    store = open_store(os.fspath(output), credentials)
    with storage_errors(f"read {output}", _FIX):
        release = _load(store, run_id) if run_id else _current(store)[0]
    if release is None:
        raise StudyError(f"Nothing has been published in {output}. Run the study first.")
    return release


def current_release(output: str, credentials: Credentials) -> Release | None:
    with storage_errors(f"read {output}", _FIX):
        return _current(open_store(output, credentials))[0]


def earlier_manifests(
    output: str, latest: Manifest, credentials: Credentials
) -> Iterator[Manifest]:
    """The runs before ``latest``, newest first, as far back as they are kept."""
    store = open_store(output, credentials)
    with storage_errors(f"read {output}", _FIX):
        while content := latest.previous_run_id and store.read(
            f"runs/{latest.previous_run_id}/{MANIFEST}"
        ):
            yield (latest := Manifest.model_validate_json(content))


def commit(
    output: str, credentials: Credentials, build: Builder, render: Renderer
) -> Release | None:
    """Publish what ``build`` makes of the current release, and return the release now current."""
    store, own = open_store(output, credentials), list[str]()
    with ExitStack() as held:
        with storage_errors(f"write to {output}", _FIX):
            held.enter_context(store.lock())
        held.callback(_tidy_if_possible, store, own)
        for _ in range(_ATTEMPTS):
            with storage_errors(f"write to {output}", _FIX):
                previous, expected = _current(store)
                _tidy(store, own)
            own.append(f"{datetime.now(UTC):{_TIME_FORMAT}}-{uuid.uuid4().hex[:6]}")
            release = build(previous, own[-1])
            files = render(release) | to_files(release) if release else {}
            with storage_errors(f"write to {output}", _FIX):
                if not release or _write(store, own[-1], files, expected):
                    _refresh_copies(store)
                    return release or previous
    raise StorageError(f"Other runs kept publishing to {output} first. Run again.")


def _write(store: Store, run_id: str, files: dict[str, bytes], expected: bytes | None) -> bool:
    store.write(f"{PENDING}/{run_id}", b"")
    for name in sorted(files, key=MANIFEST.__eq__):  # A folder with a manifest is whole.
        store.write(f"runs/{run_id}/{name}", files[name])
    return store.replace(ESTIMATES, files[ESTIMATES], expected)


def _current_id(store: Store) -> str | None:
    estimates = store.read(ESTIMATES)
    return None if estimates is None else run_id_of(estimates)


def _current(store: Store) -> tuple[Release | None, bytes | None]:
    estimates = store.read(ESTIMATES)
    return (None if estimates is None else _load(store, run_id_of(estimates))), estimates


def _load(store: Store, run_id: str) -> Release:
    return from_files(lambda name: _run_file(store, run_id, name))


def _run_file(store: Store, run_id: str, name: str) -> bytes:
    content = store.read(f"runs/{run_id}/{name}")
    if content is None:
        raise StudyError(
            f"runs/{run_id}/{name} is missing from the output. Restore it or, to start afresh, "
            f"move {ESTIMATES} away."
        )
    return content


def _refresh_copies(store: Store) -> None:
    """Repeat if a rival commits meanwhile, or the slower run would leave older copies."""
    copied = None
    while (run_id := _current_id(store)) and run_id != copied:
        store.remove(f"{PENDING}/{run_id}")
        for name in _COPIES:
            if store.read(name) != (content := _run_file(store, run_id, name)):
                store.write(name, content)
        copied = run_id


def _tidy(store: Store, own: list[str]) -> None:
    """Clear the current run's marker, and whatever runs that did not commit have left."""
    abandoned_before = f"{datetime.now(UTC) - _ABANDONED_AFTER:{_TIME_FORMAT}}"
    for name in store.names(PENDING):
        marker = f"{PENDING}/{name}"
        has_ended = store.is_exclusive or name in own or name < abandoned_before
        if name == _current_id(store):
            store.remove(marker)
        # Had it committed and been followed since the listing, its marker would now be gone.
        elif has_ended and store.read(marker) is not None:
            store.remove(f"runs/{name}")
            store.remove(marker)


def _tidy_if_possible(store: Store, own: list[str]) -> None:
    with suppress(Exception):  # The next run will, and the first error is the one to report.
        _tidy(store, own)
