"""The methods paragraphs, from the settings and versions that a run recorded."""

from collections.abc import Iterator

from depinf_schemas.analysis import QUESTIONS
from depinf_schemas.kinds import KINDS
from depinf_schemas.notes import NoteCode
from depinf_schemas.phrases import Phrase
from depinf_tasks.disclosure.outsiders import BRACKETED_UNDER, FEWEST_PEOPLE, MOST_IN_A_RANGE
from depinf_tasks.language import listed, say, say_counted
from depinf_tasks.publish.release import Release
from depinf_tasks.report.beside import about_beside
from depinf_tasks.report.chapters import sampling
from depinf_tasks.report.results import Results
from depinf_tasks.results.numbers import percentage

_WEIGHTS = {"rds2": Phrase("RDS-II weights"), "ss": Phrase("successive-sampling weights")}
_MOST_NAMED = 5
_EXACT_POPULATIONS = Phrase("Numbers of people take the stated population sizes as exact.")
_UNCERTAIN_POPULATIONS = Phrase(
    "Numbers of people allow for the limits of a population's size, where those are stated, by "
    "MOVER on the log scale. The sites' sizes are taken to err independently. Weights use the "
    "central size."
)
_WALD = Phrase("They are normal intervals (Wald), which are too narrow with few events.")
_LOGIT = Phrase(
    "They are normal intervals (logit for proportions, Wald otherwise), which are too narrow with "
    "few events."
)
_POOLING = {
    "n": Phrase("Pooled rows weight the sites by sample size, and take them as independent."),
    "population": Phrase(
        "Pooled rows weight the sites by population size, and take them as independent."
    ),
    "people": Phrase(
        "Pooled rows weight the sites by their estimated numbers of people in the denominator, and "
        "take them as independent."
    ),
}


