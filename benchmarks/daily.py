"""A morning of a study in the field: 40 questions at 10 sites, of which one has more people.

python -m benchmarks.daily times whole commands, on a Prefect server that is running.
"""

import os
import statistics
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import measure, print_machine, print_table
from benchmarks.large_study import print_times, write_large_study

_SO_FAR, _A_DAY, _DAYS = 300, 15, 3


def write_study_in_the_field(folder):
    """Each site has finished 2024, and is recruiting for 2026. Also return one's whole file."""
    study = write_large_study(folder, questions=40)
    for path in sorted(folder.glob("inbox/*/2026.parquet")):
        people = pd.read_parquet(path)
        people.to_parquet(path.with_stem("2024"))
        people[:_SO_FAR].to_parquet(path)
    study.write_text(f'{study.read_text()}\n[fieldwork]\nfinished = ["2024"]\ntarget = 500\n')
    return study, path, people


def median_of(measured):
    return tuple(map(statistics.median, zip(*measured, strict=True)))


def main():
    from depinf_flows.server import local_server

    print_machine()
    with (
        tempfile.TemporaryDirectory() as scratch,
        local_server(Path(scratch), with_ui=False) as url,
    ):
        os.environ.update(PREFECT_HOME=scratch, PREFECT_API_URL=f"{url}/api")
        study, growing, people = write_study_in_the_field(Path(scratch, "study"))
        run, days = ("depinf_flows", "run", study), []
        first = measure(*run)
        for day in range(1, _DAYS + 1):
            people[: _SO_FAR + day * _A_DAY].to_parquet(growing)
            days.append(measure(*run))
        print_times({"the first run": first, "one file has grown": median_of(days)})
        flags = "--outcome", "q1", "--id", "id", "--degree", "degree", "--recruiter", "recruiter"
        commands = {"estimate": (growing, *flags), "status": (study,)}
        rounds = [
            [measure("depinf_flows", name, *given)[0] for name, given in commands.items()]
            for _ in range(7)
        ]
    medians = median_of(rounds)
    print_table(
        [
            {
                "command": f"`depinf {name}`",
                "time": f"{seconds:.2f} s",
                "against the first": f"{seconds / medians[0]:.2f}",
            }
            for name, seconds in zip(commands, medians, strict=True)
        ]
    )


if __name__ == "__main__":
    main()
