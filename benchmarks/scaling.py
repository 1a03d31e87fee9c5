"""A preview with ten times the sites, questions, people or ties.  python -m benchmarks.scaling

A preview does all of a run's work, without Prefect. Linear growth is a ratio of 10 or less.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import measure, print_machine, print_table

_STUDY = """name = "scaling"
input = "inbox/{site}.parquet"
edges = "ties/{site}.parquet"
columns = { id = "id", degree = "degree", recruiter = "recruiter" }
pooling = {}
indicators = [{ outcome = %s, weights = "rds2", by = ["sex"] }]
"""
_USUAL = {"sites": 2, "questions": 5, "people": 500, "ties": 1}
# The smaller of each pair is large enough that starting takes only part of its time.
_SMALLER = {
    "sites": {"sites": 20},
    "questions": {"questions": 50},
    "people": {"people": 20_000},
    "ties": {"people": 20_000, "ties": 5},
}


def write_study(folder, sites, questions, people, ties):
    """Beside their recruiter, each person has so many listed ``ties``."""
    rng, names, ids = (
        np.random.default_rng(0),
        [f"q{k}" for k in range(questions)],
        np.arange(people),
    )
    for name in ("inbox", "ties"):
        (folder / name).mkdir()
    for site in range(sites):
        columns = {
            "id": ids + 1,
            "recruiter": np.where(ids < 10, 0, (ids * rng.uniform(0.6, 1, people)).astype(int) + 1),
            "degree": 2 * ties + rng.integers(4, 20, people),
            "sex": rng.choice(["f", "m"], people),
        }
        answers = {name: rng.random(people) < 0.3 for name in names}
        pd.DataFrame(columns | answers).to_parquet(folder / f"inbox/s{site}.parquet")
        first = np.repeat(ids, ties)
        second = (first + rng.integers(1, people, len(first))) % people
        ends = pd.DataFrame({"from": first + 1, "to": second + 1})
        ends.to_parquet(folder / f"ties/s{site}.parquet")
    (folder / "study.toml").write_text(_STUDY % names)
    return folder / "study.toml"


def previewed(sizes):
    with tempfile.TemporaryDirectory() as scratch:
        study = write_study(Path(scratch), **sizes)
        return measure("depinf_flows", "preview", study, Path(scratch, "draft"))


def main():
    print_machine()
    rows = []
    for name, smaller in _SMALLER.items():
        sizes = _USUAL | smaller
        (seconds, peak), (longer, higher) = (
            previewed(sizes | {name: times * sizes[name]}) for times in (1, 10)
        )
        rows.append(
            {
                "ten times the": f"{name}, from {sizes[name]:,}",
                "time before": f"{seconds:.1f} s",
                "time": f"{longer / seconds:.1f}x",
                "peak memory": f"{higher / peak:.1f}x",
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
