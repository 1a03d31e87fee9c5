"""The one loop that takes a study's files through the steps, for every command.

It decides what is read, reused and solved, and whose failure an error is. Its ``Stages`` decide how
each step is carried out: as a Prefect task, on this machine, or only as far as a check needs.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

from depinf_schemas.manifest import SiteWaveRecord
from depinf_tasks.analysis.reuse import Earlier
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.outcomes import Outcome, Received, failed
from depinf_tasks.pipeline.steps import Assembled, Ingested
from depinf_tasks.system.deadlines import OverdueError, within
from depinf_tasks.system.storage import Credentials

T_co = TypeVar("T_co", covariant=True)
Choice = Callable[[list[Ingested]], list[Ingested]]
"""From all the site-waves that have been read to those that are to be solved."""


class Job(Protocol[T_co]):
    """A step that has been started."""

    def result(self) -> T_co: ...


class Stages(ABC):
    """``after`` is the job that gave a step its input."""

    credentials: Credentials

    @abstractmethod
    def ingest(self, file: InputFile) -> Job[list[Ingested]]: ...

    @abstractmethod
    def receive(self, file: InputFile) -> Job[Received | None]: ...

    @abstractmethod
    def assemble(self, part: Ingested, after: Job[Any]) -> Job[Assembled]: ...

    @abstractmethod
    def solve(self, part: Assembled, earlier: Earlier | None, after: Job[Any]) -> Job[Outcome]: ...

    @abstractmethod
    def has_room(self, running: int) -> bool:
        """Whether to start on another file, beside so many jobs."""

    @abstractmethod
    def next_done(self) -> Job[Any]:
        """Wait until a job has ended. An ``OverdueError`` fails whatever is not done."""

    @abstractmethod
    def advance(self, files: float) -> None:
        """So many more files are done with."""

    @abstractmethod
    def seconds_to_look(self) -> float:
        """How long it may take to see that a file is unchanged."""

    def working_on(self, files: int) -> AbstractContextManager[object]:
        """It is entered only if there are files to read."""
        return nullcontext()


def drive(
    files: Sequence[InputFile],
    plan: RunPlan,
    stages: Stages,
    *,
    is_ready: Callable[[Ingested], bool] | None = None,
    choose: Choice | None = None,
) -> list[Outcome]:
    """Return what became of each site-wave in ``files``. A failure costs only its own."""
    driver, to_read = _Driver(plan, stages, is_ready, choose), []
    for file in files:
        if unchanged := _same_file(file, plan, stages):
            driver.outcomes.append(unchanged)
        else:
            to_read.append(file)
    if to_read:
        with stages.working_on(len(to_read)):
            driver.run(to_read)
    return driver.outcomes


def _same_file(file: InputFile, plan: RunPlan, stages: Stages) -> Outcome | None:
    with suppress(OverdueError):  # Reading it will say so.
        seconds, look = stages.seconds_to_look(), plan.reuse.same_file
        return within(seconds, OverdueError(), look, file, stages.credentials)
    return None


class _Next(NamedTuple):
    """What follows a job."""

    then: Callable[[Any, Job[Any]], None]
    or_else: Callable[[BaseException], None]


class _Driver:
    def __init__(
        self,
        plan: RunPlan,
        stages: Stages,
        is_ready: Callable[[Ingested], bool] | None,
        choose: Choice | None,
    ) -> None:
        self._plan, self._stages, self._is_ready, self._choose = plan, stages, is_ready, choose
        self._running: dict[Job[Any], _Next] = {}
        self._to_choose_from: dict[Ingested, Job[Any]] = {}
        self.outcomes: list[Outcome] = []

    def run(self, files: Sequence[InputFile]) -> None:
        waiting = deque(files)
        try:
            self._finish(waiting)
            if self._choose:
                for part in self._choose(list(self._to_choose_from)):
                    self._assemble([part], self._to_choose_from[part])
                self._finish(waiting)
        except OverdueError as error:
            for step in self._running.values():
                step.or_else(error)
            for file in waiting:
                self._file_failed(file, error)

    def _finish(self, waiting: deque[InputFile]) -> None:
        while waiting or self._running:
            while waiting and self._stages.has_room(len(self._running)):
                self._read(waiting.popleft())
            job = self._stages.next_done()
            step = self._running.pop(job)
            try:
                result = job.result()
            except Exception as error:  # Such as Dask giving up after several workers died.
                step.or_else(error)
            else:
                step.then(result, job)

    def _read(self, file: InputFile) -> None:
        or_else = partial(self._file_failed, file)
        if self._plan.study.combine:
            self._running[self._stages.receive(file)] = _Next(partial(self._take, file), or_else)
        else:
            self._running[self._stages.ingest(file)] = _Next(self._select, or_else)

    def _take(self, file: InputFile, received: Received | None, _job: Job[Any]) -> None:
        self.outcomes += self._plan.received(file, received)
        self._stages.advance(1)

    def _select(self, parts: list[Ingested], job: Job[Any]) -> None:
        parts = [part for part in parts if self._plan.selection.covers(*part.record.key)]
        if self._choose:
            self._to_choose_from |= dict.fromkeys(parts, job)
        else:
            self._assemble(parts, job)

    def _assemble(self, parts: list[Ingested], after: Job[Any]) -> None:
        wanted = [part for part in parts if self._is_wanted(part)]
        for part in wanted:
            share = 1 / len(wanted)
            step = _Next(partial(self._solve, share), partial(self._failed, part.record, share))
            self._running[self._stages.assemble(part, after)] = step
        if not wanted:
            self._stages.advance(1)

    def _is_wanted(self, part: Ingested) -> bool:
        if spared := self._plan.reuse.same_content(part.record):
            self.outcomes.append(spared)
            return False
        if self._is_ready and not self._is_ready(part):
            self._plan.pass_over(part.record.key)
            return False
        return True

    def _solve(self, share: float, part: Assembled, after: Job[Any]) -> None:
        step = _Next(partial(self._solved, share), partial(self._failed, part.record, share))
        earlier = self._plan.reuse.earlier(part.record.key)
        self._running[self._stages.solve(part, earlier, after)] = step

    def _solved(self, share: float, outcome: Outcome, _job: Job[Any]) -> None:
        self.outcomes.append(outcome)
        self._stages.advance(share)

    def _failed(self, record: SiteWaveRecord, share: float, error: BaseException) -> None:
        self.outcomes.append(failed(record.key, record.source, error))
        self._stages.advance(share)

    def _file_failed(self, file: InputFile, error: BaseException) -> None:
        self.outcomes += self._plan.file_failed(file, error)
        self._stages.advance(1)
