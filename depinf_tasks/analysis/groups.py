"""Who is in a denominator, and who is in each subgroup."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.keys import Band, Level, bands_at
from depinf_schemas.questions import Range, condition_use
from depinf_schemas.tables import OTHER
from depinf_schemas.uses import ColumnUse
from depinf_tasks.analysis.limits import require_few_groups
from depinf_tasks.common.arrays import BoolArray, FloatArray, IntArray
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.graph import Survey
from depinf_tasks.ingest.values import BETWEEN_CHOICES, Groups

# In ``Survey.counted_as``: the person's level is rare, and has joined no other.
AMONG_OTHERS = -1


@dataclass(frozen=True, repr=False, eq=False)
class Condition:
    """A test of one column, on everyone at the site-wave. A blank never meets it."""

    column: str
    meets: BoolArray
    blank: BoolArray
    level: Level | None = None
    """Given if it is one of the levels or bands that split the column."""
    includes_others: bool = False
    """Whether the merging of rare levels has changed who meets it."""
    covers: Band | None = None
    """For a band that others have joined, the range of them all."""
    amounts: FloatArray | None = None
    """Given if each person counts by an amount, as they do by a model's numeric covariate."""

    @property
    def its_level(self) -> Level:
        assert self.level
        return self.level


def condition_on(column: str, wanted: Range | tuple[str, ...], survey: Survey) -> Condition:
    """A condition reads people's own values, whichever of them are joined in groups."""
    values = survey.numbers(condition_use(column, wanted))
    return Condition(column, values == 1, np.isnan(values))


def levels_in(use: ColumnUse, survey: Survey, analysis: Analysis) -> Groups:
    """Each person's own level or band, before any merging."""
    if use.role != "number":
        return survey.groups(use)
    cuts, values = sorted(set(analysis.bands[use.column])), survey.numbers(use)
    codes = np.where(np.isnan(values), -1, np.searchsorted(cuts, values, side="right"))
    names = [band.name for band in bands_at(use.column, cuts)]
    return pd.Categorical.from_codes(codes, pd.Index(names))


def levels_of(use: ColumnUse, survey: Survey, analysis: Analysis) -> list[Condition]:
    """The levels that people are at once the rare ones are merged, with ``(other)`` last."""
    if use.role == "choices":
        return _choices_of(use, survey, analysis.min_group_size)
    own = levels_in(use, survey, analysis)
    names, codes = list(map(str, own.categories)), own.codes.astype(np.int64)
    if (counted_as := survey.counted_as.get(use)) is not None:
        names += [] if OTHER in names else [OTHER]
        codes = np.where(counted_as == AMONG_OTHERS, names.index(OTHER), codes[counted_as])
    blank, joined = codes < 0, set(codes[codes != own.codes])
    bands = bands_at(use.column, analysis.bands[use.column]) if use.role == "number" else []
    levels = [*bands, *(Level(use.column, name) for name in names[len(bands) :])]

    def covered_by(code: int) -> Band | None:
        if code not in joined or code >= len(bands):
            return None
        held = own.codes[codes == code]
        lowest, highest = (bands[at].band or Band() for at in (held.min(), held.max()))
        return Band(lowest.at_least, highest.below)

    return [
        Condition(use.column, codes == code, blank, levels[code], code in joined, covered_by(code))
        for code in np.unique(codes[~blank])
    ]


def _choices_of(use: ColumnUse, survey: Survey, least: int) -> list[Condition]:
    """Who chose each. Those that few chose are not named, and count together as ``(other)``."""
    own = survey.groups(use)
    lists, blank = [str(name).split(BETWEEN_CHOICES) for name in own.categories], own.codes < 0
    chose = {
        name: np.array([*(name in chosen for chosen in lists), False])[own.codes]
        for name in sorted({name for chosen in lists for name in chosen}, key=natural_key)
    }
    rare = [name for name, who in chose.items() if who.sum() < least or name == OTHER]
    levels = [
        Condition(use.column, who, blank, Level(use.column, name))
        for name, who in chose.items()
        if name not in rare
    ]
    if rare:
        anyone = np.any([chose[name] for name in rare], axis=0)
        levels.append(Condition(use.column, anyone, blank, Level(use.column, OTHER), True))
    return levels


def combinations(
    columns: Sequence[Sequence[Condition]], least: int
) -> dict[tuple[int, ...], IntArray]:
    """The rows of each combination of levels that occurs. People with a blank are in none.

    Which levels a handful of people have is their secret. So once the other columns have left
    fewer than ``least``, every level of the last is listed, whether it occurs or not.
    """
    if not all(columns):
        return {}
    codes = pd.DataFrame(
        {
            at: np.where(levels[0].blank, -1, np.argmax([level.meets for level in levels], axis=0))
            for at, levels in enumerate(columns)
        }
    )
    complete = codes[(codes >= 0).all(axis=1)]
    names = [levels[0].column for levels in columns]
    require_few_groups(len(complete.drop_duplicates()), names)
    small = {
        at: _small_groups(codes.drop(columns=at), least)
        for at in range(len(columns))
        if len(columns) > 1
    }
    for at, groups in small.items():
        require_few_groups(len(groups) * len(columns[at]), names)
    nobody = np.empty(0, np.int64)
    found = {
        (*rest[:at], code, *rest[at:]): nobody
        for at, groups in small.items()
        for rest in groups
        for code in range(len(columns[at]))
    }
    rows = complete.index.to_numpy(np.int64)
    for key, members in complete.groupby(list(codes.columns)).indices.items():
        found[tuple(np.atleast_1d(np.array(key)).tolist())] = rows[members]
    require_few_groups(len(found), names)
    return dict(sorted(found.items()))


def _small_groups(codes: pd.DataFrame, least: int) -> list[tuple[int, ...]]:
    sizes = codes[(codes >= 0).all(axis=1)].value_counts()
    return list(sizes.index[sizes < least])
