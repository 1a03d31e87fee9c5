"""Publish a release so that a crash at any step, or a rival run, loses nothing.

1. Leave a marker under ``.pending``, and write the run's folder.
2. Replace ``estimates.parquet``, if nobody else has since it was read. This is the commit.
3. Remove the marker, copy the documents and the CSV beside it, and drop the oldest runs. If any of
   that fails it is only a warning, and the next run does it.

Every run first clears the current run's marker. So a marker of any other run means that it never
committed, and its folder can go.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta

from depinf_schemas.errors import StorageError
from depinf_tasks.publish.release import ESTIMATES, MANIFEST, Release
from depinf_tasks.publish.run_ids import next_run_id, time_of
from depinf_tasks.publish.runs import current, current_run_id, last_committed, output_errors
from depinf_tasks.publish.store import PENDING, Store, open_store
from depinf_tasks.system.deadlines import raise_if_called_off
from depinf_tasks.system.storage import Credentials, storage_errors

# From the current release, if any, and a new run's id, to the next release; None if nothing is new.
Builder = Callable[[Release | None, str], Release | None]
# From a release to the files of its run's folder, by name.
Renderer = Callable[[Release], dict[str, bytes]]
Warner = Callable[[str], None]

_COPIES = ("estimates.csv", "report.html", "tables.xlsx", "report.docx")
_ATTEMPTS = 20
# Without a lock, a run that left a marker may still be at work, but not for this long.
_ABANDONED_AFTER = timedelta(days=1)


def commit(
    output: str,
    credentials: Credentials,
    build: Builder,
    render: Renderer,
    *,
    warn: Warner,
    keep_runs: int | None = None,
) -> Release | None:
    """Publish what ``build`` makes of the current release, and return the release now current."""
    own = list[str]()
    with ExitStack() as held:
        with output_errors("write to", output):
            store = open_store(output, credentials)
            held.enter_context(store.lock())
        held.callback(_tidy_if_possible, store, own)
        for _ in range(_ATTEMPTS):
            with output_errors("write to", output):
                _restore_if_lost(store, output, warn)
                release, expected = current(store)
                _tidy(store, own)
                own.append(next_run_id([*store.names("runs"), *_runs_named_in(release)]))
            if built := build(release, own[-1]):
                release = built  # Free the earlier release's memory before the files are made.
                if not _write(store, output, own[-1], render(built), expected):
                    continue
            _finish(store, output, warn, keep_runs)
            return release
    raise StorageError(f"Other runs kept publishing to {output} first. Run again.")


def require_writable(output: str, credentials: Credentials) -> None:
    with output_errors("write to", output):
        open_store(output, credentials).try_writing()


def _restore_if_lost(store: Store, output: str, warn: Warner) -> None:
    """Starting afresh would lose every wave whose file has been archived."""
    estimates = None if store.exists(ESTIMATES) else last_committed(store)
    if estimates and store.replace(ESTIMATES, estimates, None):
        warn(f"{output}/{ESTIMATES} was missing, and is restored from the last run's folder.")


def _runs_named_in(release: Release | None) -> set[str]:
    """Before format 4, the current run's id need not have been the last."""
    if release is None:
        return set()
    return {release.manifest.run_id, *(record.run_id for record in release.manifest.site_waves)}


def _write(
    store: Store, output: str, run_id: str, files: dict[str, bytes], expected: bytes | None
) -> bool:
    """Return whether the run is now the current one."""
    with output_errors("write to", output):
        store.write(f"{PENDING}/{run_id}", b"")
        for name in sorted(files, key=MANIFEST.__eq__):  # A folder with a manifest is whole.
            store.write(f"runs/{run_id}/{name}", files[name])
        raise_if_called_off()
        try:
            return store.replace(ESTIMATES, files[ESTIMATES], expected)
        except OSError:
            # The file may have gone in before the error, as when only the reply is lost.
            if store.read(ESTIMATES) != files[ESTIMATES]:
                raise
            return True


@contextmanager
def _only_warning(warn: Warner, doing: str, fix: str) -> Iterator[None]:
    try:
        with storage_errors(doing, f"The results are published all the same. {fix}"):
            yield
    except StorageError as error:
        warn(str(error))


def _finish(store: Store, output: str, warn: Warner, keep_runs: int | None) -> None:
    with _only_warning(warn, f"tidy {output}", "The next run will try again."):
        # Repeat if another run commits meanwhile, or the slower run would leave older copies.
        copied = None
        while (run_id := current_run_id(store)) and run_id != copied:
            for name in _COPIES:
                fix = f"If it is open elsewhere, close it and run again, or see runs/{run_id}."
                with _only_warning(warn, f"refresh {output}/{name}", fix):
                    _copy(store, run_id, name)
            store.remove(f"{PENDING}/{run_id}")
            copied = run_id
        if keep_runs and copied:
            unfinished = store.names(PENDING)
            earlier = sorted(
                run_id
                for run_id in store.names("runs")
                if time_of(run_id) and run_id < copied and run_id not in unfinished
            )
            for run_id in earlier[: max(len(earlier) - keep_runs + 1, 0)]:
                store.remove(f"runs/{run_id}")


def _copy(store: Store, run_id: str, name: str) -> None:
    content = store.read(f"runs/{run_id}/{name}")
    if content is not None and store.read(name) != content:
        store.write(name, content)


def _tidy(store: Store, own: list[str]) -> None:
    """Clear the current run's marker, and whatever runs that did not commit have left."""
    names, now = store.names(PENDING), datetime.now(UTC)
    current_id = current_run_id(store) if names else None
    for name in names:
        marker = f"{PENDING}/{name}"
        is_abandoned = now - (time_of(name) or now) > _ABANDONED_AFTER
        has_ended = store.is_exclusive or name in own or is_abandoned
        if name == current_id:
            store.remove(marker)
        # If that run had committed since the listing, its marker would be gone by now.
        elif has_ended and store.read(marker) is not None:
            store.remove(f"runs/{name}")
            store.remove(marker)


def _tidy_if_possible(store: Store, own: list[str]) -> None:
    with suppress(Exception):  # The next run clears up, and the first error matters more.
        _tidy(store, own)
