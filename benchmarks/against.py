"""This checkout against an earlier commit.  python -m benchmarks.against COMMIT

Run it before a release. Nothing here should take over a tenth longer, or need more memory.

A shared machine's speed drifts by more than a tenth within a minute. So for work that needs one
core, both versions share that core at the same moment, and their processor times are compared.
A whole run needs every core, so the versions take turns at it, and it is timed by the clock.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import indicators
from benchmarks.common import PUBLIC_DATA, measure, on_one_core, print_machine, print_table
from benchmarks.large_study import write_large_study

_DOCUMENTS = """
import json, resource, sys, time
import docx, jinja2, matplotlib.figure, xlsxwriter  # Some versions load these sooner than others.
from depinf_tasks import read_results
from depinf_tasks.report import documents

release, start = read_results(sys.argv[1]), time.process_time()
documents(release)
print(json.dumps([time.process_time() - start, resource.getrusage(0).ru_maxrss / 2**20]))
"""


def unpacked(commit, folder):
    """Return the environment in which Python imports the product as it was at a commit."""
    folder.mkdir()
    packed = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "x"], input=packed, cwd=folder, check=True)
    paths = (folder, folder / "flows", folder / "schemas")
    compileall.compile_dir(folder, quiet=2)
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}


def one_turn(studies, survey, versions):
    """For each piece of work, the seconds and the memory of each version."""

    def whole_run(study, environment):
        shutil.rmtree(study.parent / "results", ignore_errors=True)
        return measure("depinf_flows", "run", study, environment=environment)

    def documents(study, environment):
        return on_one_core(_DOCUMENTS, study.parent / "results", environment=environment)

    def estimates(environment):
        return indicators.timed(survey, 100, environment)[:2]

    with ThreadPoolExecutor(len(versions)) as at_once:
        return {
            "the large study's first run": list(map(whole_run, studies, versions)),
            "its three documents": list(at_once.map(documents, studies, versions)),
            "1,000 weighted estimates": list(at_once.map(estimates, versions)),
        }


def main():
    from depinf_flows.server import local_server

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--data", type=Path, default=PUBLIC_DATA, help="holds sathcap.csv")
    parser.add_argument("--turns", type=int, default=3, help="the best of so many is given")
    args = parser.parse_args()
    print_machine()
    with (
        tempfile.TemporaryDirectory() as scratch,
        local_server(folder := Path(scratch), with_ui=False) as url,
    ):
        os.environ.update(PREFECT_HOME=scratch, PREFECT_API_URL=f"{url}/api")
        studies = [write_large_study(folder / name) for name in ("first", "second")]
        indicators.write_survey(args.data, survey := folder / "survey.parquet", 100)
        versions = unpacked(args.commit, folder / "before"), unpacked("HEAD", folder / "now")
        turns = [one_turn(studies, survey, versions) for _ in range(args.turns)]
    rows = []
    for name in turns[0]:
        (before, held), (now, holds) = (
            map(min, zip(*(turn[name][at] for turn in turns), strict=True)) for at in range(2)
        )
        times = {"before": f"{before:.1f} s", "now": f"{now:.1f} s", "ratio": f"{now / before:.2f}"}
        memory = {"memory before": f"{held:.2f} GiB", "memory now": f"{holds:.2f} GiB"}
        rows.append({"work": name} | times | memory)
    print_table(rows)


if __name__ == "__main__":
    main()
