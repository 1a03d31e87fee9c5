"""The columns ``people``, ``people_low`` and ``people_high``."""

from depinf_schemas.flags import Flag
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.intervals.shapes import Span
from depinf_tasks.intervals.sizes import people_with, total_of
from depinf_tasks.results.row import Row
from depinf_tasks.results.table import rows_in

PEOPLE = ["people", "people_low", "people_high"]
_NO_NUMBER: tuple[Flag, ...] = ("many_missing", "unknown_share")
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
        found[at] = _people_in(row, analysis) or _UNKNOWN
    return rows.assign(**dict(zip(PEOPLE, found.T, strict=True)))


def pooled_people(sites: Sequence[Row], analysis: Analysis) -> Span:
    found = [span for row in sites if (span := _people_in(row, analysis))]
    return total_of(found) if len(found) == len(sites) else _UNKNOWN


def _people_in(row: Row, analysis: Analysis) -> Span | None:
    """There is no number if many answers are missing, since those people were perhaps not asked."""
    shape = METHODS[row.key.method].shape
    if not (shape and row.unit == "percent" and row.target == "population"):
        return None
    population = analysis.population_of(*row.key.place)
    is_unknown = math.isnan(row.share) or {*_NO_NUMBER} & {*row.flags}
    if not (population and row.has_numbers) or is_unknown:
        return None
    return people_with(row.span, row.share, row.share_se, population, row.level, shape)
