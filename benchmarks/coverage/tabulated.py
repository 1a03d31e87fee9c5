"""The kinds of estimate that only a study's rows hold, so each survey goes the whole way there.

They are kinds as in ``kinds``.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.coverage.kinds import USUAL, cases, skewed
from benchmarks.coverage.populations import GAP
from depinf_schemas.analysis import Analysis
from depinf_schemas.diagnostics import Counts
from depinf_schemas.errors import EstimationError
from depinf_tasks.graph import Survey
from depinf_tasks.pipeline.site_wave import planned, result_rows
from depinf_tasks.results.headcounts import pooled_people
from depinf_tasks.results.table import rows_in

_SHAPED = ("conservative", "model", "robust")


def analysis_of(methods=USUAL, **settings):
    fixed = {"min_group_size": 0, "solver": {"gap": GAP, "time_limit": None}}
    return Analysis.model_validate(
        {"methods": methods, "defaults": {"weights": "rds2"}} | fixed | settings
    )


def table_of(survey, analysis, columns):
    def decoded(use):
        values = columns[use.column][survey.people] * 1.0
        return pd.Categorical(values.astype(int).astype(str)) if use.role == "category" else values

    values, design = {use: decoded(use) for use in analysis.column_uses()}, survey.design
    site_wave = Survey(
        site="site",
        wave="1",
        values=values,
        degree=design.degree,
        bound=design.degree,
        weight_degree=1 / survey.weights,
        ties=design.ties,
        forest=design.recruitment[0],
        findings=(),
        fingerprint=b"",
        titles={},
        level_names={},
        counts=Counts(people=len(design.degree)),
    )
    return result_rows(planned(site_wave, analysis))


def _rows(survey, analysis, columns, indicator):
    return by_method(table_of(survey, analysis, columns), indicator)


def by_method(rows, indicator, group="all"):
    """One estimate's rows."""
    chosen = rows_in(rows[(rows["indicator"] == indicator) & (rows["group"] == group)])
    if not chosen or any(row.status in ("failed", "empty") for row in chosen):
        raise EstimationError("There is no estimate.")
    return {row.key.method: row for row in chosen}


def _intervals(rows):
    return {method: row.interval for method, row in rows.items()}


def _with_ends(row, low, high):
    return replace(row.interval, ci_low=low, ci_high=high, is_proportion=False)


def multiplier(people, draw, rng, *, rate):
    used = cases(people, rate, rng)
    count = int(used[people.reachable].sum())
    analysis = analysis_of(multipliers=[{"outcome": "used", "count": count}])
    return people.reachable.sum(), lambda: _intervals(
        _rows(draw(), analysis, {"used": used}, "used")
    )


def number_of_people(people, draw, rng, *, rates, sites=1, blank=0.0, doubt=1.0):
    """Those with a first outcome and, among them, a second. Some leave each ``blank``.

    The stated population is within a factor of ``doubt`` of the true one, 19 times in 20.
    """
    columns = {name: cases(people, rate, rng) for name, rate in zip("ab", rates, strict=True)}
    indicator = {"outcome": "b", "where": {"a": 1}}
    analysis = analysis_of(_SHAPED, indicators=[indicator], population=int(people.reachable.sum()))

    def guessed(analysis):
        size = analysis.population * doubt ** (rng.normal() / 1.96)
        limits = round(size / doubt), round(size * doubt)
        return analysis.model_copy(update={"population": round(size), "population_limits": limits})

    def seen(answers):
        return np.where(rng.random(len(answers)) < blank, np.nan, answers) if blank else answers

    def one():
        given = {name: seen(answers) for name, answers in columns.items()}
        found = [_rows(draw(), analysis, given, "b") for _ in range(sites)]
        stated = analysis if doubt == 1 else guessed(analysis)
        return {
            it: _with_ends(found[0][it], *pooled_people([site[it] for site in found], stated)[1:])
            for it in _SHAPED
        }

    return sites * (columns["a"] * columns["b"])[people.reachable].sum(), one


