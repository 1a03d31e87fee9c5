"""Invented surveys and studies, and ways to run the product on them."""

import io
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from depinf_flows.cli import main
from depinf_schemas.study import load_study
from depinf_tasks.ingest.inbox import find_inputs
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.merge import merged
from depinf_tasks.pipeline.publishing import publish_outcomes
from depinf_tasks.storage import FROM_ENVIRONMENT

publish = publish_outcomes

NETWORK = ["--id", "id", "--degree", "degree", "--recruiter", "recruiter"]
STUDY = """
name = "invented"
input = "inbox/{site}/{wave}.csv"
%s

[columns]
id = "id"
degree = "degree"
recruiter = "recruiter"

[[indicators]]
name = "hiv"
outcome = "hiv"
%s
"""


def network(n, seed=0, hubs=True):
    """Skewed degrees, and recruitment ties that fit within them."""
    rng = np.random.default_rng(seed)
    recruits = np.arange(max(n // 10, 1), n)
    ties = np.column_stack([(recruits * rng.uniform(0.6, 1, len(recruits))).astype(int), recruits])
    reported = rng.lognormal(1.6, 1.2 if hubs else 0.4, n).astype(int)
    return np.maximum(reported, np.maximum(np.bincount(ties.ravel(), minlength=n), 1)), ties


def survey(n=60, seed=0, prefix="P"):
    rng, (degree, ties) = np.random.default_rng(seed + 1000), network(n, seed)
    ids = np.array([f"{prefix}{number:04}" for number in range(n)], dtype=object)
    recruiter = np.full(n, "", dtype=object)
    recruiter[ties[:, 1]] = ids[ties[:, 0]]
    return pd.DataFrame(
        {
            "id": ids,
            "recruiter": recruiter,
            "degree": degree,
            "hiv": (rng.random(n) < 0.35).astype(int),
            "sex": rng.permutation(np.resize(["f", "m"], n)),
            "age": rng.integers(18, 60, n),
            "score": rng.normal(10, 3, n).round(2),
        }
    )


def write_wave(folder, site, wave, people):
    path = folder / "inbox" / site / f"{wave}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    # Written aside and moved, as a schedule may be reading the folder.
    people.to_csv(draft := path.with_suffix(".part"), index=False)
    return draft.replace(path)


def write_study(folder, top="", end="", sites=("north", "south")):
    """A study with one wave of 60 people at each site. ``top`` and ``end`` add TOML."""
    for seed, site in enumerate(sites):
        write_wave(folder, site, "2025", survey(seed=seed))
    (folder / "study.toml").write_text(STUDY % (top, end), encoding="utf-8")
    return folder / "study.toml"


@dataclass
class Printed:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


def depinf(*arguments):
    """Run the command in this process."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Printed(status, out.getvalue(), err.getvalue())


def estimate(path, *flags):
    return depinf("estimate", path, *flags, "--format", "csv")


def eventually(attempt, seconds=180):
    """Poll until ``attempt`` returns something true. The limit only stops a failure hanging."""
    deadline = time.monotonic() + seconds
    while not (found := attempt()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def children(module, parent=None):
    """This test's live descendants that serve ``module``."""
    found = []
    for child in psutil.Process(parent).children(recursive=True):
        try:
            if child.cmdline()[-1:] == [module]:
                found.append(child)
        except psutil.Error:
            continue
    return found


def solved(study):
    """Every site-wave of a study, computed without Prefect."""
    return [
        steps.solve_site_wave(part, study)
        for file in find_inputs(study)
        for part in steps.read_file(file, study, FROM_ENVIRONMENT)
    ]


@contextmanager
def running(*command, log, **options):
    """Start one of this environment's commands. Afterwards, end it and whatever it started."""
    with log.open("w") as output:
        program = Path(sys.executable).with_name(command[0])
        process = psutil.Popen(
            [program, *map(str, command[1:])], stdout=output, stderr=output, **options
        )
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()
        print(log.read_text())


def stacked(sites=("north", "south")):
    """The people of ``write_study``, in one table with site and wave columns."""
    parts = [survey(seed=seed).assign(site=site, wave=2025) for seed, site in enumerate(sites)]
    return pd.concat(parts, ignore_index=True)


def write_stacked_study(folder, top="", end=""):
    """A study that has no input of its own, and finds sites and waves in columns."""
    text = STUDY.replace('input = "inbox/{site}/{wave}.csv"\n', "")
    text = text.replace("[columns]", '[columns]\nsite = "site"\nwave = "wave"')
    (folder / "study.toml").write_text(text % (top, end), encoding="utf-8")
    return folder / "study.toml"


def rows_from_files(folder, end=""):
    """What ``stacked`` must give, however it arrives."""
    study = load_study(write_study(folder, end=end))
    return comparable(merged(solved(study), study, None, "", force=False).estimates)


def comparable(estimates):
    return estimates.drop(columns=["study", "run_id"]).reset_index(drop=True)
