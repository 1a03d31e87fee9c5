"""Decide what a run has to read and compute, given what is published."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from depinf_schemas.errors import DepinfError, InputError, StudyError, did_you_mean
from depinf_schemas.findings import Finding, finding
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import DEGRADED, POOLED
from depinf_tasks.disclosure.carried import is_shown
from depinf_tasks.ingest.collector import settled
from depinf_tasks.ingest.inbox import InputFile, find_inputs, input_hash
from depinf_tasks.isolation import CrashError, describe_safely
from depinf_tasks.ordering import natural_key
from depinf_tasks.pipeline.outcomes import Failed, Key, Outcome, Solved, Unchanged, Withdrawn
from depinf_tasks.pipeline.steps import settings_hash
from depinf_tasks.prepare.derive import require_usable_expressions
from depinf_tasks.prepare.tables import DEFAULT_SITE, DEFAULT_WAVE
from depinf_tasks.publish import Release
from depinf_tasks.storage import Credentials

# Stands for the site or wave of a file that would have named it in a column.
UNREAD = "(unread)"


@dataclass(frozen=True)
class Selection:
    """The sites and waves that a run covers. Empty means all."""

    sites: Sequence[str] = ()
    waves: Sequence[str] = ()

    def covers(self, site: str | None, wave: str | None) -> bool:
        return all(
            name in (None, UNREAD) or not chosen or name in chosen
            for name, chosen in ((site, self.sites), (wave, self.waves))
        )


def selected_inputs(
    study: Study, selection: Selection, credentials: Credentials, previous: Release | None = None
) -> list[InputFile]:
    """List the files to look at, or say why there are none.

    A site or wave that has been published can be chosen though its files are gone.
    """
    require_usable_expressions(study)
    files = find_inputs(study, credentials)
    if not files:
        raise InputError(f"No file matches {study.input}. Add one, or correct input in the study.")
    for part, chosen in (("site", selection.sites), ("wave", selection.waves)):
        published = previous.manifest.site_waves if previous else []
        names = {getattr(each, part) for each in (*files, *published)}
        for name in chosen if None not in names else ():
            if name not in names:
                raise StudyError(f"No file is of {part} '{name}'.{did_you_mean(name, names)}")
    return [file for file in files if selection.covers(file.site, file.wave)]


class Plan:
    """One run's view of the published results."""

    def __init__(
        self, study: Study, previous: Release | None, selection: Selection, *, force: bool = False
    ) -> None:
        self._study, self.selection, self.has_passed_over = study, selection, False
        records = previous.manifest.site_waves if previous else []
        self._published = {
            r.key: r for r in records if selection.covers(*r.key) and is_shown(r, study)
        }
        self._reusable: dict[Key, SiteWaveRecord] = {}
        if previous and not force:
            widened = previous.estimates[previous.estimates["status"].isin(DEGRADED)]
            degraded = set(zip(widened["site"], widened["wave"], strict=True))
            self._reusable = {
                key: record
                for key, record in self._published.items()
                if key not in degraded and record.settings_sha256 == settings_hash(study, key)
            }

    def _key(self, file: InputFile) -> Key:
        columns = self._study.columns
        site = file.site or (UNREAD if columns.site else DEFAULT_SITE)
        return site, file.wave or (UNREAD if columns.wave else DEFAULT_WAVE)

    def same_file(self, file: InputFile, credentials: Credentials) -> Unchanged | None:
        """Spare reading a file of one site-wave whose bytes are those that gave its rows."""
        record = self._reusable.get(self._key(file))
        with suppress(DepinfError):  # Reading it will report the error, with retries.
            if record and record.input_sha256 == input_hash(file, credentials):
                return Unchanged(record.key, file.name)
        return None

    def same_content(self, record: SiteWaveRecord) -> Unchanged | None:
        earlier = self._reusable.get(record.key)
        is_same = earlier and earlier.content_sha256 == record.content_sha256
        return Unchanged(record.key, record.source) if is_same else None

    def pass_over(self, key: Key) -> None:
        """Leave a site-wave as it is published, if it is."""
        self._published.pop(key, None)
        self.has_passed_over = True

    def why_nothing_was_done(self) -> str:
        if self.has_passed_over:
            return "No site-wave is ready yet, so nothing has been published."
        hint = " To withdraw their rows, add --prune." if self._published else ""
        return f"No file holds the chosen sites and waves.{hint}"

    def file_failed(self, file: InputFile, error: BaseException) -> list[Failed]:
        """A file that cannot be read fails every site-wave that it is known to hold."""
        held = [key for key, record in self._published.items() if record.source == file.name]
        return [failed(key, file.name, error) for key in held or [self._key(file)]]

    def completed(self, outcomes: Sequence[Outcome], *, prune: bool = False) -> list[Outcome]:
        """Fail site-waves that several files claim, and add those whose file has vanished."""
        claims: defaultdict[Key, list[Outcome]] = defaultdict(list)
        for outcome in sorted(outcomes, key=lambda it: [*map(natural_key, (it.source, *it.key))]):
            claims[outcome.key].append(outcome)
        vanished: list[Outcome] = [
            Withdrawn(key, record.source)
            if prune
            else Failed(key, record.source, f"It is gone from {record.source}.", has_vanished=True)
            for key, record in self._published.items()
            if key not in claims
        ]
        found = [
            beside_published(_only(key, claimed), self._published.get(key), self._study)
            for key, claimed in claims.items()
        ]
        return [*found, *vanished]

    def findings_beside_published(self, key: Key, people: int) -> list[Finding]:
        return _fewer_people(people, self._published.get(key))


def _fewer_people(people: int, published: SiteWaveRecord | None) -> list[Finding]:
    return (
        [finding("fewer_people")]
        if published and people < published.summary.get("people", 0)
        else []
    )


def beside_published(outcome: Outcome, published: SiteWaveRecord | None, study: Study) -> Outcome:
    """Add the findings that only the published results can show, under the study's policy."""
    if not isinstance(outcome, Solved) or any(it.name == "fewer_people" for it in outcome.findings):
        return outcome
    found = _fewer_people(outcome.record.summary.get("people", 0), published)
    try:
        return replace(
            outcome, findings=(*outcome.findings, *settled(found, study.findings, outcome.source))
        )
    except InputError as error:
        return replace(failed(outcome.key, outcome.source, error), read_at=outcome.record.read_at)


def failed(key: Key, source: str, error: BaseException) -> Failed:
    problem = str(error) if isinstance(error, DepinfError | CrashError) else describe_safely(error)
    findings = error.findings if isinstance(error, InputError) else ()
    reason = problem if source in problem else f"{source}: {problem}"
    return Failed(key, source, reason, findings or (finding("unusable_file", detail=problem),))


def _only(key: Key, claimed: Iterable[Outcome]) -> Outcome:
    first, *others = claimed
    if key[0] == POOLED:
        return failed(key, first.source, InputError(f"{POOLED} names the pooled rows. Rename it."))
    if not others:
        return first
    sources = " and ".join(each.source for each in (first, *others))
    if isinstance(first, Failed) and UNREAD in key:
        reasons = [each.reason for each in (first, *others) if isinstance(each, Failed)]
        return Failed(key, sources, "\n".join(reasons), first.findings)
    problem = (
        f"{sources} all hold site {key[0]}, wave {key[1]}. Remove all but one, or put {{site}} and "
        "{wave} in the input pattern to tell them apart."
    )
    return failed(key, first.source, InputError(problem))