def methods(results: Results) -> list[str]:
    release = results.release
    paragraphs = [
        [*sampling.participants(results), *sampling.ties(results)],
        [
            *_weights(results),
            *sampling.degrees_for_weights(results),
            *sampling.populations(results),
        ],
        [*_estimators(results), *_combined(results)],
        [
            *_intervals(results),
            *sampling.degrees_for_bounds(results),
            *_tests(release),
            *_other_intervals(results),
        ],
        [*_privacy(results), _software(release)],
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _intervals(results: Results) -> Iterator[str]:
    release, study = results.release, results.study
    methods, solver = set(release.estimates["method"].unique()), study.solver
    quoted = set(release.estimates.loc[release.estimates["quoted"], "method"].unique())
    yield say("Intervals are at {level}.", level=results.level)
    if methods & {"general", "chain", "conservative"}:
        yield say(
            "The variance is that of Aronow, Crawford and Zubizarreta (arXiv:1602.00359): the "
            "largest over all networks that hold the known ties and fit the participants' degrees. "
            "It assumes that people without a tie are independent. The maximum was bounded from "
            "above, to within {gap}.",
            gap=percentage(solver.gap),
        )
        if solver.time_limit:
            yield say("Each search had at most {seconds} seconds.", seconds=solver.time_limit)
    if results.has_chains and quoted & {"chain", "conservative"}:
        yield say(
            "Where the data suggested dependence along recruitment chains, the variance was raised "
            "by a model of that dependence, which is prefect-depinf's own and not the paper's."
        )
    if "conservative" in quoted and any(record.counts.clusters for record in results.records):
        yield say("Where clusters are few, the interval was widened, as a t interval would be.")
    if "conservative" in quoted:
        yield say(
            "Proportions have Korn and Graubard's limits, and contrasts have those of the method "
            "of variance estimates recovery (MOVER). Other estimates have a t interval that allows "
            "for skew."
        )
    if "model" in quoted:
        yield say(
            "The model interval is quoted where recruitment is known. It allows for known ties and "
            "dependence along chains only: it is no bound, and assumes unbiased recruitment."
        )
    if not quoted & {"conservative", "model", "robust"}:
        yield say(_LOGIT) if study.interval == "logit" else say(_WALD)


def _other_intervals(results: Results) -> Iterator[str]:
    study, methods = results.study, results.release.estimates["method"].unique()
    yield from about_beside(study.report.beside)
    if {*methods, study.report.beside} & {"tree_bootstrap", "ss_bootstrap"}:
        yield say(
            "Each bootstrap drew {resamples} resamples, with the random number generator set to "
            "{start}.",
            resamples=study.bootstrap.resamples,
            start=str(study.bootstrap.seed),
        )


def _weights(results: Results) -> Iterator[str]:
    titles: dict[str | None, list[str]] = {}
    for question in results.study.weighted:
        titles.setdefault(question.weights, []).append(results.names.title(question.name))
    commonest_first = sorted(titles, key=lambda weights: -len(titles[weights]))
    for at, weights in enumerate(commonest_first):
        how = say("no weights")
        if weights in _WEIGHTS:
            how = say(_WEIGHTS[weights])
        elif weights:
            how = say("the weights in column {column}", column=weights)
        if len(titles) == 1:
            yield say("Estimates use {weights}.", weights=how)
        elif not at:
            yield say("Most estimates use {weights}.", weights=how)
        elif len(titles[weights]) <= _MOST_NAMED:
            names = listed(titles[weights])
            yield say("Those of {questions} use {weights}.", questions=names, weights=how)
        else:
            yield say_counted(
                "Those of {count} other question use {weights}.",
                "Those of {count} other questions use {weights}.",
                len(titles[weights]),
                weights=how,
            )
    if any(titles):
        yield say("Weighted estimates describe the population.")
    if None in titles:
        yield say("Estimates without weights describe the people sampled.")


def _estimators(results: Results) -> Iterator[str]:
    """Sizes come last, beside the other numbers of people."""
    study = results.study

    def of_questions(*, are_sizes: bool) -> Iterator[str]:
        for key, kind in QUESTIONS.items():
            if (asked := getattr(study, key)) and kind.is_reported_in("sizes") == are_sizes:
                yield from map(say, kind.methods(asked, is_pooled=bool(study.pooling)))

    yield from of_questions(are_sizes=False)
    if study.unconditional_steps:
        yield say("A cascade step's share of all who enter is the product of the steps up to it.")
    yield from of_questions(are_sizes=True)
    if results.release.estimates["people"].notna().any():
        yield say(_UNCERTAIN_POPULATIONS if study.population_limits else _EXACT_POPULATIONS)


def _tests(release: Release) -> Iterator[str]:
    if release.estimates["p_value"].notna().any():
        yield say("P-values are derived from the intervals, and agree with them.")
    tested = set(release.estimates["kind"][release.estimates["p_association"].notna()])
    if tested - {"coefficient"}:
        yield say("Subgroups are compared by a Wald test on their intervals.")
    if "coefficient" in tested:
        yield say("A covariate's levels are tested together by Bonferroni's method.")
    if tested:
        yield say("Nothing is adjusted for the number of indicators.")


def _privacy(results: Results) -> Iterator[str]:
    least = results.study.min_group_size
    if least <= 1:
        return
    yield say(
        "At each site and wave, a level of a grouping variable with fewer than {people} people was "
        "joined to the largest level, or a band to its neighbour, or else to the other rare "
        "levels. A joined group is named as joined, and conditions read people's own values. "
        "Figures are withheld if they are on fewer than {people} people, or if subtracting them "
        "from others would single out so few.",
        people=least,
    )
    if any(KINDS[row.kind].is_an_answer for row in results.rows):
        yield say(
            "A median or quartile that fewer than {people} people share is given to three figures, "
            "and a limit at the two highest or lowest answers is left open.",
            people=least,
        )
    if results.for_outsiders:
        yield say(
            "This copy also withholds figures on fewer than {fewest} people, and brackets those on "
            "fewer than {bracketed}. It gives a range where {most} people or fewer have the "
            "outcome, or lack it, except where the denominator is those who gave a particular "
            "answer.",
            fewest=FEWEST_PEOPLE,
            bracketed=BRACKETED_UNDER,
            most=MOST_IN_A_RANGE,
        )


def _combined(results: Results) -> Iterator[str]:
    study, scopes = results.study, {row.key.scope for row in results.rows}
    kinds = {row.kind for row in results.rows if row.key.scope == "pooled"}
    if study.change and study.change.independent:
        yield say("Change between waves adds their variances.")
    elif study.change:
        yield say("Change between waves adds their standard errors.")
    if "trend" in scopes:
        step = results.step_of_a_trend
        # Translators: the step is "per year", "per wave" or the like.
        yield say("A trend is the least-squares slope of the estimates, {step}.", step=step)
    if not study.pooling:
        return
    yield say(_POOLING[study.pooling.weights])
    yield say(NoteCode.SHARED_BIAS.value)
    if "ratio" in kinds and study.pooling.weights != "population":
        yield say(
            "For a ratio of totals, each site's weight is multiplied by its mean denominator."
        )
    if "group_ratio" in kinds:
        yield say(
            "A pooled ratio of two groups is that of their pooled figures, over the same sites."
        )
    if "pooled_change" in scopes:
        yield say(
            "Pooled change uses the sites in every wave compared, at the last wave's weights."
        )


def _software(release: Release) -> str:
    versions = (f"{name} {number}" for name, number in release.manifest.versions.items())
    return say("Software: {versions}.", versions=", ".join(versions))
