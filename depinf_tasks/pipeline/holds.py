"""Hold each delivery against what is published, and keep back those that are in doubt."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from depinf_schemas.findings import finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import Hold, SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks.common.text import first_few
from depinf_tasks.pipeline.outcomes import Failed, Outcome, Solved
from depinf_tasks.waves.same_data import hashes_of_data

_MOST_LOST = 0.1


class Doubts:
    """About one run's deliveries."""

    def __init__(
        self, outcomes: Sequence[Outcome], published: Iterable[SiteWaveRecord], study: Study
    ) -> None:
        self._outcomes = outcomes
        self._has_a_file_each = not (study.columns.site or study.columns.wave)
        self._published = {record.key: record for record in published if record.state != "failed"}
        self._arrived = [outcome for outcome in outcomes if isinstance(outcome, Solved)]
        self._had = self._by_hash(self._published.values())
        self._have = self._by_hash(solved.record for solved in self._arrived)

    def with_holds(self) -> list[Outcome]:
        """The outcomes, in which a doubtful one has failed unless it was accepted."""
        return [
            self._held(outcome, doubt)
            if isinstance(outcome, Solved)
            and not outcome.is_accepted
            and (doubt := self._about(outcome))
            else outcome
            for outcome in self._outcomes
        ]

    def overruled(self) -> dict[Place, str]:
        """The doubts about deliveries that were accepted."""
        doubts = {solved.key: self._about(solved) for solved in self._arrived if solved.is_accepted}
        return {key: doubt for key, doubt in doubts.items() if doubt}

    def _about(self, solved: Solved) -> str:
        if (old := self._published.get(solved.key)) is None:
            return ""
        # By now the site-wave that it was copied from may have moved on.
        if old.held and self._hashes(solved.record).intersection(old.held.hashes):
            return old.held.doubt
        return " ".join(filter(None, [self._is_anothers(solved, old), _has_shrunk(solved, old)]))

    def _is_anothers(self, solved: Solved, old: SiteWaveRecord) -> str:
        new, before = self._hashes(solved.record), self._hashes(old)
        if new & before:
            return ""
        others = {key for one in new for key in self._had[one] | self._have[one]}
        others -= {key for one in before for key in self._had[one]} | {solved.key}
        if not others:
            return ""
        named = first_few([" ".join(key) for key in sorted(others)])
        return f"Its {solved.people_in_file:,} people and their answers are those of {named}."

    def _hashes(self, record: SiteWaveRecord) -> set[str]:
        """An archived file's other hashes may be of other columns, or by an earlier version."""
        is_telling = self._has_a_file_each and record.counts.people
        return (hashes_of_data(record) | {record.input_sha256 if is_telling else ""}) - {""}

    def _by_hash(self, records: Iterable[SiteWaveRecord]) -> defaultdict[str, set[Place]]:
        places = defaultdict[str, set[Place]](set)
        for record in records:
            for one in self._hashes(record):
                places[one].add(record.key)
        return places

    def _held(self, solved: Solved, doubt: str) -> Failed:
        found = finding("delivery_held", detail=doubt)
        return Failed(
            solved.key,
            solved.source,
            f"{solved.source} is held for {' '.join(solved.key)}. {found.message}",
            (found,),
            read_at=solved.record.read_at,
            hold=Hold(doubt=doubt, hashes=sorted(self._hashes(solved.record))),
        )


def _has_shrunk(solved: Solved, old: SiteWaveRecord) -> str:
    """One person may withdraw from however small a survey."""
    before, now = old.counts.people_in_file, solved.people_in_file
    if before - now <= max(_MOST_LOST * before, 1):
        return ""
    # A site tells its centre no count under its smallest group.
    people = "almost nobody" if not now else "one person" if now == 1 else f"{now:,} people"
    return f"It has {people}, where the published results come from {before:,}."
