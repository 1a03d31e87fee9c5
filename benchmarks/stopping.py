"""How long do a signal, and recovery from a power cut, take?  python -m benchmarks.stopping"""

import signal
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import print_machine, print_table
from benchmarks.processes import depinf, family_of, is_alive, seconds_until
from depinf_tasks.simulate.demo import simulate_wave

# A proof for a continuous outcome on this many people takes minutes.
STUDY = """name = "stopping"
input = "survey.parquet"
columns = { id = "id", degree = "degree", recruiter = "recruiter" }
methods = ["general"]
indicators = [{ name = "score", outcome = "score" }]
solver = { gap = 0, time_limit = 3600 }
schedule = { interval = 10 }
"""


def is_solving(process):
    with suppress(psutil.Error):
        solvers = [it for it in family_of(process) if "".join(it.cmdline()).endswith("supervise")]
        return any(solver.cpu_times().user > 3 for solver in solvers)
    return False


def stopped(folder, command, sent):
    with depinf(command, folder / "study.toml", folder=folder) as process:
        seconds_until(lambda: is_solving(process))
        family = family_of(process)
        process.send_signal(sent)
        seconds = seconds_until(lambda: not any(map(is_alive, family)), 120)
    return {
        "what happens": f"{sent.name} to `{command}`",
        "until": "every process has ended",
        "time": f"{seconds:.1f} s",
    }


def main():
    print_machine()
    rng = np.random.default_rng(0)
    people = simulate_wave(200_000, [0.3], 0.9, 60_000, rng).assign(score=rng.normal(size=60_000))
    with tempfile.TemporaryDirectory() as scratch:
        people.to_parquet((folder := Path(scratch)) / "survey.parquet")
        (folder / "study.toml").write_text(STUDY)
        signals = signal.SIGINT, signal.SIGTERM, signal.SIGKILL
        rows = [stopped(folder, command, sent) for command in ("run", "serve") for sent in signals]
        with depinf("serve", folder / "study.toml", folder=folder) as process:
            seconds_until(lambda: is_solving(process))
        people.head(100).to_parquet(folder / "survey.parquet")
        with depinf("serve", folder / "study.toml", folder=folder):
            seconds = seconds_until((folder / "results" / "estimates.parquet").exists)
    again = {"what happens": "`serve` is started after a power cut", "until": "it has published"}
    print_table([*rows, again | {"time": f"{seconds:.1f} s"}])


if __name__ == "__main__":
    main()
