"""Draft the column of dates, and the order of the waves."""

from collections.abc import Iterator, Mapping

import numpy as np

from depinf_schemas.reading import Columns
from depinf_tasks.common.toml import as_toml
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.source import Column
from depinf_tasks.ingest.table import middle_half
from depinf_tasks.ingest.typed import Typed
from depinf_tasks.ingest.words import is_called
from depinf_tasks.prepare.enrolment_days import enrolment_days
from depinf_tasks.waves.timeline import in_time_order

_EVENT = r"(interview|int|enrol+(ment)?|visit|survey|recruit(ment)?)"
_DATE = rf"{_EVENT}?(date|fecha|data|дата|tarehe)(of)?{_EVENT}?"
# A name that fewer people have may be a slip, or may single somebody out.
_LEAST_NAMED = 10


def guess_date(columns: Mapping[str, Column]) -> str | None:
    named = (name for name in columns if is_called(_DATE, name))
    return next((name for name in named if Typed(columns[name]).type in ("date", "datetime")), None)


def wave_lines(columns: Mapping[str, Column], roles: Columns) -> Iterator[str]:
    if not roles.wave:
        return
    cells = Typed(columns[roles.wave]).cells
    names = np.array(cells.label.to_pylist(), object)[cells.index]
    waves = [
        str(name)
        for name, people in zip(*np.unique(names, return_counts=True), strict=True)
        if name and people >= _LEAST_NAMED
    ]
    dates = {}
    if roles.date:
        days = enrolment_days(
            roles.date, Typed(columns[roles.date]), Collector(np.arange(len(names)))
        )
        dates = {("", wave): half for wave in waves if (half := middle_half(days[names == wave]))}
    timeline = in_time_order(waves, (), dates)
    if timeline.unplaced:
        yield "# Put the waves in time order, and remove the # below, or no change is tested."
        yield f"# waves = {as_toml(timeline.waves)}"
    elif waves:
        yield f"waves = {as_toml(timeline.waves)}  # in time order"
