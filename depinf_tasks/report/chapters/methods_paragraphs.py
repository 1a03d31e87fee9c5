"""The methods paragraphs, from the settings and versions that a run recorded."""

from collections.abc import Iterator

from depinf_schemas.study import Study
from depinf_schemas.tables import OTHER
from depinf_tasks.disclosure.outsiders import BRACKETED_UNDER, FEWEST_PEOPLE, MOST_IN_A_RANGE
from depinf_tasks.publish.release import Release
from depinf_tasks.report.results import Results, listed

_MISSING_DEGREE = {
    "max": "replaced by the largest report in the site and wave",
    "median": "replaced by the median report",
    "ties": "replaced by the person's known ties",
    "error": "not allowed",
}
_WEIGHTS = {"rds2": "RDS-II weights", "ss": "successive-sampling weights", None: "no weights"}
_MOST_NAMED = 5
_POOLING = {
    "n": "sample size",
    "population": "population size",
    "people": "their estimated numbers of people in the denominator",
}


def methods(results: Results) -> list[str]:
    release, study = results.release, results.study
    paragraphs = [
        [*_weights(results), *_degrees(study), *_estimators(results), *_combined(results)],
        [*_intervals(release, study), *_tests(release)],
        [*_privacy(results), _software(release)],
    ]
    return [" ".join(sentences) for sentences in paragraphs]


def _intervals(release: Release, study: Study) -> Iterator[str]:
    methods, solver = set(release.estimates["method"].unique()), study.solver
    quoted = set(release.estimates.loc[release.estimates["quoted"], "method"].unique())
    yield f"Intervals are at {study.level * 100:g}%."
    if methods & {"general", "chain", "conservative"}:
        limit = f"{solver.time_limit:g} s" if solver.time_limit else "no limit"
        yield (
            "The general variance is that of Aronow, Crawford and Zubizarreta (arXiv:1602.00359): "
            "the maximum over all graphs that hold the known ties and fit the reported degrees. It "
            f"was bounded from above to a relative gap of {solver.gap:g}, with {limit} a solve. It "
            "assumes that people without a tie are independent."
        )
    if quoted & {"chain", "conservative"}:
        yield (
            "Where the data suggested dependence along recruitment chains, it was widened by a "
            "model of that dependence, which is prefect-depinf's own and not the paper's."
        )
    if "conservative" in quoted:
        yield (
            "The conservative interval takes that variance, with Korn and Graubard's limits for "
            "proportions, MOVER for contrasts, and a t interval that allows for skew otherwise."
        )
    if "model" in quoted:
        yield (
            "The model interval is quoted where recruitment is known. It allows for known ties and "
            "dependence along chains only: it is no bound, and assumes unbiased recruitment."
        )
    if not quoted & {"conservative", "model", "robust"}:
        scale = "logit for proportions, Wald otherwise" if study.interval == "logit" else "Wald"
        yield f"They are normal intervals ({scale}), which are too narrow with few events."
    if methods & {"tree_bootstrap", "ss_bootstrap"}:
        resamples, seed = study.bootstrap.resamples, study.bootstrap.seed
        yield f"Each bootstrap drew {resamples} resamples from seed {seed}."


def _weights(results: Results) -> Iterator[str]:
    titles: dict[str | None, list[str]] = {}
    for question in results.study.weighted:
        titles.setdefault(question.weights, []).append(results.names.title(question.name))
    commonest_first = sorted(titles, key=lambda weights: -len(titles[weights]))
    for at, weights in enumerate(commonest_first):
        which = f"Those of {listed(titles[weights])}"
        if len(titles[weights]) > _MOST_NAMED:
            which = f"{len(titles[weights])} others"
        if not at:
            which = "Most estimates" if len(titles) > 1 else "Estimates"
        target = "population" if weights else "people sampled"
        how = _WEIGHTS.get(weights, f"the weights in column {weights}")
        yield f"{which} use {how}, and describe the {target}."


def _estimators(results: Results) -> Iterator[str]:
    study, families = results.study, {it.family for it in results.study.regressions}
    if any(it.kind == "median" for it in study.indicators):
        yield "Medians and quartiles have Woodruff's intervals, and are not pooled over sites."
    if "logistic" in families:
        yield "Odds ratios are from logistic regression."
    if "poisson" in families:
        yield "Prevalence ratios are from Poisson regression, with a sandwich variance."
    if study.unconditional_steps:
        yield "A cascade step's share of all who enter is the product of the steps up to it."
    if study.multipliers:
        yield (
            "A population size is a known count over the share who report being in it, and takes "
            "that count as exact."
        )
    if results.release.estimates["people"].notna().any():
        yield "Numbers of people take the stated population sizes as exact."


def _tests(release: Release) -> Iterator[str]:
    if release.estimates["p_value"].notna().any():
        yield "P-values are derived from the intervals, and agree with them."
    if release.estimates["p_association"].notna().any():
        yield (
            "Subgroups are compared by a Wald test on their intervals, and a covariate's levels by "
            "Bonferroni's. Nothing is adjusted for the number of indicators."
        )


def _degrees(study: Study) -> Iterator[str]:
    rule = _MISSING_DEGREE.get(str(study.degree.missing), f"replaced by {study.degree.missing}")
    cap = "" if study.degree.max is None else f" capped at {study.degree.max} and"
    yield f"Missing network sizes (degrees) were {rule}."
    yield f"Degrees were{cap} raised to the known ties where lower."
    if study.overrides:
        yield "Some sites or waves have settings of their own."


def _privacy(results: Results) -> Iterator[str]:
    least = results.study.min_group_size
    if least <= 1:
        return
    yield (
        f"At each site and wave, a level of a grouping variable with fewer than {least} people was "
        f"merged with the largest level, or a band with its neighbour, or else into {OTHER}. "
        f"Figures are withheld if they are on fewer than {least} people, or if subtracting them "
        "from others would single out so few."
    )
    if any(it.kind == "median" for it in results.study.indicators):
        yield (
            f"A median or quartile that fewer than {least} people share is given to three figures, "
            "and a limit at the two highest or lowest answers is left open."
        )
    if results.for_outsiders:
        yield (
            f"This copy also withholds figures on fewer than {FEWEST_PEOPLE} people, and brackets "
            f"those on fewer than {BRACKETED_UNDER}. It gives a range where {MOST_IN_A_RANGE} "
            "people or fewer have the outcome, or lack it, except among those who gave some answer."
        )


def _combined(results: Results) -> Iterator[str]:
    study, scopes = results.study, {row.key.scope for row in results.rows}
    kinds = {row.kind for row in results.rows if row.key.scope == "pooled"}
    if study.change:
        added = "variances" if study.change.independent else "standard errors"
        yield f"Change between waves adds their {added}."
    if "trend" in scopes:
        yield f"A trend is the least-squares slope of the estimates, {results.step_of_a_trend}."
    if not study.pooling:
        return
    yield (
        f"Pooled rows weight the sites by {_POOLING[study.pooling.weights]}, and take them as "
        "independent. A bias that the sites share does not average out."
    )
    if "ratio" in kinds and study.pooling.weights != "population":
        yield "For a ratio of totals, each site's weight is multiplied by its mean denominator."
    if "group_ratio" in kinds:
        yield "A pooled ratio of two groups is that of their pooled figures, over the same sites."
    if "pooled_change" in scopes:
        yield "Pooled change uses the sites in every wave compared, at the last wave's weights."


def _software(release: Release) -> str:
    versions = (f"{name} {number}" for name, number in release.manifest.versions.items())
    return f"Software: {', '.join(versions)}."
