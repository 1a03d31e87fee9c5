"""The steps on this machine, without Prefect."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, Generic, Self, TypeVar

from depinf_schemas.errors import DepinfError
from depinf_schemas.study import Study
from depinf_tasks.analysis.reuse import Earlier
from depinf_tasks.ingest.inbox import InputFile
from depinf_tasks.pipeline import receiving, steps
from depinf_tasks.pipeline.compute.driver import Job, Stages
from depinf_tasks.pipeline.outcomes import Outcome, Received
from depinf_tasks.pipeline.steps import Assembled, Ingested
from depinf_tasks.pipeline.workers import cores, workers
from depinf_tasks.system.isolation import CrashError
from depinf_tasks.system.storage import Credentials

T = TypeVar("T")
Progress = Callable[[str], None]
"""It is given a sentence after each step, and may show it."""


def no_progress(_sentence: str) -> None:
    """For callers that show none."""


class _Call(Generic[T]):
    """Bad input or a crash fails only this job. Any other error is a bug, and ends the command."""

    def __init__(self, function: Callable[..., T], *arguments: object) -> None:
        self._function, self._arguments = function, arguments
        self._error: Exception | None = None

    def run(self, *, in_a_worker: bool = False) -> Self:
        call = partial(workers.call, self._function) if in_a_worker else self._function
        try:
            self._value = call(*self._arguments)
        except (DepinfError, CrashError) as error:
            self._error = error
        self._arguments = ()  # They are people, who take up memory.
        return self

    def result(self) -> T:
        if self._error:
            raise self._error
        return self._value


class LocalStages(Stages):
    """The solves wait until all else is done, since a single one is not worth starting a worker."""

    def __init__(self, study: Study, credentials: Credentials, progress: Progress) -> None:
        self.study, self.credentials, self.progress = study, credentials, progress
        self.files = self._files_read = 0
        self._done: deque[Job[Any]] = deque()
        self._to_solve: list[_Call[Outcome]] = []
        self._solving: Iterator[Job[Outcome]] = iter(())
        self._threads = ThreadPoolExecutor(study.runner.workers or cores())

    @contextmanager
    def working_on(self, files: int) -> Iterator[None]:
        self.files = files
        try:
            yield
        finally:
            self._threads.shutdown(cancel_futures=True)

    def ingest(self, file: InputFile) -> Job[list[Ingested]]:
        return self._read(steps.read_file, file)

    def receive(self, file: InputFile) -> Job[Received | None]:
        return self._read(receiving.receive, file)

    def assemble(self, part: Ingested, after: Job[Any]) -> Job[Assembled]:
        return self.at_once(steps.assemble_graph, part)

    def solve(self, part: Assembled, earlier: Earlier | None, after: Job[Any]) -> Job[Outcome]:
        self._to_solve.append(_Call(steps.solve_site_wave, part, self.study, earlier))
        return self._to_solve[-1]

    def has_room(self, running: int) -> bool:
        return not self._done

    def next_done(self) -> Job[Any]:
        if self._done:
            return self._done.popleft()
        if self._to_solve:
            self._solving, self._to_solve = self._solved(self._to_solve), []
        return next(self._solving)

    def advance(self, files: float) -> None:
        """Reading and solving each say how far they are."""

    def seconds_to_look(self) -> float:
        return self.study.deadlines.read

    def at_once(self, function: Callable[..., T], *arguments: object) -> Job[T]:
        self._done.append(job := _Call(function, *arguments).run())
        return job

    def _read(self, read: Callable[..., T], file: InputFile) -> Job[T]:
        job = self.at_once(read, file, self.study, self.credentials)
        self._files_read += 1
        self.progress(f"Read {self._files_read} of {self.files} files.")
        return job

    def _solved(self, calls: list[_Call[Outcome]]) -> Iterator[Job[Outcome]]:
        in_workers = partial(self._threads.map, partial(_Call.run, in_a_worker=True))
        for count, job in enumerate(in_workers(calls) if calls[1:] else [calls[0].run()], 1):
            if count < len(calls):
                self.progress(f"Estimated {count} of {len(calls)} site-waves.")
            yield job
