"""The variances and limits of change, trend, pooled and people rows, by the second calculator."""

import json
from itertools import product

import pytest

from tests.figures.agreement import assert_same_intervals
from tests.figures.generated import complete_study

WITH_A_TREND = ("proportion", "mean", "ratio")
POOLED = (*WITH_A_TREND, "size", "difference", "group_ratio", "coefficient", "effect")
BIAS = {"defaults": {"sensitivity": {"bias": [1.5]}}}
LOGIT = {"interval": "logit", "level": 0.9}


@pytest.mark.parametrize(
    ("seed", "weights", "pooling", "independent", "methods", "more"),
    [
        (0, "rds2", "people", True, ["conservative", "model", "naive"], BIAS),
        (5, "w", "people", False, ["model", "robust", "closed_form"], LOGIT),
        (2, False, "n", False, ["conservative", "naive"], BIAS),
        (3, "rds2", "population", True, ["robust", "closed_form"], {}),
    ],
    ids=["people, independent", "people, dependent", "n, dependent", "population, independent"],
)
def test_the_two_calculators_agree_on_intervals(seed, weights, pooling, independent, methods, more):
    settings = {"pooling": {"weights": pooling}, "change": {"independent": independent}}
    case = complete_study(seed, weights, methods=methods, **settings, **more)
    combined, counted = assert_same_intervals(case.release().estimates, case)

    def is_of_several(row):
        return len(json.loads(row["sites"] or "[]")) > 1

    # The study must hold every sort of row, or a formula would go unchecked.
    wanted = set(product(POOLED, [("change", False), ("pooled", True), ("pooled_change", True)]))
    if independent:
        wanted |= set(product(WITH_A_TREND, [("trend", False), ("trend", True)]))
    for method in [*methods, *["conservative~1.5"] * (more is BIAS)]:
        own = [row for row in combined if row["method"] == method]
        assert not wanted - {(row["kind"], (row["scope"], is_of_several(row))) for row in own}
    assert set(map(is_of_several, counted)) == ({True, False} if weights else set())
