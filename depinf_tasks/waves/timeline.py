"""The one order of a study's waves: as the study states it, or their names or dates give it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from statistics import median_low
from typing import Literal

from depinf_schemas.findings import Finding, finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.names import place_key
from depinf_schemas.study import Study
from depinf_schemas.tables import UNREAD
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.common.toml import as_toml
from depinf_tasks.waves.names import NamedOrder, Step, order_by_names, step_of

Source = Literal["study", "names", "dates"]
Dates = Mapping[Place, tuple[date, date]]
"""By site-wave, the first and last day of the middle half of its interviews."""


@dataclass(frozen=True)
class Timeline:
    times: Mapping[str, float]
    """The waves whose place is known, from the first on, with the times that space a trend."""
    step: Step = "wave"
    source: Source = "names"
    unplaced: tuple[str, ...] = ()
    """These are in no change or trend. Tables show them last, in the order of their names."""

    @property
    def waves(self) -> list[str]:
        return [*self.times, *self.unplaced]

    def key(self, wave: str) -> tuple[bool, float, object]:
        """For sorting."""
        return wave not in self.times, self.times.get(wave, 0), natural_key(wave)

    def runs_forward(self, waves: Sequence[str]) -> bool:
        times = [self.times[wave] for wave in waves if wave in self.times]
        return len(times) == len(waves) and times == sorted(times)

    def findings(self) -> list[Finding]:
        if not self.unplaced:
            return []
        line = f"waves = {as_toml(self.waves)}"
        detail = f"Add this line above every [heading], and put its waves in time order: {line}"
        return [finding("wave_order_unknown", detail=detail)]


def timeline_of(study: Study, records: Iterable[SiteWaveRecord]) -> Timeline:
    known = [record for record in records if record.wave != UNREAD]
    dates = {record.key: record.dates for record in known if record.dates}
    return in_time_order({record.wave for record in known}, study.waves, dates)


def in_time_order(
    waves: Iterable[str], stated: Sequence[str] | Mapping[str, float], dates: Dates
) -> Timeline:
    """A wave that is not ``stated`` can still be placed, if that agrees with those that are."""
    seen = sorted(waves, key=natural_key)
    spelled = {place_key(wave): wave for wave in seen}
    given = _as_stated(stated, spelled)
    listed = [wave for wave in given.waves if wave in seen]
    if len(listed) == len(seen):
        return _of(given, seen, "study")
    if len(seen) == 1:
        return Timeline({seen[0]: 0})
    by_names, by_dates = order_by_names(seen), _order_by_dates(seen, dates)
    orders: list[tuple[NamedOrder | None, Source]] = [(by_names, "names"), (by_dates, "dates")]
    for order, source in orders if by_names and by_names.is_sure else reversed(orders):
        if order and [wave for wave in order.waves if wave in listed] == listed:
            return _of(order, seen, source)
    return _of(given, seen, "study")


def _of(order: NamedOrder, seen: Sequence[str], source: Source) -> Timeline:
    times = order.times or {wave: float(at) for at, wave in enumerate(order.waves)}
    placed = {wave: times[wave] for wave in order.waves if wave in seen}
    return Timeline(placed, order.step, source, tuple(wave for wave in seen if wave not in placed))


def _as_stated(
    stated: Sequence[str] | Mapping[str, float], spelled: Mapping[str, str]
) -> NamedOrder:
    """With the names as the data spell them. A list of dates is spaced by them."""
    waves = [spelled.get(place_key(wave), wave) for wave in stated]
    if isinstance(stated, Mapping):
        times = dict(zip(waves, stated.values(), strict=True))
        return NamedOrder(sorted(waves, key=times.__getitem__), times, step_of([*times.values()]))
    by_names = order_by_names(waves) if waves else None
    return by_names if by_names and by_names.waves == waves else NamedOrder(waves)


def _order_by_dates(waves: Sequence[str], dates: Dates) -> NamedOrder | None:
    """Each site's waves must follow one another, but a site may be a wave behind the others."""
    starts, at_site = defaultdict(list), defaultdict(list)
    for (site, wave), middle_half in dates.items():
        starts[wave].append(middle_half[0])
        at_site[site].append((middle_half, wave))
    if set(starts) != set(waves):
        return None
    follows: dict[str, set[str]] = {wave: set() for wave in waves}
    for own in at_site.values():
        for ((_, end), earlier), ((start, _), later) in pairwise(sorted(own)):
            if start <= end:
                return None
            follows[later].add(earlier)
    ordered: list[str] = []
    while follows:
        ready = [wave for wave, before in follows.items() if before.issubset(ordered)]
        if not ready:
            return None
        ordered.append(min(ready, key=lambda wave: median_low(starts[wave])))
        del follows[ordered[-1]]
    return NamedOrder(ordered)
