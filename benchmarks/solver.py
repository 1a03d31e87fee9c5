"""The solver against a MIP solver, and against its own size.  python -m benchmarks.solver"""

import argparse
import multiprocessing
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import PUBLIC_DATA, print_machine, print_table
from benchmarks.oracles import highs, influence_of_mean
from depinf_tasks import mean_interval


def timed(call, repeats):
    """The median seconds of ``repeats`` calls, and what the last returned."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def against_highs(people, degree, ties):
    cases = {
        "hiv": (people["hiv"], None),
        "age": (people["age"], None),
        "hiv, weighted": (people["hiv"], 1 / np.maximum(degree, 1)),
    }
    for name, (x, weights) in cases.items():
        r = influence_of_mean(x, weights)
        baseline, _ = timed(partial(highs, np.outer(r, r), degree, ties, gap=1e-3), 5)
        ours, found = timed(partial(mean_interval, x, degree, ties, weights=weights), 51)
        yield {
            "`sathcap`": name,
            "HiGHS": f"{baseline:.2f} s",
            "depinf": f"{ours * 1000:.1f} ms",
            "gap": f"{found.gap:.0e}",
            "speed-up": f"{baseline / ours:.0f}x",
        }


def proofs(people, degree, ties):
    design = np.column_stack([np.ones(len(people)), people[["hcv", "age", "sex"]]])
    theta = len(people) * np.linalg.solve(design.T @ design, design.T)
    for name, row in (("hcv", 1), ("sex", 3)):
        solve = partial(mean_interval, people["hiv"] * theta[row], degree, ties, gap=0)
        seconds, found = timed(solve, 5)
        yield {"coefficient, `gap=0`": name, "time": f"{seconds:.2f} s", "status": found.status}


def at_scale(kind, n, degrees):
    """Run in a process of its own, so that the peak memory is this case's."""
    rng, recruits = np.random.default_rng(0), np.arange(n // 10, n)
    ties = np.column_stack([(recruits * rng.uniform(0.8, 1, len(recruits))).astype(int), recruits])
    degree = np.maximum(rng.choice(degrees, n), np.bincount(ties.ravel(), minlength=n))
    degree[: 20 * kind.endswith("hubs")] = n // 3
    x = rng.random(n) < 0.4 if kind.startswith("binary") else rng.normal(size=n)
    weights = 1 / np.maximum(degree, 1) if kind.endswith("weighted") else None
    seconds, found = timed(partial(mean_interval, x, degree, ties, weights=weights), 5)
    return seconds, found.gap, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def scaling(degrees):
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh:
        kinds = ("binary", "binary, weighted", "normal", "normal, weighted")
        sizes = dict.fromkeys(kinds, (10_000, 100_000, 1_000_000))
        for kind, its_sizes in (sizes | {"normal, 20 hubs": (50_000,)}).items():
            before = None
            for n in its_sizes:
                seconds, gap, peak = fresh.submit(at_scale, kind, n, degrees).result()
                yield {
                    "outcome": kind,
                    "people": f"{n:,}",
                    "time": f"{seconds:.2f} s",
                    "against a tenth": f"{seconds / before:.1f}x" if before else "",
                    "gap": f"{gap:.0e}",
                    "peak memory": f"{peak:.2f} GiB",
                }
                before = seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=PUBLIC_DATA, help="holds sathcap.csv")
    path = parser.parse_args().data / "sathcap.csv"
    if not path.exists():
        parser.error(f"{path} is not there. docs/solver.md says where it comes from.")
    people = pd.read_csv(path)
    recruiter = pd.Index(people["sid"]).get_indexer(people["rid"])
    ties = np.column_stack([recruiter, people.index])[recruiter >= 0]
    degree = np.maximum(people["degree"].to_numpy(), np.bincount(ties.ravel()))
    print_machine()
    print_table(list(scaling(degree)))
    print_table(list(against_highs(people, degree, ties)))
    print_table(list(proofs(people, degree, ties)))


if __name__ == "__main__":
    main()
