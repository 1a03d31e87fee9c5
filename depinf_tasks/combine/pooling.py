"""Which sites a pooled figure rests on, and how much each of them counts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from depinf_schemas.closed import closed_table
from depinf_schemas.errors import EstimationError
from depinf_schemas.keys import TERMS, Place, Topic
from depinf_schemas.notes import NoteCode
from depinf_schemas.questions import PoolingRule, Question
from depinf_schemas.study import Study
from depinf_tasks.combine import figures
from depinf_tasks.combine.figures import Figure, site_figure
from depinf_tasks.combine.series import Identity, Series
from depinf_tasks.combine.spelling import Spellings
from depinf_tasks.intervals.over_sites import multiplied, pool
from depinf_tasks.results.row import Row

# A site that has no figure for one of these reasons has lost it to the outcome itself.
_FROM_THE_ANSWERS = (
    NoteCode.SEPARATION,
    NoteCode.NO_CONVERGENCE,
    NoteCode.ZERO_DENOMINATOR,
    NoteCode.IMPOSSIBLE_SIZE,
    NoteCode.EXTREME_ANSWER,
)


class Weight(NamedTuple):
    size: float
    relative_error: float = 0.0
    """Its standard error, relative to its size."""


Weights = Mapping[str, Weight]
"""By site."""
OverTime = Callable[[Sequence[Figure]], Figure]
"""Makes one figure from those of one or more waves."""


@dataclass(frozen=True, repr=False, eq=False)
class Pool:
    """The pooled figures of one series, as an average. Each other rule changes a part of that."""

    identity: Identity
    found: Mapping[Identity, Series]
    spellings: Spellings
    study: Study
    question: Question

    @cached_property
    def series(self) -> Series:
        return self.found[self.identity]

    @property
    def has_rows(self) -> bool:
        return True

    def weights(self, sites: Sequence[str], waves: Sequence[str]) -> dict[str, Weight]:
        """The weights in the last wave, for the sites that have a figure in every wave."""
        weights = {
            site: self._weight(self.series.rows[site, waves[-1]])
            for site in sites
            if (site, waves[-1]) in self.series.rows and self._is_usable(site, waves)
        }
        return {site: weight for site, weight in weights.items() if weight.size > 0}

    def figure(self, weights: Weights, waves: Sequence[str], over_time: OverTime) -> Figure:
        if not weights:
            raise EstimationError(NoteCode.NO_SITE_IN_ALL_WAVES if waves[1:] else NoteCode.NO_SITE)
        places = [(site, wave) for site in weights for wave in waves]
        figures.require_same_references(self.series, places)
        return self._figure(weights, waves, over_time)

    def lost_to_answers(self, sites: Sequence[str], waves: Sequence[str]) -> tuple[str, ...]:
        """The sites that have people in every wave, but no figure because of their answers."""
        return tuple(
            site
            for site in sites
            if all(self._has_people((site, wave)) for wave in waves)
            and any(self._is_lost((site, wave), waves) for wave in waves)
        )

    @property
    def _sources(self) -> Sequence[Series]:
        """The series whose figures are averaged."""
        return [self.series]

    def _rows_at(self, place: Place) -> list[Row | None]:
        """A model that cannot be fitted has one row, for the whole question, and no terms."""
        whole = self.found.get(self.identity._replace(topic=Topic(self.identity.topic.question)))
        is_term = self.identity.topic.part in (*TERMS, "intercept")
        unfitted = whole.rows.get(place) if whole and is_term else None
        return [series.rows.get(place, unfitted) for series in self._sources]

    def _has_people(self, place: Place) -> bool:
        return all(row and row.n for row in self._rows_at(place))

    def _is_lost(self, place: Place, waves: Sequence[str]) -> bool:
        is_rare = len(waves) > 1 and any(place in series.hidden for series in self._sources)
        return is_rare or any(
            math.isinf(row.estimate) or any(one.code in _FROM_THE_ANSWERS for one in row.notes)
            for row in self._rows_at(place)
            if row
        )

    def is_standardised(self, rows: Sequence[Row]) -> bool:
        """Whether sites count by their whole populations, though the row is of only some people."""
        return self._sites_count_by == "population" and len(rows) > 1 and self._is_of_some(rows)

    @property
    def is_by_sample_size(self) -> bool:
        return self._sites_count_by == "n"

    @property
    def _sites_count_by(self) -> str:
        assert self.study.pooling
        return self.study.pooling.weights

    def _is_of_some(self, rows: Sequence[Row]) -> bool:
        return not self.identity.topic.is_of_everyone or any(row.share < 1 for row in rows)

    def _is_usable(self, site: str, waves: Sequence[str]) -> bool:
        return self.series.can_pool(site, waves)

    def _weight(self, row: Row) -> Weight:
        if self._sites_count_by == "n":
            return Weight(self._people_sampled(row))
        population = self.study.population_of(*row.key.place) or 0
        if self._sites_count_by == "population":
            return Weight(population)
        return Weight(population * row.share, row.share_se / row.share)

    def _people_sampled(self, row: Row) -> int:
        """Each step of a cascade takes the first step's weight, or a later one could be higher."""
        if row.topic.part == "unconditional":
            topic = self.identity.topic._replace(question=self.study.cascade[0], part="")
            first = self.found.get(Identity(topic, self.identity.method, None), Series())
            return first.rows.get(row.key.place, row).n or row.n or 0
        return row.n or 0

    def _figure(self, weights: Weights, waves: Sequence[str], over_time: OverTime) -> Figure:
        if len(waves) == 1:
            return self._at_wave(self.series, weights, waves[0])
        changes = [
            over_time([site_figure(self.series, (site, wave)) for wave in waves])
            for site in weights
        ]
        return self._average(changes, weights, 0.0)

    def _at_wave(self, series: Series, weights: Weights, wave: str) -> Figure:
        parts = [site_figure(series, (site, wave)) for site in weights]
        hidden = [series.hidden.get((site, wave), 0.0) for site in weights]
        return self._average(parts, weights, series.example.no_effect, hidden)

    def _average(
        self,
        parts: Sequence[Figure],
        weights: Weights,
        no_effect: float | None,
        hidden: Sequence[float] = (),
    ) -> Figure:
        size, relative_error = np.array(list(weights.values()), np.float64).T
        share = size / size.sum()
        pooled = pool(
            [part.interval for part in parts],
            share,
            relative_error,
            self.study.interval,
            no_effect=no_effect,
            of_shares=self.series.example.unit in ("percent", "points"),
        )
        figure = figures.weighted_sum(pooled, parts, share)
        is_short = pooled.is_proportion and any(hidden)
        return figures.widened(figure, float(share @ hidden)) if is_short else figure


