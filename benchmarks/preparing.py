"""Joins and derived columns against reading alone.  python -m benchmarks.preparing"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import print_machine, print_table
from benchmarks.reading import people
from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.prepare import read_tables

ROWS = 500_000
NETWORK = {"id": "id", "degree": "degree", "recruiter": "recruiter"}
DERIVE = {
    f"d{at}_{kind}": sql.format(at)
    for at in range(5)
    for kind, sql in enumerate(
        [
            "hiv = 1 AND vl < {} * 100 + 200",
            "degree + age * {}",
            "sex = 'f' OR age > 2{}",
            "art AND d{}_0",
        ]
    )
}


def write_files(folder, suffix):
    rng, survey = np.random.default_rng(1), people(ROWS)
    loads = np.where(rng.random(ROWS) < 0.5, "<40", rng.integers(40, 10**5, ROWS).astype(str))
    answers = {"age": rng.integers(18, 70, ROWS), "art": rng.choice(["yes", "no"], ROWS)}
    tables = {"survey": survey} | {
        name: pd.DataFrame({"id": survey["id"], **columns}).sample(frac=1, random_state=0)
        for name, columns in {"lab": {"vl": loads}, "answers": answers}.items()
    }
    for name, table in tables.items():
        getattr(table, f"to_{suffix}")(folder / f"{name}.{suffix}", index=False)
    return [folder / f"{name}.{suffix}" for name in tables]


def read_each(survey, lab, answers):
    """The same columns, each file as a survey of its own."""
    by_id = Reading(columns={"id": "id"})
    read_tables(
        survey,
        Reading(columns=NETWORK),
        [ColumnUse("hiv", "outcome"), ColumnUse("sex", "category")],
    )
    read_tables(lab, by_id, [ColumnUse("vl", "range", bounds=(0, 1000))])
    read_tables(answers, by_id, [ColumnUse("age", "number"), ColumnUse("art", "outcome")])


def prepare(survey, *others):
    joins = [{"input": str(path), "on": "id"} for path in others]
    reading = Reading(columns=NETWORK, joins=joins, derive=DERIVE)
    [table] = read_tables(survey, reading, [ColumnUse(name, "outcome") for name in DERIVE])
    assert all(found.severity != "error" for found in table.findings)


def best_of_three(work):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def row(folder, suffix):
    files = write_files(folder, suffix)
    alone, prepared = (best_of_three(partial(work, *files)) for work in (read_each, prepare))
    times = {"reading the three files": f"{alone:.1f} s", "preparing": f"{prepared:.1f} s"}
    return {"format": suffix, **times, "ratio": f"{prepared / alone:.2f}"}


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        print_table([row(Path(scratch), suffix) for suffix in ("csv", "parquet")])
