"""The steps as Prefect tasks, each of which starts as soon as it can."""

import queue
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from uuid import UUID

from prefect import Task
from prefect.futures import PrefectWrappedFuture

from depinf_flows import lineage
from depinf_flows.announce import ProgressArtifact
from depinf_flows.workers import workers_for
from depinf_schemas.study import Study
from depinf_tasks import tasks
from depinf_tasks.analysis.reuse import Earlier
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.compute.driver import Job, Stages
from depinf_tasks.pipeline.outcomes import Outcome, Received
from depinf_tasks.pipeline.steps import Assembled, Ingested
from depinf_tasks.system.deadlines import calling_off_at_exit, overdue
from depinf_tasks.system.storage import Credentials


class _TaskRun:
    def __init__(self, future: PrefectWrappedFuture[Any, Any], noted_in: list[UUID] | None) -> None:
        self.id, self._future, self._noted_in = future.task_run_id, future, noted_in

    def result(self) -> Any:
        result = self._future.result()
        if self._noted_in is not None:
            self._noted_in.append(self.id)
        return result


class PrefectStages(Stages):
    def __init__(self, study: Study, credentials: Credentials) -> None:
        self._study, self.credentials = study, credentials
        self._end = time.monotonic() + study.deadlines.run
        self._finished: queue.SimpleQueue[_TaskRun] = queue.SimpleQueue()
        self._progress = ProgressArtifact(study)
        self.gave_rows: list[UUID] = []
        """The task runs that the next release comes from."""

    @contextmanager
    def working_on(self, files: int) -> Iterator[None]:
        study = self._study
        self._ingest = tasks.ingest.with_options(retries=study.storage.retries)
        self._receive = tasks.receive.with_options(retries=study.storage.retries)
        self._solve = tasks.solve.with_options(retries=study.solver.retries)
        # Whatever ends the work, Ctrl-C too, calls off the tasks before the workers wait for them.
        with workers_for(study) as self._workers, calling_off_at_exit():
            self._progress.start(files)
            yield

    def ingest(self, file: InputFile) -> Job[list[Ingested]]:
        return self._submit(self._ingest, self._to_read(file))

    def receive(self, file: InputFile) -> Job[Received | None]:
        return self._submit(self._receive, self._to_read(file), gives_rows=True)

    def assemble(self, part: Ingested, after: Job[Any]) -> Job[Assembled]:
        return self._submit(tasks.assemble, {"site_wave": part}, after)

    def solve(self, part: Assembled, earlier: Earlier | None, after: Job[Any]) -> Job[Outcome]:
        inputs = {"site_wave": part, "study": self._study, "earlier": earlier}
        return self._submit(self._solve, inputs, after, gives_rows=True)

    def has_room(self, running: int) -> bool:
        """Few files are read ahead, so that a large study is never all in memory."""
        return running < self._workers.most_tasks

    def next_done(self) -> Job[Any]:
        while time.monotonic() <= self._end:
            with suppress(queue.Empty):
                return self._finished.get(timeout=0.5)
            self._workers.require_a_worker()
        raise overdue("The run", "run", self._study.deadlines.run)

    def advance(self, files: float) -> None:
        self._progress.advance(files)

    def seconds_to_look(self) -> float:
        return min(self._study.deadlines.read, self._end - time.monotonic())

    def _to_read(self, file: InputFile) -> dict[str, object]:
        return {"file": file, "study": self._study, "credentials": self.credentials}

    def _submit(
        self,
        task: Task[Any, Any],
        inputs: dict[str, object],
        after: Job[Any] | None = None,
        *,
        gives_rows: bool = False,
    ) -> _TaskRun:
        upstream = lineage.after("site_wave", after.id) if isinstance(after, _TaskRun) else None
        if self._study.runner.dask is None:  # Dask would turn each wrapper into a plain tuple.
            inputs = lineage.unsearched(inputs)
        future = self._workers.runner.submit(task, inputs, dependencies=upstream)
        job = _TaskRun(future, self.gave_rows if gives_rows else None)
        future.wrapped_future.add_done_callback(lambda _: self._finished.put(job))
        return job
