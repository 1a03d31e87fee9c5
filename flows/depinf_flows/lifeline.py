"""Have processes end with the command that started them, however it ends.

The command holds a lock, which the system releases even after a SIGKILL, and the others poll it. A
pipe would do too, but on Windows a thread that waits on one can hang another's import of numpy.
"""

import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from depinf_tasks.system.deadlines import end_within

SERVED_BY = "DEPINF_SERVED_BY"


@contextmanager
def held(folder: Path) -> Iterator[Path]:
    path = folder / f"depinf-{uuid.uuid4().hex}.lifeline"
    with FileLock(path, thread_local=False):
        try:
            yield path
        finally:
            with suppress(OSError):
                path.unlink()


def is_held(path: Path) -> bool:
    try:
        with FileLock(path, timeout=0) if path.exists() else nullcontext():
            return False
    except (Timeout, PermissionError):  # Another user's may well be.
        return True


def when_cut(path: Path, ask_to_end: Callable[[], None], seconds: float) -> None:
    """If the command has died, and so cannot see to it, this process ends after ``seconds``."""

    def watch() -> None:
        lock = FileLock(path, timeout=0)
        while path.exists():
            with suppress(Timeout), lock:
                break
            time.sleep(0.1)
        with suppress(OSError):
            path.unlink()
            end_within(seconds, 1)
        ask_to_end()

    threading.Thread(target=watch, daemon=True).start()


def end_with_the_serving_command() -> None:
    """In a run that ``depinf serve`` started. It gets a moment to record that it was stopped."""
    owner, _, path = os.environ.get(SERVED_BY, "").partition(":")

    def end() -> None:
        end_within(3, 1)
        signal.raise_signal(signal.SIGTERM)

    if path and owner != str(os.getpid()):
        when_cut(Path(path), end, 3)
