"""Site-waves that hold the same data, as when one file has been copied under another name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from depinf_schemas.findings import Finding, finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks.common.text import first_few
from depinf_tasks.prepare.people_hash import FEWEST_PEOPLE


def hashes_of_data(record: SiteWaveRecord) -> set[str]:
    """Two records that share one of these are of the same data."""
    content = record.content_sha256 if record.counts.people >= FEWEST_PEOPLE else ""
    return {record.people_sha256, content} - {""}


def twins_among(records: Iterable[SiteWaveRecord], study: Study) -> dict[Place, list[Place]]:
    """By site-wave, the others with its data. Two ways to ``include`` may take different people."""
    holders: defaultdict[tuple[str, str], list[Place]] = defaultdict(list)
    for record in records:
        include = repr(study.reading_for(*record.key).include)
        for known_by in hashes_of_data(record):
            holders[known_by, include].append(record.key)
    twins: defaultdict[Place, set[Place]] = defaultdict(set)
    for places in holders.values():
        for place in places if len(places) > 1 else ():
            twins[place].update(places)
    return {place: sorted(twins[place] - {place}) for place in sorted(twins)}


def same_data_findings(twins: dict[Place, list[Place]]) -> Iterator[tuple[Place, Finding]]:
    for place, others in twins.items():
        named = first_few([" ".join(other) for other in others])
        yield place, finding("same_data", detail=f"They are those of {named}.")
