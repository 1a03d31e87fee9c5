"""Tell the output that a sink's table belongs to from any other, such as a test copy."""

import socket
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from depinf_schemas.base import fingerprint
from depinf_schemas.errors import DepinfError
from depinf_schemas.manifest import Manifest
from depinf_tasks.publish.runs import current_run_id, output_errors, read_in
from depinf_tasks.publish.store import open_store
from depinf_tasks.system.storage import Credentials, server_in

# In the output. A copy of the folder may take it along, or may not.
_LAST_WRITE = ".sink-written-from"


class _LastWrite(NamedTuple):
    """Where the output was when it last wrote a sink. Version 0.3 noted only the location."""

    location: str = ""
    id: str = ""
    inode: str = ""


@dataclass(frozen=True)
class Output:
    given: str
    credentials: Credentials
    manifest: Manifest | None

    @property
    def location(self) -> str:
        return self.given.rstrip("/") if "://" in self.given else str(Path(self.given).resolve())

    @cached_property
    def id(self) -> str:
        """Two sites may have one path on two machines, and two workers may share one folder."""
        last = self._last_write
        is_the_same_folder = (last.location, last.inode) == (self.location, self._inode)
        return last.id if last.id and is_the_same_folder else _id_here(self.location)

    def is_current(self) -> bool:
        """Whether no other run has published since the manifest's run."""
        return self.manifest is not None and self._run_at(self.given) == self.manifest.run_id

    def owns(self, written: Collection[tuple[str, str | None]]) -> bool:
        """``written`` has the run and the output's id of the table's rows.

        An output that is restored in its place has its id still. Any other must show that those
        runs are its own, and that it is no copy.
        """
        others = {(run, output) for run, output in written if output != self.id}
        return not others or (
            {run for run, _ in others} <= self._runs()
            and all(self._was(output) for _, output in others)
        )

    def note_the_write(self) -> None:
        if (now := _LastWrite(self.location, self.id, self._inode)) != self._last_write:
            with output_errors("write to", self.given):
                store = open_store(self.given, self.credentials)
                with store.lock():
                    store.write(_LAST_WRITE, "\n".join(now).encode())

    @cached_property
    def _last_write(self) -> _LastWrite:
        content = read_in(self.given, self.credentials, _LAST_WRITE)
        return _LastWrite(*content.decode(errors="replace").splitlines()[:3])

    @property
    def _inode(self) -> str:
        is_a_folder = "://" not in self.given and Path(self.given).exists()
        return str(Path(self.given).stat().st_ino) if is_a_folder else ""

    def _was(self, output_id: str | None) -> bool:
        """Whether this output has had that id. In doubt, it has not."""
        last = self._last_write
        if output_id is None:  # Version 0.2 left no id, and no note.
            return True
        if last.location == self.location:
            return not last.id
        # It has moved only if its old place can be seen from here, and is empty. No credentials go
        # to a server that only a file in the output names.
        is_in_sight = server_in(last.location) in ("", server_in(self.location))
        if last.location and is_in_sight and output_id == _id_here(last.location):
            with suppress(DepinfError):
                return self._run_at(last.location) is None
        return False

    def _runs(self) -> set[str | None]:
        if not (manifest := self.manifest):
            return set()
        with output_errors("read", self.given):
            kept = open_store(self.given, self.credentials).names("runs")
        own = (record.run_id for record in manifest.site_waves)
        return {manifest.run_id, manifest.previous_run_id, *own, *kept}

    def _run_at(self, location: str) -> str | None:
        with output_errors("read", location):
            return current_run_id(open_store(location, self.credentials))


def _id_here(location: str) -> str:
    return fingerprint(location, "" if "://" in location else socket.gethostname())
