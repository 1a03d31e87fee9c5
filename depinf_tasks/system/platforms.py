"""What Windows does differently from Linux and macOS. The Windows half has never been run.

This module imports the standard library alone, since every child process loads it.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

# There, a file that any program has open cannot be replaced.
OPEN_FILES_ARE_LOCKED = sys.platform == "win32"

_SET_PARENT_DEATH_SIGNAL = 1
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE, _RIGHT_TO_ASSIGN = 9, 0x2000, 0x0101
_CTRL_C, _CTRL_BREAK = 0, 1


def out_of_reach_of_ctrl_c() -> dict[str, Any]:
    """Options for ``Popen``, for a process that must outlast its command by a moment."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True, "umask": 0o077}


def replace_file(draft: Path, target: Path, seconds: float) -> None:
    """Wait up to ``seconds`` for a reader, such as a dashboard or a virus scanner, to let go."""
    end = time.monotonic() + seconds
    while True:
        try:
            draft.replace(target)
        except PermissionError:
            if not OPEN_FILES_ARE_LOCKED or time.monotonic() > end:
                raise
            time.sleep(0.1)
        else:
            return


def end_with_this_process(child: int) -> None:
    """The parent's half of tying a child's life to its own. Windows needs only this half."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.OpenProcess.restype = ctypes.c_void_p
        process = ctypes.c_void_p(kernel.OpenProcess(_RIGHT_TO_ASSIGN, False, child))
        kernel.AssignProcessToJobObject(_job(), process)
        kernel.CloseHandle(process)


def end_with_the_parent(parent: int) -> None:
    """The child's half. A thread cannot act while a solver holds the GIL, but Linux can."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if sys.platform != "win32":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def hearing_the_console(heard: Callable[[], None]) -> Iterator[None]:
    """On Windows, call ``heard`` at Ctrl-C. There asyncio takes away Python's way to hear it."""
    if sys.platform == "win32":

        def on_event(event: int) -> bool:
            if event in (_CTRL_C, _CTRL_BREAK):
                heard()
            return False  # Python's own handler is next.

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint32)(on_event)
        set_handler = ctypes.WinDLL("kernel32").SetConsoleCtrlHandler
        set_handler(handler, True)
        try:
            yield
        finally:
            set_handler(handler, False)
    else:
        yield


if sys.platform == "win32":

    @cache
    def _job() -> ctypes.c_void_p:
        """Windows ends every process in it when its one handle closes, as it does when we die."""
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION on 64 bits, in which only LimitFlags is set.
        limits = (ctypes.c_uint32 * 36)(0, 0, 0, 0, _KILL_ON_JOB_CLOSE)
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        return job
