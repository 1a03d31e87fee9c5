"""The record of one run: what was read, with which settings, and what became of it."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from depinf_schemas.diagnostics import Counts
from depinf_schemas.fieldwork import Day, Progress
from depinf_schemas.study import Study

FORMAT_VERSION = 4

State = Literal["current", "degraded", "stale", "failed"]


class Hold(BaseModel):
    """A delivery that was not published, because it is in doubt."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    doubt: str
    hashes: list[str]
    """Of its data. The same data stay held until somebody accepts them."""


class SiteWaveRecord(BaseModel):
    """Where one site-wave's published rows come from."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    site: str
    wave: str
    state: State
    """``degraded``: a time limit or crash widened a row. ``stale``: the rows are the last good
    ones, and the file has since turned bad or vanished. ``failed``: there are no rows."""
    reason: str = ""
    """Why the site-wave is stale or failed."""
    held: Hold | None = None
    """The last delivery that was held, while the site-wave is stale."""
    source: str
    """The input file, relative to the fixed part of the input pattern."""
    input_sha256: str = ""
    """Of the file that gave the rows, with its edge list if it has one."""
    input_stamp: str = ""
    """Its size and, in a bucket, a hash of its tags. They often spare hashing it again."""
    content_sha256: str = ""
    """Of this site-wave's part of that file, in the columns used."""
    people_sha256: str = ""
    """Of its people and their answers, whatever the file's order and format. It may be blank."""
    settings_sha256: str = ""
    """Of the settings that apply to this site-wave, and the product's version."""
    read_at: datetime
    """When the file was read. Of two runs at once, the later reading wins."""
    run_id: str = ""
    """The run that computed the rows."""
    summary: dict[str, int] = {}
    """Counts of people, seeds, ties, depth and repairs."""
    format_version: int = 1
    """The format, and so the rules, under which the rows were made."""
    min_group_size: int = 0
    """The smallest group that the rows may show."""
    meanings: dict[str, str] = {}
    """By question, a hash of what its rows mean. They are outdated if today's differs."""
    digests: dict[str, str] = {}
    """By question, a hash of all that its rows rest on. While that stays the same, so do they."""
    titles: dict[str, str] = {}
    """The labels that the file gives the columns in use."""
    revised: dict[int, datetime] = {}
    """By how many people the site-wave had then, when its published counts last changed."""
    site_run_id: str = ""
    """At a centre, the site's own run that the rows were taken from."""
    dates: tuple[Day, Day] | None = None
    """The first and last day of the middle half of its interviews, if the study has dates."""
    excluded: dict[str, int] = {}
    """How many people were left out, by the reasons that ``include`` names."""
    site_definitions: dict[str, str] = {}
    """At a centre, hashes of the ``include`` and the derivations that the site used."""
    is_finished_at_site: bool = False
    """At a centre, whether the site's own study lists it as finished."""
    progress: Progress | None = None
    """Given while the site-wave is in the field. Its rows are then provisional."""

    @property
    def key(self) -> tuple[str, str]:
        return self.site, self.wave

    @property
    def has_final_rows(self) -> bool:
        return self.state != "failed" and self.progress is None

    @property
    def counts(self) -> Counts:
        return Counts.of(self.summary)


class _Decision(BaseModel):
    model_config = ConfigDict(frozen=True)

    site: str
    wave: str
    run_id: str

    @property
    def key(self) -> tuple[str, str]:
        return self.site, self.wave


class Withdrawal(_Decision):
    """A site-wave whose rows somebody asked to remove."""


class Acceptance(_Decision):
    """A delivery that would have been held, and that somebody asked to publish."""

    doubt: str


class Manifest(BaseModel):
    """The content of ``manifest.json``."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    study: str
    run_id: str
    previous_run_id: str | None
    created: datetime
    versions: dict[str, str]
    settings: dict[str, Any]
    site_waves: list[SiteWaveRecord]
    withdrawn: list[Withdrawal] = []
    accepted: list[Acceptance] = []
    catalogue_sha256: str = ""
    """Of the team's own translations, so that a correction to them renews the documents."""

    @property
    def titles(self) -> dict[str, str]:
        """The files' labels for columns. Later waves' win."""
        return {name: title for record in self.site_waves for name, title in record.titles.items()}

    def study_settings(self) -> Study:
        """The study as this run saw it, without its places and times."""
        return Study.model_validate(self.settings)
