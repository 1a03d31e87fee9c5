"""Generated studies whose sites differ in size, levels, blanks, questions and waves."""

import os
import random
import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from depinf_schemas.study import Study
from depinf_tasks.pipeline.release.next_release import next_release
from tests.support.studies import solved

SITES = ["north", "a, b", "x to y", "Île 2", "all"]
LABELS = ["sex work (other)", "a vs b: c", "x=1 & y", "unconditional", "all", "p / q", "é - ü"]
WAVES = [["2019", "2021", "2022", "2026"], ["w2", "w2 to w3", "w3", "w10"]]
ANSWERS = ["hiv", "aware", "treated", "sex", "job", "age", "partners", "acts", "used"]
CASCADE = ["hiv", "aware", "treated"]


@dataclass(frozen=True)
class Generated:
    seed: int
    settings: dict
    waves: list
    people: list

    @property
    def calendar(self):
        """Some names show no order, and some last waves are small enough to look unfinished."""
        return {"waves": self.waves, "fieldwork": {"finished": self.waves}}

    def study(self, folder, **changes):
        pd.DataFrame(self.people, dtype=object).to_csv(folder / "people.csv", index=False)
        where = {"input": str(folder / "people.csv"), "output": str(folder / "results")}
        return Study.model_validate(self.calendar | self.settings | where | changes)

    def release(self, previous=None, **changes):
        with tempfile.TemporaryDirectory() as folder:
            study = self.study(Path(folder), **changes)
            return next_release(solved(study), study, previous, "", force=False)


def _questions(first, second):
    def compared(*contrasts):
        return [{"column": "sex", "groups": [first, second], "contrast": it} for it in contrasts]

    both, by_sex = compared("ratio", "difference"), {"by": [["sex"]]}
    indicators = {
        "hiv": {"by": [["sex"], ["age"], ["sex", "age"]], "compare": both},
        "aware": {"where": {"hiv": 1}} | by_sex,
        "treated": {"where": {"hiv": 1, "aware": 1}} | by_sex,
        "job": {"kind": "levels", "compare": both} | by_sex,
        "partners": {"compare": both},
        "rate": {"outcome": "hiv", "denominator": "acts", "by": [["job"]], "compare": both},
        "age": {"kind": "median", "compare": both},
    }
    model = {"outcome": "age", "covariates": ["sex"], "reference": {"sex": first}}
    effect = {"exposure": "arm", "levels": [1, 0], "probabilities": ["chance", "other_chance"]}
    return [
        *(("indicators", {"name": name, "outcome": name} | it) for name, it in indicators.items()),
        ("regressions", {"name": "hiv:model"} | model),
        ("effects", {"name": "effect", "outcome": "age"} | effect),
        ("multipliers", {"name": "size", "outcome": "used", "count": 300}),
    ]


def _site_wave(rng, site, wave, sexes, jobs):
    n = int(rng.choice([12, 25, 40, 70]) + rng.integers(8))

    def yes():
        return (rng.random(n) < rng.choice([0, 0.1, 0.5, 0.5, 0.8, 0.8, 1])) * 1

    def one_of(levels):
        own = [it for it in levels if rng.random() < 0.85] or levels
        chosen = rng.choice(own, n, p=rng.dirichlet([4] * len(own)))
        return np.char.upper(chosen) if rng.random() < 0.2 else chosen

    chance = rng.uniform(0.2, 0.8, n).round(2)
    columns = {name: yes() for name in (*CASCADE, "used")} | {
        "id": np.arange(n) + 1,
        "degree": rng.integers(1, 9, n),
        "w": rng.uniform(0.5, 4, n).round(2),
        "sex": one_of(sexes),
        "job": one_of(jobs),
        "age": rng.integers(18, 50, n),
        "partners": rng.integers(0, rng.choice([2, 9]), n),
        "acts": rng.integers(0, rng.choice([3, 40]), n),
        "arm": (rng.random(n) < chance) * 1,
        "chance": chance,
        "other_chance": 1 - chance,
    }
    people = pd.DataFrame(columns).astype(object).assign(site=site, wave=wave)
    for name in ANSWERS:
        blank = rng.choice([0, 0.05, 0.25, 0.5, 1], p=[0.4, 0.3, 0.2, 0.06, 0.04])
        people.loc[rng.random(n) < blank, name] = None
    if rng.random() < 0.7:  # The questionnaire skips the steps that do not apply.
        people.loc[people["hiv"] != 1, "aware"] = None
        people.loc[people["aware"] != 1, "treated"] = None
    return people.to_dict("records")


