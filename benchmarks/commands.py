"""The analyst's commands on sathcap, from start to exit.  python -m benchmarks.commands"""

import argparse
import compileall
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import PUBLIC_DATA, print_machine, print_table

STUDY = """name = "sathcap"
input = "{input}"
columns = {{ id = "sid", degree = "degree", recruiter = "rid" }}
bands = {{ age = [25] }}
defaults = {{ weights = "rds2", by = ["sex", "age"] }}
indicators = [{{ outcome = ["hiv", "hcv"] }}, {{ outcome = "age", kind = "median" }}]
regressions = [{{ name = "pr", outcome = "hiv", family = "poisson", covariates = ["sex", "age"] }}]
"""


def seconds(arguments):
    command, start = [sys.executable, "-P", "-m", "depinf_flows", *arguments], time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=PUBLIC_DATA, help="holds sathcap.csv")
    survey = parser.parse_args().data.resolve() / "sathcap.csv"
    print_machine()
    for package in ("depinf_tasks", "flows", "schemas"):  # As an installed copy is.
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)
    flags = ["--outcome", "hiv", "--id", "sid", "--degree", "degree", "--recruiter", "rid"]
    estimate = ["estimate", survey, *flags]
    with tempfile.TemporaryDirectory() as scratch:
        (study := Path(scratch, "study.toml")).write_text(STUDY.format(input=survey.as_posix()))
        cases = {
            "`depinf estimate`": estimate,
            "`depinf preview`": ["preview", study, Path(scratch, "draft")],
        }
        rounds = [[seconds(case) for case in cases.values()] for _ in range(5)]
    medians = list(map(statistics.median, zip(*rounds, strict=True)))
    print_table(
        [
            {"command": name, "time": f"{it:.2f} s", "against the first": f"{it / medians[0]:.2f}"}
            for name, it in zip(cases, medians, strict=True)
        ]
    )


if __name__ == "__main__":
    main()
