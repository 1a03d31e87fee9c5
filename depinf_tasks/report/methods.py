"""The methods paragraph, from the settings and versions that a run recorded."""

from collections.abc import Iterator

from depinf_schemas.study import Study
from depinf_schemas.tables import OTHER
from depinf_tasks.publish.release import Release

_MISSING_DEGREE = {
    "max": "replaced by the largest report in the site and wave",
    "median": "replaced by the median report",
    "ties": "replaced by the person's known ties",
    "error": "not allowed",
}
_WEIGHTS = {"rds2": "RDS-II weights", "ss": "successive-sampling weights", None: "no weights"}
_POOLING = {
    "n": "sample size",
    "population": "population size",
    "people": "their estimated numbers of people in the denominator",
}


def methods_paragraph(release: Release, study: Study, *, for_outsiders: bool) -> str:
    about_data = [*_data(study), *_privacy(study, for_outsiders)]
    return " ".join(
        [*_intervals(release, study), *about_data, *_derived(study), _software(release)]
    )


def _intervals(release: Release, study: Study) -> Iterator[str]:
    methods, solver = set(release.estimates["method"]), study.solver
    quoted = set(release.estimates.loc[release.estimates["quoted"], "method"])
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
    if "tree_bootstrap" in methods:
        resamples, seed = study.bootstrap.resamples, study.bootstrap.seed
        yield f"The tree bootstrap drew {resamples} resamples from seed {seed}."


def _data(study: Study) -> Iterator[str]:
    names: dict[str | None, list[str]] = {}
    for question in (*study.indicators, *study.regressions):
        names.setdefault(question.weights, []).append(question.name)
    for weights, used_by in names.items():
        target = "population" if weights else "people sampled"
        how = _WEIGHTS.get(weights, f"the weights in column {weights}")
        yield f"Estimates of {', '.join(used_by)} use {how}, and describe the {target}."
    rule = _MISSING_DEGREE.get(str(study.degree.missing), f"replaced by {study.degree.missing}")
    cap = "" if study.degree.max is None else f" capped at {study.degree.max} and"
    yield f"Missing degrees were {rule}; degrees were{cap} raised to the known ties where lower."
    if study.overrides:
        yield "Some sites or waves have settings of their own."


def _privacy(study: Study, for_outsiders: bool) -> Iterator[str]:
    if study.min_group_size > 1:
        rounded = "all other figures are" if for_outsiders else "figures that would reveal them are"
        yield (
            f"Groups under {study.min_group_size} are withheld, and {rounded} rounded at random: "
            f"counts to a multiple of 5, and intervals outward. Rare answers are merged as {OTHER}."
        )


def _derived(study: Study) -> Iterator[str]:
    if study.change:
        added = "variances" if study.change.independent else "standard errors"
        yield f"Change between waves adds their {added}."
    if study.pooling:
        yield (
            f"Pooled rows weight the sites by {_POOLING[study.pooling.weights]}, and take them as "
            "independent. A bias that the sites share does not average out."
        )


def _software(release: Release) -> str:
    versions = (f"{name} {number}" for name, number in release.manifest.versions.items())
    return f"Software: {', '.join(versions)}."
