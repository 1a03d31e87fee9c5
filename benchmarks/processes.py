"""Start the ``depinf`` command on a machine where Prefect has never run, and end it."""

import os
import sys
import time
from contextlib import contextmanager, suppress

import psutil


def environment(folder, **more):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")
    }
    return inherited | {"PREFECT_HOME": str(folder / "home")} | more


@contextmanager
def depinf(*arguments, folder, **settings):
    """Yield the running command. Afterwards, cut the power to it and all that it started."""
    with (folder / "log").open("a") as log:
        command = [sys.executable, "-m", "depinf_flows", *map(str, arguments)]
        process = psutil.Popen(command, stdout=log, stderr=log, env=environment(folder, **settings))
    try:
        yield process
    finally:
        for each in family_of(process):
            with suppress(psutil.NoSuchProcess):
                each.kill()
        process.wait()


def family_of(process):
    with suppress(psutil.NoSuchProcess):
        return [process, *process.children(recursive=True)]
    return []


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def seconds_until(condition, most=600):
    start = time.monotonic()
    while not condition():
        assert time.monotonic() - start < most, "it never happened"
        time.sleep(0.05)
    return time.monotonic() - start
