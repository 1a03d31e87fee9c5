"""Who is in a denominator, and who is in each subgroup."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis, Range, condition_use
from depinf_tasks.arrays import BoolArray, IntArray
from depinf_tasks.graph import Survey
from depinf_tasks.ingest.values import Groups


def meeting(conditions: Mapping[str, Range | tuple[str, ...]], survey: Survey) -> BoolArray:
    """Who is known to meet every condition."""
    meets = np.ones(len(survey), bool)
    for column, wanted in conditions.items():
        values = survey.numbers(condition_use(column, wanted))
        if isinstance(wanted, Range):
            meets &= values >= (-np.inf if wanted.at_least is None else wanted.at_least)
            meets &= values < (np.inf if wanted.below is None else wanted.below)
        else:
            meets &= values == 1
    return meets


def labelled(column: str, survey: Survey, analysis: Analysis) -> Groups:
    """Each person's group by one column, named like ``sex=1`` or ``age<25``."""
    use = analysis.grouping_use(column)
    if column not in analysis.bands:
        return survey.groups(use).rename_categories(lambda level: f"{column}={level}")
    cuts, values = sorted(set(analysis.bands[column])), survey.numbers(use)
    edges = [f"{cut:.15g}" for cut in cuts]
    between = [f"{low}<={column}<{high}" for low, high in pairwise(edges)]
    names = [f"{column}<{edges[0]}", *between, f"{column}>={edges[-1]}"]
    codes = np.where(np.isnan(values), -1, np.searchsorted(cuts, values, side="right"))
    return pd.Categorical.from_codes(codes, pd.Index(names))


def subgroups(columns: Sequence[str], survey: Survey, analysis: Analysis) -> dict[str, IntArray]:
    """The rows of each combination that occurs. People with a blank in a column are in none."""
    labels = [labelled(column, survey, analysis) for column in columns]
    codes = pd.DataFrame({at: each.codes for at, each in enumerate(labels)})
    found = {}
    for _, members in codes[(codes >= 0).all(axis=1)].groupby(list(codes.columns)):
        rows = members.index.to_numpy(dtype=np.int64)
        found[" & ".join(each[rows[0]] for each in labels)] = rows
    return found
