"""Repair reported degrees into bounds, and into the degrees that weights use."""

from dataclasses import replace

import numpy as np

from depinf_schemas.findings import finding
from depinf_schemas.reading import Degree
from depinf_tasks.common.arrays import FloatArray, IntArray
from depinf_tasks.ingest.collector import Collector

# Far above any sample, and safe to multiply as a 64-bit integer.
_LARGEST = 10**12
_FEW_INDEPENDENT_PEOPLE = 20
_ORDINARY_DEGREE = 10


def repaired(
    reported: FloatArray, ties: IntArray, rules: Degree, column: str, collector: Collector
) -> IntArray:
    """Fill in missing degrees, cap them all, and then raise any that are below the known ties."""
    missing = np.isnan(reported)
    degree = reported
    if missing.any():
        stand_in, how = _stand_in(reported[~missing], ties, rules)
        found = finding("degree_missing", column, collector.rows[missing].tolist(), how)
        collector.findings.append(replace(found, severity="error") if stand_in is None else found)
        degree = np.where(missing, 0 if stand_in is None else stand_in, reported)
    if rules.max is not None:
        collector.add("degree_capped", column, degree > np.maximum(rules.max, ties))
        degree = np.minimum(degree, rules.max)
    collector.add("degree_raised", column, degree < ties)
    return np.clip(degree, ties, _LARGEST).astype(np.int64)


def _stand_in(
    reports: FloatArray, ties: IntArray, rules: Degree
) -> tuple[float | IntArray | None, str]:
    """What replaces a missing degree, if anything can, and a sentence that says so."""
    choose = "(--missing-degree, or missing under [degree])"
    if rules.missing == "error":
        return None, f"Fill it in, or choose another rule {choose}."
    if rules.missing == "ties":
        return ties, "The person's known ties stand in."
    if isinstance(rules.missing, int):
        return rules.missing, f"The stated {rules.missing} stands in."
    if not len(reports):
        if rules.max is not None:
            return rules.max, "The stated maximum stands in."
        return None, f"Nobody reported one. Check the column, or give a number {choose}."
    if rules.missing == "median":
        return np.ceil(np.median(reports)), "The median report stands in."
    return reports.max(), "The largest report stands in."


def for_weights(reported: FloatArray, degree: IntArray, rules: Degree) -> FloatArray | None:
    """The largest report is the safe guess for a bound. For a weight, the median is.

    R's RDS package takes the largest for both, and leaves positive reports as they are.
    """
    positive = reported > 0
    if not positive.any():
        return None
    if rules.weights == "reported":
        return np.where(positive, reported, reported[positive].max())
    # A cap of 0 would leave a person with no ties at 0, and give them an infinite weight.
    return np.where(positive, np.maximum(degree, 1), np.median(reported[positive]))


def within_the_sample(degree: IntArray, ties: IntArray, rules: Degree) -> IntArray:
    """The bounds on dependence. A study may assume that they are lower than the degrees."""
    return (
        degree if rules.in_sample is None else np.maximum(np.minimum(degree, rules.in_sample), ties)
    )


def independent_people(bound: IntArray, weights: FloatArray) -> float:
    """How many independent people a sample is worth, if everyone has all the ties that they may.

    >>> independent_people(np.full(100, 4), np.ones(100))
    20.0
    """
    return float(weights.sum() ** 2 / ((1 + np.minimum(bound, len(bound) - 1)) @ weights**2))


def are_high(bound: IntArray, weights: FloatArray) -> bool:
    """Whether the degrees, and not just the size of the sample, leave few independent people."""
    worth = independent_people(bound, weights)
    if worth >= _FEW_INDEPENDENT_PEOPLE or np.median(bound) <= _ORDINARY_DEGREE:
        return False
    at_ordinary_degrees = independent_people(np.minimum(bound, _ORDINARY_DEGREE), weights)
    return at_ordinary_degrees >= min(_FEW_INDEPENDENT_PEOPLE, 2 * worth)
