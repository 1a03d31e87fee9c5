"""The recruitment plots single nobody out."""

import json

import numpy as np
import pytest

from depinf_schemas.study import Estimation
from depinf_tasks.pipeline.commands.estimate import surveys_in
from depinf_tasks.pipeline.site_wave import aggregates_of, planned
from tests.support.surveys import survey

COLUMNS = {"id": "id", "degree": "degree", "recruiter": "recruiter"}


@pytest.mark.parametrize("n", [9, 25, 300])
def test_diagnostics_hold_no_small_or_unanimous_block(n):
    study = Estimation.model_validate(
        {"columns": COLUMNS, "indicators": [{"name": "hiv", "outcome": "hiv"}]}
    )
    plan = planned(surveys_in(survey(n), study, None)[0], study)
    found = json.loads(json.dumps(aggregates_of(plan).diagnostics.as_json()))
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
