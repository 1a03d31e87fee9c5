"""Pooled ratios and rates, pooled change, and trends. Sites have equal samples."""

from contextlib import suppress
from functools import partial

import numpy as np

from benchmarks.coverage.kinds import USUAL, cases, intervals, mean_of, skewed
from depinf_schemas.errors import EstimationError
from depinf_tasks import change_interval, estimands
from depinf_tasks.intervals.over_sites import pool, ratio_interval
from depinf_tasks.intervals.over_time import trend_contrast, trend_interval

_STOCK = 1000


def many(survey, rng, sites=50):
    """Yield lists of surveys. For speed, they come from a stock."""
    stock = []
    while True:
        wanted = min(max(len(stock), sites) + 5, _STOCK)
        while len(stock) < wanted:
            with suppress(EstimationError):
                stock.append(survey())
        yield [stock[at] for at in rng.choice(wanted, sites, replace=False)]


def average(sites, **options):
    return pool(sites, np.full(len(sites), 1 / len(sites)), np.zeros(len(sites)), **options)


def _by_method(combine):
    """A method has no row where, say, a pooled group has no cases."""
    found = {"conservative": combine("conservative")}
    for name in USUAL:
        with suppress(EstimationError):
            found[name] = combine(name)
    return found


def _ratio_of_groups(people, draw, rng, *, rates, part, sites):
    first = rng.random(len(people.risk)) < part
    y = cases(people, np.where(first, *rates), rng) if rates else skewed(people, rng) * (1 + first)
    top, bottom = (y[side & people.reachable].mean() for side in (first, ~first))

    def both_groups():
        survey = draw()
        return [mean_of(y, survey, side) for side in (first, ~first)]

    pools = many(both_groups, rng, sites)

    def one():
        groups = list(zip(*next(pools), strict=True))
        return _by_method(
            lambda name: ratio_interval(*(average([it[name] for it in own]) for own in groups))
        )

    return top / bottom, one


def _change_in_a_ratio(*setting):
    (before, earlier), (after, later) = (
        _ratio_of_groups(*setting, rates=rates, part=0.3, sites=3)
        for rates in ((0.1, 0.1), (0.3, 0.1))
    )

    def one():
        first, second = earlier(), later()
        if not np.isfinite([it["conservative"].estimate for it in (first, second)]).all():
            raise EstimationError("A study gives no such change.")
        return {it: change_interval(first[it], second[it], independent=True) for it in USUAL}

    return after - before, one


def _rate(people, draw, rng):
    """The sites differ in their rates, and in their years at risk."""
    years = [rng.gamma(2, scale, len(people.risk)) for scale in (0.2, 0.5, 2)]
    events = [
        cases(people, rate * it, rng) for rate, it in zip((0.1, 0.04, 0.01), years, strict=True)
    ]

    def site(event, below):
        survey = draw()
        rate = estimands.ratio(event[survey.people], below[survey.people], survey.weights)
        return intervals(rate, survey.design), mean_of(below, survey)

    def one():
        sites = list(map(site, events, years))

        def pooled(name):
            size, error = np.transpose([(it[name].estimate, it[name].se) for _, it in sites])
            return pool([it[name] for it, _ in sites], size / size.sum(), error / size)

        return _by_method(pooled)

    return np.sum(events, 0)[people.reachable].sum() / np.sum(years, 0)[people.reachable].sum(), one


def _over_time(people, draw, rng, *, rates, sites, part=1.0, independent=True):
    """Two waves give a change, and more a trend. Waves at one rate share their outcome."""
    outcomes = {rate: cases(people, rate, rng) if rate else skewed(people, rng) for rate in rates}
    waves, among = [outcomes[rate] for rate in rates], rng.random(len(people.risk)) < part
    contrast = trend_contrast(range(len(waves)))
    means = [y[among & people.reachable].mean() for y in waves]

    def same_people():
        survey = draw()
        return [mean_of(y, survey, among) for y in waves]

    pools = [many(lambda y=y: mean_of(y, draw(), among), rng, sites) for y in waves]
    panels = many(same_people, rng, sites)

    def at_a_site(own):
        if len(own) == 2:
            return change_interval(*own, independent=independent)
        return trend_interval(own, contrast)

    def one():
        drawn = list(zip(*map(next, pools), strict=True)) if independent else next(panels)
        return _by_method(
            lambda name: average(
                [at_a_site([wave[name] for wave in site]) for site in drawn], no_effect=0.0
            )
        )

    return float(contrast @ np.subtract(means, means[0])), one


def _ratio(**how):
    return "pooled ratio", partial(_ratio_of_groups, **how)


def _change(*rates, sites, **how):
    family = "pooled change" if len(rates) == 2 else "trend"
    return family, partial(_over_time, rates=rates, sites=sites, **how)


OVER_SITES = {
    "3 sites, 10% over 5%": _ratio(rates=(0.1, 0.05), part=0.3, sites=3),
    "3 sites, ratio of skewed means": _ratio(rates=None, part=0.15, sites=3),
    "50 sites, 40% over 20% on 80": _ratio(rates=(0.4, 0.2), part=0.8, sites=50),
    "3 sites, rate": ("pooled", _rate),
    "3 sites, change in a ratio": ("pooled change", _change_in_a_ratio),
    "3 sites, 5% to 1% on 60": _change(0.05, 0.01, sites=3, part=0.15),
    "3 sites, 40% to 25%, same people": _change(0.4, 0.25, sites=3, independent=False),
    "50 sites, 3% to 2%": _change(0.03, 0.02, sites=50),
    "1 site, 10% to 2% on 60, 3 waves": _change(0.1, 0.06, 0.02, sites=1, part=0.15),
    "1 site, 40% to 20% on 60, 4 waves": _change(0.4, 0.35, 0.25, 0.2, sites=1, part=0.15),
    "3 sites, skewed mean on 60, 3 waves": _change(None, None, None, sites=3, part=0.15),
    "50 sites, 3% to 1%, 3 waves": _change(0.03, 0.02, 0.01, sites=50),
}
POWER = {
    "6 sites, 30% to 22%": _change(0.3, 0.22, sites=6),
    "6 sites, 30% throughout": _change(0.3, 0.3, sites=6),
    "6 sites, 30% to 22%, 5 waves": _change(0.3, 0.28, 0.26, 0.24, 0.22, sites=6),
    "6 sites, 30% throughout, 5 waves": _change(*[0.3] * 5, sites=6),
}
RATIO_BIAS = {
    "8 sites, 13% over 7%": _ratio(rates=(0.1333, 0.0667), part=0.5, sites=8),
    "8 sites, 10% over 10%": _ratio(rates=(0.1, 0.1), part=0.3, sites=8),
}
