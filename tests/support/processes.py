"""Other processes: start them, find them and wait for them."""

import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil


def eventually(attempt, seconds=180):
    """Poll until ``attempt`` returns something true. The limit only stops a failure hanging."""
    start = time.monotonic()
    while not (found := attempt()):
        waited = time.monotonic() - start
        assert waited < seconds, "it never happened"
        time.sleep(min(0.05 + waited / 20, 0.5))  # Asking costs the processor time too.
    return found


def children(module, parent=None):
    """This test's live descendants that serve ``module``."""
    found = []
    for child in psutil.Process(parent).children(recursive=True):
        try:
            if child.cmdline()[-1:] == [module]:
                found.append(child)
        except psutil.Error:
            continue
    return found


@contextmanager
def running(*command, log, **options):
    """Start one of this environment's commands. Afterwards, end it and whatever it started."""
    with log.open("w") as output:
        program = Path(sys.executable).with_name(command[0])
        process = psutil.Popen(
            [program, *map(str, command[1:])], stdout=output, stderr=output, **options
        )
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()
        print(log.read_text())
