"""Tell the output that a sink's table belongs to from any other, such as a test copy."""

import socket
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from depinf_schemas.base import fingerprint
from depinf_schemas.errors import DepinfError
from depinf_schemas.manifest import Manifest
from depinf_tasks.publish.runs import current_run_id, output_errors
from depinf_tasks.publish.store import open_store
from depinf_tasks.system.storage import Credentials, server_in

# In the output: where it was when it last wrote a sink. A copy of the folder takes this along.
_LAST_LOCATION = ".sink-written-from"


@dataclass(frozen=True)
class Output:
    given: str
    credentials: Credentials
    manifest: Manifest | None

    @property
    def location(self) -> str:
        return self.given.rstrip("/") if "://" in self.given else str(Path(self.given).resolve())

    @property
    def id(self) -> str:
        """Two sites may have the same path, each on its own machine."""
        return fingerprint(self.location, "" if "://" in self.given else socket.gethostname())

    def is_current(self) -> bool:
        """Whether no other run has published since the manifest's run."""
        return self.manifest is not None and self._run_at(self.given) == self.manifest.run_id

    def owns(self, written: Collection[tuple[str, str | None]]) -> bool:
        """``written`` has the run and the output's id of the table's rows.

        A restored output has its id still. One that has moved, or whose table is from version 0.2,
        remembers the run.
        """
        runs = {run for run, output in written if output != self.id}
        return not runs or (runs <= self._runs() and not self._is_a_copy())

    def note_the_write(self) -> None:
        with output_errors("write to", self.given):
            store = open_store(self.given, self.credentials)
            if store.read(_LAST_LOCATION) != self.location.encode():
                with store.lock():
                    store.write(_LAST_LOCATION, self.location.encode())

    def _runs(self) -> set[str | None]:
        if not (manifest := self.manifest):
            return set()
        with output_errors("read", self.given):
            kept = open_store(self.given, self.credentials).names("runs")
        own = (record.run_id for record in manifest.site_waves)
        return {manifest.run_id, manifest.previous_run_id, *own, *kept}

    def _is_a_copy(self) -> bool:
        """Whether the output that it came from is still in its place."""
        with output_errors("read", self.given):
            last = (open_store(self.given, self.credentials).read(_LAST_LOCATION) or b"").decode()
        # No credentials go to a server that only a file in the output names.
        if last not in ("", self.location) and server_in(last) in ("", server_in(self.location)):
            with suppress(DepinfError):
                return self._run_at(last) is not None
        return False

    def _run_at(self, location: str) -> str | None:
        with output_errors("read", location):
            return current_run_id(open_store(location, self.credentials))
