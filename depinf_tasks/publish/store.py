"""The output folder, as whole-file reads and writes with one conditional write."""

import os
import shutil
import uuid
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from filelock import FileLock

from depinf_tasks.storage import Credentials, is_local, locate

PENDING = ".pending"

_SECONDS_FOR_LOCK = 600


class Store:
    """An output on any fsspec file system whose writes are whole or absent, as in a bucket."""

    is_exclusive = False
    """Whether ``lock`` keeps every other run out."""

    def __init__(self, url: str, credentials: Credentials) -> None:
        self._filesystem, self._root = locate(url, credentials)

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}"

    def lock(self) -> AbstractContextManager[object]:
        return nullcontext()

    def read(self, name: str) -> bytes | None:
        try:
            return bytes(self._filesystem.cat_file(self._path(name)))
        except FileNotFoundError:
            return None

    def write(self, name: str, content: bytes) -> None:
        self._filesystem.pipe_file(self._path(name), content)

    def replace(self, name: str, content: bytes, expected: bytes | None) -> bool:
        """Write, unless the file no longer holds ``expected``."""
        if self.read(name) != expected:
            return False
        self.write(name, content)
        return True

    def names(self, folder: str) -> list[str]:
        return [path.rpartition("/")[2] for path in self._filesystem.find(self._path(folder))]

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._filesystem.rm(self._path(name), recursive=True)


class _S3Store(Store):
    def replace(self, name: str, content: bytes, expected: bytes | None) -> bool:
        """S3 itself refuses the write if the object has changed since this comparison."""
        bucket, key, _ = self._filesystem.split_path(self._path(name))
        condition = {"IfNoneMatch": "*"}
        if expected is not None:
            condition = {"IfMatch": self._filesystem.info(self._path(name), refresh=True)["ETag"]}
        if self.read(name) != expected:
            return False
        try:
            self._filesystem.call_s3(
                "put_object", Bucket=bucket, Key=key, Body=content, **condition
            )
        except OSError:
            if self.read(name) == expected:
                raise
            return self.read(name) == content
        return True


class _LocalStore(Store):
    is_exclusive = True

    def lock(self) -> AbstractContextManager[object]:
        """The system releases this lock when its holder dies, however it dies."""
        Path(self._path(PENDING)).mkdir(parents=True, exist_ok=True)
        return FileLock(self._path(".lock"), timeout=_SECONDS_FOR_LOCK)

    def write(self, name: str, content: bytes) -> None:
        target, draft = Path(self._path(name)), Path(self._path(f"{PENDING}/{uuid.uuid4()}.tmp"))
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
        if os.name == "posix":
            # Without this, a power cut could keep the commit and lose the files before it.
            folder = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def remove(self, name: str) -> None:
        # fsspec would take brackets in the path for a pattern.
        path = Path(self._path(name))
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def open_store(url: str, credentials: Credentials) -> Store:
    filesystem, _ = locate(url, credentials)
    if is_local(filesystem):
        return _LocalStore(url, credentials)
    return (_S3Store if "s3" in filesystem.protocol else Store)(url, credentials)
