"""Who is in a denominator, and who is in each subgroup."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.questions import Range, condition_use
from depinf_tasks.arrays import BoolArray, IntArray
from depinf_tasks.graph import Survey
from depinf_tasks.ingest.values import Groups
from depinf_tasks.ingest.words import NO, YES


@dataclass(frozen=True, repr=False, eq=False)
class Condition:
    """A test of one column, on everyone at the site-wave. A blank never meets it."""

    column: str
    meets: BoolArray
    blank: BoolArray
    level: str | None = None
    """Its name, if it is one of the levels or bands that split the column."""


def condition_on(column: str, wanted: Range | tuple[str, ...], survey: Survey) -> Condition:
    values = survey.numbers(condition_use(column, wanted))
    return Condition(column, values == 1, np.isnan(values))


def levels_of(column: str, groups: Groups) -> list[Condition]:
    blank = groups.codes < 0
    return [
        Condition(column, groups.codes == code, blank, str(level))
        for code, level in enumerate(groups.categories)
    ]


def squeezed(label: str) -> str:
    return label.casefold().replace(" ", "")


def is_named(level: str, name: str) -> bool:
    """Whether the study's ``name`` means this level: in any case, or as the same yes or no."""
    both = {squeezed(level), squeezed(name)}
    return len(both) == 1 or both <= set(YES) or both <= set(NO)


def band_names(column: str, cuts: Sequence[float]) -> list[str]:
    """
    >>> band_names("age", [25, 40])
    ['age<25', '25<=age<40', 'age>=40']
    """
    edges = [f"{cut:.15g}" for cut in sorted(set(cuts))]
    between = [f"{low}<={column}<{high}" for low, high in pairwise(edges)]
    return [f"{column}<{edges[0]}", *between, f"{column}>={edges[-1]}"]


def labelled(column: str, survey: Survey, analysis: Analysis) -> Groups:
    """Each person's group by one column, named like ``sex=1`` or ``age<25``."""
    use = analysis.grouping_use(column)
    if column not in analysis.bands:
        return survey.groups(use).rename_categories(lambda level: f"{column}={level}")
    cuts, values = sorted(set(analysis.bands[column])), survey.numbers(use)
    codes = np.where(np.isnan(values), -1, np.searchsorted(cuts, values, side="right"))
    return pd.Categorical.from_codes(codes, pd.Index(band_names(column, cuts)))


def combinations(labels: Sequence[Groups], least: int) -> dict[tuple[int, ...], IntArray]:
    """The rows of each combination of codes that occurs. People with a blank are in none.

    Which levels a handful of people have is their secret. So once the other columns have left
    fewer than ``least``, every level of the last is listed, whether it occurs or not.
    """
    codes = pd.DataFrame({at: each.codes for at, each in enumerate(labels)})
    found: dict[tuple[int, ...], IntArray] = {}
    for _, members in codes[(codes >= 0).all(axis=1)].groupby(list(codes.columns)):
        found[tuple(members.iloc[0].tolist())] = members.index.to_numpy(dtype=np.int64)
    for at in range(len(labels)) if len(labels) > 1 else ():
        others = codes.drop(columns=at)
        sizes = others[(others >= 0).all(axis=1)].value_counts()
        for rest in sizes.index[sizes < least]:
            for code in range(len(labels[at].categories)):
                found.setdefault((*rest[:at], code, *rest[at:]), np.empty(0, np.int64))
    return dict(sorted(found.items()))
