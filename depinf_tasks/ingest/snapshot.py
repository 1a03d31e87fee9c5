"""Read a file, with its companions, as it stood at one moment."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import fsspec

from depinf_schemas.errors import InputError
from depinf_tasks.ingest.clutter import is_clutter
from depinf_tasks.ingest.collector import naming
from depinf_tasks.ingest.inbox import FIX, InputFile, is_plain_file
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.system.storage import (
    FROM_ENVIRONMENT,
    Credentials,
    is_local,
    locate,
    path_in,
    storage_errors,
)


def _parts(url: str, credentials: Credentials) -> tuple[fsspec.AbstractFileSystem, dict[str, Any]]:
    """The file, or a folder's files, each with what its storage says of it."""
    filesystem, path = locate(url, credentials)
    names = [path] if is_plain_file(filesystem, path) else sorted(filesystem.find(path))
    # A bucket may hold a marker object for each folder, with the folder's own name.
    markers = {name.rpartition("/")[0] for name in names}
    found = {
        name: filesystem.info(name)
        for name in names
        if name not in markers
        and not name.endswith("/")
        and not any(map(is_clutter, name.removeprefix(path).split("/")))
    }
    if not found:
        # A companion often has its survey's own name, in another folder.
        raise InputError(f"{'/'.join(path.split('/')[-3:])} is missing or empty. Copy it again.")
    check_size(size=sum(about["size"] for about in found.values()))
    return filesystem, found


def with_absent_joins(file: InputFile, credentials: Credentials) -> InputFile:
    """Note which of its joined files have not come yet, or have nothing in them."""

    def is_there(url: str) -> bool:
        filesystem, path = locate(url, credentials)
        if is_plain_file(filesystem, path):
            return bool(filesystem.size(path))
        return any(about["size"] for about in filesystem.find(path, detail=True).values())

    with storage_errors(f"read {file.name}", FIX):
        return replace(
            file, absent=frozenset(url for url in file.joins if url and not is_there(url))
        )


def input_hash(file: InputFile, credentials: Credentials = FROM_ENVIRONMENT) -> str:
    """A lone file's SHA-256; for a folder, or with companion files, a hash of the parts' hashes."""
    hashes = []
    with naming(file.name), storage_errors(f"read {file.name}", FIX):
        for url in file.urls:
            filesystem, parts = _parts(url, credentials)
            for path in parts:
                with filesystem.open(path, "rb") as content:
                    digest = hashlib.sha256()
                    while block := content.read(1 << 22):
                        digest.update(block)
                hashes.append(path.removeprefix(path_in(url)) + digest.hexdigest())
    return hashes[0] if len(hashes[0]) == 64 and len(hashes) == 1 else _sha256(" ".join(hashes))


def input_stamp(file: InputFile, credentials: Credentials) -> str:
    """What storage says of the content unread: its size and, in a bucket, a hash of its tags."""
    with naming(file.name), storage_errors(f"read {file.name}", FIX):
        parts = [part for url in file.urls for part in _parts(url, credentials)[1].items()]
    tags = [(path, about.get("ETag") or about.get("etag")) for path, about in parts]
    size = sum(about["size"] for _, about in parts)
    return f"{size}:{_sha256(repr(tags)) if all(tag for _, tag in tags) else ''}"


def is_unchanged(file: InputFile, stamp: str, sha256: str, credentials: Credentials) -> bool:
    """Most files that have changed have another size, and a bucket's tags vouch for the rest."""
    today = input_stamp(file, credentials)
    size, _, tags = today.partition(":")
    if stamp and size != stamp.partition(":")[0]:
        return False
    return bool(tags and today == stamp) or input_hash(file, credentials) == sha256


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@contextmanager
def steady_copy(file: InputFile, credentials: Credentials) -> Iterator[InputFile]:
    """Yield the file at local paths, and raise afterwards if it has changed meanwhile.

    Remote files are copied to a temporary folder that only this user can read.
    """

    def stamps() -> list[object]:
        with naming(file.name), storage_errors(f"read {file.name}", FIX):
            return [
                (
                    path,
                    *(
                        about.get(key)
                        for key in ("size", "mtime", "modify", "ino", "ETag", "generation")
                    ),
                )
                for url in file.urls
                for path, about in _parts(url, credentials)[1].items()
            ]

    before = stamps()
    with ExitStack() as cleanup:
        with naming(file.name), storage_errors(f"read {file.name}", FIX):
            url, edges, *joins = (
                _on_this_machine(url, credentials, cleanup) if url in file.urls else url
                for url in (file.url, file.edges or "", *file.joins)
            )
        yield replace(file, url=url, joins=tuple(joins), edges=edges or None)
    if stamps() != before:
        with naming(file.name):
            raise InputError("It changed while it was read. The next run will try it again.")


def _on_this_machine(url: str, credentials: Credentials, cleanup: ExitStack) -> str:
    filesystem, path = locate(url, credentials)
    if is_local(filesystem):
        return path
    folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="depinf-"))).resolve()
    copy = folder / f"input{Path(path).suffix}"
    for part in _parts(url, credentials)[1]:
        target = Path(f"{copy}{part.removeprefix(path)}").resolve()
        if not target.is_relative_to(folder):
            raise InputError("A name in its folder holds '..'. Rename that part.")
        target.parent.mkdir(parents=True, exist_ok=True)
        filesystem.get_file(part, str(target))
    return str(copy)
