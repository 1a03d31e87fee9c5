"""Whether a site's waves were prepared alike, so that a change between them is like for like."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from depinf_schemas.findings import Finding, finding
from depinf_schemas.keys import Place, Topic
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.names import column_key
from depinf_schemas.study import Study
from depinf_tasks.waves.timeline import Timeline

_INCLUDE = ""


def definitions_of(study: Study, records: Iterable[SiteWaveRecord]) -> dict[Place, dict[str, str]]:
    """A centre goes by what each site did, which its own study may not say."""
    recorded = study.for_the_record()
    return {
        record.key: record.site_definitions
        if record.site_run_id
        else recorded.reading_for(*record.key).definitions()
        for record in records
    }


class Definitions:
    def __init__(self, study: Study, records: Iterable[SiteWaveRecord]) -> None:
        self._study = study
        self._hashes = definitions_of(
            study, (record for record in records if record.has_final_rows)
        )
        self._columns = {
            question.name: [use.column for use in study.uses_of(question)]
            for question in study.questions
        }
        self._are_all_alike = all(own == other for own, other in pairwise(self._hashes.values()))

    def differ(self, topic: Topic, site: str, waves: Sequence[str]) -> bool:
        """Whether ``include``, or a column behind the figure, differs between those waves."""
        if self._are_all_alike:
            return False
        is_step = topic.part == "unconditional"
        steps = self._study.unconditional_steps.get(topic.indicator) if is_step else None
        questions = [step.name for step in steps] if steps else [topic.question]
        columns = [column for name in questions for column in self._columns[name]]
        columns += [level.column for level in (*topic.subgroup, *topic.versus)]
        return bool(self._changed(columns, site, waves))

    def findings(self, timeline: Timeline) -> Iterator[tuple[Place, Finding]]:
        """One for each thing that differs from the site's wave before."""
        if not self._study.change:
            return
        columns = list(dict.fromkeys(use.column for use in self._study.column_uses()))
        by_site: defaultdict[str, list[str]] = defaultdict(list)
        for site, wave in sorted(self._hashes, key=lambda place: timeline.key(place[1])):
            by_site[site] += [wave] if wave in timeline.times else []
        for site, waves in by_site.items():
            for earlier, later in pairwise(waves):
                for column in self._changed(columns, site, (earlier, later)):
                    detail = f"It differs between {earlier} and {later}."
                    found = finding("definition_changed", column or "include", detail=detail)
                    yield (site, later), found

    def _changed(self, columns: Iterable[str], site: str, waves: Sequence[str]) -> list[str]:
        hashes = [self._hashes.get((site, wave), {}) for wave in waves]
        return [
            column
            for column in (_INCLUDE, *columns)
            if len({own.get(column_key(column)) for own in hashes}) > 1
        ]
