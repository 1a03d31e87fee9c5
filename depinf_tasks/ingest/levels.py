"""What a table needs to know about a column's levels: their order, and their names."""

import re
from typing import NamedTuple

import numpy as np

from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.ingest.typed import Typed
from depinf_tasks.ingest.values import Groups, are_few_codes, as_groups
from depinf_tasks.ingest.words import truth_of

_LOWEST = re.compile(r"(?:[<≤]=?|under|below|less than|fewer than|up to) *(?=\d)", re.IGNORECASE)
_HIGHEST = re.compile(r"(?:[>≥]=?|over|above|more than|at least) *(?=\d)", re.IGNORECASE)

TwoValues = tuple[tuple[str, float], ...]
"""The name and the number of the lower value, and then of the higher one."""


class LevelNames(NamedTuple):
    order: tuple[str, ...] = ()
    """The names of a column's groups, in the order that a reader expects."""
    two_values: TwoValues = ()
    """Given for a covariate that is a number with only two values."""
    may_be_codes: bool = False
    """Whether it is a covariate with more values than that, which nobody has declared a number."""
    are_like_codes: bool = False
    """Whether the file itself suggests that those values are codes."""
    may_be_choices: bool = False
    """Whether some answers look like a choice of several, which nobody has declared."""


def with_order(names: LevelNames, typed: Typed, groups: Groups) -> LevelNames:
    """Labels go in the order of their codes, and ranges such as "<25" by their numbers."""
    levels = list(map(str, groups.categories))
    names = names._replace(may_be_choices=typed.type == "choices" and not typed.column.declared)
    if typed.column.declared == "codes" or not levels:
        return names
    if not typed.is_labelled:
        return names._replace(order=tuple(sorted(levels, key=_place_of_range)))
    codes, first_rows = np.unique(groups.codes, return_index=True)
    cells = typed.cells.code.take(typed.cells.index[first_rows[codes >= 0]]).to_pylist()
    order = sorted(zip(map(natural_key, cells), levels, strict=True))
    return names._replace(order=tuple(level for _, level in order))


def with_values(names: LevelNames, typed: Typed, covariate: FloatArray) -> LevelNames:
    values, first_rows = np.unique(covariate, return_index=True)
    values, first_rows = values[~np.isnan(values)], first_rows[~np.isnan(values)]
    if len(values) == 2:
        groups = as_groups(typed.cells, typed.cells.missing)
        words = [str(groups[row]) for row in first_rows]
        # Sites write yes and no in different words, and their terms are pooled.
        if all(truth_of(word) is not None and not word.isdecimal() for word in words):
            words = ["No", "Yes"]
        return names._replace(two_values=tuple(zip(words, values.tolist(), strict=True)))
    if len(values) < 2 or typed.column.declared:
        return names
    has_labels = sum(float(code) in values for code in typed.meanings) > 1
    return names._replace(may_be_codes=True, are_like_codes=has_labels or are_few_codes(values))


def _place_of_range(level: str) -> tuple[object, ...]:
    """
    >>> sorted(["25-34", "<25", "over 44", "35-44", "other"], key=_place_of_range)
    ['<25', '25-34', '35-44', 'over 44', 'other']
    """
    if _LOWEST.match(level):
        return False, natural_key(_LOWEST.sub("", level))
    return True, natural_key(_HIGHEST.sub("", level) + "~" if _HIGHEST.match(level) else level)
