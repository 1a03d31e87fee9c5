"""Send a run's files through the ingest, assemble and solve tasks, each as soon as it can go."""

import queue
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple
from uuid import UUID

from prefect import Task
from prefect.futures import PrefectWrappedFuture

from depinf_flows import lineage
from depinf_flows.announce import ProgressArtifact
from depinf_flows.workers import Workers, workers_for
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.study import Study
from depinf_tasks import tasks
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.outcomes import Outcome, Received, Unchanged, failed
from depinf_tasks.pipeline.steps import Assembled, Ingested
from depinf_tasks.system.deadlines import OverdueError, calling_off_at_exit, overdue, within
from depinf_tasks.system.logs import say
from depinf_tasks.system.storage import Credentials

_Future = PrefectWrappedFuture[Any, Any]


class Computed(NamedTuple):
    outcomes: list[Outcome]
    solves: list[UUID]
    """The task runs that gave new rows."""


def compute(
    files: Sequence[InputFile],
    study: Study,
    plan: RunPlan,
    credentials: Credentials,
    is_ready: Callable[[Ingested], bool] | None,
) -> Computed:
    """Return what became of each site-wave in ``files``. A failure costs only its own."""
    end = time.monotonic() + study.deadlines.run
    done = Computed([], [])
    to_read = []
    for file in files:
        seconds = min(study.deadlines.read, end - time.monotonic())
        if unchanged := _same_file(file, plan, credentials, seconds):
            done.outcomes.append(unchanged)
        else:
            to_read.append(file)
    if to_read:
        # Whatever ends the work, Ctrl-C too, calls off the tasks before the workers wait for them.
        with workers_for(study) as workers, calling_off_at_exit():
            _Work(workers, study, plan, credentials, is_ready, done).run(to_read, end)
    return done


def _same_file(
    file: InputFile, plan: RunPlan, credentials: Credentials, seconds: float
) -> Unchanged | None:
    with suppress(OverdueError):  # Reading it will say so.
        return within(seconds, OverdueError(), plan.same_file, file, credentials)
    return None


class _Step(NamedTuple):
    """What follows a task."""

    then: Callable[[Any, UUID], None]
    or_else: Callable[[BaseException], None]


class _Work:
    def __init__(
        self,
        workers: Workers,
        study: Study,
        plan: RunPlan,
        credentials: Credentials,
        is_ready: Callable[[Ingested], bool] | None,
        done: Computed,
    ) -> None:
        self._workers, self._study, self._plan = workers, study, plan
        self._credentials, self._is_ready, self._done = credentials, is_ready, done
        self._ingest = tasks.ingest.with_options(retries=study.storage.retries)
        self._receive = tasks.receive.with_options(retries=study.storage.retries)
        self._solve = tasks.solve.with_options(retries=study.solver.retries)
        self._running: dict[_Future, _Step] = {}
        self._finished: queue.SimpleQueue[_Future] = queue.SimpleQueue()
        self._progress = ProgressArtifact(study)

    def run(self, files: Sequence[InputFile], end: float) -> None:
        """Past the time ``end``, whatever is not done has failed."""
        waiting = deque(files)
        self._progress.start(len(files))
        try:
            while waiting or self._running:
                # Few are read ahead, so that a large study is never all in memory.
                while waiting and len(self._running) < self._workers.most_tasks:
                    self._read(waiting.popleft())
                if time.monotonic() > end:
                    raise overdue("The run", "run", self._study.deadlines.run)
                self._follow_up()
        except OverdueError as error:
            for step in self._running.values():
                step.or_else(error)
            for file in waiting:
                self._file_failed(file, error)

    def _follow_up(self) -> None:
        try:
            future = self._finished.get(timeout=0.5)
        except queue.Empty:
            self._workers.require_a_worker()
            return
        step = self._running.pop(future)
        try:
            result = future.result()
        except Exception as error:  # Such as Dask giving up after several workers died.
            step.or_else(error)
        else:
            step.then(result, future.task_run_id)

    def _submit(
        self,
        task: Task[Any, Any],
        inputs: dict[str, object],
        step: _Step,
        after: UUID | None = None,
    ) -> None:
        upstream = lineage.after("site_wave", after) if after else None
        if self._study.runner.dask is None:  # Dask would turn each wrapper into a plain tuple.
            inputs = lineage.unsearched(inputs)
        future = self._workers.runner.submit(task, inputs, dependencies=upstream)
        self._running[future] = step
        future.wrapped_future.add_done_callback(lambda _: self._finished.put(future))

    def _read(self, file: InputFile) -> None:
        inputs: dict[str, object] = {
            "file": file,
            "study": self._study,
            "credentials": self._credentials,
        }
        or_else = partial(self._file_failed, file)
        if self._study.combine:
            self._submit(self._receive, inputs, _Step(partial(self._take, file), or_else))
        else:
            self._submit(self._ingest, inputs, _Step(self._assemble, or_else))

    def _take(self, file: InputFile, received: Received | None, task_run: UUID) -> None:
        self._done.outcomes.extend(self._plan.received(file, received))
        self._done.solves.append(task_run)
        self._progress.advance(1)

    def _assemble(self, parts: list[Ingested], after: UUID) -> None:
        wanted = [part for part in parts if self._is_wanted(part)]
        for part in wanted:
            share = 1 / len(wanted)
            step = _Step(partial(self._solve_one, share), partial(self._failed, part.record, share))
            self._submit(tasks.assemble, {"site_wave": part}, step, after)
        if not wanted:
            self._progress.advance(1)

    def _is_wanted(self, part: Ingested) -> bool:
        record = part.record
        if not self._plan.selection.covers(*record.key):
            return False
        if unchanged := self._plan.same_content(record):
            self._done.outcomes.append(unchanged)
            return False
        if self._is_ready and not self._is_ready(part):
            say(f"{record.site} {record.wave} is not ready, and is left for a later run.")
            self._plan.pass_over(record.key)
            return False
        return True

    def _solve_one(self, share: float, assembled: Assembled, after: UUID) -> None:
        step = _Step(partial(self._solved, share), partial(self._failed, assembled.record, share))
        earlier = self._plan.earlier(assembled.record.key)
        inputs: dict[str, object] = {
            "site_wave": assembled,
            "study": self._study,
            "earlier": earlier,
        }
        self._submit(self._solve, inputs, step, after)

    def _solved(self, share: float, outcome: Outcome, task_run: UUID) -> None:
        self._done.outcomes.append(outcome)
        self._done.solves.append(task_run)
        self._progress.advance(share)

    def _failed(self, record: SiteWaveRecord, share: float, error: BaseException) -> None:
        self._done.outcomes.append(failed(record.key, record.source, error))
        self._progress.advance(share)

    def _file_failed(self, file: InputFile, error: BaseException) -> None:
        self._done.outcomes.extend(self._plan.file_failed(file, error))
        self._progress.advance(1)
