"""Cases at the edges of the rules in docs/privacy.md, where a slip would show more."""

import math

import numpy as np
import pandas as pd
import pytest

from depinf_tasks.disclosure.outsiders import for_outsiders
from tests.figures.studies import people, release_of
from tests.support.small import fates, groups_of, rows_of


@pytest.mark.parametrize("asked_if", [0, 1], ids=["after a no", "after a yes"])
def test_a_question_that_only_some_are_asked_counts_the_answer_that_decides_it(asked_if):
    """Its number of people among adults, less the cases among all, is the only minor's status."""
    at = np.arange(200)
    survey = pd.DataFrame({"hiv": at % 2, "age": np.where(at, 30, 17), "score": at % 7})
    survey["score"] = survey["score"].where(survey["hiv"] == asked_if)
    adults = {"outcome": "score", "where": {"age": {"at_least": 18}}}
    assert fates(rows_of(survey, {}, adults)) == {"i0 all": "200", "i1 all": None}


@pytest.mark.parametrize("larger", ["a", "b"])
def test_of_two_levels_of_one_size_a_rare_one_joins_that_with_the_higher_degrees(larger):
    survey = groups_of(a=30, b=30, c=3)
    survey["degree"] = np.where(survey["g"] == larger, 2, 1)
    found = fates(rows_of(survey, {"by": "g"}, columns={"degree": "degree"}))
    assert found[f"i0 g={larger}"] == "33+"


@pytest.mark.parametrize(("least", "open_end"), [(1, 0), (-50, -math.inf)])
def test_a_limit_at_the_second_lowest_answer_is_left_open(least, open_end):
    survey, asked = pd.DataFrame({"x": least + np.arange(12)}), {"outcome": "x", "kind": "median"}
    exact, blurred = (
        rows_of(survey, asked, least=it, degree={"max": 0}).set_index("indicator")["ci_low"]
        for it in (0, 10)
    )
    assert exact["i0:lower quartile"] <= least + 1
    assert blurred["i0:lower quartile"] == open_end


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    survey = people(300, hiv={1: 100, 0: 200}, sex=["f", "m"])
    asked = {"outcome": "hiv", "compare": [{"column": "sex", "groups": ["f", "m"]}]}
    return release_of(tmp_path_factory.mktemp("export"), {"a": survey}, indicators=[asked])


def exported(release, kind, **figures):
    rows = release.estimates.query("quoted and site == 'a' and kind == @kind").assign(**figures)
    [row] = for_outsiders(rows, release.manifest.study_settings()).to_dict("records")
    return [row[name] for name in figures]


def test_an_exported_percentage_has_one_decimal_however_small_it_is(release):
    found = exported(release, "proportion", estimate=0.012345, ci_low=0.0, ci_high=0.045678)
    assert found == [0.012, 0, 0.046]


@pytest.mark.parametrize("side", [1, -1])
def test_an_exported_limit_of_a_difference_keeps_its_side_of_zero_and_one_digit(release, side):
    near, far = ("ci_low", "ci_high")[::side]
    figures = {"estimate": 0.1 * side, near: 0.00004321 * side, far: 0.2 * side}
    assert exported(release, "difference", **figures)[1] == 0.00004 * side
