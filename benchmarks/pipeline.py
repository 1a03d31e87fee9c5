"""A large study from files to report, on a running server.  python -m benchmarks.pipeline

Each figure is a whole command, from starting Python to its exit. Linux only: it pins cores.
"""

import argparse
import os
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.common import measure, print_machine, print_table
from depinf_flows.server import local_server
from depinf_schemas.study import load_study
from depinf_tasks.ingest.inbox import find_inputs
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.release.publishing import publish_outcomes
from depinf_tasks.simulate import community_network, recruit
from depinf_tasks.system.storage import FROM_ENVIRONMENT

WAVES, PEOPLE, INDICATORS = 4, 1000, 10
TURNS = 3
STUDY = """name = "benchmark"
input = "inbox/{site}/{wave}.parquet"
columns = { id = "id", degree = "degree", recruiter = "recruiter" }
"""
INDICATOR = '[[indicators]]\nname = "y{0}"\noutcome = "y{0}"\nweights = "rds2"\nby = ["sex"]\n'


def write_study(folder, sites):
    rng = np.random.default_rng(0)
    for site in range(sites):
        network = community_network(np.zeros(10_000, int), mean_degree=10, mixing=0, rng=rng)
        (folder / "inbox" / f"site{site}").mkdir(parents=True)
        for wave in range(WAVES):
            sample = recruit(network, PEOPLE, 10, rng)
            columns = {
                "id": np.arange(PEOPLE) + 1,
                "recruiter": sample.recruiter + 1,
                "degree": network.degree[sample.people],
                "sex": rng.choice(["f", "m"], PEOPLE),
            }
            outcomes = {f"y{k}": rng.random(PEOPLE) < 0.05 * (k + 1) for k in range(INDICATORS)}
            pd.DataFrame(columns | outcomes).to_parquet(folder / f"inbox/site{site}/{wave}.parquet")
    (folder / "study.toml").write_text(STUDY + "".join(map(INDICATOR.format, range(INDICATORS))))
    return folder / "study.toml"


def solve_file(study, file):
    parts = steps.read_file(file, study, FROM_ENVIRONMENT)
    return [steps.solve_site_wave(part, study) for part in parts]


def through_the_library(path):
    """The same work and the same files, with a process pool in place of Prefect."""
    study = load_study(path)
    with ProcessPoolExecutor() as pool:
        by_file = list(pool.map(partial(solve_file, study), find_inputs(study)))
    outcomes = [outcome for outcomes in by_file for outcome in outcomes]
    publish_outcomes(outcomes, study)


def afresh(study, *command, cores=None):
    shutil.rmtree(study.parent / "results", ignore_errors=True)
    return measure(*command, study, cores=cores)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=50)
    parser.add_argument("--library", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.library:
        return through_the_library(args.library)
    print_machine()
    with (
        tempfile.TemporaryDirectory() as scratch,
        local_server(Path(scratch), with_ui=False) as url,
    ):
        os.environ.update(PREFECT_HOME=scratch, PREFECT_API_URL=f"{url}/api", OMP_NUM_THREADS="1")
        counts = (args.sites, args.sites // 2)
        full, half = (write_study(Path(scratch, f"{sites}"), sites) for sites in counts)
        run, one_core = ("depinf_flows", "run"), {min(os.sched_getaffinity(0))}
        # A shared machine's speed drifts, so the two that matter most take turns.
        turns = [
            (afresh(full, __spec__.name, "--library"), afresh(full, *run)) for _ in range(TURNS)
        ]
        library, flow = (sorted(each)[TURNS // 2] for each in zip(*turns, strict=True))
        found = {
            f"`depinf run`, {args.sites} sites": flow,
            "again, nothing changed": measure(*run, full),
            "through the library, without Prefect": library,
            f"{args.sites // 2} sites": afresh(half, *run),
            "on one core, the server on the other": afresh(full, *run, cores=one_core),
        }
        [server] = psutil.Process().children()
        for thread in server.threads():
            os.sched_setaffinity(thread.id, one_core)
        found["on one core, with the server"] = afresh(full, *run, cores=one_core)
    first = next(iter(found.values()))[0]
    print_table(
        [
            {
                "run": name,
                "time": f"{seconds:.1f} s",
                "against the first": f"{seconds / first:.2f}",
                "peak memory": f"{peak:.2f} GiB",
            }
            for name, (seconds, peak) in found.items()
        ]
    )
    return None


if __name__ == "__main__":
    main()
