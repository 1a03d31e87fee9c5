"""Which figures about recruitment are shown, and that their labels give nobody's degree away."""

import numpy as np
import pandas as pd
import pytest
from pydantic_core import to_jsonable_python

from depinf_schemas.study import Estimation
from depinf_tasks.pipeline.commands.estimate import surveys_in
from depinf_tasks.pipeline.site_wave import aggregates_of, planned

COLUMNS = {"id": "id", "degree": "degree", "recruiter": "recruiter"}
HIV = {"name": "hiv", "outcome": "hiv"}


def diagnostics(people, *indicators):
    settings = {"columns": COLUMNS, "indicators": indicators or [HIV], "methods": ["naive"]}
    study = Estimation.model_validate(settings)
    [survey] = surveys_in(people, study, None)
    return to_jsonable_python(aggregates_of(planned(survey, study)).diagnostics)


def pairs(cases, recruits=20):
    """Forty people. The last ``recruits`` each recruited one of the first, and cases come first."""
    at = np.arange(40)
    recruiter = [f"p{it + 40 - recruits}" if it < recruits else "" for it in at]
    hiv = np.isin(at, [*range(cases - 4), *range(40 - recruits, 44 - recruits)])
    ids = [f"p{it}" for it in at]
    return pd.DataFrame({"id": ids, "recruiter": recruiter, "hiv": hiv, "degree": 2 + hiv})


def test_the_three_ratios_by_hand():
    """Of 20 recruiters 4 are cases, and they recruit cases. So do 2 of the other 16."""
    [found] = diagnostics(pairs(10))["recruitment"]
    assert found["population_homophily"] == round(2 * 0.2 * 0.8 / (2 / 20), 2)
    assert found["recruitment_homophily"] == round(18 / 20 / (0.2 * 0.3 + 0.8 * 0.7), 2)
    assert found["differential_activity"] == 3 / 2


@pytest.mark.parametrize("is_reversed", [False, True], ids=["cases", "others"])
def test_no_ratio_rests_on_nine_cases_or_nine_others(is_reversed):
    people = pairs(9)
    assert diagnostics(people.assign(hiv=people["hiv"] ^ is_reversed))["recruitment"] == []


@pytest.mark.parametrize(("recruits", "is_shown"), [(9, False), (10, True)])
def test_homophily_needs_ten_recruitments(recruits, is_shown):
    found = diagnostics(pairs(12, recruits))
    [ratios] = found["recruitment"]
    assert (ratios.get("recruitment_homophily") is not None) == is_shown
    assert ("hiv" in found["homophily"]) == is_shown


def test_curves_and_correlations_are_only_of_everyone():
    """A curve of some people, less a curve of all, could leave only a few."""
    people = pairs(12).assign(town=np.resize(["a", "b"], 40), other=np.arange(40) // 2 % 2)
    some = {"name": "some", "outcome": "other", "where": {"town": "a"}}
    found = diagnostics(people, some, {"name": "towns", "outcome": "town", "kind": "levels"}, HIV)
    assert (found["indicator"], list(found["homophily"])) == ("hiv", ["hiv"])


def test_bars_of_degrees_are_labelled_by_fixed_cuts_and_not_by_anyones_answer():
    people = pairs(12).assign(degree=np.repeat([4, 5, 12, 150], 10))
    bars = [["0-4", 10], ["5-11", 10], ["12-99", 10], ["100+", 10]]
    assert diagnostics(people)["degree"] == bars
