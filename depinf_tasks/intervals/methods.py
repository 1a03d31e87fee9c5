"""The methods. Each is one function from a fit to a variance, and one entry in ``METHODS``."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from depinf_schemas.errors import EstimationError, did_you_mean
from depinf_schemas.flags import Flag
from depinf_schemas.notes import NoteCode
from depinf_tasks import chains
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.intervals.fit import Fit, Variance
from depinf_tasks.intervals.result import z_score
from depinf_tasks.intervals.shapes import EXACT, MID_P, Shape

# Both were chosen on the tuning networks of the coverage study. Once dependence along chains is
# seen, few trees say little of its size.
_DOUBT_OF_FEW_TREES = 3
# Weights from degrees are never quite right. Their error largely cancels in a contrast.
MARGIN_FOR_WEIGHTS = 1.25


def naive(fit: Fit) -> Variance:
    return Variance.exactly(fit.naive)


def general(fit: Fit) -> Variance:
    return fit.general


def homoskedastic(fit: Fit) -> Variance:
    solved = fit.solved(fit.design.most_edges, 2 * fit.naive / fit.n)
    # Both are upper bounds, and the solver's margin for rounding must not reverse their order.
    value = min(solved.value, closed_form(fit).value)
    flags = (*solved.flags, *_unequal_weights(fit))
    return replace(solved, value=value, attained=min(solved.attained, value), flags=flags)


def closed_form(fit: Fit) -> Variance:
    value = fit.naive * fit.design.worst_design_effect
    return Variance(value, value, flags=_unequal_weights(fit))


def _unequal_weights(fit: Fit) -> tuple[Flag, ...]:
    return ("unequal_weights",) if np.ptp(fit.weights) else ()


def chain(fit: Fit) -> Variance:
    bound = fit.general
    if not fit.chains:
        return bound
    value = fit.chains.widened(bound.value, fit.level)
    # The solver's uncertainty is what it was, so the attained value moves along.
    return replace(bound, value=value, attained=value - (bound.value - bound.attained))


def conservative(fit: Fit) -> Variance:
    variance = fit.general
    if fit.follows_chains:
        least = fit.general.value * (1 + _DOUBT_OF_FEW_TREES / fit.design.trees)
        variance = replace(fit.once(chain), least=least)
    if fit.design.clusters is None or not fit.naive:
        return variance
    return replace(variance, least=max(variance.least, _for_few_clusters(fit, fit.design.clusters)))


def _for_few_clusters(fit: Fit, clusters: IntArray) -> float:
    """A variance from g clusters runs low by (g - 1) / g, and has g - 1 degrees of freedom.

    Clusters count by their share of the squared influence. One alone shows nothing of how clusters
    differ, so then the worst case stands in.
    """
    squares = np.bincount(clusters, (fit.influence / np.abs(fit.influence).max()) ** 2)
    count, worst = float(squares.sum() ** 2 / (squares @ squares)), robust(fit).value
    variance, count = (fit.general.value, count) if count >= 2 else (worst, 2.0)
    ratio = float(stdtrit(count - 1, (1 + fit.level) / 2)) / z_score(fit.level)
    widened = variance * count / (count - 1) * ratio**2
    if not fit.estimate.is_proportion:
        return widened
    # At worst each cluster is one trial, and exact limits for those need no more margin.
    share = fit.estimate.value
    trials = fit.n**2 / float((1 + fit.design.degree) @ fit.weights**2)
    return min(widened, max(worst, share * (1 - share) / trials))


def model(fit: Fit) -> Variance:
    known = max(fit.on_known_ties, fit.naive)
    value = fit.chains.widened(known, fit.level) if fit.chains else known
    margin = MARGIN_FOR_WEIGHTS if fit.estimate.form.no_effect is None else 1
    return Variance(value, value, flags=("assumes_no_bias",), least=margin * value)


def robust(fit: Fit) -> Variance:
    """A covariance is at most the mean of the two variances, whatever the expected outcomes."""
    return Variance.exactly(float((1 + fit.design.degree) @ fit.influence**2) / fit.n**2)


def tree_bootstrap(fit: Fit) -> Variance:
    options = fit.design.options
    assert fit.design.recruitment
    shifts = chains.tree_bootstrap(
        *fit.design.recruitment, fit.influence, fit.weights, options.resamples, options.seed
    )
    low, high = np.quantile(shifts, [(1 - fit.level) / 2, (1 + fit.level) / 2])
    value = float(shifts.var())
    return Variance(value, value, "resampled", shifts=(float(low), float(high)))


def ss_bootstrap(fit: Fit) -> Variance:
    if not (fit.sampling and fit.design.recruitment):
        raise EstimationError(NoteCode.NOT_FOR_SS_BOOTSTRAP)
    (forest, people), options = fit.design.recruitment, fit.design.options
    cases = people[fit.estimate.value + fit.influence / fit.weights > 0.5]
    shares = chains.ss_bootstrap(
        forest, people, cases, fit.sampling, options.resamples, options.seed
    )
    return replace(Variance.exactly(float(shares.var(ddof=1))), status="resampled")


@dataclass(frozen=True)
class Method:
    variance: Callable[[Fit], Variance]
    shape: Shape | None = None
    """How the interval fits itself to small samples. Without one, it is the paper's normal one."""
    needs_recruitment: bool = False
    needs_sampling: bool = False
    needs_maximum: bool = False
    is_bound: bool = True
    """Whether the variance allows for any dependence that the degrees do."""


# In order of preference for quoting.
METHODS = {
    "conservative": Method(conservative, EXACT, needs_maximum=True),
    "general": Method(general, needs_maximum=True),
    "chain": Method(chain, needs_recruitment=True, needs_maximum=True),
    "robust": Method(robust, EXACT),
    "homoskedastic": Method(homoskedastic),
    "closed_form": Method(closed_form),
    "model": Method(model, MID_P, needs_recruitment=True, is_bound=False),
    "tree_bootstrap": Method(tree_bootstrap, needs_recruitment=True, is_bound=False),
    "ss_bootstrap": Method(
        ss_bootstrap, needs_recruitment=True, needs_sampling=True, is_bound=False
    ),
    "naive": Method(naive, is_bound=False),
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        hint = did_you_mean(name, METHODS)
        raise ValueError(f"method must be one of {', '.join(METHODS)}.{hint}")
    return METHODS[name]


def base_of(name: str) -> str:
    """The method that a what-if row, such as ``general*2``, repeats."""
    return name.partition("+")[0].partition("*")[0].partition("~")[0]
