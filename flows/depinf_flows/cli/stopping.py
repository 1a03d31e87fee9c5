"""Ctrl-C and SIGTERM end a command within seconds, whatever it is doing."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from depinf_tasks.system.deadlines import end_within
from depinf_tasks.system.platforms import hearing_the_console

_SECONDS_TO_END = 5

_Handler = Callable[[int, FrameType | None], None] | signal.Handlers


@contextmanager
def _handling(handler: _Handler, *signals: signal.Signals) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, handler) for number in signals}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def at_once() -> Iterator[None]:
    """For a command with nothing to clear up. Python's own handler would wait for the solver."""
    with _handling(signal.SIG_DFL, signal.SIGINT):
        yield


@contextmanager
def in_good_order(first: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Let the run record that it was stopped, and end the process if that takes too long.

    Prefect puts in handlers of its own, so the signals are watched for beside them.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(_number: int, _frame: FrameType | None) -> None:
        raise KeyboardInterrupt

    def stop(number: int) -> None:
        end_within(_SECONDS_TO_END, 128 + number)
        first()

    def watch() -> None:
        while number := heard.recv(1):
            if number[0] in (signal.SIGINT, signal.SIGTERM):
                stop(number[0])
                return

    heard, told = socket.socketpair()
    told.setblocking(False)
    threading.Thread(target=watch, daemon=True).start()
    before = signal.set_wakeup_fd(told.fileno())
    try:
        with (
            told,
            _handling(interrupt, signal.SIGINT, signal.SIGTERM),
            hearing_the_console(lambda: stop(signal.SIGINT)),
        ):
            yield
    finally:
        signal.set_wakeup_fd(before)
