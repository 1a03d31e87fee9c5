"""Change and pooling of the kinds other than means and proportions, and pooling over many sites.

Waves are declared independent, which gives the narrower of the two intervals for a change.
"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.coverage.graphs import EFFECTS
from benchmarks.coverage.kinds import KINDS, cases
from benchmarks.coverage.over_sites import average, many
from benchmarks.coverage.records import records_of
from benchmarks.coverage.tabulated import TABULATED, analysis_of, by_method, table_of, verdicts
from depinf_schemas.errors import EstimationError
from depinf_schemas.study import Study
from depinf_tasks import change_interval
from depinf_tasks.combine.rows import combined_rows

_SINGLE = KINDS | TABULATED | EFFECTS


def _finite(found):
    if not np.isfinite(found["conservative"].estimate):
        raise EstimationError("A study would leave this one out.")
    return found


def change(*setting, kinds):
    (before, earlier), (after, later) = (kind(*setting) for kind in kinds)

    def one():
        first, second = _finite(earlier()), _finite(later())
        both = [name for name in first if name in second]
        return {it: change_interval(first[it], second[it], independent=True) for it in both}

    return after - before, one


def _averaged(sites, family):
    """A study adds sizes up, which is this times the number of sites."""
    methods = [name for name in sites[0] if all(name in site for site in sites)]
    return {it: average([site[it] for site in sites], are_sizes=family == "size") for it in methods}


def pooled(*setting, family, kind):
    truths, surveys = zip(*(kind(*setting) for _ in range(3)), strict=True)
    return np.mean(truths), lambda: _averaged([_finite(survey()) for survey in surveys], family)


def pooled_over_many(people, draw, rng, *, family, kind):
    """Here a small bias outgrows the noise."""
    truth, survey = kind(people, draw, rng)
    pools = many(lambda: _finite(survey()), rng)
    return truth, lambda: _averaged(next(pools), family)


def pooled_association(people, draw, rng, *, rates, shares):
    """A site for each rate, or 50 at one rate. The groups have nothing to do with the outcome."""
    analysis = analysis_of(
        ("general", "chain", "conservative", "model"), indicators=[{"outcome": "y", "by": "g"}]
    )
    study = Study(name="s", input="-", pooling={}, indicators=analysis.indicators)
    outcomes = [cases(people, rate, rng) for rate in rates]

    def survey(y):
        columns = {"y": y, "g": rng.choice(len(shares), len(y), p=shares)}
        return table_of(draw(), analysis, columns).query("group != 'all'")

    pools = many(partial(survey, outcomes[0]), rng)

    def one():
        tables = list(map(survey, outcomes)) if len(rates) > 1 else next(pools)
        sites = [str(at) for at in range(len(tables))]
        rows = pd.concat(tables).assign(site=np.repeat(sites, list(map(len, tables))))
        records = records_of((site, "1") for site in sites)
        found = by_method(combined_rows(rows, records, study), "y", "g=0")
        if np.isnan(found["conservative"].p_association):
            raise EstimationError("A site lacks a group, so there is no test.")
        return verdicts(found)

    return 0.0, one


def _change(name, **later):
    """Waves that differ in skew are the harder case, since alike ones cancel."""
    kind = _SINGLE[name][1]
    return "change", partial(change, kinds=(kind, partial(kind, **later)))


def _pooled(name, how=pooled, **changes):
    family, kind = _SINGLE[name]
    return "pooled", partial(how, family=family, kind=partial(kind, **changes))


COMBINED = {
    "change in a rate": _change("rate of 2 in 100 years"),
    "change in a median": _change("skewed median on 60", part=0.5),
    "change in a quartile": _change("skewed upper quartile on 60", part=0.5),
    "change in a difference": _change("5% on 60, less 10%", rates=(0.4, 0.2), part=0.5),
    "change in a ratio": _change("5% on 60, over 10%", rates=(0.4, 0.2), part=0.5),
    "change in a coefficient": _change("logistic, 5% outcome", answers=-1.2),
    "change in a size": _change("multiplier, 2% counted", rate=0.2),
    "change in three steps": _change("three steps of 90% on 60", rate=0.7),
    "3 sites, size with 20% counted": _pooled("multiplier, 20% counted"),
    "3 sites, size with 2% counted": _pooled("multiplier, 2% counted"),
    "3 sites, three steps": _pooled("three steps of 90% on 60"),
    "3 sites, coefficient": _pooled("logistic, 5% outcome"),
    "3 sites, difference of medians": _pooled("difference of heaped medians"),
    "50 sites, prevalence of 1%": _pooled("prevalence of 1%", pooled_over_many),
    "50 sites, skewed mean on 60": _pooled("skewed mean on 60", pooled_over_many),
    "50 sites, coefficient": _pooled("logistic, 5% outcome", pooled_over_many),
    "50 sites, size with 20% counted": _pooled("multiplier, 20% counted", pooled_over_many),
    "50 sites, size with 0.5% counted": _pooled(
        "multiplier, 2% counted", pooled_over_many, rate=0.005
    ),
    "3 sites, 5 to 40% in 3 groups": (
        "test",
        partial(pooled_association, rates=(0.05, 0.2, 0.4), shares=(0.6, 0.3, 0.1)),
    ),
    "50 sites, 5% in 3 unequal groups": (
        "test",
        partial(pooled_association, rates=(0.05,), shares=(0.7, 0.25, 0.05)),
    ),
}
COMBINED_EFFECTS = {
    "change in an effect": _change("hajek, rare outcome", is_rare=False),
    "3 sites, effect": _pooled("hajek, rare outcome"),
}
