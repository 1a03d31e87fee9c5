"""A survey whose files can be written as they stood on any day."""

from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd

from depinf_schemas.study import load_study
from depinf_tasks.publish.commit import commit
from depinf_tasks.publish.release import to_files
from depinf_tasks.report.chapters import describe
from depinf_tasks.report.results import Results
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.support.studies import run_on, write_wave

STUDY = """
name = "field"
input = "inbox/{site}/{wave}.csv"
methods = ["conservative", "naive"]
cascade = ["hiv", "aware"]
include = { "Too young" = "age >= 18", "No consent" = "consent = 1" }
columns = { id = "id", degree = "degree", coupon = "coupon", issued = ["c1", "c2"], date = "day" }
joins = [{ input = "lab/{site}/{wave}.csv", on = { id = "sample" } }]
change = { independent = true }
pooling = {}
indicators = [
    { name = "condom", outcome = "condom", by = ["sex"] },
    { name = "hiv", outcome = "hiv" },
    { name = "aware", outcome = "aware", where = { hiv = 1 } },
]
%s
"""


def today():
    return datetime.now(UTC).date()


def enrolled(n, seed=0, last_day=None):
    """In order of enrolment, five a day. Each gets two coupons, and the third seed's are unused."""
    rng, unused, coupons = np.random.default_rng(seed), [], []
    for at in range(n):
        coupons.append(unused.pop(rng.integers(len(unused))) if at >= 4 else "")
        unused += [f"A{at}", f"B{at}"] * (at != 2)
    last_day, hiv = last_day or today(), (rng.random(n) < 0.45) * 1
    is_leaf = np.array([not {f"A{at}", f"B{at}"} & {*coupons} and at >= 4 for at in range(n)])
    return pd.DataFrame(
        {
            "id": [f"P{at}" for at in range(n)],
            "coupon": coupons,
            "c1": [f"A{at}" for at in range(n)],
            "c2": [f"B{at}" for at in range(n)],
            "day": [last_day - timedelta((n - 1 - at) // 5) for at in range(n)],
            "degree": rng.integers(3, 9, n),
            "age": np.where(is_leaf & (rng.random(n) < 0.1), 16, 30),
            "consent": 1 - (is_leaf & (rng.random(n) < 0.1)),
            "sex": rng.choice(["f", "m"], n),
            "condom": pd.Series(rng.integers(0, 2, n), dtype="Int64").mask(rng.random(n) < 0.1),
            "hiv": hiv,
            "aware": pd.Series(rng.integers(0, 2, n), dtype="Int64").mask(hiv == 0),
        }
    )


def included(people):
    return people[(people["age"] >= 18) & (people["consent"] == 1)]


def deliver(folder, site, wave, people, tested=None):
    """``tested`` are those whose result has come."""
    write_wave(folder, site, wave, people.drop(columns=["hiv", "aware"]))
    results = people if tested is None else tested
    (path := folder / "lab" / site / f"{wave}.csv").parent.mkdir(parents=True, exist_ok=True)
    results[["id", "hiv", "aware"]].rename(columns={"id": "sample"}).to_csv(path, index=False)
    return path


def study_in(folder, end="[fieldwork]"):
    (folder / "study.toml").write_text(STUDY % end, encoding="utf-8")
    return load_study(folder / "study.toml")


def stored(study):
    """Published, without the documents."""
    build = partial(run_on, study)
    return commit(study.output, FROM_ENVIRONMENT, build, to_files, warn=print)


def report_of(release, for_outsiders=False):
    return describe(Results(release, for_outsiders=for_outsiders))


def table_in(report, title):
    [table] = [it for it in report.chapters[0].tables if it.title == title]
    return [{key: str(value) for key, value in line.cells.items()} for line in table.lines]
