"""A line of a plan for each site, proportion and size: from a wave's rows, or from a guess."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from depinf_schemas.keys import Topic
from depinf_tasks.intervals import Interval, shapes
from depinf_tasks.intervals.methods import MARGIN_FOR_WEIGHTS, METHODS
from depinf_tasks.planning.forecast import Precision
from depinf_tasks.results.row import Row, caveats

METHODS_NEEDED = ("conservative", "general", "model")
BEST_CASE = (
    "This is a best case: it assumes that the outcome does not cluster along recruitment chains."
)
MORE_SEEDS = (
    "More people will help little, because the outcome clusters along recruitment chains. More "
    "seeds, from different parts of the population, would help."
)
_FEW_SEEDS = "Nearly everyone came from one or two seeds. Use more, whatever the size."
# Each person but a seed has a recruiter, and on average one recruit.
_KNOWN_TIES = 2
_MOSTLY = 0.5


class PlanLine(NamedTuple):
    site: str
    indicator: str
    n: int
    ci_low: float = math.nan
    ci_high: float = math.nan
    detectable_change: float = math.nan
    """A fall."""
    detectable_rise: float = math.nan
    estimate: float = math.nan
    wave: str = ""
    note: str = ""


def precision_of(methods: Mapping[str, Interval], quoted: str, people: int) -> Precision:
    """``methods`` are one proportion's intervals, in a sample of that many ``people``."""
    own, conservative = methods[quoted], methods["conservative"]
    shape, spread = METHODS[quoted].shape, own.estimate * (1 - own.estimate)
    assert shape, "Only a method with a binomial interval can be planned for."
    share_of_chains = 0.0
    if "chain_dependence" in conservative.flags:
        with_margin = spread / conservative.n_effective
        share_of_chains = max(1 - methods["general"].variance / with_margin, 0.0)
    # The limit that allows for unseen cases shows only where it is beyond the binomial one.
    binomial = shapes.binomial(own.estimate, own.n_effective, own.level, shape.continuity)
    unseen = own.ci_high if own.ci_high > binomial.high + 1e-9 else 0.0
    unseen = 1 - own.ci_low if own.ci_low < binomial.low - 1e-9 else unseen
    size_for_unseen = math.inf
    if 0 < unseen < 1:
        size_for_unseen = math.log((1 - own.level) / 2) / math.log1p(-unseen)
    realistic = methods.get("model", conservative).n_effective
    return Precision(
        own.estimate,
        people,
        own.level,
        shape,
        own.n_effective,
        realistic,
        size_for_unseen,
        share_of_chains,
    )


def best_case(prevalence: float, degree: float, people: int, level: float) -> Precision:
    """Everyone has the same ``degree``, and the outcome does not cluster."""
    worst_ties = min(degree, people - 1)
    size, realistic = people / (1 + max(worst_ties - _KNOWN_TIES, 0)), people / MARGIN_FOR_WEIGHTS
    for_unseen = people / (1 + worst_ties)
    return Precision(prevalence, people, level, shapes.EXACT, size, realistic, for_unseen)


def line_at(size: int, precision: Precision, *, independent: bool) -> PlanLine:
    fall, rise = (
        precision.detectable_change(size, towards=end, independent=independent) for end in (0, 1)
    )
    estimate, low, high = precision.interval(size)
    return PlanLine("", "", size, low, high, fall, rise, estimate)


def lines_from(
    rows: Sequence[Row], people: int, sizes: Sequence[int], *, independent: bool
) -> Iterator[PlanLine]:
    """``rows`` are those of one site-wave of that many ``people``."""
    by_topic: defaultdict[Topic, list[Row]] = defaultdict(list)
    for row in rows:
        if row.kind == "proportion" and not (row.topic.subgroup or row.key.what_if):
            by_topic[row.topic].append(row)
    for topic, own in by_topic.items():
        quoted = next(row for row in own if row.quoted)
        site, wave = quoted.key.place
        methods = {row.key.method: row.interval for row in own if row.has_numbers}
        if not (quoted.has_numbers and people and {"conservative", "general"} <= methods.keys()):
            why = quoted.note if not quoted.has_numbers else ""
            why = why or "Its results lack the methods conservative and general."
            yield from (
                PlanLine(site, topic.indicator, size, wave=wave, note=why) for size in sizes
            )
            continue
        precision = precision_of(methods, quoted.key.method, people)
        note = " ".join(_notes(quoted, precision))
        for size in sizes:
            line = line_at(size, precision, independent=independent)
            yield line._replace(site=site, indicator=topic.indicator, wave=wave, note=note)


def _notes(quoted: Row, precision: Precision) -> Iterator[str]:
    if precision.share_of_chains >= _MOSTLY:
        yield MORE_SEEDS
    elif "few_trees" in quoted.flags:
        yield _FEW_SEEDS
    if "high_degrees" in quoted.flags:
        yield "People know very many others, which keeps the interval wide. See in_sample."
    yield from map(str, caveats(quoted.flags))
