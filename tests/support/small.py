"""Small tables whose groups have stated sizes, and what becomes of their rows."""

import numpy as np
import pandas as pd

from depinf_tasks import estimate_table

QUICK = {"degree": {"max": 2}, "methods": ["naive"], "solver": {"time_limit": None}}


def rows_of(people, *indicators, least=10, **more):
    """The indicators are called i0, i1 and so on, and are about ``hiv`` unless they say so."""
    indicators = [{"name": f"i{at}", "outcome": "hiv"} | each for at, each in enumerate(indicators)]
    return estimate_table(people, indicators=indicators, min_group_size=least, **QUICK | more)


def groups_of(**sizes):
    labels = np.repeat([name.replace("blank", "") for name in sizes], list(sizes.values()))
    return pd.DataFrame({"g": labels, "hiv": np.arange(len(labels)) % 2})


def fates(rows):
    """By indicator and group: its n, with a + if it holds merged people; None if it is withheld."""
    return {
        f"{row.indicator} {row.group}": None
        if row.status == "suppressed"
        else f"{row.n}{'+' if 'includes_others' in row.flags else ''}"
        for row in rows.itertuples()
    }
