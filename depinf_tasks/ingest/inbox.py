"""Find a study's files."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import fsspec

from depinf_schemas.errors import StudyError
from depinf_schemas.keys import Place
from depinf_schemas.study import Study
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.ingest.clutter import is_clutter
from depinf_tasks.ingest.formats.frame import Frame
from depinf_tasks.system.storage import (
    FROM_ENVIRONMENT,
    Credentials,
    is_local,
    locate,
    path_in,
    storage_errors,
)

_WILDCARD = re.compile(r"(\{site\}|\{wave\}|\*)")
NO_INPUT = "The study reads no people. Give it input or [source], or hand publish_study the data."
FIX = "Check the path, the credentials and the connection."


@dataclass(frozen=True)
class InputFile:
    """A file, or Parquet folder, with the site and wave that its path names, if it does.

    It can also stand for a study's query or a data frame, which have no ``url``.
    """

    url: str
    name: str
    """Relative to the fixed part of the input pattern."""
    site: str | None = None
    wave: str | None = None
    edges: str | None = None
    joins: tuple[str, ...] = ()
    """Blank for a join that is a query."""
    frame: Frame = field(default=None, repr=False, compare=False)
    places: frozenset[Place] = field(default=frozenset(), repr=False, compare=False)
    """The sites and waves that the paths of all the study's files name."""
    absent: frozenset[str] = frozenset()
    """Those of the joined files that were looked for, and are not there."""

    @property
    def urls(self) -> list[str]:
        return [
            url for url in (self.url, *self.joins, self.edges) if url and url not in self.absent
        ]

    @property
    def is_only_files(self) -> bool:
        return all([self.url, *self.joins])


class Match(NamedTuple):
    url: str
    path: str
    name: str
    """Relative to the fixed part of the pattern."""
    named: dict[str, str]


def find_inputs(study: Study, credentials: Credentials = FROM_ENVIRONMENT) -> list[InputFile]:
    """List the files that the study's input pattern matches, in natural order, or its query.

    Args:
        study: As from ``load_study``.
        credentials: As in ``read_results``.
    """
    if study.source:
        return [with_companions(InputFile("", "the query"), study)]
    if not study.input:
        raise StudyError(NO_INPUT)
    output, joined = path_in(study.output) + "/", [join.input for join in study.joins]
    companions = [_as_regex(path_in(url)) for url in filter(None, [study.edges_input, *joined])]

    def is_data(match: Match) -> bool:
        root = match.path.removesuffix(match.name)
        is_ours = match.path.startswith(output) and not root.startswith(output)
        return not is_ours and not any(companion.fullmatch(match.path) for companion in companions)

    return [
        with_companions(
            InputFile(match.url, match.name, match.named.get("site"), match.named.get("wave")),
            study,
        )
        for match in filter(is_data, matches(study.input, credentials))
    ]


def with_companions(file: InputFile, study: Study) -> InputFile:
    """Add the edge list and the joined files of its site and wave."""
    joins = tuple(filled(join.input, file) for join in study.joins)
    return replace(file, edges=filled(study.edges_input, file) or None, joins=joins)


def filled(pattern: str, file: InputFile) -> str:
    """With the file's site and wave in their places."""
    return _WILDCARD.sub(
        lambda field: getattr(file, field[0].strip("{}"), None) or field[0], pattern
    )


def matches(location: str, credentials: Credentials) -> list[Match]:
    """The files and folders that a pattern matches, in natural order."""
    filesystem, pattern = locate(location, credentials)
    segments = pattern.split("/")
    fixed = next((at for at, part in enumerate(segments) if _WILDCARD.search(part)), -1)
    root = "/".join(segments[:fixed])
    paths = [root]
    with storage_errors(f"list {location}", FIX):
        for segment in segments[fixed:]:
            paths = [found for path in paths for found in _children(filesystem, path, segment)]
        if not paths and not is_local(filesystem) and not pattern.startswith("/"):
            _require_bucket(filesystem, segments[0], location)
    # Not every file system can make a URL from a path again: FTP would lose its host.
    prefix = (
        root if is_local(filesystem) else location.rstrip("/").rsplit("/", len(segments[fixed:]))[0]
    )
    return [
        Match(prefix + path[len(root) :], path, path[len(root) + 1 :], match.groupdict())
        for path in sorted(paths, key=natural_key)
        if (match := _as_regex(pattern).fullmatch(path))
    ]


def would_be_read(path: Path, study: Study) -> bool:
    """Whether a local file there would be taken for one of the study's own."""
    patterns = filter(None, [study.input, study.edges_input, *(join.input for join in study.joins)])
    local = (path_in(pattern) for pattern in patterns if "://" not in pattern)
    return any(_as_regex(pattern).fullmatch(path_in(str(path))) for pattern in local)


def _require_bucket(filesystem: fsspec.AbstractFileSystem, bucket: str, url: str) -> None:
    if not _WILDCARD.search(bucket) and not filesystem.exists(bucket):
        raise StudyError(
            f"The bucket '{bucket}' of {url} does not exist, or these credentials cannot see it. "
            "Correct its name, or the credentials."
        )


def _children(filesystem: fsspec.AbstractFileSystem, folder: str, segment: str) -> list[str]:
    if not _WILDCARD.search(segment):
        return [f"{folder}/{segment}"] if filesystem.exists(f"{folder}/{segment}") else []
    if is_plain_file(filesystem, folder):
        return []
    try:
        listed = filesystem.ls(folder or "/", detail=False)
    except (FileNotFoundError, NotADirectoryError):
        return []
    names = {path.rstrip("/").rpartition("/")[2] for path in listed if path.rstrip("/") != folder}
    wanted = _as_regex(segment)
    return [f"{folder}/{name}" for name in names if wanted.fullmatch(name) and not is_clutter(name)]


def is_plain_file(filesystem: fsspec.AbstractFileSystem, path: str) -> bool:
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
