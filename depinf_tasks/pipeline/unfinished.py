"""Which of a run's site-waves are in the field. That can turn on the other waves of their site."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from depinf_schemas.errors import InputError
from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks.ingest.collector import under_policy
from depinf_tasks.pipeline.outcomes import Outcome, Solved, Withdrawn, refused
from depinf_tasks.pipeline.steps import LATE_RESULTS
from depinf_tasks.waves.in_the_field import in_the_field


def records_after(
    outcomes: Iterable[Outcome], published: Iterable[SiteWaveRecord]
) -> list[SiteWaveRecord]:
    """What is known of each site-wave's people once the outcomes are in."""
    records = {record.key: record for record in published}
    for outcome in outcomes:
        if isinstance(outcome, Solved):
            records[outcome.key] = outcome.record
        elif isinstance(outcome, Withdrawn):
            records.pop(outcome.key, None)
    return list(records.values())


def settled(
    outcomes: Sequence[Outcome], published: Iterable[SiteWaveRecord], study: Study
) -> tuple[list[Outcome], set[Place]]:
    """Also return the site-waves in the field. Any other fails if its joined files are late."""
    recruiting = in_the_field(study, records_after(outcomes, published))
    return [_unless_late(outcome, recruiting, study) for outcome in outcomes], recruiting


def _unless_late(outcome: Outcome, recruiting: Collection[Place], study: Study) -> Outcome:
    if not isinstance(outcome, Solved) or outcome.key in recruiting or outcome.record.site_run_id:
        return outcome
    findings = outcome.snapshot.findings if outcome.snapshot else outcome.findings
    late = (replace(found, severity="error") for found in findings if found.name in LATE_RESULTS)
    try:
        under_policy(late, study.findings, outcome.source)
    except InputError as error:
        return refused(outcome, error)
    return outcome