class _ByDenominator(Pool):
    """For a ratio of totals: a site counts by its part of the total below the line."""

    def _weight(self, row: Row) -> Weight:
        weight = super()._weight(row)
        if self._sites_count_by == "population":
            return weight
        if not row.denominator_mean > 0:
            return Weight(0.0)
        relative_error = weight.relative_error + row.denominator_se / row.denominator_mean
        return Weight(weight.size * row.denominator_mean, relative_error)

    def _is_of_some(self, rows: Sequence[Row]) -> bool:
        return True


class _Total(Pool):
    """The sum of the sites' sizes."""

    @property
    def is_by_sample_size(self) -> bool:
        return False

    def is_standardised(self, rows: Sequence[Row]) -> bool:
        return False

    def _weight(self, row: Row) -> Weight:
        return Weight(1.0)

    def _figure(self, weights: Weights, waves: Sequence[str], over_time: OverTime) -> Figure:
        return over_time([self._at_wave(self.series, weights, wave) for wave in waves])

    def _at_wave(self, series: Series, weights: Weights, wave: str) -> Figure:
        parts = [site_figure(series, (site, wave)) for site in weights]
        each, intervals = np.ones(len(parts)), [part.interval for part in parts]
        mean = pool(intervals, each / len(parts), 0 * each, self.study.interval, are_sizes=True)
        return figures.weighted_sum(multiplied(mean, len(parts)), parts, each)


class _RatioOfGroups(Pool):
    """The ratio of two groups' own pooled figures, over the same sites."""

    @cached_property
    def _groups(self) -> list[Series]:
        """The series of each group that has rows."""
        topic = self.identity.topic
        own = (topic._replace(part="", subgroup=(level,), versus=()) for level in topic.versus)
        found = (
            self.found.get(self.identity._replace(topic=self.spellings.usual(topic)))
            for topic in own
        )
        return [series for series in found if series and series.rows]

    @property
    def has_rows(self) -> bool:
        rules = (_rule_for(series, self.question) for series in self._groups)
        return all(rule in ("average", "by denominator") for rule in rules)

    @property
    def _sources(self) -> Sequence[Series]:
        return self._groups

    def _is_usable(self, site: str, waves: Sequence[str]) -> bool:
        return len(self._groups) == 2 and all(group.can_pool(site, waves) for group in self._groups)

    def _figure(self, weights: Weights, waves: Sequence[str], over_time: OverTime) -> Figure:
        places = [(site, wave) for site in weights for wave in waves]
        if len(weights) == 1 and all(map(self.series.has_figure, places)):
            return super()._figure(weights, waves, over_time)
        pairs = ([self._at_wave(group, weights, wave) for group in self._groups] for wave in waves)
        ratios = [figures.ratio_figure(*pair) for pair in pairs]
        if len(waves) > 1 and any(math.isinf(ratio.interval.estimate) for ratio in ratios):
            raise EstimationError(NoteCode.SECOND_ZERO_IN_A_WAVE)
        return over_time(ratios)


_POOLS: dict[PoolingRule, type[Pool] | None] = closed_table(
    PoolingRule,
    {
        "average": Pool,
        "by denominator": _ByDenominator,
        "total": _Total,
        "ratio of groups": _RatioOfGroups,
        "never": None,
    },
)


def pool_of(
    identity: Identity,
    found: Mapping[Identity, Series],
    spellings: Spellings,
    study: Study,
    question: Question,
) -> Pool | None:
    """``None`` if the question does not pool this series."""
    kind = _POOLS[_rule_for(found[identity], question)]
    made = kind(identity, found, spellings, study, question) if kind else None
    return made if made and made.has_rows else None


def _rule_for(series: Series, question: Question) -> PoolingRule:
    handling = question.figures.get(series.example.kind)
    return handling.pooling if handling else "never"
