"""100 weighted indicators on sathcap.  python -m benchmarks.indicators

Each is estimated overall and in 9 subgroups, with the default methods and settings, on one core.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import PUBLIC_DATA, on_one_core, print_machine, print_table

# Earlier releases run it too, so it uses public names only. The first call starts the solver.
_PROGRAM = """
import json, psutil, resource, sys
from depinf_tasks import estimate_table

def processor_time():
    family = psutil.Process(), *psutil.Process().children(recursive=True)
    return sum(sum(each.cpu_times()[:4]) for each in family)

def estimate(count):
    by = ["sex", "age", "hcv", "district"]
    asked = [dict(name=f"q{k}", outcome=f"q{k}", weights="rds2", by=by) for k in range(count)]
    columns = dict(id="sid", degree="degree", recruiter="rid")
    return estimate_table(sys.argv[1], columns=columns, bands=dict(age=[25, 32]), indicators=asked)

estimate(1)
start = processor_time()
rows = estimate(int(sys.argv[2]))
seconds = processor_time() - start
gaps, peak = rows["gap"][rows["method"] == "general"], resource.getrusage(0).ru_maxrss / 2**20
print(json.dumps([seconds, peak, len(gaps), gaps.max()]))
"""


def write_survey(data, path, count):
    """The real network and subgroups, with invented answers from rare to common."""
    people, rng = pd.read_csv(data / "sathcap.csv"), np.random.default_rng(0)
    answers = {
        f"q{k}": rng.random(len(people)) < p for k, p in enumerate(rng.uniform(0.03, 0.8, count))
    }
    answers["district"] = rng.choice(["north", "south"], len(people))
    people.join(pd.DataFrame(answers)).to_parquet(path)


def timed(survey, count, environment=None):
    """Processor seconds, peak memory in GiB, the number of estimates, and the largest gap."""
    return on_one_core(_PROGRAM, survey, count, environment=environment)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=PUBLIC_DATA, help="holds sathcap.csv")
    parser.add_argument("--indicators", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        write_survey(args.data, survey := Path(scratch, "survey.parquet"), args.indicators)
        runs = sorted(timed(survey, args.indicators) for _ in range(args.repeats))
    seconds, _, count, gap = runs[len(runs) // 2]
    each = f"{1000 * seconds / count:.1f} ms"
    print_table([{"estimates": f"{count:,}", "an estimate": each, "largest gap": f"{gap:.1e}"}])


if __name__ == "__main__":
    main()
