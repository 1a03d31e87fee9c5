"""Hold a published table's combined intervals against those of the second calculator."""

import math

import numpy as np

from tests.figures.calculator import About
from tests.figures.from_site_rows import Calculator

FIGURES = ("estimate", "ci_low", "ci_high", "variance")
PEOPLE = ("people", "people_low", "people_high")


def _assert_same(row, names, expected):
    for name, value in zip(names, expected, strict=False):
        # Limits this far out are open in all but name, and their digits are rounding error.
        are_open = min(abs(row[name]), abs(value)) > 1e100 and row[name] * value > 0
        about = [row[it] for it in ("site", "wave", "indicator", "group", "method")]
        assert are_open or math.isclose(row[name], value, rel_tol=1e-7, abs_tol=1e-9), (name, about)


def assert_same_intervals(estimates, case):
    """Check every change, trend and pooled row, and every number of people. Return those rows."""
    rows = estimates.to_dict("records")
    at_sites = [row for row in rows if row["scope"] == "site_wave"]
    calculator = Calculator(at_sites, case.settings, case.waves)
    with_numbers = [row for row in rows if not math.isnan(row["estimate"])]
    combined = [row for row in with_numbers if row["scope"] != "site_wave"]
    for row in combined:
        expected = calculator.interval(row)
        _assert_same(row, (*FIGURES, "se"), (*expected[:4], math.sqrt(expected.variance)))
        if not math.isnan(expected.size):
            _assert_same(row, ["n_effective"], [expected.size])
    counted = [row for row in with_numbers if not math.isnan(row["people"])]
    for row in counted:
        _assert_same(row, PEOPLE, calculator.people(row))
    return combined, counted


def about(row, renamed=str):
    def levels(own):
        return tuple((level.column, renamed(level.name.casefold())) for level in own)

    topic = row.topic
    answer = topic.answer and renamed(topic.answer.casefold())
    return About(topic.question, answer, topic.part, levels(topic.subgroup), levels(topic.versus))


def seed_of(case):
    return str(case.seed)


def close(one, other):
    one, other = (math.nan if it is None else it for it in (one, other))
    return np.isclose(one, other, rtol=1e-8, atol=1e-9, equal_nan=True)