def unconditional(people, draw, rng, *, prevalence, rate):
    """The third step of a cascade, among all positives. A fifth have no result for it."""
    columns = {"hiv": cases(people, prevalence, rng)} | {
        it: cases(people, rate, rng) for it in "abc"
    }
    truth = np.prod([columns[it] for it in "abc"], axis=0)[
        people.reachable & (columns["hiv"] == 1)
    ].mean()
    steps = [
        {"outcome": it, "where": dict.fromkeys(["hiv", *"abc"[:at]], 1)}
        for at, it in enumerate("abc")
    ]
    analysis = analysis_of(indicators=steps, cascade=list("abc"))

    def one():
        seen = np.where(rng.random(len(people.risk)) < 0.2, np.nan, columns["c"])
        return _intervals(_rows(draw(), analysis, columns | {"c": seen}, "c:unconditional"))

    return truth, one


def verdicts(rows):
    """A test as an interval, which holds zero unless it rejects."""
    rejects = {method: float(row.p_association < 0.05) for method, row in rows.items()}
    return {method: _with_ends(rows[method], end, end) for method, end in rejects.items()}


def association(people, draw, rng, *, answers, shares, kind=None, is_covariate=False):
    """Groups of these shares, which have nothing to do with the outcome."""
    y = answers(people, rng=rng)
    if is_covariate:
        analysis = analysis_of(
            regressions=[
                {"outcome": "y", "family": "poisson", "covariates": "g", "categorical": "g"}
            ]
        )
    else:
        analysis = analysis_of(indicators=[{"outcome": "y", "kind": kind, "by": "g"}])
    where = ("y:g=1 vs 0", "all") if is_covariate else ("y", "g=0")

    def one():
        # Drawn afresh, so that no chance association in the population makes the null false.
        columns = {"y": y, "g": rng.choice(len(shares), len(y), p=shares)}
        return verdicts(by_method(table_of(draw(), analysis, columns), *where))

    return 0.0, one


def successive_sampling(people, draw, rng):
    """With Gile's weights, and her bootstrap beside our intervals."""

    def one():
        analysis = analysis_of(
            ("conservative", "model", "ss_bootstrap"),
            indicators=[{"outcome": "y", "weights": "ss"}],
            population=int(people.reachable.sum()),
            bootstrap={"resamples": 100, "seed": int(rng.integers(2**32))},
        )
        return _intervals(_rows(draw(), analysis, {"y": people.outcome}, "y"))

    return people.outcome[people.reachable].mean(), one


def _test(answers, *shares, **how):
    return "test", partial(association, answers=answers, shares=shares, **how)


def _at(rate):
    return partial(cases, rate=rate)


TABULATED = {
    "multiplier, 20% counted": ("size", partial(multiplier, rate=0.2)),
    "multiplier, 2% counted": ("size", partial(multiplier, rate=0.02)),
    "80% of 20%, as people": ("people", partial(number_of_people, rates=(0.2, 0.8))),
    "5% of 15%, as people": ("people", partial(number_of_people, rates=(0.15, 0.05))),
    "3 sites, 30% of 10%, as people": (
        "people",
        partial(number_of_people, rates=(0.1, 0.3), sites=3),
    ),
    "80% of 20%, as people, with blanks": (
        "people",
        partial(number_of_people, rates=(0.2, 0.8), blank=0.15),
    ),
    "80% of 20%, as people of an uncertain population": (
        "people",
        partial(number_of_people, rates=(0.2, 0.8), doubt=1.6),
    ),
    "three steps of 90% on 60": ("cascade", partial(unconditional, prevalence=0.15, rate=0.9)),
    "30% in 2 groups": _test(_at(0.3), 0.5, 0.5),
    "5% in 4 unequal groups": _test(_at(0.05), 0.55, 0.25, 0.15, 0.05),
    "skewed mean in 3 groups": _test(skewed, 0.6, 0.3, 0.1),
    "30% over a covariate's 4 levels": _test(_at(0.3), 0.2, 0.4, 0.25, 0.15, is_covariate=True),
}
SUCCESSIVE = {"prevalence, by Gile's weights": ("successive", successive_sampling)}
