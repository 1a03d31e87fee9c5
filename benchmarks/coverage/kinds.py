"""Each kind of estimate, in respondent-driven surveys.

A kind takes a population, what draws a survey of it, and a generator. It gives everyone the
answers that it needs, and returns the truth and what makes one survey's intervals, by method.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from depinf_schemas.reading import Degree
from depinf_tasks import change_interval, estimands, pooled_interval
from depinf_tasks.estimands.means import contrast_of
from depinf_tasks.graph.degrees import within_the_sample
from depinf_tasks.intervals.fit import Fit
from depinf_tasks.intervals.inference import ends_under_bias, infer
from depinf_tasks.intervals.methods import METHODS
from depinf_tasks.intervals.over_sites import pool

IN_SAMPLE = "conservative, in_sample = 10"
USUAL = ("naive", "general", "chain", "conservative", "model", "robust")


def intervals(estimate, design, methods=USUAL):
    fit = Fit(estimate, design)
    return {name: infer(fit, name) for name in methods if METHODS[name].shape or not fit.is_open}


def cases(people, rate, rng):
    """An outcome that clusters as the population's own does. Rates over a half do so in reverse."""
    rare = rng.random(len(people.risk)) < np.minimum(rate, 1 - rate) * people.risk
    return np.where(rate > 0.5, ~rare, rare) * 1.0


def skewed(people, rng):
    """Like a number of partners, or an income."""
    return rng.lognormal(1, 1.2, len(people.risk)) * people.risk**0.5


def mean_of(y, survey, among=None, methods=USUAL):
    survey = survey if among is None else survey.among(among[survey.people])
    return intervals(estimands.mean(y[survey.people], survey.weights), survey.design, methods)


def prevalence(people, draw, rng):
    def one():
        survey = draw()
        fit = Fit(estimands.mean(people.outcome[survey.people], survey.weights), survey.design)
        found = {name: infer(fit, name) for name in (*USUAL, "closed_form", "tree_bootstrap")}
        for name in ("conservative", "model"):
            low, high = ends_under_bias(fit, name, 2)
            found[f"{name}~2"] = replace(found[name], ci_low=low, ci_high=high)
        return found

    return people.outcome[people.reachable].mean(), one


def prevalence_with_a_limit(people, draw, rng):
    """With the reported degrees, and then with ``in_sample = 10``."""

    def one():
        survey = draw()
        estimate, design = (
            estimands.mean(people.outcome[survey.people], survey.weights),
            survey.design,
        )
        ties = np.bincount(design.ties.ravel(), minlength=len(design.degree))
        limited = replace(
            design, degree=within_the_sample(design.degree, ties, Degree(in_sample=10))
        )
        found = intervals(estimate, design, ("conservative", "model"))
        return found | {IN_SAMPLE: infer(Fit(estimate, limited), "conservative")}

    return people.outcome[people.reachable].mean(), one


def mean_in_a_part(people, draw, rng, *, answers, part=1.0):
    y, among = answers(people, rng=rng), rng.random(len(people.risk)) < part
    return y[among & people.reachable].mean(), lambda: mean_of(y, draw(), among)


def _ages(people, rng):
    """Whole years, heaped on fives."""
    exact = 18 + rng.gamma(3, 4, len(people.risk)) * people.risk**0.2
    return np.where(rng.random(len(exact)) < 0.3, 5 * np.round(exact / 5), np.floor(exact))


def quantile(people, draw, rng, *, answers, probability, part):
    y, among = answers(people, rng=rng), rng.random(len(people.risk)) < part

    def one():
        survey = draw()
        survey = survey.among(among[survey.people])
        return intervals(
            estimands.quantile(y[survey.people], probability, survey.weights), survey.design
        )

    return np.quantile(y[among & people.reachable], probability, method="inverted_cdf"), one


