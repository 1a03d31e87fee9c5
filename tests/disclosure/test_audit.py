"""A row that would single out a few people is withheld, and the analyst is told what to change."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from depinf_tasks.disclosure.small_sets import count_small_sums
from tests.support.commands import depinf
from tests.support.small import fates, groups_of, rows_of
from tests.support.studies import write_study, write_wave
from tests.support.surveys import survey

ADULTS = {"age": {"at_least": 18}}


def with_one_minor(is_positive=True):
    """Person 0 is the only minor. Only those who are positive are asked about their care."""
    rng = np.random.default_rng(0)
    people = survey(200).assign(condom=rng.random(200) < 0.5)
    people.loc[0, ["age", "hiv"]] = 17, int(is_positive)
    asked = people["hiv"] == 1
    aware, load = pd.Series(rng.random(200) < 0.7), pd.Series(rng.integers(0, 2000, 200))
    return people.assign(aware=aware.where(asked), load=load.where(asked))


def withheld(rows):
    return [name for name, fate in fates(rows).items() if fate is None]


LOAD = {"outcome": "load", "positive": {"below": 1000}}
# A question among everyone, and one among adults that shares an answer with it.
PAIRS = {
    "the same column": ({}, {"where": ADULTS}),
    "a derived copy": ({}, {"outcome": "copy", "where": ADULTS}),
    "a copy of a copy": ({"outcome": "copy"}, {"outcome": "negative", "where": {"adult": True}}),
    "a condition": ({}, {"outcome": "condom", "where": {"hiv": 1} | ADULTS}),
    "a derived condition": ({}, {"outcome": "condom", "where": {"copy": 1} | ADULTS}),
    "a denominator": ({}, {"outcome": "score", "denominator": "hiv", "where": ADULTS}),
    "a skipped question": (LOAD, LOAD | {"where": ADULTS}),
    "the answer that skips it": ({}, {"outcome": "aware", "where": ADULTS}),
    "a condition that is no outcome": (
        LOAD | {"where": {"hiv": 1}},
        LOAD | {"where": {"hiv": 1} | ADULTS},
    ),
}
DERIVE = {"copy": "hiv = 1", "negative": "NOT copy", "adult": "age >= 18"}


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_twin_surveys_have_the_same_rows_flags_and_gaps(pair):
    about_age = {"outcome": "age", "kind": "median"}
    twins = [rows_of(with_one_minor(it), *pair, about_age, derive=DERIVE) for it in (True, False)]
    pd.testing.assert_frame_equal(*(it[["indicator", "status", "flags", "note"]] for it in twins))
    told = [[it for it in rows.attrs["findings"] if it.severity != "note"] for rows in twins]
    assert told[0] == told[1] != []
    assert withheld(twins[0]) == ["i1 all"]


def test_a_group_that_is_an_answer_is_audited_as_one():
    asked = {}, {"outcome": "score", "by": "hiv", "where": ADULTS}
    for is_positive in (True, False):
        assert withheld(rows_of(with_one_minor(is_positive), *asked)) == ["i1 hiv=0", "i1 hiv=1"]


def test_an_unrelated_question_costs_nothing():
    by_sex = {"by": "sex", "where": ADULTS}
    others = {"outcome": "condom", "by": "sex"}, {"outcome": "sex", "kind": "levels"}
    assert not withheld(rows_of(with_one_minor(), by_sex, *others))


def test_everyone_is_kept_whichever_question_comes_first():
    assert withheld(rows_of(with_one_minor(), {"where": ADULTS}, {})) == ["i0 all"]


def test_models_contrasts_sizes_and_cascades_are_audited_too():
    people = with_one_minor().assign(sex=["f", "m"] * 100)
    rows = rows_of(
        people.assign(treated=people["aware"]),
        {"by": "sex"},
        {"where": ADULTS, "compare": [{"column": "sex", "groups": ["f", "m"]}]},
        {"outcome": "aware", "where": {"hiv": 1}},
        {"outcome": "treated", "where": {"hiv": 1, "aware": 1} | ADULTS},
        cascade=["i2", "i3"],
        regressions=[{"name": "m", "outcome": "hiv", "covariates": "sex", "where": ADULTS}],
        multipliers=[{"name": "size", "outcome": "hiv", "count": 1000, "where": ADULTS}],
    )
    assert withheld(rows) == [
        *("i1 all", "i1 sex=f - sex=m", "i3 all", "m all", "size all", "i3:unconditional all")
    ]


def test_a_small_cell_of_a_cross_takes_its_smallest_neighbours_with_it():
    sizes = {("f", "a"): 4, ("f", "b"): 20, ("f", "c"): 50}
    sizes |= {("m", "a"): 15, ("m", "b"): 30, ("m", "c"): 60}
    people = pd.DataFrame(
        [key for key, size in sizes.items() for _ in range(size)], columns=[*"sg"]
    )
    rows = rows_of(people.assign(hiv=people.index % 2), {"by": ["s", "g", ["s", "g"]]})
    assert withheld(rows) == [f"i0 s={s} & g={g}" for s in "fm" for g in "ab"]


def test_the_share_at_a_rare_level_among_positives_does_not_give_its_people_away():
    people = groups_of(a=2, b=60, c=90)
    rows = rows_of(people, {}, {"outcome": "g", "kind": "levels", "where": {"hiv": 1}})
    assert withheld(rows) == ["i1:b all", "i1:(other) all"]


def test_blanks_are_no_secret_group_and_hide_nobody():
    people = with_one_minor()
    people.loc[1:3, "sex"] = None
    people.loc[4:30, "age"] = None
    assert withheld(rows_of(people, {"by": "sex"}, {"where": ADULTS})) == ["i1 all"]


def test_sets_that_only_answers_define_are_not_protected():
    at = np.arange(400)
    people = pd.DataFrame({"hiv": at < 100, "g": np.where(at % 20 == 0, "a", "b")})
    people = people.assign(
        aware=pd.Series(at < 97).where(at < 100), treated=pd.Series(at < 95).where(at < 97)
    )
    steps = [
        {"by": "g"},
        {"by": "g", "outcome": "aware", "where": {"hiv": True}},
        {"by": "g", "outcome": "treated", "where": {"hiv": True, "aware": True}},
    ]
    rows = rows_of(people, *steps)
    assert withheld(rows) == ["i1 g=a", "i2 g=a"]
    assert list(rows.query("group == 'all'")["numerator"]) == [100, 97, 95]


def test_what_the_docs_say_is_not_protected_can_be_worked_out():
    people = with_one_minor()
    people.loc[1, ["sex", "hiv"]] = None, 1
    hidden = {"of_adults": "CASE WHEN age >= 18 THEN hiv END"}
    rows = rows_of(people, {"by": "sex"}, {"outcome": "of_adults"}, derive=hidden)
    everyone, women, men, adults = rows["numerator"]
    assert (everyone - women - men, everyone - adults) == (1, 1)


def test_a_small_survey_is_withheld_whole():
    assert fates(rows_of(groups_of(a=9), {})) == {"i0 all": None}


def test_the_analyst_is_told_which_rows_why_and_what_to_change(tmp_path):
    adults = '[[indicators]]\nname = "adults"\noutcome = "hiv"\nwhere = { age = { at_least = 18 } }'
    study = write_study(tmp_path, end=adults, sites=())
    write_wave(tmp_path, "north", "2025", with_one_minor())
    checked, previewed = depinf("check", study), depinf("preview", study, tmp_path / "draft")
    page = (tmp_path / "draft" / "report.html").read_text("utf-8")
    for text in (checked.out, previewed.out, page):
        said = " ".join(text.split())
        assert all(it in said for it in ("isolates_people", "adults (all)", "the same where"))


@given(
    st.lists(st.lists(st.booleans(), min_size=6, max_size=6), min_size=1, max_size=4),
    st.permutations([1, 2, 4, 9, 12, 40]),
)
@settings(max_examples=200)
def test_leverage_misses_no_small_combination(sets, size):
    sets, size = np.array(sets, float), np.array(size, float)
    vectors = np.array(list(itertools.product((-1, 0, 1), repeat=6)))
    small = vectors[np.abs(vectors) @ size < 10]
    in_span = small[np.abs(small - small @ np.linalg.pinv(sets) @ sets).max(axis=1) < 1e-9]
    assert count_small_sums(sets, size, 10) >= np.linalg.matrix_rank(in_span)


def test_rounding_error_does_not_decide_what_is_withheld():
    """Some leverages here equal the limit exactly, and their last digit depends on the order."""
    rows = "11111111 10101100 01010011 10010101 01100010 00000111 11111000"
    sets, size = (
        np.array([list(row) for row in rows.split()], float),
        np.array([2, 1, 4, 3, 1, 2, 1, 2.0]),
    )
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(8), (200, 1)), axis=1)
    assert len({count_small_sums(sets[:, order], size[order], 5) for order in orders}) == 1
