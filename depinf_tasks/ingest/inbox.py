"""Find a study's files, and read each as it stood at one moment."""

import hashlib
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import fsspec

from depinf_schemas.errors import InputError, StudyError
from depinf_schemas.study import Study
from depinf_tasks.ingest.collector import naming
from depinf_tasks.ingest.limits import check_size
from depinf_tasks.ordering import natural_key
from depinf_tasks.storage import (
    FROM_ENVIRONMENT,
    Credentials,
    is_local,
    locate,
    path_in,
    storage_errors,
)

_WILDCARD = re.compile(r"(\{site\}|\{wave\}|\*)")
# Hidden files, spreadsheets' lock files, and uploads under way.
_NOT_DATA = re.compile(r"^(\.|~\$)|\.(part|partial|filepart|tmp|crdownload)$")
_FIX = "Check the path, the credentials and the connection."


@dataclass(frozen=True)
class InputFile:
    """A file, or Parquet folder, with the site and wave that its path names, if it does."""

    url: str
    name: str
    """Relative to the fixed part of the input pattern."""
    site: str | None = None
    wave: str | None = None
    edges: str | None = None
    joins: tuple[str, ...] = ()

    @property
    def urls(self) -> list[str]:
        return [self.url, *self.joins, *filter(None, [self.edges])]


def find_inputs(study: Study, credentials: Credentials = FROM_ENVIRONMENT) -> list[InputFile]:
    """List the files that the study's input pattern matches, in natural order."""
    filesystem, pattern = locate(study.input, credentials)
    segments = pattern.split("/")
    fixed = next((at for at, part in enumerate(segments) if _WILDCARD.search(part)), -1)
    root = "/".join(segments[:fixed])
    paths = [root]
    with storage_errors(f"list {study.input}", _FIX):
        for segment in segments[fixed:]:
            paths = [found for path in paths for found in _children(filesystem, path, segment)]
        if not paths and not is_local(filesystem) and not pattern.startswith("/"):
            _require_bucket(filesystem, segments[0], study.input)
    output, joined = path_in(study.output) + "/", [join.input for join in study.joins]
    companions = [_as_regex(path_in(url)) for url in filter(None, [study.edges, *joined])]
    # Not every file system can make a URL from a path again: FTP would lose its host.
    prefix = study.input.rstrip("/").rsplit("/", len(segments[fixed:]))[0]
    files = []
    for path in sorted(paths, key=natural_key):
        is_ours = path.startswith(output) and not root.startswith(output.rstrip("/"))
        match = _as_regex(pattern).fullmatch(path)
        if match and not is_ours and not any(it.fullmatch(path) for it in companions):
            named = match.groupdict()
            url = path if is_local(filesystem) else prefix + path[len(root) :]
            edges = study.edges and _WILDCARD.sub(partial(_filled_in, named), study.edges)
            joins = tuple(_WILDCARD.sub(partial(_filled_in, named), it) for it in joined)
            files.append(InputFile(url, path[len(root) + 1 :], edges=edges, joins=joins, **named))
    return files


def would_be_read(path: Path, study: Study) -> bool:
    """Whether a local file there would be taken for one of the study's own."""
    patterns = filter(None, [study.input, study.edges, *(join.input for join in study.joins)])
    local = (path_in(pattern) for pattern in patterns if "://" not in pattern)
    return any(_as_regex(pattern).fullmatch(path_in(str(path))) for pattern in local)


def _require_bucket(filesystem: fsspec.AbstractFileSystem, bucket: str, url: str) -> None:
    if not _WILDCARD.search(bucket) and not filesystem.exists(bucket):
        raise StudyError(
            f"The bucket '{bucket}' of {url} does not exist, or these credentials cannot see it. "
            "Correct its name, or the credentials."
        )


def _filled_in(named: dict[str, str], wildcard: re.Match[str]) -> str:
    return named.get(wildcard[0].strip("{}"), wildcard[0])


def _children(filesystem: fsspec.AbstractFileSystem, folder: str, segment: str) -> list[str]:
    if not _WILDCARD.search(segment):
        return [f"{folder}/{segment}"] if filesystem.exists(f"{folder}/{segment}") else []
    if _is_plain_file(filesystem, folder):
        return []
    try:
        listed = filesystem.ls(folder or "/", detail=False)
    except (FileNotFoundError, NotADirectoryError):
        return []
    names = {path.rstrip("/").rpartition("/")[2] for path in listed if path.rstrip("/") != folder}
    wanted = _as_regex(segment)
    return [
        f"{folder}/{name}"
        for name in names
        if wanted.fullmatch(name) and not _NOT_DATA.search(name)
    ]


def _is_plain_file(filesystem: fsspec.AbstractFileSystem, path: str) -> bool:
    """FTP lists a file as if it held itself. In a bucket, one name can be a file and a folder."""
    return path.startswith("/") and filesystem.isfile(path)


def _as_regex(pattern: str) -> re.Pattern[str]:
    regex = ""
    for part in _WILDCARD.split(pattern):
        name = part.strip("{}")
        if part == "*":
            regex += "[^/]*"
        elif _WILDCARD.fullmatch(part):
            regex += f"(?P={name})" if f"(?P<{name}>" in regex else f"(?P<{name}>[^/]+)"
        else:
            regex += re.escape(part)
    return re.compile(regex, re.IGNORECASE)


def _parts(url: str, credentials: Credentials) -> tuple[fsspec.AbstractFileSystem, dict[str, Any]]:
    """The file, or a folder's files, each with what its storage says of it."""
    filesystem, path = locate(url, credentials)
    names = [path] if _is_plain_file(filesystem, path) else sorted(filesystem.find(path))
    # A bucket may hold a marker object for each folder, with the folder's own name.
    markers = {name.rpartition("/")[0] for name in names}
    found = {it: filesystem.info(it) for it in names if it not in markers and not it.endswith("/")}
    if not found:
        raise InputError(f"{path.rpartition('/')[2]} is missing or empty. Copy it again.")
    check_size(size=sum(about["size"] for about in found.values()))
    return filesystem, found


def input_hash(file: InputFile, credentials: Credentials = FROM_ENVIRONMENT) -> str:
    """A lone file's SHA-256; for a folder, or with companion files, a hash of the parts' hashes."""
    hashes = []
    with naming(file.name), storage_errors(f"read {file.name}", _FIX):
        for url in file.urls:
            filesystem, parts = _parts(url, credentials)
            for path in parts:
                with filesystem.open(path, "rb") as content:
                    digest = hashlib.sha256()
                    while block := content.read(1 << 22):
                        digest.update(block)
                hashes.append(path.removeprefix(path_in(url)) + digest.hexdigest())
    return hashes[0] if len(hashes[0]) == 64 and len(hashes) == 1 else _sha256(" ".join(hashes))


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@contextmanager
def steady_copy(file: InputFile, credentials: Credentials) -> Iterator[InputFile]:
    """Yield the file at local paths, and raise afterwards if it has changed meanwhile.

    Remote files are copied to a temporary folder that only this user can read.
    """

    def stamps() -> list[object]:
        with naming(file.name), storage_errors(f"read {file.name}", _FIX):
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
        with naming(file.name), storage_errors(f"read {file.name}", _FIX):
            url, *others = (_on_this_machine(url, credentials, cleanup) for url in file.urls)
        yield replace(
            file, url=url, joins=tuple(others[: len(file.joins)]), edges=file.edges and others[-1]
        )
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
