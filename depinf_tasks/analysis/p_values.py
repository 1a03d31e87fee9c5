"""The columns ``p_value`` and ``p_association``, from rows that have been cleared."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from depinf_schemas.tables import NO_EFFECT
from depinf_tasks.analysis.names import Names
from depinf_tasks.intervals.methods import METHODS, base_of
from depinf_tasks.intervals.shapes import Span
from depinf_tasks.intervals.significance import p_of_any, p_of_equality, p_of_heaped, p_value

_USED = ["site", "wave", "indicator", "group", "method", "scope", "kind", "level"]
_TESTED = ("proportion", "mean", "median", "ratio")


def with_p_values(rows: pd.DataFrame, names: Names, sites: Sequence[str] = ()) -> pd.DataFrame:
    """``sites`` tells apart, row by row, the sets of sites that pooled rows rest on."""
    table = rows[[*_USED, "estimate", "ci_low", "ci_high"]].reset_index(drop=True)
    table = table.assign(sites=list(sites) or "")
    known: list[Any] = list(table[table["ci_low"].notna()].astype(object).itertuples())
    own, association = np.full((2, len(rows)), np.nan)
    for row in known:
        own[row.Index] = _own(row)
    for tested, p in (*_of_covariates(known, own, names), *_of_subgroups(known, names)):
        association[[row.Index for row in tested]] = p
    return rows.assign(p_value=own, p_association=association)


def _span(row: Any) -> Span:
    return Span(row.estimate, row.ci_low, row.ci_high)


def _own(row: Any) -> float:
    no_effect = 0.0 if row.scope == "change" else NO_EFFECT.get(row.kind)
    if no_effect is None or math.isnan(row.estimate):
        return math.nan
    is_lopsided = no_effect == 1 and METHODS[base_of(row.method)].shape is not None
    return p_value(_span(row), no_effect, row.level, on_log_scale=is_lopsided)


def _of_covariates(
    rows: Sequence[Any], own: np.typing.NDArray[np.float64], names: Names
) -> Iterator[tuple[list[Any], float]]:
    terms: defaultdict[Hashable, list[Any]] = defaultdict(list)
    for row in rows:
        term = row.kind == "coefficient" and row.scope != "change" and names.term(row.indicator)
        if term and term.level:
            covariate = id(names.question(row.indicator)), term._replace(level="")
            terms[row.site, row.wave, row.method, covariate].append(row)
    return ((alike, p_of_any([own[row.Index] for row in alike])) for alike in terms.values())


def _of_subgroups(rows: Sequence[Any], names: Names) -> Iterator[tuple[list[Any], float]]:
    """One test for each ``by``. The levels of one outcome are tested together."""
    tables: defaultdict[Hashable, defaultdict[str, list[Any]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for row in rows:
        is_tested = row.kind in _TESTED and row.scope != "change"
        if is_tested and (subgroup := names.subgroup(row.indicator, row.group)):
            question = names.question(row.indicator)
            whole = id(question) if getattr(question, "kind", None) == "levels" else row.indicator
            tables[row.site, row.wave, row.method, whole, subgroup.columns][row.indicator].append(
                row
            )
    for levels in tables.values():
        tested = [groups for groups in levels.values() if len(groups) > 1]
        every_row = [row for groups in tested for row in groups]
        if tested and all(map(_are_comparable, tested)):
            test = p_of_heaped if every_row[0].kind == "median" else p_of_equality
            found = [test(list(map(_span, groups)), groups[0].level) for groups in tested]
            # Two levels mirror each other, and are one test.
            yield every_row, max(found) if len(found) == 2 and _are_all(tested) else p_of_any(found)


def _are_comparable(groups: Sequence[Any]) -> bool:
    """Groups pooled over different sites would differ as the sites do, with no association."""
    are_finite = all(math.isfinite(row.estimate) for row in groups)
    return are_finite and len({row.sites for row in groups}) == 1


def _are_all(levels: Sequence[Sequence[Any]]) -> bool:
    return all(math.isclose(a.estimate + b.estimate, 1) for a, b in zip(*levels, strict=False))
