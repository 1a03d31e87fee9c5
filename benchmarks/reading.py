"""Time and memory to read and check large files.  python -m benchmarks.reading"""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import measure, print_machine, print_table

STUDY = """name = "large"
input = "{}"
columns = {{ id = "id", degree = "degree", recruiter = "recruiter" }}
indicators = [{{ name = "hiv", outcome = "hiv", by = ["sex"] }}]
"""


def people(n):
    rng, ids = np.random.default_rng(0), np.arange(n) + 10**9
    recruiter = np.where(np.arange(n) < 10, 0, ids[np.arange(n) // 2])
    answers = {"hiv": rng.choice(["yes", "no"], n), "sex": rng.choice(["f", "m"], n)}
    network = {"id": ids, "recruiter": recruiter, "degree": rng.integers(3, 50, n)}
    return pd.DataFrame(network | answers | {"unused": rng.random(n)})


def checked(path, label, status=0):
    (study := path.with_name("study.toml")).write_text(STUDY.format(path.name))
    seconds, peak = measure("depinf_flows", "check", study, status=status)
    return {"file": label, "`depinf check`": f"{seconds:.1f} s", "peak memory": f"{peak:.2f} GiB"}


def cases(folder):
    for suffix in ("csv", "parquet"):
        for n in (500_000, 5_000_000):
            getattr(people(n), f"to_{suffix}")(path := folder / f"a.{suffix}", index=False)
            yield checked(path, f"{suffix}, {n:,} rows")
    (path := folder / "a.csv.gz").write_bytes(gzip.compress(b"1,2,3,4,5,6\n" * 10**7) * 100)
    yield checked(path, "gzip that expands to 12 GB (refused)", status=2)


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        print_table(list(cases(Path(scratch))))
