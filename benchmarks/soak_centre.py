"""For the soak test: a centre with a sink, whose sites send partial or misnamed results."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd

from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.ingest.inbox import find_inputs
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.publish.release import ESTIMATES, to_files
from depinf_tasks.simulate.demo import simulate_wave
from depinf_tasks.system.storage import FROM_ENVIRONMENT

SITES, WAVES = ("north", "south", "west"), ("2024", "2025", "2026")
STUDY = """name = "soak"
%s
columns = { id = "id", degree = "degree", recruiter = "recruiter" }
change = {}
pooling = {}
indicators = [{ outcome = "hiv", by = ["sex"] }]
"""
AT_THE_CENTRE = """combine = "received/*.parquet"
schedule = { interval = 5 }
storage = { keep_runs = 5 }
sink = { connection = "sqlite:///dashboard.db", table = "estimates" }"""


class Centre:
    """Nobody ever asks for a withdrawal here, so no site-wave may lose its rows."""

    chances = (("whole", 0.2), ("partial", 0.15), ("misnamed", 0.12), ("half copied", 0.06))
    excuses = ("half copied", "all hold site", "are older than", "is held for")

    def __init__(self, folder, rng):
        self.folder, self._rng, self._sent, self._published = folder, rng, 0, set()
        (folder / "received").mkdir()
        (folder / "study.toml").write_text(STUDY % AT_THE_CENTRE)
        for site in SITES:
            for wave in WAVES:
                self._survey(site, wave)
        self.mend()

    def happen(self, event):
        site, other = self._rng.choice(SITES, 2, replace=False)
        self._survey(site, self._rng.choice(WAVES))
        results = self._results(site, WAVES[-1:] if event == "partial" else WAVES)
        cut = len(results) // 2 if event == "half copied" else None
        self._send(other if event == "misnamed" else site, results[:cut])
        self._require_nothing_lost()

    def mend(self):
        for site in SITES:
            self._send(site, self._results(site, WAVES))

    def finish(self):
        self._require_nothing_lost()
        release = read_results(self.folder / "results")
        with closing(sqlite3.connect(self.folder / "dashboard.db")) as database:
            sink = pd.read_sql("select release_id, estimate from estimates", database)
        assert set(sink["release_id"]) == {release.manifest.run_id}
        assert sink["estimate"].equals(release.estimates["estimate"])

    def _require_nothing_lost(self):
        rows = read_results(self.folder / "results").estimates.query("scope == 'site_wave'")
        before, self._published = self._published, set(zip(rows["site"], rows["wave"], strict=True))
        assert before <= self._published, before - self._published

    def _survey(self, site, wave):
        (home := self.folder / "sites" / site).mkdir(parents=True, exist_ok=True)
        simulate_wave(2000, [0.3], 0.9, 200, self._rng).to_csv(home / f"{wave}.csv", index=False)

    def _results(self, site, waves):
        """As from a laptop that has never run the study before."""
        laptop = self.folder / "laptop"
        shutil.rmtree(laptop, ignore_errors=True)
        (laptop / site).mkdir(parents=True)
        for wave in waves:
            shutil.copy(self.folder / "sites" / site / f"{wave}.csv", laptop / site)
        (laptop / "study.toml").write_text(STUDY % 'input = "{site}/{wave}.csv"')
        study, self._sent = load_study(laptop / "study.toml"), self._sent + 1
        parts = (
            it
            for file in find_inputs(study)
            for it in steps.read_file(file, study, FROM_ENVIRONMENT)
        )
        solved = [steps.solve_site_wave(part, study) for part in parts]
        run_id = f"20260101T000000.{self._sent:06}Z-abcdef"
        return to_files(next_release(solved, study, None, run_id, force=False))[ESTIMATES]

    def _send(self, name, content):
        (draft := self.folder / "received" / f"{name}.part").write_bytes(content)
        draft.replace(draft.with_suffix(".parquet"))
