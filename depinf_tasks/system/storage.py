"""Paths and fsspec URLs, and their errors."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from depinf_schemas.errors import DepinfError, StorageError, StudyError
from depinf_schemas.urls import require_no_secret_in
from depinf_tasks.system.sftp import connect_with_host_key

_FILE_SERVERS = ("sftp", "ssh", "ftp")
_EXTRAS = {"s3": "s3", "sftp": "sftp", "ssh": "sftp"}
_SECONDS_TO_ANSWER = 60
# These keep a connection open, which an error may have broken.
_connected: set[type[fsspec.AbstractFileSystem]] = set()


@dataclass(frozen=True)
class Credentials:
    """Options for remote file systems and databases, kept out of ``repr`` and so out of logs.

    If the input and the output are of two kinds, each has its own under its protocol's name.
    """

    options: Mapping[str, Any] = field(default_factory=dict, repr=False)
    databases: Mapping[str, str] = field(default_factory=dict, repr=False)
    """SQLAlchemy URLs, by the study's names for its connections."""

    def for_protocol(self, protocol: str) -> dict[str, Any]:
        is_by_protocol = set(self.options) <= set(fsspec.available_protocols())
        return dict(self.options.get(protocol, {}) if is_by_protocol else self.options)


FROM_ENVIRONMENT = Credentials()


def locate(url: str, credentials: Credentials) -> tuple[fsspec.AbstractFileSystem, str]:
    """Return the file system of a path or URL, connected, and the path within it."""
    path = path_in(url)
    if "://" not in url:
        return LocalFileSystem(), path
    protocol = url.partition("://")[0]
    options, server = credentials.for_protocol(protocol), url
    if protocol in _FILE_SERVERS:
        server = server_in(url)
    if protocol in ("sftp", "ssh"):
        # Its options all go to paramiko, and it remembers no listings anyway.
        options = {"timeout": _SECONDS_TO_ANSWER} | options
        _connected.add(_class_of(protocol))
    else:
        options["use_listings_cache"] = False  # Other runs write here too.
    connect = partial(fsspec.url_to_fs, server)
    with storage_errors(f"reach {url}", "Check the address and the credentials."):
        if host_key := options.pop("host_key", None):
            return connect_with_host_key(connect, server, host_key, options)[0], path
        return connect(**options)[0], path


def server_in(url: str) -> str:
    """A URL without its path. A local path has no server."""
    return "/".join(url.split("/")[:3]) if "://" in url else ""


def path_in(url: str) -> str:
    """A URL's path within its file system. This makes no connection."""
    require_no_secret_in(url)
    protocol, is_url, rest = url.partition("://")
    kind = _class_of(protocol) if is_url else LocalFileSystem
    # fsspec would end the path at a # or a ?, which a folder's name may well hold.
    is_on_a_server = is_url and protocol in _FILE_SERVERS
    return str(kind._strip_protocol(f"/{rest.partition('/')[2]}" if is_on_a_server else url))


def _class_of(protocol: str) -> type[fsspec.AbstractFileSystem]:
    try:
        return fsspec.get_filesystem_class(protocol)  # type: ignore[no-any-return]
    except ImportError:
        extra = _EXTRAS.get(protocol)
        needed = f"this package's {extra} extra" if extra else "the fsspec package for them"
        raise StudyError(f"{protocol}:// URLs need {needed}. Install it.") from None
    except ValueError:
        raise StudyError(f"{protocol}:// is not a kind of URL that fsspec knows.") from None


def is_local(filesystem: fsspec.AbstractFileSystem) -> bool:
    return isinstance(filesystem, LocalFileSystem)


@contextmanager
def storage_errors(doing: str, fix: str) -> Iterator[None]:
    """Raise whatever goes wrong as a ``StorageError``. Cloud clients have their own hierarchies."""
    try:
        yield
    except DepinfError:
        raise
    except Exception as error:
        for kind in _connected:
            kind.clear_instance_cache()
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise StorageError(f"Cannot {doing}: {reason.rstrip('.')}. {fix}") from None
