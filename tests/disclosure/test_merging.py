"""Rare levels are merged once, before anything is estimated."""

import numpy as np
import pandas as pd
import pytest

from tests.support.small import fates, groups_of, rows_of
from tests.support.surveys import survey

FIGURES = ["indicator", "group", "n", "numerator", "estimate", "se", "ci_low", "ci_high", "p_value"]


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ({"a": 10, "b": 30}, {"a": "10", "b": "30"}),
        ({"a": 3, "b": 12, "c": 30}, {"b": "12", "c": "33+"}),
        ({"a": 6, "b": 30}, {"b": "36+"}),
        ({"a": 6, "b": 7, "c": 30}, {"c": "30", "(other)": "13+"}),
        ({"a": 8, "b": 8, "c": 8, "d": 500}, {"d": "524+"}),
        ({"a": 8, "b": 8, "c": 9, "d": 500}, {"d": "500", "(other)": "25+"}),
        ({"a": 7, "b": 12, "c": 30}, {"b": None, "c": "30", "(other)": None}),
        ({"blank": 1, "b": 20, "c": 30}, {"b": "20", "c": "30"}),
        ({"blank": 2, "a": 1, "b": 20}, {"b": "21+"}),
    ],
)
def test_rare_levels_join_the_largest_unless_they_are_too_many(sizes, expected):
    rows = rows_of(groups_of(**sizes), {"by": "g"})
    groups = {f"i0 g={name}": fate for name, fate in expected.items()}
    assert fates(rows) == {"i0 all": str(sum(sizes.values()))} | groups
    withheld = rows[rows["status"] == "suppressed"]
    assert withheld.select_dtypes("number").drop(columns="level").isna().all(axis=None)
    assert withheld["note"].str.contains("fewer than 10 people").all()


def test_a_rare_band_joins_its_neighbour_and_a_condition_on_that_cut_does_not():
    people = pd.DataFrame({"age": np.repeat([17, 20, 30], [3, 40, 100]), "hiv": np.arange(143) % 2})
    adults, across = {"age": {"at_least": 18}}, {"age": {"at_least": 19}}
    rows = rows_of(
        people.assign(other=people["hiv"]),
        {"by": "age"},
        {"where": adults},
        {"where": across, "outcome": "other"},
        bands={"age": [18, 25]},
    )
    assert fates(rows) == {
        "i0 all": "143",
        "i0 18<=age<25": "43+",
        "i0 age>=25": "100",
        "i1 all": None,  # With everyone, the 140 adults would single out three people.
        "i2 all": "140",
    }


def test_every_use_of_a_column_but_a_condition_gives_what_the_recoded_column_would():
    people = survey(300).assign(rare=np.arange(300) < 4, town=np.resize(["a", "b", "c"], 300))
    people.loc[people.index[people["sex"] == "f"][:5], "sex"] = "x"
    questions = [
        {"by": ["sex", ["sex", "town"]], "compare": [{"column": "sex", "groups": ["f", "m"]}]},
        {"outcome": "score", "where": {"sex": "m"}},
        {"outcome": "sex", "kind": "levels"},
    ]
    model = {"name": "m", "outcome": "hiv", "family": "logistic", "covariates": ["sex", "age"]}
    with_rare = model | {"covariates": ["sex", "age", "rare"]}
    found = rows_of(people, *questions, regressions=[with_rare])
    recoded = rows_of(people.replace({"sex": {"x": "m"}}), *questions, least=0, regressions=[model])
    is_of_men = found["indicator"] == "i1"
    assert list(found["n"][is_of_men]) == [(people["sex"] == "m").sum()]
    pd.testing.assert_frame_equal(found[FIGURES][~is_of_men], recoded[FIGURES][~is_of_men])
    is_apart = found["group"].str.fullmatch("sex=f( & .*)?") | (found["indicator"] == "i2:f")
    is_apart |= is_of_men | ((found["indicator"] == "i0") & (found["group"] == "all"))
    assert list(found["flags"].str.contains("includes_others")) == list(~is_apart)
    merged = [it.column for it in found.attrs["findings"] if it.name == "levels_merged"]
    assert sorted(merged) == ["rare", "sex"]


def test_a_level_that_the_study_names_is_merged_all_the_same():
    compare = [{"column": "g", "groups": ["A", "b"]}]
    rows = rows_of(groups_of(a=3, b=30), {"by": "g", "compare": compare}, {"where": {"g": "a"}})
    assert fates(rows) == {"i0 all": "33", "i0 g=b": "33+", "i0 g=A - g=b": None, "i1 all": None}


def test_an_answer_that_groups_nobody_keeps_its_share_and_loses_only_a_rare_name():
    people = groups_of(heroin=120, meth=77, rare=3).assign(test=["yes"] * 2 + ["no"] * 198)
    rows = rows_of(people, *({"outcome": it, "kind": "levels"} for it in ("g", "test")))
    assert dict(zip(rows["indicator"], rows["numerator"], strict=True)) == {
        "i0:heroin": 120,
        "i0:meth": 77,
        "i0:(other)": 3,
        "i1:no": 198,
        "i1:yes": 2,
    }


def test_rare_free_text_is_no_label_of_a_group_a_level_or_a_term():
    people = survey(200).assign(job=np.resize(["a", "b"], 200))
    people.loc[people["hiv"].idxmax(), ["sex", "job"]] = "MARKER 0712 345678"
    rows = rows_of(
        people,
        {"by": "sex"},
        *({"outcome": it, "kind": "levels", "where": {"hiv": True}} for it in ("sex", "job")),
        regressions=[{"name": "m", "outcome": "hiv", "covariates": "sex", "family": "logistic"}],
    )
    assert rows["estimate"].notna().sum() >= 8
    assert "MARKER" not in rows.to_csv() + str(rows.attrs["findings"])
