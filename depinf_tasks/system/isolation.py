"""Run functions in reusable child processes that can be killed at a deadline.

Process pools do not fit. ``concurrent.futures`` cannot stop a running call and breaks for good
when a worker dies; anything built on ``multiprocessing`` cannot start inside a Dask worker, which
is a daemon. So a child is a plain subprocess that exchanges pickles over its standard streams.
This module imports the standard library alone, to keep a child's start short.
"""

import atexit
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import IO, Any, TypeVar

from depinf_schemas.errors import DepinfError
from depinf_tasks.system import platforms, startup
from depinf_tasks.system.deadlines import raise_if_called_off, slices

T = TypeVar("T")

# Each child has one core's share of the work, and idle BLAS threads would spin on the others.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import _serve; _serve(int(sys.argv[1]), sys.argv[2])"
)
_SECONDS_TO_START = 300


class DeadlineError(TimeoutError):
    """The call ran past its time limit, and its process was killed."""


class CrashError(RuntimeError):
    """The child died, or raised an error that was not meant for users."""


def describe_safely(error: BaseException) -> str:
    """Name an error's type and place. Its message is left out, since it may quote a cell."""
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames[-4:]]
    return f"{type(error).__name__} at {' > '.join(places)}"


def in_safe_words(error: BaseException) -> str:
    """Only our own errors' messages are known to quote no cell."""
    return str(error) if isinstance(error, DepinfError) else describe_safely(error)


class _Child:
    """One child process, which serves one call at a time."""

    def __init__(self, module: str) -> None:
        self.is_ready = False
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        # Pipes have no portable time-out, so threads do the blocking, in both directions.
        started = Future[subprocess.Popen[bytes]]()
        threading.Thread(target=self._start_and_read, args=(module, started), daemon=True).start()
        self.process = started.result()
        threading.Thread(target=self._write, args=(self.process.stdin,), daemon=True).start()
        self.send(sys.path)

    def _start_and_read(self, module: str, started: Future[subprocess.Popen[bytes]]) -> None:
        """Linux ties a child's life to the thread that started it, so this one stays."""
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(os.getpid()), module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # Warnings and native crash reports may quote the data.
                stderr=subprocess.DEVNULL,
                env=_ONE_THREAD | dict(os.environ),
            )
        except OSError as error:
            started.set_exception(CrashError(f"A child process could not start: {error.strerror}."))
            return
        platforms.end_with_this_process(process.pid)
        started.set_result(process)
        assert process.stdout
        with contextlib.suppress(Exception), process.stdout as pipe:
            while True:
                self._replies.put(pickle.load(pipe))
        self._replies.put(("died", None))

    def _write(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:
            while request := self._requests.get():
                pipe.write(request)
                pipe.flush()
                del request

    def send(self, request: object) -> None:
        self._requests.put(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))

    def receive(self, deadline: float | None) -> tuple[str, Any]:
        for wait in slices(None if deadline is None else deadline - time.monotonic()):
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=wait)
        raise DeadlineError("The time limit passed.")

    def wait_until_ready(self) -> None:
        if not self.is_ready:
            kind, _ = self.receive(time.monotonic() + _SECONDS_TO_START)
            if kind == "died":
                raise CrashError(f"The child process could not start: status {self.kill()}.")
            self.is_ready = True

    def kill(self) -> int:
        self.process.kill()
        self._requests.put(None)
        return self.process.wait()


class ChildPool:
    """Children that are started on demand, kept between calls, and replaced when they die.

    Functions and their arguments must be picklable. A ``DepinfError`` raised in the child is
    raised again here; any other error becomes a ``CrashError``. Threads may share a pool.
    """

    def __init__(self, module: str) -> None:
        """Children import ``module`` as they start, before any time limit begins."""
        self._module = module
        self._forget_children()
        atexit.register(self.close)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_children)

    def _forget_children(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()

    def call(self, function: Callable[..., T], *args: object, timeout: float | None = None) -> T:
        """Return ``function(*args)``, computed in a child."""
        [result] = self.stream(_once, function, *args, timeout=timeout)
        return result  # type: ignore[no-any-return]

    def stream(
        self, function: Callable[..., Iterable[T]], *args: object, timeout: float | None = None
    ) -> Iterator[T]:
        """Yield the items of ``function(*args)`` as a child makes them.

        Items yielded before a ``DeadlineError`` or ``CrashError`` are complete and can be kept.
        """
        raise_if_called_off()
        child = self._take()
        kind = "unfinished"
        try:
            child.wait_until_ready()
            deadline = None if timeout is None else time.monotonic() + timeout
            child.send((function, args))
            kind, payload = child.receive(deadline)
            while kind == "item":
                yield payload
                kind, payload = child.receive(deadline)
        finally:
            self._give_back(child, reusable=kind in ("done", "error"))
        if kind == "died":
            raise CrashError(f"The child process ended with status {child.process.returncode}.")
        if kind == "error":
            raise payload

    def start_ahead(self) -> None:
        """Have one child do its imports now, for a call that is likely to come."""
        with contextlib.suppress(CrashError):  # That call will report it.
            self._give_back(self._take(), reusable=True)

    def keep_one_idle(self) -> None:
        """Kill the other idle children, to free their memory."""
        with self._lock:
            spare, self._idle = self._idle[:-1], self._idle[-1:]
        for child in spare:
            child.kill()

    def close(self) -> None:
        """Kill every child. The pool stays usable."""
        with self._lock:
            children, self._idle = [*self._idle, *self._busy], []
        for child in children:
            child.kill()

    def _take(self) -> _Child:
        with self._lock:
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().kill()
            child = self._idle.pop() if self._idle else _Child(self._module)
            self._busy.add(child)
        return child

    def _give_back(self, child: _Child, *, reusable: bool) -> None:
        with self._lock:
            self._busy.discard(child)
            if reusable:
                self._idle.append(child)
        if not reusable:
            child.kill()


def _once(function: Callable[..., Any], *args: object) -> Iterator[Any]:
    yield function(*args)


def _replies_to(function: Callable[..., Iterable[Any]], args: Any) -> Iterator[tuple[str, Any]]:
    try:
        for item in function(*args):
            yield "item", item
    except DepinfError as error:
        yield "error", error
    except Exception as error:
        yield "error", CrashError(describe_safely(error))
    else:
        yield "done", None


def _serve(parent: int, module: str) -> None:
    """Answer requests until the parent closes the pipe or dies."""
    platforms.end_with_the_parent(parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C the parent decides.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # Whatever a library prints must not end up among the pickles.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    startup.load(module)

    def send(reply: tuple[str, Any]) -> None:
        replies.write(pickle.dumps(reply, pickle.HIGHEST_PROTOCOL))
        replies.flush()

    with contextlib.suppress(EOFError, BrokenPipeError):
        send(("ready", None))
        while True:
            for reply in _replies_to(*pickle.load(sys.stdin.buffer)):
                send(reply)
