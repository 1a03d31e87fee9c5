"""What becomes of each site-wave in a run, given what is published."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from depinf_schemas.errors import InputError
from depinf_schemas.findings import Finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_schemas.tables import POOLED, UNREAD
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.disclosure.carried import is_shown
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.compute.place_names import PlaceNames, place_of
from depinf_tasks.pipeline.compute.reuse import Reuse
from depinf_tasks.pipeline.holds import Doubts
from depinf_tasks.pipeline.outcomes import (
    Failed,
    Outcome,
    Received,
    Solved,
    Withdrawn,
    accepted,
    failed,
)
from depinf_tasks.pipeline.published import beside_published, fewer_people
from depinf_tasks.pipeline.unfinished import settled
from depinf_tasks.publish import Release


class RunPlan:
    """One run's view of the published results."""

    def __init__(
        self,
        study: Study,
        previous: Release | None,
        selection: Selection,
        *,
        force: bool = False,
        reuse: Reuse | None = None,
    ) -> None:
        """Without ``reuse``, the work that is spared is that of the ``previous`` release."""
        self.study, self.selection, self.force = study, selection, force
        self.passed_over: list[Place] = []
        self.reuse = reuse or Reuse(study, None if force else previous)
        records = previous.manifest.site_waves if previous else []
        self.records = [record for record in records if is_shown(record, study)]
        """Of all that is published, whether or not the run covers it."""
        self._earlier_keys = [record.key for record in records]
        self._spelled = PlaceNames(self._earlier_keys).of
        self._published = {
            record.key: record for record in self.records if selection.covers(*record.key)
        }

    def received(self, file: InputFile, received: Received | None) -> list[Outcome]:
        """What one site's delivery, or the want of one, does to its site-waves."""
        held = self._held_by(file)
        if received is None:
            # Rows that it has sent before turn stale, as those of a vanished file do.
            late = InputError("No results have come yet. Copy its estimates.parquet there.")
            return [] if held else self.file_failed(file, late)
        if not self.force and any(record.site_run_id > received.site_run_id for record in held):
            older = InputError(
                "Its results are older than those that it sent before. Copy its latest, or add "
                "--force to go back."
            )
            return self.file_failed(file, older)
        sent = [outcome for outcome in received.outcomes if self.selection.covers(*outcome.key)]
        keys = {self._spelled(outcome.key) for outcome in sent}
        # What is merely absent, as from a new laptop's results, turns stale in ``completed``.
        asked = {
            self._spelled(withdrawal.key): withdrawal.run_id for withdrawal in received.withdrawn
        }
        sites = {site for site, _ in keys}
        withdrawn = [
            Withdrawn(key, file.name)
            for key, record in self._published.items()
            if key not in keys and asked.get(key, "") > record.site_run_id
            if record.source == file.name or record.site in sites
        ]
        return [*(self._taken(outcome, received) for outcome in sent), *withdrawn]

    def _taken(self, sent: Solved | Failed, received: Received) -> Outcome:
        """What the site has accepted since its last delivery is not held again here."""
        if isinstance(sent, Failed):
            return sent
        old = self._published.get(self._spelled(sent.key))
        is_accepted = old is not None and any(
            given.key == sent.key and given.run_id > old.site_run_id for given in received.accepted
        )
        return self.reuse.same_delivery(sent) or replace(sent, is_accepted=is_accepted)

    def _held_by(self, file: InputFile) -> list[SiteWaveRecord]:
        """The published site-waves that came from this file. A data frame has none."""
        known = (record for record in self._published.values() if UNREAD not in record.key)
        return [record for record in known if record.source == file.name and file.frame is None]

    def pass_over(self, key: Place) -> None:
        """Leave a site-wave as it is published, if it is."""
        self._published.pop(self._spelled(key), None)
        self.passed_over.append(self._spelled(key))

    def why_nothing_was_done(self) -> str:
        hint = " To withdraw their rows, add --prune." if self._published else ""
        return f"No file holds the chosen sites and waves.{hint}"

    def file_failed(self, file: InputFile, error: BaseException) -> list[Outcome]:
        """A file that cannot be read fails every site-wave that it is known to hold."""
        held = [record.key for record in self._held_by(file)]
        keys = held or [self._spelled(place_of(file, self.study))]
        return [failed(key, file.name, error) for key in keys]

    def completed(
        self,
        outcomes: Sequence[Outcome],
        *,
        prune: bool = False,
        accept: bool = False,
        is_partial: bool = False,
    ) -> list[Outcome]:
        """Fail site-waves that several files claim or that are in doubt, and add the vanished.

        If the input ``is_partial``, as data frames are, what it lacks has not vanished.
        """
        claims: defaultdict[Place, list[Outcome]] = defaultdict(list)
        names = PlaceNames(self._earlier_keys, (outcome.key for outcome in outcomes))
        for outcome in sorted(
            outcomes, key=lambda claim: [*map(natural_key, (claim.source, *claim.key))]
        ):
            claims[names.of(outcome.key)].append(names.respelled(outcome))
        vanished: list[Outcome] = [
            Withdrawn(key, record.source)
            if prune or names.of(key) in claims
            else Failed(key, record.source, f"It is gone from {record.source}.", has_vanished=True)
            for key, record in self._published.items()
            if key not in claims
            and (prune or not is_partial or UNREAD in key or names.of(key) in claims)
        ]
        found = [
            beside_published(_only(key, claimed), self._published.get(key), self.study)
            for key, claimed in claims.items()
        ]
        found = Doubts(accepted(found) if accept else found, self.records, self.study).with_holds()
        return settled([*found, *vanished], self.records, self.study)[0]

    def findings_beside_published(self, key: Place, people: int) -> list[Finding]:
        return fewer_people(people, self._published.get(self._spelled(key)))


def _only(key: Place, claimed: Sequence[Outcome]) -> Outcome:
    # A site-wave may have moved from one site's results to another's.
    first, *others = [
        outcome for outcome in claimed if not isinstance(outcome, Withdrawn)
    ] or claimed[:1]
    if key[0] == POOLED:
        return failed(key, first.source, InputError(f"{POOLED} names the pooled rows. Rename it."))
    if not others:
        return first
    sources = " and ".join(outcome.source for outcome in (first, *others))
    if isinstance(first, Failed) and UNREAD in key:
        reasons = [outcome.reason for outcome in (first, *others) if isinstance(outcome, Failed)]
        return Failed(key, sources, "\n".join(reasons), first.findings)
    problem = (
        f"{sources} all hold site {key[0]}, wave {key[1]}. Remove all but one, or put {{site}} and "
        "{wave} in the input pattern to tell them apart."
    )
    return failed(key, first.source, InputError(problem))