def generate(seed, pooling, weights):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(LABELS).tolist()
    sexes, jobs = labels[: rng.integers(2, 4)], labels[3 : rng.integers(5, 8)]
    sites = rng.permutation(SITES)[: rng.integers(2, 5)].tolist()
    waves = WAVES[rng.integers(2)][: rng.integers(1, 5)]
    places = [(site, wave) for site in sites for wave in waves if rng.random() < 0.85]
    places = places or [(sites[0], waves[0])]
    study = {"indicators": [], "regressions": [], "effects": [], "multipliers": []}
    has_cascade = rng.random() < 0.5
    for key, question in _questions(*sexes[:2]):
        is_step = question["name"] in CASCADE
        if question["name"] == "hiv" or (has_cascade if is_step else rng.random() < 0.45):
            study[key].append(question)
    study |= {
        "name": "generated",
        "columns": {name: name for name in ("id", "degree", "site", "wave")},
        "methods": [["robust", "naive"], ["conservative"]][rng.integers(2)],
        "solver": {"time_limit": None},
        "min_group_size": 0,
        "bands": {"age": [30]},
        "defaults": {"weights": weights},
        "cascade": CASCADE if has_cascade else [],
        "population": {site: int(rng.integers(500, 9000)) for site in sites},
        "pooling": {"weights": pooling},
        "change": {"independent": bool(rng.random() < 0.7)},
    }
    if "conservative" in study["methods"] and rng.random() < 0.5:
        study["defaults"]["sensitivity"] = {"bias": [1.5]}
    if seed % 2:
        study["indicators"].append(
            {"name": "bands", "outcome": "age", "kind": "levels", "by": [["sex"]]}
        )
    people = [person for place in places for person in _site_wave(rng, *place, sexes, jobs)]
    return Generated(seed, study, [it for it in waves if it in {w for _, w in places}], people)


def complete_study(seed, weights, **settings):
    """One with every question, at three sites in three waves, and with recruiters for ``model``."""
    rng, sites, waves = np.random.default_rng(seed), SITES[:3], WAVES[seed % 2][:3]
    study = {"indicators": [], "regressions": [], "effects": [], "multipliers": []}
    for key, question in _questions(*LABELS[:2]):
        # More subgroups would take longer, and would use no other formula.
        study[key].append({name: it for name, it in question.items() if name != "by"})
    study |= {
        "name": "complete",
        "columns": {name: name for name in ("id", "degree", "recruiter", "site", "wave")},
        "solver": {"time_limit": None},
        "min_group_size": 0,
        "defaults": {"weights": weights} | settings.pop("defaults", {}),
        "cascade": CASCADE,
        "population": {site: int(rng.integers(500, 9000)) for site in sites},
    }
    people = [
        it
        | {"recruiter": it["id"] - 1 if it["id"] % 4 != 1 else None}
        # A site with an infinite size, or a rate over nothing, would leave those with no pool.
        | ({"used": 1, "acts": 2, "hiv": 1} if it["id"] == 1 else {})
        for site in sites
        for wave in waves
        for it in _site_wave(rng, site, wave, LABELS[:2], LABELS[3:5])
    ]
    return Generated(seed, study | settings, waves, people)


def studies(count):
    """The same ones each time. FIGURES_EXAMPLES=2000 makes a long run of others.

    Hypothesis would choose other seeds whenever a constant in the source changed, and then the
    studies might no longer hold every kind of estimate.
    """
    asked = int(os.environ.get("FIGURES_EXAMPLES", "0"))
    # Every worker of pytest must get the same seeds, so the fresh ones depend only on the date.
    fresh = random.Random(date.today().toordinal()).sample(range(2**32), asked)
    for seed in fresh or range(count):
        pooling = ["people", "n", "population"][seed % 3]
        yield generate(seed, pooling, ["rds2", False, "w"][seed // 3 % 3])
