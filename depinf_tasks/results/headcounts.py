"""The columns ``people``, ``people_low`` and ``people_high``."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.flags import Flag
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.intervals.shapes import Span
from depinf_tasks.intervals.sizes import in_an_uncertain_population, people_with, total_of
from depinf_tasks.results.row import Row
from depinf_tasks.results.table import rows_in

PEOPLE = ["people", "people_low", "people_high"]
_NO_NUMBER: tuple[Flag, ...] = ("many_missing", "unknown_share", "small_population")
_UNKNOWN = Span(math.nan, math.nan, math.nan)


def with_people(rows: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    """For rows of single site-waves."""
    found = np.full((len(rows), 3), np.nan)
    shaped = [name for name, method in METHODS.items() if method.shape]
    chosen = np.flatnonzero(
        rows["base_method"].isin(shaped)
        & (rows["scope"] == "site_wave")
        & bool(analysis.population)
    )
    for at, row in zip(chosen, rows_in(rows.iloc[chosen]), strict=True):
        if span := _people_in(row, analysis):
            found[at] = _within(span, *_possible(row, analysis))
    return rows.assign(**dict(zip(PEOPLE, found.T, strict=True)))


def pooled_people(sites: Sequence[Row], analysis: Analysis) -> Span:
    """The sites' limits are added before they are cut, so that the sum is no narrower for it."""
    found = [span for row in sites if (span := _people_in(row, analysis))]
    if len(found) < len(sites):
        return _UNKNOWN
    ends = [_possible(row, analysis) for row in sites]
    value = sum(_within(span, *own).value for span, own in zip(found, ends, strict=True))
    total = total_of(found).including(value, value)._replace(value=value)
    return _within(total, *map(sum, zip(*ends, strict=True)))


def _possible(row: Row, analysis: Analysis) -> tuple[float, float]:
    """At least the cases counted, and at most the population less the others counted."""
    others = (row.n or 0) - row.numerator
    limits = analysis.population_limits_of(*row.key.place)
    largest = limits[1] if limits else analysis.population_of(*row.key.place) or 0
    return row.numerator, largest - others


def _within(span: Span, fewest: float, most: float) -> Span:
    return Span(*(min(max(end, fewest), most) for end in span))


def _people_in(row: Row, analysis: Analysis) -> Span | None:
    """There is no number if many answers are missing, since those people were perhaps not asked."""
    shape = METHODS[row.key.method].shape
    if not (shape and row.unit == "percent" and row.target == "population"):
        return None
    population = analysis.population_of(*row.key.place)
    is_unknown = math.isnan(row.share) or {*_NO_NUMBER} & {*row.flags}
    if not (population and row.has_numbers) or is_unknown:
        return None
    if population < (row.n or 0):  # A stored row has no flag for a population that was cut later.
        return None
    people = people_with(row.span, row.share, row.share_se, population, row.level, shape)
    limits = analysis.population_limits_of(*row.key.place)
    return in_an_uncertain_population(people, Span(population, *limits)) if limits else people
