"""Who is in a denominator, and who is in each subgroup."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis, Range, condition_use
from depinf_tasks.arrays import BoolArray, IntArray
from depinf_tasks.graph import Survey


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


def labelled(column: str, survey: Survey, analysis: Analysis) -> pd.Categorical:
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
    for key, rows in sorted(codes.groupby(list(codes.columns)).indices.items()):
        levels = np.atleast_1d(key)
        if (levels >= 0).all():
            names = (each.categories[level] for each, level in zip(labels, levels, strict=True))
            found[" & ".join(names)] = np.asarray(rows, dtype=np.int64)
    return found
