"""What the benchmarks share."""

import json
import os
import platform
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, check_output

import psutil

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def as_markdown(rows):
    """Dictionaries with the same keys, as a table."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def print_table(rows):
    print(as_markdown(rows), end="\n\n", flush=True)


def print_machine():
    system = f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    print(f"{os.cpu_count()} cores, {system}\n", flush=True)


def on_one_core(program, *arguments, environment=None):
    """Run Python code on the first core, and return the JSON that it prints."""
    core = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))]
    command = [*core, sys.executable, "-P", "-c", program, *map(str, arguments)]
    return json.loads(check_output(command, env=environment))


def measure(*arguments, cores=None, status=0, environment=None):
    """Seconds, and the peak of the memory that the command and its children hold, in GiB."""
    start, peak = time.perf_counter(), 0
    pin = partial(os.sched_setaffinity, 0, cores) if cores else None
    command = [sys.executable, *["-P"] * bool(environment), "-m", *map(str, arguments)]
    process = psutil.Popen(command, stdout=DEVNULL, stderr=DEVNULL, preexec_fn=pin, env=environment)
    while True:
        with suppress(psutil.TimeoutExpired):
            assert process.wait(0.25) == status, command
            return time.perf_counter() - start, peak / 2**30
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