def medians_compared(people, draw, rng):
    first = rng.random(len(people.risk)) < 0.3
    y = _ages(people, rng) + 3 * first
    truths = (
        np.quantile(y[it & people.reachable], 0.5, method="inverted_cdf") for it in (first, ~first)
    )

    def one():
        survey = draw()
        x, inside, w = y[survey.people], first[survey.people], survey.weights
        sides = (estimands.quantile(x[side], 0.5, w[side]) for side in (inside, ~inside))
        return intervals(contrast_of(*sides, inside, False, w), survey.design)

    return np.subtract(*truths), one


def _compared(y, first, is_ratio, survey):
    x, inside = y[survey.people], first[survey.people]
    sides = (estimands.mean(x[side], survey.weights[side]) for side in (inside, ~inside))
    return intervals(contrast_of(*sides, inside, is_ratio, survey.weights), survey.design)


def _contrast_in(people, y, first, is_ratio):
    one, other = (y[side & people.reachable].mean() for side in (first, ~first))
    return one / other if is_ratio else one - other


def comparison(people, draw, rng, *, rates, part, is_ratio=False):
    first = rng.random(len(people.risk)) < part
    y = cases(people, np.where(first, *rates), rng) if rates else skewed(people, rng) * (1 + first)
    return _contrast_in(people, y, first, is_ratio), lambda: _compared(y, first, is_ratio, draw())


def rate(people, draw, rng, *, chance=None):
    years = rng.gamma(2, 0.5, len(people.risk))
    event = cases(people, chance or 0.02 * years, rng)

    def one():
        survey = draw()
        estimate = estimands.ratio(event[survey.people], years[survey.people], survey.weights)
        return intervals(estimate, survey.design)

    return event[people.reachable].sum() / years[people.reachable].sum(), one


def coefficient(people, draw, rng, *, fit, answers):
    """Of a covariate that 15% have, adjusted for a continuous one."""
    n = len(people.risk)
    design = np.column_stack([np.ones(n), rng.random(n) < 0.15, rng.normal(size=n)])
    effect = 0.7 * design[:, 1] + 0.3 * design[:, 2]
    y = (
        skewed(people, rng) + effect
        if answers is None
        else cases(people, expit(answers + effect), rng)
    )

    def one():
        survey = draw()
        fitted = fit(y[survey.people], design[survey.people], survey.weights)
        return intervals(fitted[1], survey.design)

    return fit(y[people.reachable], design[people.reachable])[1].value, one


def change(people, draw, rng, *, rates, independent):
    before, after = (cases(people, each, rng) if each else skewed(people, rng) for each in rates)

    def one():
        first = draw()
        # Waves depend on each other most when the same people take part twice.
        earlier, later = mean_of(before, first), mean_of(after, draw() if independent else first)
        return {m: change_interval(earlier[m], later[m], independent=independent) for m in USUAL}

    return (after - before)[people.reachable].mean(), one


def _pooled(sites):
    return {name: pooled_interval([site[name] for site in sites]) for name in USUAL}


def pooled_means(people, draw, rng, *, answers):
    sites = [each(people, rng=rng) for each in answers]
    truth = np.mean([y[people.reachable].mean() for y in sites])
    return truth, lambda: _pooled([mean_of(y, draw()) for y in sites])


def pooled_prevalence(people, draw, rng, *, sites):
    truth = people.outcome[people.reachable].mean()
    return truth, lambda: _pooled([mean_of(people.outcome, draw()) for _ in range(sites)])


def pooled_difference(people, draw, rng):
    first = rng.random(len(people.risk)) < 0.3
    y = cases(people, np.where(first, 0.1, 0.05), rng)
    truth = _contrast_in(people, y, first, False)
    return truth, lambda: _pooled([_compared(y, first, False, draw()) for _ in range(3)])


def pooled_by_people(people, draw, rng):
    """A cascade step among the positives of three sites of one size, which differ in both."""
    positive = [cases(people, each, rng) == 1 for each in (0.08, 0.2, 0.4)]
    passed = [cases(people, each, rng) for each in (0.45, 0.8, 0.95)]
    everyone = [y[among & people.reachable] for y, among in zip(passed, positive, strict=True)]

    def one():
        surveys = [draw() for _ in positive]
        steps = list(map(mean_of, passed, surveys, positive))
        shares = [mean_of(among * 1.0, it) for among, it in zip(positive, surveys, strict=True)]
        found = {}
        for name in USUAL:
            sites, sizes = [it[name] for it in steps], [it[name].estimate for it in shares]
            relative_error = np.array([it[name].se for it in shares]) / sizes
            found[name] = pool(sites, sizes / np.sum(sizes), relative_error)
        return found

    return np.concatenate(everyone).mean(), one


