"""One spelling for each site and wave, however the files' paths and cells write it."""

import unicodedata
from collections.abc import Iterable
from dataclasses import replace

from depinf_schemas.keys import Place
from depinf_schemas.names import place_key
from depinf_schemas.study import Study
from depinf_schemas.tables import DEFAULT_SITE, DEFAULT_WAVE, UNREAD
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.outcomes import Outcome, Solved


class PlaceNames:
    """The first spelling that is given of a name stands for every other."""

    def __init__(self, published: Iterable[Place], arrived: Iterable[Place] = ()) -> None:
        composed = ([unicodedata.normalize("NFC", name) for name in key] for key in sorted(arrived))
        self._names: dict[tuple[int, str], str] = {}
        for key in (*published, *composed):
            for at, name in enumerate(key):
                self._names.setdefault((at, place_key(name)), name)

    def of(self, key: Place) -> Place:
        site, wave = (self._names.get((at, place_key(name)), name) for at, name in enumerate(key))
        return site, wave

    def respelled(self, outcome: Outcome) -> Outcome:
        site, wave = key = self.of(outcome.key)
        if key == outcome.key:
            return outcome
        if not isinstance(outcome, Solved):
            return replace(outcome, key=key)
        record = outcome.record.model_copy(update={"site": site, "wave": wave})
        return replace(outcome, record=record, rows=outcome.rows.assign(site=site, wave=wave))


def place_of(file: InputFile, study: Study) -> Place:
    """As far as that is known before the file is read."""
    if study.combine:
        return file.name.removesuffix(".parquet"), UNREAD
    site = file.site or (UNREAD if study.columns.site else DEFAULT_SITE)
    return site, file.wave or (UNREAD if study.columns.wave else DEFAULT_WAVE)
