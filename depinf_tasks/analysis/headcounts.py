"""The columns ``people``, ``people_low`` and ``people_high``, from rows that have been cleared."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_tasks.analysis.records import Row, rows_in
from depinf_tasks.intervals.methods import METHODS, base_of
from depinf_tasks.intervals.shapes import Span
from depinf_tasks.intervals.sizes import people_with, total_of

PEOPLE = ["people", "people_low", "people_high"]
_USED = ["site", "wave", "kind", "target", "method", "flags", "level", "share", "share_se"]


def with_people(rows: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    """For rows of single site-waves."""
    found = np.full((len(rows), 3), np.nan)
    shaped = [it for it in rows["method"].unique() if METHODS[base_of(it)].shape]
    chosen = np.flatnonzero(rows["method"].isin(shaped) & bool(analysis.population))
    used = rows[[*_USED, "estimate", "ci_low", "ci_high"]].iloc[chosen]
    for at, row in zip(chosen, rows_in(used), strict=True):
        found[at] = _people_in(row, analysis) or np.nan
    return rows.assign(**dict(zip(PEOPLE, found.T, strict=True)))


def pooled_people(sites: Sequence[Row], analysis: Analysis) -> Row:
    found = [span for row in sites if (span := _people_in(row, analysis))]
    return dict(zip(PEOPLE, total_of(found), strict=True)) if len(found) == len(sites) else {}


def _people_in(row: Row, analysis: Analysis) -> Span | None:
    """Many missing answers may be people who were never asked, and so do not have the outcome."""
    shape = METHODS[base_of(row["method"])].shape
    if not (shape and row["kind"] == "proportion" and row["target"] == "population"):
        return None
    population = analysis.population_of(row["site"], row["wave"])
    if not population or math.isnan(row["share"]) or "many_missing" in row["flags"]:
        return None
    proportion = Span(row["estimate"], row["ci_low"], row["ci_high"])
    return people_with(proportion, row["share"], row["share_se"], population, row["level"], shape)
