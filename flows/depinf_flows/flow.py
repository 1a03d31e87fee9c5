"""The flow: every site and wave of a study, from files to published intervals."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from prefect import Task, flow
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from depinf_flows import telling
from depinf_flows.sources import credentials_of, study_at
from depinf_schemas.errors import DepinfError, InputError, PartlyPublishedError, StudyError
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks import tasks
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.isolation import CrashError
from depinf_tasks.pipeline.merge import require_same_study
from depinf_tasks.pipeline.outcomes import Failed, Outcome, failures
from depinf_tasks.pipeline.plan import Plan, Selection, failed, selected_inputs
from depinf_tasks.publish import Release
from depinf_tasks.publish.commit import current_release
from depinf_tasks.storage import Credentials

# Files are read this many at a time, so that a large study is never all in memory.
_BATCH = 32


def _without_traceback(record: logging.LogRecord) -> bool:
    """Bad input is the user's to fix, and its message says how."""
    if record.exc_info and isinstance(record.exc_info[1], DepinfError):
        record.exc_info = None
    return True


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_without_traceback)


@flow(name="depinf", persist_result=False)
def run_study(
    study: str, sites: list[str] | None = None, waves: list[str] | None = None, force: bool = False
) -> Release:
    """Publish conservative intervals for every site-wave of a study that is new or has changed.

    Args:
        study: The study file's path or URL, as the machine that runs the flow sees it.
        sites: Only these sites. The others' rows are kept.
        waves: Only these waves.
        force: Recompute even what has not changed.
    """
    settings = study_at(study)
    credentials, selection = credentials_of(settings), Selection(sites or (), waves or ())
    previous, files = _with_retries(look_around, settings)(quote(settings), selection, credentials)
    plan = Plan(settings, previous, selection, force=force)
    outcomes = plan.completed(_Run(settings, plan, credentials).outcomes(files))
    problems = "\n".join(dict.fromkeys(each.reason for each in failures(outcomes)))
    if all(isinstance(each, Failed) for each in outcomes):
        telling.emit_events(settings, outcomes, None)
        raise InputError(problems or "No file holds the chosen sites and waves.")
    publish = _with_retries(tasks.publish, settings)
    release = publish(quote(outcomes), quote(settings), credentials, force)
    assert release is not None
    telling.announce(settings, outcomes, previous, release)
    if problems:
        count = f"{len(failures(outcomes))} of {len(outcomes)} site-waves failed"
        raise PartlyPublishedError(f"{count}. The rest are published.\n{problems}")
    return release


@tasks.private_task(name="find inputs")
def look_around(
    study: Study, selection: Selection, credentials: Credentials
) -> tuple[Release | None, list[InputFile]]:
    # In this order, what a rival run publishes meanwhile cannot seem to have lost its file.
    previous = current_release(study.output, credentials)
    require_same_study(previous, study)
    return previous, selected_inputs(study, selection, credentials)


def _with_retries(task: Task[Any, Any], study: Study) -> Task[Any, Any]:
    retries = study.solver.retries if task is tasks.solve else study.storage.retries
    return task.with_options(retries=retries)


@dataclass(frozen=True)
class _Run:
    study: Study
    plan: Plan
    credentials: Credentials

    def outcomes(self, files: Sequence[InputFile]) -> list[Outcome]:
        unchanged = {file: self.plan.same_file(file, self.credentials) for file in files}
        done: list[Outcome] = list(filter(None, unchanged.values()))
        to_read = [file for file in files if not unchanged[file]]
        if not to_read:
            return done
        progress = telling.Progress(self.study, len(to_read))
        with _task_runner(self.study) as runner:
            solving: list[_Solving] = []
            for start in range(0, len(to_read) + _BATCH, _BATCH):
                # The next batch is read as this one is solved, so that no worker waits.
                earlier, solving = solving, []
                for each in self._start(runner, to_read[start : start + _BATCH], progress):
                    (solving if isinstance(each, _Solving) else done).append(each)
                for waiting in earlier:
                    done.append(waiting.outcome())
                    progress.advance(waiting.share)
        return done

    def _start(
        self, runner: TaskRunner[Any], files: Sequence[InputFile], progress: telling.Progress
    ) -> Iterator["Outcome | _Solving"]:
        ingest, solve = (_with_retries(task, self.study) for task in (tasks.ingest, tasks.solve))
        shared = {"study": quote(self.study), "credentials": self.credentials}
        reading = [runner.submit(ingest, {"file": file, **shared}) for file in files]
        for file, future in zip(files, reading, strict=True):
            try:
                parts = [it for it in future.result() if self.plan.selection.covers(*it.record.key)]
            except (DepinfError, CrashError) as error:
                parts = []
                yield from self.plan.file_failed(file, error)
            share = 1.0
            for part in parts:
                try:
                    if unchanged := self.plan.same_content(part.record):
                        yield unchanged
                        continue
                    inputs = {
                        "assembled": quote(tasks.assemble(quote(part))),
                        "study": shared["study"],
                    }
                except (DepinfError, CrashError) as error:
                    yield failed(part.record.key, file.name, error)
                else:
                    share -= 1 / len(parts)
                    yield _Solving(part.record, runner.submit(solve, inputs), 1 / len(parts))
            progress.advance(share)


@dataclass(frozen=True)
class _Solving:
    record: SiteWaveRecord
    future: PrefectFuture[Outcome]
    share: float
    """Of its file."""

    def outcome(self) -> Outcome:
        try:
            return self.future.result()
        except (DepinfError, CrashError) as error:
            return failed(self.record.key, self.record.source, error)


def _task_runner(study: Study) -> TaskRunner[Any]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = study.runner.workers or cores or 1
    if study.runner.dask is None:
        return ThreadPoolTaskRunner(max_workers=workers)
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise StudyError("dask under [runner] needs this package's dask extra.") from None
    if study.runner.dask != "local":
        return DaskTaskRunner(address=study.runner.dask)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    return DaskTaskRunner(cluster_kwargs={"n_workers": workers, **local})
