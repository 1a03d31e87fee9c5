"""How much work an earlier release can spare: a whole file, a site-wave, or some questions."""

from contextlib import suppress
from functools import cached_property

from depinf_schemas.errors import DepinfError
from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import DEGRADED
from depinf_tasks.analysis.reuse import Earlier
from depinf_tasks.disclosure.carried import is_shown
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.ingest.snapshot import is_unchanged
from depinf_tasks.pipeline.compute.place_names import PlaceNames, place_of
from depinf_tasks.pipeline.outcomes import Outcome, Solved, Unchanged
from depinf_tasks.pipeline.published import PublishedWave, as_solved, by_site_wave
from depinf_tasks.pipeline.steps import settings_hash
from depinf_tasks.publish import Release
from depinf_tasks.results.table import flagged
from depinf_tasks.system.storage import Credentials


class Reuse:
    """Of the release that the next one is built on. Without one, nothing is spared."""

    def __init__(self, study: Study, release: Release | None) -> None:
        self._study, self._release = study, release
        records = release.manifest.site_waves if release else []
        self._spelled = PlaceNames([record.key for record in records]).of
        self._records = {record.key: record for record in records if is_shown(record, study)}

    @cached_property
    def _entries(self) -> dict[Place, PublishedWave]:
        """A run in which nothing has changed needs none."""
        return by_site_wave(self._release) if self._release else {}

    @cached_property
    def _degraded(self) -> set[Place]:
        assert self._release
        widened = self._release.estimates[self._release.estimates["status"].isin(DEGRADED)]
        return set(zip(widened["site"], widened["wave"], strict=True))

    def _standing(self, key: Place) -> SiteWaveRecord | None:
        """The site-wave's record, if the same data would give the same rows today."""
        record = self._records.get(self._spelled(key))
        if record is None or record.key in self._degraded:
            return None
        if record.progress and not record.progress.is_stated:
            return None  # Another wave's file can show that it is finished after all.
        return record if record.settings_sha256 == settings_hash(self._study, record.key) else None

    def same_file(self, file: InputFile, credentials: Credentials) -> Outcome | None:
        """Spare reading a file of one site-wave whose bytes are those that gave its rows."""
        record = self._standing(place_of(file, self._study))
        if not (record and file.is_only_files):
            return None
        # The settings' hash leaves ids out, so only the people can show that a list has changed.
        reading = self._study.reading_for(*record.key)
        if reading != reading.without_people():
            return None
        with suppress(DepinfError):  # Reading it will report the error, with retries.
            if is_unchanged(file, record.input_stamp, record.input_sha256, credentials):
                return Unchanged(record.key, file.name)
        return None

    def same_content(self, read: SiteWaveRecord) -> Outcome | None:
        record = self._standing(read.key)
        is_same = record and record.content_sha256 == read.content_sha256
        return Unchanged(read.key, read.source) if is_same else None

    def same_delivery(self, sent: Solved) -> Outcome | None:
        """At a centre, whether a site has sent these rows before."""
        record = self._standing(sent.key)
        if not record or sent.record.state == "stale":
            return None
        is_same = (record.input_sha256, record.source) == (sent.record.input_sha256, sent.source)
        return Unchanged(sent.key, sent.source) if is_same else None

    def earlier(self, key: Place) -> Earlier | None:
        """The rows of a site-wave that has changed. Most of its questions may not have."""
        record = self._records.get(self._spelled(key))
        if not (record and record.digests):
            return None
        return Earlier(flagged(self._entries[record.key].rows, "stale", False), record.digests)


class ReuseOfACopy(Reuse):
    """Of a release that is not built on, such as the last preview. Its rows are handed over."""

    def same_file(self, file: InputFile, credentials: Credentials) -> Outcome | None:
        return None

    def same_delivery(self, sent: Solved) -> Outcome | None:
        return None

    def same_content(self, read: SiteWaveRecord) -> Outcome | None:
        entry = self._entries.get(read.key)
        if (
            entry
            and entry.record.state == "current"
            and not entry.record.progress
            and super().same_content(read)
        ):
            return as_solved(entry, read)
        return None
