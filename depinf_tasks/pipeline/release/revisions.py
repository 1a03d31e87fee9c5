"""Which published figures a new release changes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from depinf_schemas.keys import OF_ONE_SITE_WAVE
from depinf_schemas.tables import KEY, LABELS, TOPIC, Estimates, Revisions, as_table, stacked
from depinf_tasks.pipeline.published import PublishedWave
from depinf_tasks.publish import Release
from depinf_tasks.results.table import has_flag, topics_in


def revisions(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``before`` whose estimate or standard error differs in ``after``, or is gone."""
    if before.empty:
        return as_table(Revisions, [])
    earlier = before[list(dict.fromkeys([*KEY, *LABELS, "estimate", "se"]))]
    later = after[[*KEY, "estimate", "se", "flags"]]
    both = earlier.merge(later, "left", KEY, suffixes=("_before", "_after"))
    moved = np.zeros(len(both), bool)
    for name in ("estimate", "se"):
        old, new = both[f"{name}_before"], both[f"{name}_after"]
        both[f"{name}_change"] = new - old
        moved |= ~np.isclose(old, new, rtol=1e-12, atol=0, equal_nan=True)
    # A row that is withheld or rounded now must not have its exact numbers printed again.
    was_exact = ~has_flag(before, "rounded").to_numpy()
    today = both[["flags"]].fillna("")
    hidden = has_flag(today, "suppressed") | (has_flag(today, "rounded") & was_exact)
    both.loc[hidden, ["estimate_before", "se_before", "estimate_change", "se_change"]] = np.nan
    return as_table(Revisions, both[moved])


def still_shown(previous: Release | None, entries: Iterable[PublishedWave]) -> pd.DataFrame:
    """The previous rows, without any that today's rules keep out. Provisional ones always move."""
    rows = stacked(Estimates, [entry.rows for entry in entries if not entry.record.progress])
    if previous is None:
        return rows
    combined = previous.estimates[~previous.estimates["scope"].isin(OF_ONE_SITE_WAVE)]
    named = set(topics_in(rows.loc[rows["n"].notna(), TOPIC].drop_duplicates()))
    is_named = np.array([topic in named for topic in topics_in(combined)], bool)
    return stacked(Estimates, [rows, combined[is_named]])
