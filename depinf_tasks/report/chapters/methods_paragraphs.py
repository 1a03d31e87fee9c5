"""The methods paragraphs, from the settings and versions that a run recorded."""

from collections.abc import Iterator

from depinf_schemas.analysis import QUESTIONS
from depinf_schemas.kinds import KINDS
from depinf_schemas.study import Study
from depinf_tasks.common.text import listed
from depinf_tasks.disclosure.outsiders import BRACKETED_UNDER, FEWEST_PEOPLE, MOST_IN_A_RANGE
from depinf_tasks.publish.release import Release
from depinf_tasks.report.chapters import sampling
from depinf_tasks.report.results import Results

_WEIGHTS = {"rds2": "RDS-II weights", "ss": "successive-sampling weights", None: "no weights"}
_MOST_NAMED = 5
_EXACT_POPULATIONS = "Numbers of people take the stated population sizes as exact."
_UNCERTAIN_POPULATIONS = (
    "Numbers of people allow for the limits of a population's size, where those are stated, by "
    "MOVER on the log scale. The sites' sizes are taken to err independently. Weights use the "
    "central size."
)
_POOLING = {
    "n": "sample size",
    "population": "population size",
    "people": "their estimated numbers of people in the denominator",
}


def methods(results: Results) -> list[str]:
    release, study = results.release, results.study
    paragraphs = [
        list(sampling.participants(results)),
        [
            *_weights(results),
            *sampling.degrees_for_weights(results),
            *sampling.populations(results),
        ],
        [*_estimators(results), *_combined(results)],
        [*_intervals(release, study), *sampling.degrees_for_bounds(results), *_tests(release)],
        [*_privacy(results), _software(release)],
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _intervals(release: Release, study: Study) -> Iterator[str]:
    methods, solver = set(release.estimates["method"].unique()), study.solver
    quoted = set(release.estimates.loc[release.estimates["quoted"], "method"].unique())
    yield f"Intervals are at {study.level * 100:g}%."
    if methods & {"general", "chain", "conservative"}:
        limit = (
            f", with at most {solver.time_limit:g} seconds for each" if solver.time_limit else ""
        )
        yield (
            "The variance is that of Aronow, Crawford and Zubizarreta (arXiv:1602.00359): the "
            "largest over all networks that hold the known ties and fit the participants' degrees. "
            "It assumes that people without a tie are independent. The maximum was bounded from "
            f"above, to within {100 * solver.gap:g}%{limit}."
        )
    if quoted & {"chain", "conservative"}:
        yield (
            "Where the data suggested dependence along recruitment chains, the variance was raised "
            "by a model of that dependence, which is prefect-depinf's own and not the paper's."
        )
    if "conservative" in quoted:
        yield (
            "Proportions have Korn and Graubard's limits, and contrasts have those of the method "
            "of variance estimates recovery (MOVER). Other estimates have a t interval that allows "
            "for skew."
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
    """Sizes come last, beside the other numbers of people."""
    study = results.study

    def of_questions(*, are_sizes: bool) -> Iterator[str]:
        for key, kind in QUESTIONS.items():
            if (asked := getattr(study, key)) and kind.is_reported_in("sizes") == are_sizes:
                yield from kind.methods(asked, is_pooled=bool(study.pooling))

    yield from of_questions(are_sizes=False)
    if study.unconditional_steps:
        yield "A cascade step's share of all who enter is the product of the steps up to it."
    yield from of_questions(are_sizes=True)
    if results.release.estimates["people"].notna().any():
        yield _UNCERTAIN_POPULATIONS if study.population_limits else _EXACT_POPULATIONS


def _tests(release: Release) -> Iterator[str]:
    if release.estimates["p_value"].notna().any():
        yield "P-values are derived from the intervals, and agree with them."
    tested = set(release.estimates["kind"][release.estimates["p_association"].notna()])
    if tested - {"coefficient"}:
        yield "Subgroups are compared by a Wald test on their intervals."
    if "coefficient" in tested:
        yield "A covariate's levels are tested together by Bonferroni's method."
    if tested:
        yield "Nothing is adjusted for the number of indicators."


def _privacy(results: Results) -> Iterator[str]:
    least = results.study.min_group_size
    if least <= 1:
        return
    yield (
        f"At each site and wave, a level of a grouping variable with fewer than {least} people was "
        "joined to the largest level, or a band to its neighbour, or else to the other rare "
        "levels. A joined group is named as joined, and conditions read people's own values. "
        f"Figures are withheld if they are on fewer than {least} people, or if subtracting them "
        "from others would single out so few."
    )
    if any(KINDS[row.kind].is_an_answer for row in results.rows):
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
