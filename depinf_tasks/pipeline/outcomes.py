"""What can become of one site-wave in a run."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import pandas as pd

from depinf_schemas.diagnostics import Diagnostics
from depinf_schemas.errors import DepinfError, InputError
from depinf_schemas.findings import Finding, finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import Acceptance, Hold, SiteWaveRecord, State, Withdrawal
from depinf_schemas.tables import DEGRADED
from depinf_tasks.disclosure.snapshot import Snapshot
from depinf_tasks.system.isolation import CrashError, describe_safely


def now() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True, repr=False, eq=False)
class Solved:
    """Fresh rows. Nothing here is person-level."""

    record: SiteWaveRecord
    rows: pd.DataFrame
    findings: tuple[Finding, ...]
    diagnostics: Diagnostics
    snapshot: Snapshot | None = None
    """Given if the site-wave may turn out to be in the field."""
    people_in_file: int = 0
    """Included or not. The record has no counts if they are few."""
    is_accepted: bool = False
    """Whether somebody has said that it is to be published, though it may be in doubt."""

    @property
    def key(self) -> Place:
        return self.record.key

    @property
    def source(self) -> str:
        return self.record.source

    @property
    def read_at(self) -> datetime:
        return self.record.read_at


@dataclass(frozen=True)
class Unchanged:
    """The published rows still stand."""

    key: Place
    source: str


@dataclass(frozen=True)
class Failed:
    """The file is bad, has vanished or is held. Published rows, if any, turn stale."""

    key: Place
    source: str
    reason: str
    findings: tuple[Finding, ...] = ()
    has_vanished: bool = False
    read_at: datetime = field(default_factory=now)
    hold: Hold | None = None


@dataclass(frozen=True)
class Withdrawn:
    """The file has vanished, and the user has asked for its rows to go too."""

    key: Place
    source: str


Outcome = Solved | Unchanged | Failed | Withdrawn


@dataclass(frozen=True, repr=False, eq=False)
class Received:
    """At a centre, what one site has sent."""

    site_run_id: str
    outcomes: list[Solved | Failed]
    withdrawn: list[Withdrawal]
    accepted: list[Acceptance]


def failed(key: Place, source: str, error: BaseException) -> Failed:
    problem = str(error) if isinstance(error, DepinfError | CrashError) else describe_safely(error)
    findings = error.findings if isinstance(error, InputError) else ()
    reason = problem if source in problem else f"{source}: {problem}"
    return Failed(key, source, reason, findings or (finding("unusable_file", detail=problem),))


def refused(solved: Solved, error: InputError) -> Failed:
    """For a site-wave that fails after all. It keeps the time at which its file was read."""
    return replace(failed(solved.key, solved.source, error), read_at=solved.read_at)


def state_of(rows: pd.DataFrame, *, is_stale: bool = False) -> State:
    if is_stale:
        return "stale"
    return "degraded" if rows["status"].isin(DEGRADED).any() else "current"


def failures(outcomes: Iterable[Outcome]) -> list[Failed]:
    """The outcomes that fail a run. A vanished file does not: it may have been archived."""
    return [
        outcome for outcome in outcomes if isinstance(outcome, Failed) and not outcome.has_vanished
    ]


def is_nothing_usable(outcomes: Iterable[Outcome]) -> bool:
    """Then the results are not touched. A held file could be read, so its rows must turn stale."""
    return all(isinstance(outcome, Failed) and not outcome.hold for outcome in outcomes)


def accepted(outcomes: Iterable[Outcome]) -> list[Outcome]:
    return [
        replace(outcome, is_accepted=True) if isinstance(outcome, Solved) else outcome
        for outcome in outcomes
    ]


def reasons_for(outcomes: Iterable[Outcome]) -> str:
    """Why they failed, with each reason once, and on a line of its own."""
    return "\n".join(dict.fromkeys(failure.reason for failure in failures(outcomes)))
