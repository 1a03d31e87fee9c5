"""A small study with every kind of estimate, awkward labels and sites that differ.

tests/publish/format-2-every-kind holds what version 0.2.1 published for these people.
"""

import numpy as np

from tests.support.studies import write_wave
from tests.support.surveys import survey

STUDY = """name = "every-kind"
%s
methods = ["conservative", "naive"]
cascade = ["aware", "treated"]
population = 4000
columns = { id = "id", degree = "degree", recruiter = "recruiter" }
bands = { age = [30] }
change = { independent = true }
pooling = {}

[[indicators]]
outcome = "hiv"
weights = "rds2"
by = ["sex", ["job", "age"]]
sensitivity = { bias = [1.5], add = [2] }
compare = [
    { column = "sex", groups = ["f", "m"], contrast = "ratio" },
    { column = "age", groups = ["age<30", "age>=30"] },
]

[[indicators]]
outcome = "aware"
where = { hiv = 1 }

[[indicators]]
outcome = "treated"
where = { hiv = 1, aware = 1 }

[[indicators]]
outcome = "job"
kind = "levels"

[[indicators]]
outcome = "score"

[[indicators]]
name = "rate"
outcome = "hiv"
denominator = "age"

[[indicators]]
outcome = "age"
kind = "median"

[[regressions]]
name = "risk"
outcome = "hiv"
family = "poisson"
covariates = ["job", "age", "score"]
reference = { age = "age>=30" }

[[effects]]
name = "effect"
outcome = "score"
exposure = "arm"
levels = [1, 0]
probabilities = ["chance", "chance"]

[[multipliers]]
name = "size"
outcome = "used"
count = 900
"""
INBOX = 'input = "inbox/{site}/{wave}.csv"'
SITES = {"north, upper": 240, "south": 170}


def write_every_kind(folder, sites=SITES, waves=("2024", "2025")):
    for site in sites:
        for wave in waves:
            n, rng = SITES[site], np.random.default_rng(seed := SITES[site] + int(wave))
            chances = {"aware": 0.8, "treated": 0.7, "arm": 0.5, "used": 0.3}
            people = survey(n, seed).assign(
                **{name: (rng.random(n) < chance) * 1 for name, chance in chances.items()},
                job=rng.choice(["a vs b: c", "sex work (other)"], n),
                chance=0.5,
            )
            people.loc[: 2 if site == "south" else -1, "sex"] = "x"
            write_wave(folder, site, wave, people)
    (folder / "study.toml").write_text(STUDY % INBOX, encoding="utf-8")
    return folder / "study.toml"
