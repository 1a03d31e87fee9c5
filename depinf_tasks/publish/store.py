"""The output folder, as whole-file reads and writes with one conditional write."""

import io
import os
import shutil
import uuid
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

import fsspec
from filelock import FileLock

from depinf_tasks.system.platforms import replace_file
from depinf_tasks.system.storage import Credentials, is_local, locate

PENDING = ".pending"

_SECONDS_FOR_LOCK = 600
_SECONDS_FOR_A_READER = 60


class Store:
    """An output on any fsspec file system whose writes are whole or absent, as in a bucket."""

    is_exclusive = False
    """Whether ``lock`` keeps every other run out."""

    def __init__(self, filesystem: fsspec.AbstractFileSystem, root: str) -> None:
        self._filesystem, self._root = filesystem, root

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}"

    def lock(self) -> AbstractContextManager[object]:
        return nullcontext()

    def read(self, name: str) -> bytes | None:
        try:
            return bytes(self._filesystem.cat_file(self._path(name)))
        except FileNotFoundError:
            return None

    def exists(self, name: str) -> bool:
        return bool(self._filesystem.exists(self._path(name)))

    def write(self, name: str, content: bytes) -> None:
        self._filesystem.pipe_file(self._path(name), content)

    def replace(self, name: str, content: bytes, expected: bytes | None) -> bool:
        """Write, unless the file no longer holds ``expected``."""
        if self.read(name) != expected:
            return False
        self.write(name, content)
        return True

    def names(self, folder: str) -> list[str]:
        try:
            listed = self._filesystem.ls(self._path(folder), detail=False)
        except FileNotFoundError:
            return []
        paths = {path.rstrip("/") for path in listed} - {self._path(folder)}
        return sorted(path.rpartition("/")[2] for path in paths)

    def try_writing(self) -> None:
        """Raise what a write would, and leave nothing behind."""
        self._filesystem.pipe_file(probe := self._path(f".check-{uuid.uuid4().hex}"), b"check")
        self._filesystem.rm_file(probe)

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


class _FolderStore(Store):
    """FTP and SFTP, where folders must be made, and a file is there to read before it is whole."""

    def write(self, name: str, content: bytes) -> None:
        target, draft = self._path(name), self._path(f"{PENDING}/{uuid.uuid4()}.tmp")
        for path in (draft, target):
            self._filesystem.makedirs(path.rpartition("/")[0], exist_ok=True)
        self._upload(draft, content)
        self._filesystem.mv(draft, target)

    def _upload(self, path: str, content: bytes) -> None:
        if self._filesystem.protocol == "ftp":  # fsspec's own upload needs a server that resumes.
            self._filesystem.ftp.storbinary(f"STOR {path}", io.BytesIO(content))
        else:
            self._filesystem.pipe_file(path, content)

    def read(self, name: str) -> bytes | None:
        """FTP has one error for a file that is absent and for one that cannot be read just now."""
        content = super().read(name)
        if content is None and self._filesystem.exists(self._path(name)):
            raise OSError(f"{name} is there, but was refused")
        return content

    def remove(self, name: str) -> None:
        if self._filesystem.isdir(path := self._path(name)):
            for child in self.names(name):
                self.remove(f"{name}/{child}")
            self._filesystem.rmdir(path)
        elif self._filesystem.exists(path):
            self._filesystem.rm_file(path)

    def try_writing(self) -> None:
        folder = self._root
        while folder and not self._filesystem.exists(folder):
            folder = folder.rpartition("/")[0]
        self._upload(probe := f"{folder}/.check-{uuid.uuid4().hex}", b"check")
        self._filesystem.rm_file(probe)


class _LocalStore(Store):
    is_exclusive = True

    def try_writing(self) -> None:
        for folder in (Path(self._root), Path(self._path("runs")), Path(self._path(PENDING))):
            nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
            # On Windows, tempfile takes a refusal for a name in use, and tries others without end.
            probe = nearest / f".check-{uuid.uuid4().hex}"
            try:
                probe.write_bytes(b"check")
            finally:
                with suppress(OSError):
                    probe.unlink()

    def lock(self) -> AbstractContextManager[object]:
        """The system releases this lock when its holder dies, however it dies."""
        Path(self._path(PENDING)).mkdir(parents=True, exist_ok=True)
        return FileLock(self._path(".lock"), timeout=_SECONDS_FOR_LOCK)

    def replace(self, name: str, content: bytes, expected: bytes | None) -> bool:
        """This is the commit, so it is worth a longer wait than a copy of the report is."""
        if is_expected := self.read(name) == expected:
            self._write(name, content, _SECONDS_FOR_A_READER)
        return is_expected

    def write(self, name: str, content: bytes) -> None:
        self._write(name, content, 1)

    def _write(self, name: str, content: bytes, seconds: float) -> None:
        target, draft = Path(self._path(name)), Path(self._path(f"{PENDING}/{uuid.uuid4()}.tmp"))
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        replace_file(draft, target, seconds)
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
    filesystem, root = locate(url, credentials)
    kinds = {"s3": _S3Store, "s3a": _S3Store} | dict.fromkeys(("ftp", "sftp", "ssh"), _FolderStore)
    kind = _LocalStore if is_local(filesystem) else kinds.get(url.partition("://")[0], Store)
    return kind(filesystem, root)
