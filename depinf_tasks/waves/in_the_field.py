"""Which site-waves are still recruiting."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from depinf_schemas.findings import Finding, finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import DEFAULT_WAVE, UNREAD
from depinf_tasks.common.toml import as_toml
from depinf_tasks.waves.timeline import timeline_of

_TIMES_FEWER = 3


def may_be_in_the_field(study: Study, site: str, wave: str) -> bool:
    """As far as can be told from one site-wave alone."""
    return study.is_recruiting(site, wave) if study.fieldwork else wave != DEFAULT_WAVE


def in_the_field(study: Study, records: Collection[SiteWaveRecord]) -> set[Place]:
    """By the study's ``[fieldwork]`` or, if it has none, by the sizes of each site's last waves."""
    if study.fieldwork:
        return {
            record.key
            for record in records
            if UNREAD not in record.key and study.is_recruiting(*record.key)
        }
    timeline, by_site = timeline_of(study, records), defaultdict(list)
    for record in sorted(records, key=lambda record: timeline.key(record.wave)):
        if record.state != "failed":
            by_site[record.site].append(record)
    return {
        own[-1].key
        for own in by_site.values()
        if own[1:] and own[-1].wave in timeline.times and _looks_unfinished(own[-1], own[-2])
    }


def _looks_unfinished(latest: SiteWaveRecord, before: SiteWaveRecord) -> bool:
    # A site-wave that is too small to be counted in public may have up to this many.
    people = latest.counts.people or latest.min_group_size - 1
    return not latest.is_finished_at_site and _TIMES_FEWER * people < before.counts.people


def unfinished_findings(
    unfinished: Collection[Place], records: Collection[SiteWaveRecord], study: Study
) -> Iterator[tuple[Place, Finding]]:
    """For those that only look so. Each gives the lines that would settle it."""
    if study.fieldwork or not unfinished:
        return
    waves = {wave for _, wave in unfinished}
    done = [as_toml(wave) for wave in timeline_of(study, records).waves if wave not in waves]
    done += [
        _as_table(*record.key)
        for record in records
        if record.wave in waves and record.key not in unfinished
    ]
    for place in unfinished:
        detail = (
            f"To confirm that, add a [fieldwork] table with finished = [{', '.join(done)}]. If it "
            f"is finished, list {_as_table(*place)} there too."
        )
        yield place, finding("looks_unfinished", detail=detail)


def _as_table(site: str, wave: str) -> str:
    return f"{{ site = {as_toml(site)}, wave = {as_toml(wave)} }}"
