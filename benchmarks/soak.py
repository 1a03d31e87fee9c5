"""Serve a study through kills, late files and edits.  python -m benchmarks.soak

It must end with the results that one clean run gives on the last files and the last study.
"""

import argparse
import shutil
import sqlite3
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.common import print_machine, print_table
from benchmarks.processes import depinf, family_of, is_alive, seconds_until
from benchmarks.soak_centre import Centre
from depinf_schemas.errors import InputError
from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.simulate.demo import simulate_wave
from tests.support.clock import wrong_by
from tests.support.studies import publish, solved

STUDY = """name = "soak"
input = "inbox/{{site}}/{{wave}}.csv"
columns = {{ id = "id", degree = "degree", recruiter = "recruiter" }}
min_group_size = {least}
change = {{}}
pooling = {{}}
schedule = {{ interval = 5 }}
storage = {{ keep_runs = 5 }}

[[indicators]]
name = "hiv"
outcome = "hiv"
by = ["sex"]
{weights}
{more}
"""
EDITS = {
    "least": [10, 20],
    "weights": ["", 'weights = "rds2"'],
    "more": ["", '[[indicators]]\nname = "aware"\noutcome = "aware"\nwhere = { hiv = true }'],
}
ACCIDENTS = {"kill a child": 0.12, "kill serve": 0.05, "power cut": 0.05, "nothing": 0.1}
PEOPLE = 200


def put(path, text):
    """Written aside and moved, as the docs ask."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".part").write_text(text)
    path.with_suffix(".part").replace(path)


class Field:
    """The files and the study, as a team keeps changing them."""

    chances = (
        *(("file", 0.25), ("cut file", 0.08), ("edit", 0.12), ("swapped", 0.1), ("shrunk", 0.1)),
        *(("wrong clock", 0.07), ("commit file deleted", 0.07), ("second copy", 0.07)),
    )
    excuses = ("cut short", "is held for")

    def __init__(self, folder, rng):
        self.folder, self._rng, self._whole = folder, rng, {}
        self._published = set()
        self.edit()
        for _ in range(3):
            self.deliver()

    def edit(self):
        chosen = {name: self._rng.choice(values) for name, values in EDITS.items()}
        put(self.folder / "study.toml", STUDY.format(**chosen))

    def deliver(self, *, is_cut=False):
        site, wave = (
            self._rng.choice(["north", "south", "west"]),
            self._rng.choice([2024, 2025, 2026]),
        )
        path = self.folder / "inbox" / site / f"{wave}.csv"
        self._whole[path] = simulate_wave(2000, [0.3], 0.9, PEOPLE, self._rng).to_csv(index=False)
        put(path, self._whole[path][:3000] + '"' if is_cut else self._whole[path])

    def happen(self, event):
        self.finish()
        if event in ("swapped", "shrunk"):
            self._spoil(event)
        elif event == "wrong clock":
            self.deliver()
            study = load_study(self.folder / "study.toml")
            with wrong_by(days=int(self._rng.choice([-365, 365]))), suppress(InputError):
                publish(solved(study), study)
        elif event == "commit file deleted":
            (self.folder / "results" / "estimates.parquet").unlink(missing_ok=True)
        elif event == "second copy":
            (copy := self.folder / "copy").mkdir(exist_ok=True)
            with depinf(
                "serve", shutil.copy(self.folder / "study.toml", copy), folder=self.folder
            ) as it:
                assert it.wait(300) == 2
        else:
            self.edit() if event == "edit" else self.deliver(is_cut=event == "cut file")

    def _spoil(self, event):
        """Only a published site-wave can be held, and only against published data."""
        records = read_results(self.folder / "results").manifest.site_waves
        files = {self.folder / "inbox" / it.source: it for it in records if it.state != "failed"}
        path, *others = self._rng.permutation(list(files))
        if event == "shrunk":
            put(path, "".join(self._whole[path].splitlines(keepends=True)[:30]))
        for other in others if event == "swapped" else ():
            if sha256(other.read_bytes()).hexdigest() == files[other].input_sha256:
                return put(path, other.read_text())
        return None

    def finish(self):
        """No site-wave has lost its rows, its people or its own data."""
        release = read_results(self.folder / "results")
        now = {
            it.key: it.counts.people for it in release.manifest.site_waves if it.state != "failed"
        }
        assert self._published <= now.keys()
        assert set(now.values()) <= {PEOPLE}
        assert "same_data" not in set(release.findings["name"])
        self._published = set(now)

    def mend(self):
        for path, text in self._whole.items():
            put(path, text)


def counted(folder, query):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/home/prefect.db?mode=ro", uri=True)) as db,
    ):
        return Counter(dict(db.execute(query)))
    return Counter()


def states(folder):
    query = "select state_type, count(*) from flow_run"
    return counted(folder, f"{query} where auto_scheduled and start_time is not null group by 1")


def unexplained(field):
    """The messages of runs that failed, other than over what was done to them."""
    query = "select message, count(*) from flow_run_state where type = 'FAILED' group by 1"
    return [
        it
        for it in counted(field.folder, query)
        if not any(excuse in it for excuse in field.excuses)
    ]


def ended(folder):
    return sum(states(folder)[name] for name in ("COMPLETED", "FAILED"))


def kill_a_child(process, rng):
    with suppress(psutil.Error):
        children = [
            it for it in family_of(process)[1:] if "depinf_flows.server" not in it.cmdline()
        ]
        if children:
            children[rng.integers(len(children))].kill()


def serve_until_killed(field, rng, seen, runs):
    """Return whether enough runs have been made, and then a clean one."""
    folder, events = field.folder, dict(field.chances) | ACCIDENTS
    chances = np.array(list(events.values()))
    with depinf(
        "serve", folder / "study.toml", folder=folder, PREFECT_RUNNER_POLL_FREQUENCY="2"
    ) as process:
        before = ended(folder)
        seconds_until(lambda: ended(folder) > before)
        while ended(folder) < runs:
            time.sleep(rng.exponential(5))
            seen[event := rng.choice(list(events), p=chances / chances.sum())] += 1
            if event not in ACCIDENTS:
                field.happen(event)
            elif event == "kill a child":
                kill_a_child(process, rng)
            elif event == "kill serve":
                family = family_of(process)
                process.kill()
                seconds_until(lambda family=family: not any(map(is_alive, family)), 120)
            if event in ("kill serve", "power cut"):
                return False
        field.mend()
        before = states(folder)["COMPLETED"]
        seconds_until(lambda: states(folder)["COMPLETED"] >= before + 2)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="scheduled runs that reach their end")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--centre", action="store_true", help="serve a centre with a sink")
    args, start, seen = parser.parse_args(), time.monotonic(), Counter()
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        rng, folder = np.random.default_rng(args.seed), Path(scratch)
        field = (Centre if args.centre else Field)(folder, rng)
        while not serve_until_killed(field, rng, seen, args.runs):
            print(f"{ended(folder)} runs so far. Starting again.", flush=True)
        found, soaked = states(folder), read_results(folder / "results").estimates
        assert not unexplained(field), unexplained(field)
        field.finish()
        shutil.rmtree(folder / "results")
        with depinf("run", folder / "study.toml", folder=folder) as process:
            assert process.wait() == 0
        clean = read_results(folder / "results").estimates
    pd.testing.assert_frame_equal(soaked.drop(columns="run_id"), clean.drop(columns="run_id"))
    print_table([{str(name): count for name, count in sorted(seen.items())}])
    print_table([{"minutes": round((time.monotonic() - start) / 60), **found}])
    print(f"All {len(clean)} rows are those of one clean run.")


if __name__ == "__main__":
    main()
