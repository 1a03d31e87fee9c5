"""Send a run's files through the ingest and solve tasks, on cores or on a cluster."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from depinf_flows.telling import Progress
from depinf_schemas.errors import StudyError
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks import tasks
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.outcomes import Outcome
from depinf_tasks.pipeline.plan import Plan, failed
from depinf_tasks.pipeline.steps import Ingested
from depinf_tasks.storage import Credentials, storage_errors

# Files are read this many at a time, so that a large study is never all in memory.
_BATCH = 32


def compute(
    files: Sequence[InputFile], study: Study, plan: Plan, credentials: Credentials
) -> list[Outcome]:
    """Return what became of each site-wave in ``files``. A failure costs only its own."""
    unchanged = {file: plan.same_file(file, credentials) for file in files}
    outcomes: list[Outcome] = list(filter(None, unchanged.values()))
    if to_read := [file for file in files if not unchanged[file]]:
        with ExitStack() as stack:
            with storage_errors("start the workers", "Check [runner] in the study."):
                runner = stack.enter_context(_task_runner(study))
            work = _Work(runner, study, plan, credentials, Progress(study, len(to_read)))
            solving: list[_Solving] = []
            for start in range(0, len(to_read), _BATCH):
                # This batch is queued before the last is waited for, so that no worker idles.
                earlier, solving = solving, work.start(to_read[start : start + _BATCH])
                work.finish(earlier)
            work.finish(solving)
        outcomes += work.outcomes
    return outcomes


class _Solving(NamedTuple):
    record: SiteWaveRecord
    future: PrefectFuture[Outcome]
    share_of_file: float


class _Work:
    def __init__(
        self,
        runner: TaskRunner[Any],
        study: Study,
        plan: Plan,
        credentials: Credentials,
        progress: Progress,
    ) -> None:
        self._runner, self._plan, self._progress = runner, plan, progress
        self._study, self._credentials = study, credentials
        self._ingest = tasks.ingest.with_options(retries=study.storage.retries)
        self._solve = tasks.solve.with_options(retries=study.solver.retries)
        self.outcomes: list[Outcome] = []

    def start(self, files: Sequence[InputFile]) -> list[_Solving]:
        """Read the files, and submit the solves of their site-waves."""
        shared = {"study": self._study, "credentials": self._credentials}
        reading = [self._runner.submit(self._ingest, {"file": file, **shared}) for file in files]
        solving = []
        for file, future in zip(files, reading, strict=True):
            try:
                parts: list[Ingested] = future.result()
            except Exception as error:
                parts = []
                self.outcomes += self._plan.file_failed(file, error)
            started = [(part.record, it) for part in parts if (it := self._submit(part))]
            solving += [_Solving(*each, 1 / len(started)) for each in started]
            if not started:
                self._progress.advance(1)
        return solving

    def _submit(self, part: Ingested) -> PrefectFuture[Outcome] | None:
        record = part.record
        if not self._plan.selection.covers(*record.key):
            return None
        if unchanged := self._plan.same_content(record):
            self.outcomes.append(unchanged)
            return None
        inputs = {"site_wave": part, "study": self._study}
        future: PrefectFuture[Outcome] = self._runner.submit(self._solve, inputs)
        return future

    def finish(self, solving: Sequence[_Solving]) -> None:
        for record, future, share in solving:
            try:
                self.outcomes.append(future.result())
            except Exception as error:  # Such as Dask giving up after several workers died.
                self.outcomes.append(failed(record.key, record.source, error))
            self._progress.advance(share)


def _task_runner(study: Study) -> TaskRunner[Any]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = study.runner.workers or cores or 1
    if study.runner.dask is None:
        return ThreadPoolTaskRunner(max_workers=workers)
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise StudyError("dask under [runner] needs this package's dask extra.") from None
    if study.runner.dask != "local":
        return DaskTaskRunner(address=study.runner.dask)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    return DaskTaskRunner(cluster_kwargs={"n_workers": workers, **local})
