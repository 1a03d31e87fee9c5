"""What a command did, for programs: the output of ``--format json``. Nothing is person-level."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from depinf_schemas.manifest import SiteWaveRecord, State

Action = Literal[
    "computed", "received", "reused", "held", "failed", "vanished", "withdrawn", "not_ready", "none"
]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Remark(_Part):
    """A finding, without its row numbers."""

    name: str
    severity: str
    column: str
    count: int | None
    message: str


class SiteWaveAccount(_Part):
    site: str
    wave: str
    people: int | None
    """How many its rows come from. Null if it has no rows, or too few people to say."""
    state: State | Literal["absent"]
    """As in the manifest, once the run has ended. ``absent``: the results do not list it."""
    is_in_the_field: bool = False
    action: Action = "none"
    """What the run did with it. For ``check``, only what would go wrong."""
    reason: str = ""
    findings: list[Remark] = []

    @classmethod
    def of(cls, record: SiteWaveRecord) -> Self:
        return cls(
            site=record.site,
            wave=record.wave,
            people=record.counts.people or None,
            state=record.state,
            is_in_the_field=record.progress is not None,
            reason=record.reason,
        )


class Moved(_Part):
    """A quoted estimate that differs from the one that was published before."""

    site: str
    wave: str
    indicator: str
    group: str
    before: float | None
    after: float | None


class Dropped(_Part):
    """Estimates that were published before, and now have no row."""

    site: str
    wave: str
    indicator: str
    estimates: int


class Account(_Part):
    """The account of one command. Later versions may add fields, and values of ``action``."""

    command: Literal["run", "check", "status"]
    study: str = ""
    """Its name. Blank if the command stopped before it had anything to say of it."""
    exit_status: Literal[0, 1, 2] = 0
    error: str = ""
    is_dry_run: bool = False
    """If so, the rest says what would happen."""
    is_new: bool = False
    """Whether the run published anything."""
    run_id: str | None = None
    """Of the results that are now current."""
    report: str | None = None
    """Where their report is."""
    seconds: float | None = None
    counts: dict[Action, int] = {}
    """How many site-waves had each action."""
    site_waves: list[SiteWaveAccount] = []
    moved: list[Moved] = []
    dropped: list[Dropped] = []
    findings: list[Remark] = []
    """Those that are about the study, and no one site-wave."""