def _at(rate):
    return partial(cases, rate=rate)


_linear = partial(coefficient, fit=estimands.linear_regression)
_poisson = partial(coefficient, fit=estimands.poisson_regression)
_logistic = partial(coefficient, fit=estimands.logistic_regression)

# By name: the family of estimates, and the kind.
KINDS = {
    "prevalence of 1%": ("proportion", partial(mean_in_a_part, answers=_at(0.01))),
    "cascade step of 97% on 60": (
        "proportion",
        partial(mean_in_a_part, answers=_at(0.97), part=0.15),
    ),
    "prevalence of 30% on 20": ("proportion", partial(mean_in_a_part, answers=_at(0.3), part=0.05)),
    "skewed mean on 60": ("mean", partial(mean_in_a_part, answers=skewed, part=0.15)),
    "skewed median on 60": (
        "median",
        partial(quantile, answers=skewed, probability=0.5, part=0.15),
    ),
    "median of heaped ages": ("median", partial(quantile, answers=_ages, probability=0.5, part=1)),
    "skewed upper quartile on 60": (
        "quartile",
        partial(quantile, answers=skewed, probability=0.75, part=0.15),
    ),
    "difference of heaped medians": ("difference", medians_compared),
    "rate of 2 in 100 years": ("rate", rate),
    "rate that 97% have": ("rate", partial(rate, chance=0.97)),
    "40% less 20%, in halves": ("difference", partial(comparison, rates=(0.4, 0.2), part=0.5)),
    "5% on 60, less 10%": ("difference", partial(comparison, rates=(0.05, 0.1), part=0.15)),
    "5% on 60, over 10%": (
        "ratio",
        partial(comparison, rates=(0.05, 0.1), part=0.15, is_ratio=True),
    ),
    "ratio of skewed means": ("ratio", partial(comparison, rates=None, part=0.15, is_ratio=True)),
    "linear, skewed outcome": ("coefficient", partial(_linear, answers=None)),
    "linear, 3% outcome": ("coefficient", partial(_linear, answers=-3.6)),
    "logistic, 5% outcome": ("coefficient", partial(_logistic, answers=-3.1)),
    "logistic, 25% outcome": ("coefficient", partial(_logistic, answers=-1.2)),
    "Poisson, 5% outcome": ("coefficient", partial(_poisson, answers=-3.1)),
    "Poisson, 25% outcome": ("coefficient", partial(_poisson, answers=-1.2)),
    "40% to 25%, independent": ("change", partial(change, rates=(0.4, 0.25), independent=True)),
    "40% to 25%, same people": ("change", partial(change, rates=(0.4, 0.25), independent=False)),
    "2% to 0.5%, independent": ("change", partial(change, rates=(0.02, 0.005), independent=True)),
    "skewed mean, independent": ("change", partial(change, rates=(None, None), independent=True)),
    "3 sites at 10 to 40%": ("pooled", partial(pooled_means, answers=[*map(_at, (0.1, 0.2, 0.4))])),
    "3 sites at 0.5%": ("pooled", partial(pooled_means, answers=[_at(0.005)] * 3)),
    "3 sites, skewed mean": ("pooled", partial(pooled_means, answers=[skewed] * 3)),
    "3 sites, 10% less 5%": ("pooled", pooled_difference),
    "3 sites, cascade by people": ("pooled", pooled_by_people),
}
OF_THE_OUTCOME = {
    "prevalence at high degrees": ("high degrees", prevalence_with_a_limit),
    "prevalence": ("proportion", prevalence),
} | {
    f"prevalence over {sites} sites": ("pooled", partial(pooled_prevalence, sites=sites))
    for sites in (4, 10)
}
