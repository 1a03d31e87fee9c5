"""Run one setting, and sum its surveys up."""

from contextlib import suppress
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import PUBLIC_DATA
from benchmarks.coverage.combined import COMBINED, COMBINED_EFFECTS
from benchmarks.coverage.graphs import ON_GRAPHS
from benchmarks.coverage.kinds import KINDS, OF_THE_OUTCOME
from benchmarks.coverage.over_sites import OVER_SITES, POWER, RATIO_BIAS
from benchmarks.coverage.populations import generator, population, survey_of
from benchmarks.coverage.settings import TUNING, WEAKLY_CLUSTERED
from benchmarks.coverage.tabulated import SUCCESSIVE, TABULATED
from depinf_schemas.errors import EstimationError

# The paper's normal interval, with chain in place of general where that is flagged.
NORMAL = "general or chain"
_EVERY_KIND = (
    KINDS | TABULATED | SUCCESSIVE | OF_THE_OUTCOME | ON_GRAPHS | COMBINED | COMBINED_EFFECTS
) | (OVER_SITES | POWER | RATIO_BIAS)
_NO_EFFECT = {"ratio": 1, "pooled ratio": 1} | dict.fromkeys(
    ("difference", "coefficient", "effect", "change", "pooled change", "trend"), 0
)
_EVENTS = {"0": 0, "1 or 2": 2, "3 or 4": 4, "5 to 9": 9, "10 or more": np.inf}


def simulate(setting, count, data=PUBLIC_DATA):
    """One row a survey and method. A survey with no estimate, as in separation, is redrawn."""
    rng, (family, kind) = generator(setting), _EVERY_KIND[setting.estimate]
    if setting.network:
        people = population(setting.network, data)
        truth, one = kind(people, partial(survey_of, people, setting, rng), rng)
    else:
        truth, one = kind(setting.people, rng)
    rows, drawn, no_effect = [], 0, _NO_EFFECT.get(family)
    while drawn < count:
        with suppress(EstimationError):
            found = one()
            is_warned = "chain_dependence" in found["conservative"].flags
            if "general" in found:
                found[NORMAL] = found.get("chain" if is_warned else "general")
            rows += [_judged(name, it, truth, no_effect) for name, it in found.items()]
            drawn += 1
    return pd.DataFrame(rows).assign(truth=truth, family=family)


def _judged(method, interval, truth, no_effect):
    low, high = interval.ci_low, interval.ci_high
    events = interval.numerator if interval.is_proportion else np.nan
    return {
        "method": method,
        "estimate": interval.estimate,
        "covers": low <= truth <= high,
        "width": high - low if high > low else 0.0,
        "finds": np.nan if no_effect is None else not low <= no_effect <= high,
        "warned": "chain_dependence" in interval.flags,
        "events": min(events, interval.n - events),
    }


def _summed_up(surveys):
    covers = surveys["covers"].mean()
    return {
        "surveys": len(surveys),
        "coverage": round(100 * covers, 1),
        "coverage_error": round(100 * np.sqrt(covers * (1 - covers) / len(surveys)), 1),
        "median_width": float(f"{np.quantile(surveys['width'], 0.5, method='lower'):.4g}"),
        "finds_effect": round(100 * surveys["finds"].astype(float).mean(), 1),
        "chain_dependence": round(100 * surveys["warned"].mean(), 1),
    }


def by_method(table, setting, surveys):
    """The setting's rows of the CSV."""
    about = {"table": table, "family": surveys["family"].iloc[0]} | asdict(setting)
    if setting.network:
        about["clustering"] = "weak" if setting.network in WEAKLY_CLUSTERED else "strong"
        about["tuned_on"] = setting.network in TUNING and setting.estimate == "prevalence"
    else:
        about |= dict.fromkeys(("seeds", "degrees", "seeding", "bias"))
    about["truth"] = float(f"{surveys['truth'].iloc[0]:.4g}")
    if about["family"] == "pooled ratio":
        estimates = surveys.loc[surveys["method"] == "conservative", "estimate"]
        about["estimate_bias"] = round(100 * (estimates.mean() / surveys["truth"].iloc[0] - 1), 1)
    return [
        about | {"method": method} | _summed_up(rows)
        for method, rows in surveys.groupby("method", sort=False)
    ]


def by_events(surveys):
    """Proportions from all the settings given, by how many events or non-events each had."""
    counted = surveys[surveys["family"] == "proportion"]
    band = pd.cut(counted["events"], [-1, *_EVENTS.values()], labels=list(_EVENTS))
    return [
        {
            "table": "events",
            "family": "proportion",
            "estimate": f"{events} events",
            "method": method,
        }
        | _summed_up(rows)
        for (events, method), rows in counted.groupby([band, "method"], observed=True)
    ]
