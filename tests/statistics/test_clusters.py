"""Households and classrooms, against statsmodels' cluster variance."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from depinf_schemas.errors import InputError
from depinf_tasks import estimate_table, mean_interval
from depinf_tasks.graph import groups
from depinf_tasks.ingest.collector import Collector


def classrooms(seed, count=25):
    rng = np.random.default_rng(seed)
    room = rng.permutation(np.repeat(np.arange(count), rng.integers(1, 14, count)))
    shared = rng.normal(size=count)[room]
    return pd.DataFrame(
        {
            "room": room + 1,
            "score": 2 * shared + rng.normal(size=len(room)),
            "smokes": shared + rng.normal(size=len(room)) > 0.5,
            "age": 14 + shared + rng.normal(size=len(room)),
            "weight": rng.uniform(1, 3, len(room)),
        }
    )


def by_statsmodels(people, outcome, covariates=(), weights=1.0):
    design = np.column_stack([np.ones(len(people)), *(people[name] for name in covariates)])
    options = {"groups": people["room"], "use_correction": False}
    return sm.WLS(people[outcome] * 1.0, design, weights).fit(cov_type="cluster", cov_kwds=options)


def rows_of(people, method="general", **settings):
    rows = estimate_table(people, **{"columns": {"cluster": "room"}} | settings)
    return rows[rows["method"] == method]


@pytest.mark.parametrize("seed", range(4))
def test_without_degrees_the_variance_is_the_usual_cluster_variance(seed):
    people = classrooms(seed)
    people.loc[::7, "score"] = np.nan
    known = people.dropna()
    rows = rows_of(
        people,
        indicators=[{"outcome": "smokes"}, {"outcome": "score", "weights": "weight"}],
        regressions=[{"name": "model", "outcome": "score", "covariates": ["age"]}],
    )
    fits = (
        by_statsmodels(people, "smokes"),
        by_statsmodels(known, "score", weights=known["weight"]),
        by_statsmodels(known, "score", ["age"]),
    )
    assert rows["estimate"].tolist() == pytest.approx([it for fit in fits for it in fit.params])
    assert rows["se"].tolist() == pytest.approx([it for fit in fits for it in fit.bse], rel=1e-7)


def test_with_degrees_the_search_adds_other_ties():
    people = classrooms(0).assign(knows=15)
    same = np.argwhere(np.triu(people["room"].to_numpy() == people[["room"]].to_numpy(), 1))
    columns = {"cluster": "room", "degree": "knows"}
    [se] = rows_of(people, columns=columns, indicators=[{"outcome": "score"}])["se"]
    assert se == pytest.approx(mean_interval(people["score"], 15, edges=same).se, rel=2e-3)
    assert se > by_statsmodels(people, "score").bse.iloc[0]


def test_few_clusters_get_students_margin_and_one_cluster_is_one_trial():
    from scipy.stats import t

    people = pd.DataFrame(
        {"room": np.repeat(range(6), 20), "score": np.repeat([1, -1] * 3, 20) * 2.5}
    )
    [row] = rows_of(
        people, "conservative", indicators=[{"outcome": "score", "kind": "mean"}]
    ).itertuples()
    assert row.ci_high >= t.ppf(0.975, 5) * np.std([2.5, -2.5] * 3, ddof=1) / 6**0.5
    alone = classrooms(0).assign(room=1)
    [row] = rows_of(alone, "conservative", indicators=[{"outcome": "smokes"}]).itertuples()
    assert row.ci_high - row.ci_low > 0.9


def test_whoever_has_no_cluster_is_tied_to_nobody():
    people = pd.DataFrame(
        {"room": ["a", "a", "", "", "refused", "refused", "7", "7"], "x": [0, 1] * 4}
    )
    found = estimate_table(
        people,
        columns={"cluster": "room"},
        missing_codes={"room": 7},
        indicators=[{"outcome": "x"}],
    )
    assert [(it.name, it.count) for it in found.attrs["findings"]] == [("cluster_blank", 6)]


def test_a_small_cluster_is_hidden_as_any_small_group_is():
    people = classrooms(1, 6)
    people["room"] = np.where(people.index < 2, 77, people.index % 2)
    asked = {"indicators": [{"outcome": "smokes", "by": "room"}], "min_group_size": 10}
    rows = estimate_table(people, columns={"cluster": "room"}, **asked)
    assert not rows[["group", "group_label", "note"]].stack().str.contains("77").any()
    assert rows["n"].min() >= 10


def test_a_cluster_has_a_limit_and_memory_follows_the_ties():
    people = pd.DataFrame({"room": [1] * (groups.MOST_IN_A_CLUSTER + 1), "x": 1})
    with pytest.raises(InputError, match="1,000 people"):
        rows_of(people, indicators=[{"outcome": "x"}])
    tracemalloc.start()
    ties = groups.ties_within(np.arange(100_000) // 5, "", Collector(np.arange(100_000)))
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (len(ties), most < 5 * ties.nbytes) == (200_000, True)
