"""Stop waiting: at a deadline, or when the run has been called off.

This module imports the standard library alone, since every child process loads it.
"""

import contextvars
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

from depinf_schemas.errors import DepinfError

T = TypeVar("T")

# Waits are cut into slices this long, so that they notice being called off.
_SECONDS_A_SLICE = 0.2
_called_off: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar(
    "called_off", default=()
)


class OverdueError(DepinfError):
    """A step took longer than the study allows, or was called off. It is not tried again."""


@contextmanager
def calling_off_at_exit() -> Iterator[None]:
    """When the block ends, so do the waits of every thread that was given a copy of its context."""
    event = threading.Event()
    token = _called_off.set((*_called_off.get(), event))
    try:
        yield
    finally:
        event.set()
        _called_off.reset(token)


def raise_if_called_off() -> None:
    if any(event.is_set() for event in _called_off.get()):
        raise OverdueError("The run was stopped.")


def slices(seconds: float | None) -> Iterator[float]:
    """How long to wait each time, until ``seconds`` have passed. There is always one wait."""
    end = time.monotonic() + (math.inf if seconds is None else seconds)
    while True:
        raise_if_called_off()
        yield max(min(end - time.monotonic(), _SECONDS_A_SLICE), 0)
        if time.monotonic() >= end:
            return


def overdue(doing: str, key: str, seconds: float | None) -> OverdueError:
    return OverdueError(
        f"{doing} took over {seconds:g} s. If it needs that long, raise {key} under [deadlines]."
    )


def within(
    seconds: float | None, late: OverdueError, function: Callable[..., T], *args: object
) -> T:
    """Return ``function(*args)``, or raise ``late``.

    A stalled disk or socket cannot be interrupted. So the call has a thread of its own, which is
    left behind, and does not keep the process alive.
    """
    future, done = Future[T](), threading.Event()

    def call() -> None:
        try:
            future.set_result(function(*args))
        except BaseException as error:
            future.set_exception(error)
        done.set()

    with calling_off_at_exit():
        threading.Thread(target=contextvars.copy_context().run, args=(call,), daemon=True).start()
        if not any(done.wait(wait) for wait in slices(seconds)):
            raise late
    return future.result()


def end_within(seconds: float, status: int) -> None:
    """End this process by force, unless it has ended by then."""
    timer = threading.Timer(seconds, os._exit, [status])
    timer.daemon = True
    timer.start()
