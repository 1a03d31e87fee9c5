"""No small group can be read off the published rows, or worked out from them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from depinf_schemas.study import Estimation
from depinf_tasks import estimate_table
from depinf_tasks.analysis.diagnostics import diagnose
from depinf_tasks.analysis.oneshot import surveys_in
from tests.invented import survey


def published(people, *indicators, **more):
    indicators = [{"name": f"i{at}", "outcome": "hiv"} | each for at, each in enumerate(indicators)]
    common = {"degree": {"max": 2}, "methods": ["naive"], "min_group_size": 10}
    return estimate_table(people, indicators=indicators, **common, **more)


def groups_of(**sizes):
    labels = np.repeat([name.replace("blank", "") for name in sizes], list(sizes.values()))
    return pd.DataFrame({"g": labels, "hiv": np.arange(len(labels)) % 2})


@pytest.mark.parametrize(
    ("sizes", "hidden"),
    [
        ({"a": 10, "b": 30}, ""),
        ({"a": 3, "b": 30}, "ab"),
        ({"a": 3, "b": 12, "c": 30}, "ab"),
        ({"a": 6, "b": 7, "c": 30}, "ab"),
        ({"a": 3, "b": 4, "c": 20, "d": 30}, "abc"),
        ({"blank": 1, "b": 20, "c": 30}, "b"),
    ],
)
def test_complementary_suppression(sizes, hidden):
    rows = published(groups_of(**sizes), {"by": "g"})
    withheld = rows[rows["status"] == "suppressed"]
    assert list(withheld["group"]) == [f"g={name}" for name in hidden]
    assert withheld.select_dtypes("number").drop(columns="level").isna().all(axis=None)


def test_other_questions_cannot_give_a_group_away():
    rows = published(
        groups_of(a=3, b=12, c=30),
        {"by": "g", "compare": [{"column": "g", "groups": ["b", "c"]}]},
        {"where": {"g": "b"}},
        regressions=[{"name": "model", "outcome": "hiv", "covariates": "g"}],
    )
    shown = rows[rows["status"] != "suppressed"]
    assert sorted(shown["n"]) == [12, 12, 45]  # With b shown twice over, c must stay hidden.


def test_a_small_survey_is_withheld_whole():
    assert list(published(groups_of(a=9), {})["status"]) == ["suppressed"]


@given(st.lists(st.sampled_from([0, 2, 7, 10, 15, 40]), min_size=9, max_size=9).filter(any))
@settings(max_examples=40)
def test_no_small_cell_of_a_crossed_table_is_determined(counts):
    cells = pd.DataFrame([(a, b) for a in "xyz" for b in "pqr"], columns=["a", "b"])
    people = cells.loc[cells.index.repeat(counts)].assign(hiv=1)
    rows = published(people, {"by": ["a", "b", ["a", "b"]]}).set_index("group")
    occupied = cells[np.array(counts) > 0]

    def covers(group):
        tests = [test.split("=") for test in group.split(" & ") if test != "all"]
        return np.all([np.ones(len(occupied)), *(occupied[c] == v for c, v in tests)], axis=0) * 1.0

    known = [np.zeros(len(occupied)), *map(covers, rows.index[rows["status"] != "suppressed"])]
    for group in rows.index:
        if covers(group) @ np.array(counts)[occupied.index] < 10:
            assert np.linalg.matrix_rank([*known, covers(group)]) > np.linalg.matrix_rank(known)


@pytest.mark.parametrize("n", [9, 25, 300])
def test_diagnostics_hold_no_small_or_unanimous_block(n):
    columns = {"id": "id", "degree": "degree", "recruiter": "recruiter"}
    study = Estimation.model_validate(
        {"columns": columns, "indicators": [{"name": "hiv", "outcome": "hiv"}]}
    )
    found = json.loads(json.dumps(diagnose(surveys_in(survey(n), study, None)[0], study)))
    if n < 10:
        assert found == {}
        return
    for bars in (found["degree"], found["depth"], found["seeds"]):
        assert min(count for _, count in bars) >= 10
        assert sum(count for _, count in bars) == n
    assert found["convergence"][-1] == [n, pytest.approx(survey(n)["hiv"].mean(), abs=1e-3)]
    for curve in (found["convergence"], *found["bottleneck"]):
        people, share = np.transpose([[0, 0], *curve])
        added, cases = np.diff(people), np.diff(np.round(people * share))
        assert (added >= 10).all()
        assert ((cases > 0) & (cases < added)).all()
