"""Two surveys that differ in which of two people is positive must have the same export.

One of the two is the only minor, and the only one with a degree from a university.
TWINS=500 makes a long run.
"""

import os

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.analysis import QUESTIONS
from depinf_tasks.disclosure.outsiders import for_outsiders
from tests.figures.studies import release_of

N, SEEDS = 160, range(int(os.environ.get("TWINS", "24")))
AFTER_THE_TEST = ["art", "load", "visits", "clinic", "arm"]
MODEL = {"outcome": "condom", "family": "linear"}
ROLES = {
    "outcome": ("indicators", {"outcome": "art"}),
    "mean": ("indicators", {"outcome": "load"}),
    "median": ("indicators", {"outcome": "load", "kind": "median"}),
    "levels": ("indicators", {"outcome": "clinic", "kind": "levels"}),
    "derived": ("indicators", {"outcome": "high"}),
    "denominator": ("indicators", {"outcome": "condom", "denominator": "visits"}),
    "group": ("indicators", {"outcome": "condom", "by": [["art"]]}),
    "cross": ("indicators", {"outcome": "condom", "by": [["clinic", "art"]]}),
    "compared": (
        "indicators",
        {"outcome": "condom", "compare": [{"column": "clinic", "groups": ["x", "y"]}]},
    ),
    "condition": ("indicators", {"outcome": "condom", "where": {"art": 1}}),
    "weight": ("indicators", {"outcome": "condom", "weights": "visits"}),
    "covariate": ("regressions", MODEL | {"covariates": ["clinic"]}),
    "slope": ("regressions", MODEL | {"covariates": ["load"]}),
    "exposure": (
        "effects",
        {"outcome": "condom", "exposure": "arm", "levels": [1, 0], "probabilities": ["p", "p"]},
    ),
    "size": ("multipliers", {"outcome": "art", "count": 900}),
}
OF_EVERYONE = [
    {"outcome": "hiv"},
    {"outcome": "hiv", "by": [["sex"]]},
    {"outcome": "result", "kind": "levels"},
    {"outcome": "visits"},
]
SHOWN = ["indicator", "group", "n", "missing", "status", "note"]


def twins(rng):
    hiv, is_of_positives = rng.random(N) < rng.uniform(0.35, 0.65), rng.random() < 0.7
    hiv[:2] = True, False
    people = pd.DataFrame(
        {
            "hiv": hiv * 1,
            "result": np.where(hiv, "reactive", "not reactive"),
            "art": rng.integers(0, 2, N),
            "load": rng.integers(0, 5000, N),
            "visits": rng.integers(1, 5, N),
            "clinic": rng.choice(["x", "y"], N),
            "arm": rng.integers(0, 2, N),
        }
    )
    people[AFTER_THE_TEST] = people[AFTER_THE_TEST].astype(object)
    people.loc[hiv != is_of_positives, AFTER_THE_TEST] = None
    traits = pd.DataFrame(
        {
            "age": [17, *[30] * (N - 1)],
            "sex": ["f", "f", *rng.choice(["f", "m"], N - 2)],
            "edu": [4, 1, *rng.choice([1, 2, 3], N - 2, p=[0.5, 0.25, 0.25])],
            "condom": [1, 1, *rng.integers(0, 2, N - 2)],
            "p": 0.5,
        }
    )
    swapped = people.iloc[[1, 0, *range(2, N)]].reset_index(drop=True)
    return [pd.concat([answers, traits], axis=1) for answers in (people, swapped)]


def roles_of(seed):
    return [[*ROLES][(seed * 3 + at * 7) % len(ROLES)] for at in range(1 + seed % 3)]


def exported(folder, people, settings):
    release = release_of(folder, {"a": people}, pooling=None, methods=["naive"], **settings)
    return for_outsiders(release.estimates, release.manifest.study_settings())


def test_every_kind_of_question_and_every_role_is_drawn():
    assert {role for seed in SEEDS for role in roles_of(seed)} == ROLES.keys()
    assert {key for key, _ in ROLES.values()} == QUESTIONS.keys()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_row_among_adults_does_not_count_the_positives(tmp_path, seed):
    rng, settings = np.random.default_rng(seed), {key: [] for key in QUESTIONS}
    settings["indicators"].append({"name": "everyone"} | OF_EVERYONE[rng.integers(4)])
    for role in roles_of(seed):
        key, question = ROLES[role]
        where = question.get("where", {}) | {"age": {"at_least": 18}}
        settings[key].append(question | {"name": role, "where": where})
    settings["derive"] = {"high": "load > 1000"}
    one, other = (exported(tmp_path, people, settings) for people in twins(rng))
    compared = [*SHOWN, "flags", "numerator"]
    pd.testing.assert_frame_equal(one[compared], other[compared])
    assert one.query("question == 'everyone'")["estimate"].notna().all()


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson"])
@pytest.mark.parametrize("has_groups", [False, True])
def test_no_linear_reading_of_a_model_gives_one_persons_answer(tmp_path, family, has_groups):
    people, _ = twins(np.random.default_rng(0))
    settings = {
        "types": {"edu": "number"},
        "indicators": [{"outcome": "hiv", "by": ["edu"] * has_groups}],
        "regressions": [
            {"name": "risk", "outcome": "hiv", "family": family, "covariates": ["edu"]}
        ],
    }
    shown = exported(tmp_path, people, settings).dropna(subset="estimate")
    joined = people["edu"].replace(4, 1)
    sums = [np.ones(N), *(joined == int(it[-1]) for it in shown["group"] if it != "all")]
    sums += [people["edu"]] * ("edu" in set(shown["covariate"]))
    assert len(sums) == (4 if has_groups else 2)
    rank = np.linalg.matrix_rank
    assert rank(np.array([*sums, np.arange(N) == 0], float)) > rank(np.array(sums, float))
