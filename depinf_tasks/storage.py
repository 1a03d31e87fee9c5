"""Paths and fsspec URLs, and their errors."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from depinf_schemas.errors import DepinfError, StorageError, StudyError


@dataclass(frozen=True)
class Credentials:
    """Options for remote file systems, kept out of ``repr`` and so out of logs."""

    options: Mapping[str, Any] = field(default_factory=dict, repr=False)


FROM_ENVIRONMENT = Credentials()


def locate(url: str, credentials: Credentials) -> tuple[fsspec.AbstractFileSystem, str]:
    """Return the file system of a path or URL, and the path within it."""
    if "://" not in url:
        return LocalFileSystem(), LocalFileSystem._strip_protocol(url)
    protocol = url.partition("://")[0]
    try:
        # Other runs write here too, so no listing may be remembered.
        found = fsspec.url_to_fs(url, **{**credentials.options, "use_listings_cache": False})
    except ImportError:
        needed = "this package's s3 extra" if protocol == "s3" else "the fsspec package for them"
        raise StudyError(f"{protocol}:// URLs need {needed}. Install it.") from None
    except ValueError:
        raise StudyError(f"{protocol}:// is not a kind of URL that fsspec knows.") from None
    return found[0], found[1]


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
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise StorageError(f"Cannot {doing}: {reason.rstrip('.')}. {fix}") from None
