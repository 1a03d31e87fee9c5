"""Read and solve a study on this machine, without Prefect. Nothing is published."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from depinf_schemas.errors import DepinfError
from depinf_schemas.study import Study
from depinf_tasks.analysis.reuse import Earlier
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.outcomes import Outcome, failed
from depinf_tasks.pipeline.published import as_solved
from depinf_tasks.pipeline.receiving import receive
from depinf_tasks.pipeline.workers import cores, workers
from depinf_tasks.publish import Release
from depinf_tasks.system.isolation import CrashError
from depinf_tasks.system.storage import Credentials

Progress = Callable[[str], None]
"""It is given a sentence after each step, and may show it."""


def no_progress(_sentence: str) -> None:
    """For callers that show none."""


def outcomes_of(
    files: Sequence[InputFile],
    study: Study,
    selection: Selection,
    credentials: Credentials,
    *,
    earlier: Release | None = None,
    only_latest_waves: bool = False,
    progress: Progress = no_progress,
) -> list[Outcome]:
    """``earlier`` results only save work. The outcomes are the same without them."""
    plan = RunPlan(study, None, selection)
    outcomes = list[Outcome]()
    parts = list[steps.Ingested]()
    for count, file in enumerate(files, 1):
        try:
            if study.combine:
                outcomes += plan.received(file, receive(file, study, credentials))
            else:
                read = steps.read_file(file, study, credentials)
                parts += (part for part in read if selection.covers(*part.record.key))
        except DepinfError as error:
            outcomes += plan.file_failed(file, error)
        progress(f"Read {count} of {len(files)} files.")
    if only_latest_waves:
        by_wave = sorted(parts, key=lambda part: natural_key(part.record.wave))
        latest = {part.record.site: part.record.wave for part in by_wave}
        parts = [part for part in parts if latest[part.record.site] == part.record.wave]
    for count, outcome in enumerate(_solved(parts, study, earlier), 1):
        outcomes.append(outcome)
        if count < len(parts):
            progress(f"Estimated {count} of {len(parts)} site-waves.")
    return plan.completed(outcomes)


def _solved(
    parts: Sequence[steps.Ingested], study: Study, earlier: Release | None
) -> Iterator[Outcome]:
    known = RunPlan(study, earlier, Selection())
    changed = []
    for part in parts:
        entry = known.entries.get(part.record.key)
        if entry and entry.record.state == "current" and known.same_content(part.record):
            yield as_solved(entry, part.record)
        else:
            changed.append((part, known.earlier(part.record.key)))
    if len(changed) <= 1:  # A worker takes seconds to start.
        yield from (_outcome(steps.solve_site_wave, study, job) for job in changed)
        return
    solve = partial(_outcome, partial(workers.call, steps.solve_site_wave), study)
    with ThreadPoolExecutor(study.runner.workers or cores()) as threads:
        yield from threads.map(solve, changed)


def _outcome(
    solve: Callable[..., Outcome], study: Study, job: tuple[steps.Ingested, Earlier | None]
) -> Outcome:
    part, earlier = job
    try:
        return solve(part, study, earlier)
    except (DepinfError, CrashError) as error:
        return failed(part.record.key, part.record.source, error)
