"""Generated studies whose sites differ in size, levels and blanks, and what privacy costs them."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

from depinf_schemas.study import load_study
from depinf_tasks.disclosure.outsiders import for_outsiders
from depinf_tasks.pipeline.release.next_release import next_release
from tests.support.studies import solved
from tests.support.surveys import survey

BANDS = ["age<20", "20<=age<25", "25<=age<35", "age>=35"]
TRAITS = ["gender", "age", "school", "resident"]
STUDY = """name = "uneven"
input = "people.csv"
min_group_size = %d
methods = %s
cascade = ["aware", "treated", "suppressed"]
columns = { id = "id", degree = "degree", recruiter = "recruiter", site = "site" }
bands = { age = [20, 25, 35] }
derive = { positive = "hiv = 1" }
defaults = { weights = "rds2", by = ["gender", "age", "school"] }
pooling = {}
indicators = [
    { outcome = "hiv", by = ["gender", "age", "school", ["gender", "age"]], compare = [
        { column = "gender", groups = ["f", "m"], contrast = "ratio" },
    ] },
    { outcome = "positive", where = { resident = 1 }, by = [] },
    { outcome = "aware", where = { hiv = 1 } },
    { outcome = "treated", where = { hiv = 1, aware = 1 } },
    { outcome = "suppressed", where = { hiv = 1, aware = 1, treated = 1 } },
    { outcome = "condom", by = ["gender", "age", "school", ["gender", "school"]] },
    { outcome = "tested", where = { resident = 1 } },
    { outcome = ["prep", "score"] },
    { outcome = "gender", kind = "levels", by = ["age"] },
]
regressions = [{ name = "risk", outcome = "hiv", family = "poisson", covariates = [
    "gender", "age", "school",
], reference = { age = "age>=35" } }]
"""
KEY = ["site", "wave", "indicator", "group", "method"]


def site(rng, name):
    n = int(rng.integers(120, 700))
    people = survey(n, int(rng.integers(10**6))).assign(site=name)
    women = rng.uniform(0.25, 0.5)
    people["gender"] = rng.choice(["f", "m", "x"], n, p=[women, 0.99 - women, 0.01])
    people["age"] = rng.choice([18, 22, 30, 45], n, p=[0.02, 0.23, 0.45, 0.3])
    people["school"] = rng.choice(["none", "primary", "higher"], n, p=rng.dirichlet([6, 18, 10]))
    rates = {"resident": 0.97, "hiv": rng.uniform(0.1, 0.4), "condom": 0.6, "tested": 0.4}
    for column, rate in (rates | {"prep": 0.05}).items():
        people[column] = (rng.random(n) < rate) * 1.0
    for before, step in itertools.pairwise(["hiv", "aware", "treated", "suppressed"]):
        people[step] = np.where(people[before] == 1, rng.random(n) < rng.uniform(0.85, 0.97), None)
    for column in [*TRAITS, "hiv", "condom", "tested", "prep", "score", "suppressed"]:
        people[column] = people[column].mask(rng.random(n) < rng.uniform(0.01, 0.03))
    return people


def uneven_people(seed):
    rng = np.random.default_rng(seed)
    return pd.concat([site(rng, f"site {at}") for at in range(rng.integers(5, 9))])


def copies(people, folder, methods=("conservative",)):
    """The rows with nothing withheld, the team's rows, and the export's."""
    people.to_csv(folder / "people.csv", index=False)
    found = []
    for least in (0, 10):
        (folder / "study.toml").write_text(STUDY % (least, list(methods)))
        study = load_study(folder / "study.toml")
        found.append(next_release(solved(study), study, None, "", force=False).estimates)
    return *found, for_outsiders(found[1], study)


def losses(whole, copy):
    """The rows on 25 or more people, with what has become of each in a copy."""
    rows = whole[whole["quoted"] & (whole["n"] >= 25) & whole["estimate"].notna()]
    # A rare level's share, or its term in a model, is about its own few people.
    rows = rows[~rows["indicator"].str.contains("gender:x|gender=x|:age<20")]
    both = rows[[*KEY, "scope"]].merge(copy.assign(range=copy.get("range", "")), "left", KEY)
    is_range = both["range"].fillna("") != ""
    is_lost = both["estimate"].isna() & ~is_range
    fates = {"is_range": is_range, "is_lost": is_lost}
    is_joined = ~is_lost & (both["joined"].fillna("") != "")
    return both[KEY].assign(scope=both["scope_x"], is_joined=is_joined, **fates)


def as_merged(people):
    """One site's visible traits, before and after the merging that docs/privacy.md describes."""
    own = people[TRAITS].assign(
        age=pd.cut(people["age"], [0, 20, 25, 35, 99], right=False, labels=BANDS).astype(object)
    )
    after = own.copy()
    for column in ("gender", "age", "school"):
        sizes = own[column].value_counts()
        rare, host = sizes.index[sizes < 10], BANDS[1] if column == "age" else sizes.index[0]
        is_absorbed = sizes[rare].sum() <= sizes[host] / 5
        after.loc[own[column].isin(rare), column] = host if is_absorbed else "(other)"
    return own, after


def _sets_that_count_hiv(rows, traits):
    """For each row with numbers, the people among whom it tells the number of positives."""

    def level(text):
        column, _, name = text.partition("=")
        return traits["age"] == text if text in BANDS else traits[column] == name

    everyone = pd.Series(True, traits.index)
    for row in rows[rows["n"].notna()].itertuples():
        question = row.indicator.partition(":")[0]
        if question == "risk":
            complete = traits[["gender", "age", "school"]].notna().all(axis=1)
            for column in ("gender", "age", "school"):
                yield from (complete & (traits[column] == it) for it in traits[column].unique())
        elif question in ("hiv", "positive", "aware", "treated", "suppressed"):
            base = traits["resident"] == 1 if question == "positive" else everyone
            for side in row.group.split(" / "):
                levels = [] if side == "all" else side.split(" & ")
                yield np.all([base, *map(level, levels)], axis=0)


def pinned(people, rows, *, knows_who_was_tested=True):
    """Attack one site by integer programming. Returns the small groups, and those pinned down.

    The reader knows everyone's traits, and is told the exact number of positives behind every row
    that has numbers. A group is pinned down if only one number of cases fits, and it is not zero.
    """
    if not knows_who_was_tested:
        people = people.assign(hiv=people["hiv"].fillna(0))
    own, after = (it[people["hiv"].notna()] for it in as_merged(people))
    profile, cases = own.groupby(TRAITS, dropna=False).ngroup(), people["hiv"].dropna()
    first = ~profile.duplicated().to_numpy()
    size, truth = (cases.groupby(profile).transform(it)[first] for it in ("size", "sum"))
    sets = np.unique([np.asarray(it)[first] for it in _sets_that_count_hiv(rows, after)], axis=0)
    known = LinearConstraint(sets * 1.0, sets @ truth, sets @ truth)
    groups, found = 0, []
    for columns in (it for count in (1, 2, 4) for it in itertools.combinations(TRAITS, count)):
        for name, members in own.groupby(list(columns)):
            chosen = own.index.isin(members.index)[first] * 1.0
            groups += len(members) < 10
            if len(members) < 10 and chosen @ truth:
                how = {"constraints": known, "integrality": 1, "bounds": Bounds(0, size)}
                low = milp(chosen, **how).fun
                if low > chosen @ truth - 0.5 and -milp(-chosen, **how).fun < low + 0.5:
                    found.append(name)
    return groups, found
