"""Plan a study's next wave from each site's latest finished one, read or published."""

from collections.abc import Sequence
from typing import NamedTuple

from depinf_schemas.errors import InputError
from depinf_schemas.findings import Finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.names import place_key
from depinf_schemas.study import Study
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.disclosure.carried import is_shown
from depinf_tasks.pipeline.compute.driver import drive
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.compute.local_stages import LocalStages, Progress
from depinf_tasks.pipeline.compute.reuse import ReuseOfACopy
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.outcomes import Failed, Solved, failures, reasons_for
from depinf_tasks.pipeline.published import (
    PublishedWave,
    by_site_wave,
    require_same_study,
    under_todays_privacy,
    under_todays_questions,
)
from depinf_tasks.pipeline.steps import Ingested
from depinf_tasks.planning.waves import METHODS_NEEDED, PlanLine, lines_from
from depinf_tasks.publish import Release
from depinf_tasks.publish.runs import current_release
from depinf_tasks.results.table import has_flag, rows_in
from depinf_tasks.system.storage import Credentials
from depinf_tasks.waves.in_the_field import in_the_field
from depinf_tasks.waves.timeline import timeline_of

_NO_WAVE = "To plan a first wave, give --prevalence and --degree."


class NextWave(NamedTuple):
    lines: list[PlanLine]
    failures: list[Failed]
    findings: list[Finding]


def has_independent_waves(study: Study) -> bool:
    """A study that tests no change yet is planned as if its waves will be independent."""
    return study.change is None or study.change.independent


def next_wave(
    study: Study,
    sizes: Sequence[int],
    selection: Selection,
    credentials: Credentials,
    progress: Progress,
) -> NextWave:
    published = current_release(study.output, credentials)
    require_same_study(published, study)
    study = study.model_copy(
        update={"methods": tuple(dict.fromkeys((*study.methods, *METHODS_NEEDED)))}
    )
    try:
        files = selected_inputs(study, selection, credentials, published)
    except InputError as error:
        if published is None:
            raise InputError(f"{error} {_NO_WAVE}") from None
        files = []
    plan = RunPlan(study, None, selection, reuse=ReuseOfACopy(study, published))
    stages = LocalStages(study, credentials, progress)
    archived, read = _published_waves(published, study, selection), list[SiteWaveRecord]()
    known = [wave.record for wave in archived]

    def of_the_latest_waves(parts: list[Ingested]) -> list[Ingested]:
        read.extend(
            part.record.model_copy(update={"summary": {"people": len(part)}}) for part in parts
        )
        latest = _latest_finished(_each_once(*known, *read), study)
        return [part for part in parts if part.record.key in latest]

    outcomes = plan.completed(drive(files, plan, stages, choose=of_the_latest_waves))
    # A wave whose file has been archived is still in the results. A file wins if both have a wave.
    waves: list[PublishedWave | Solved] = [
        *archived,
        *(outcome for outcome in outcomes if isinstance(outcome, Solved)),
    ]
    records = _each_once(*read, *(wave.record for wave in waves))
    finished = _latest_finished(records, study)
    latest = {wave.record.site: wave for wave in waves if wave.record.key in finished}
    lines = list[PlanLine]()
    for site in sorted(latest, key=natural_key):
        rows, people = latest[site].rows, latest[site].record.counts.people
        rows = rows[(rows["subgroup"] == "") & ~has_flag(rows, "outdated")]
        lines += lines_from(rows_in(rows), people, sizes, independent=has_independent_waves(study))
    if not lines:
        raise InputError(
            reasons_for(outcomes) or f"No finished wave has a proportion to plan for. {_NO_WAVE}"
        )
    return NextWave(lines, failures(outcomes), timeline_of(study, records).findings())


def _each_once(*records: SiteWaveRecord) -> list[SiteWaveRecord]:
    """Of two for one site-wave, the later stands."""
    return list({record.key: record for record in records}.values())


def _latest_finished(records: Sequence[SiteWaveRecord], study: Study) -> set[Place]:
    timeline, recruiting = timeline_of(study, records), in_the_field(study, records)
    finished = (
        record for record in records if record.has_final_rows and record.key not in recruiting
    )
    by_wave = sorted(finished, key=lambda record: timeline.key(record.wave))
    return set({place_key(record.site): record.key for record in by_wave}.values())


def _published_waves(
    published: Release | None, study: Study, selection: Selection
) -> list[PublishedWave]:
    return [
        under_todays_questions(under_todays_privacy(entry, study), study)
        for key, entry in (by_site_wave(published) if published else {}).items()
        if selection.covers(*key) and not entry.rows.empty and is_shown(entry.record, study)
    ]
