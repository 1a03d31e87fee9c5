"""Which ``depinf serve`` a deployment belongs to.

Prefect knows a deployment by its name alone, and would let a test copy take over production's. So
the command that serves it signs its description, and the next one looks at whether that still runs.
"""

import re
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from prefect import get_client
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound

from depinf_flows import lifeline
from depinf_schemas.errors import StudyError

Standing = Literal["active", "paused", "lost"]

_SIGNED = "`depinf serve` runs this on {host}, for as long as it holds `{lifeline}`."
_RELEASED = "`depinf serve` ran this, and has stopped."
# A server notes that a deployment is being polled only twice a minute.
_SECONDS_TO_LISTEN = 50


@dataclass(frozen=True)
class Claim:
    name: str
    """Of the deployment."""
    study: str
    lifeline: Path

    @property
    def signature(self) -> str:
        return _SIGNED.format(host=socket.gethostname(), lifeline=self.lifeline)

    def require_free(self) -> None:
        if (other := self._read()) is None:
            return
        theirs = other.parameters.get("study", "another study")
        if other.work_pool_name:
            problem = f"is deployed to the work pool {other.work_pool_name}, for {theirs}"
            fix = "delete that deployment"
        elif self._is_served(other):
            problem, fix = f"is already being served, for {theirs}", "stop that first"
        else:
            return
        raise StudyError(
            f"depinf/{self.name} {problem}. If this study is a copy, give it another name. If it "
            f"is to take that one's place, {fix}."
        )

    def standing(self) -> Standing:
        ours = self._read()
        if not (ours and self._is_ours(ours)):
            return "lost"
        is_active = not ours.paused and any(schedule.active for schedule in ours.schedules)
        return "active" if is_active else "paused"

    def release(self) -> None:
        """Pause the schedule, unless it has become another's."""
        with suppress(Exception), get_client(sync_client=True) as client:
            if (ours := self._read()) and self._is_ours(ours):
                client.pause_deployment(ours.id)
                client.update_deployment(ours.id, DeploymentUpdate(description=_RELEASED))

    def _is_ours(self, found: DeploymentResponse) -> bool:
        return (found.description, found.parameters.get("study")) == (self.signature, self.study)

    def _read(self) -> DeploymentResponse | None:
        with suppress(ObjectNotFound), get_client(sync_client=True) as client:
            return client.read_deployment_by_name(f"depinf/{self.name}")
        return None

    def _is_served(self, other: DeploymentResponse) -> bool:
        pattern = _SIGNED.format(host="(.*?)", lifeline="(.*)")
        signed = re.fullmatch(pattern, other.description or "")
        if signed and signed[1] == socket.gethostname():
            return lifeline.is_held(Path(signed[2]))
        if other.paused and not signed:
            return False
        # Watch for a change rather than read the time, since machines' clocks may differ.
        latest: DeploymentResponse | None = other
        end = time.monotonic() + _SECONDS_TO_LISTEN
        while latest and latest.status == "READY" and time.monotonic() < end:
            if latest.last_polled != other.last_polled:
                return True
            time.sleep(1)
            latest = self._read()
        return False
