"""Which sites a pooled figure rests on, and how much each of them counts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from depinf_schemas.errors import EstimationError
from depinf_schemas.keys import Place
from depinf_schemas.kinds import KINDS, PoolingRule
from depinf_schemas.study import Study
from depinf_tasks.combine import figures
from depinf_tasks.combine.figures import Figure, site_figure
from depinf_tasks.combine.series import Identity, Series
from depinf_tasks.combine.spelling import Spellings
from depinf_tasks.intervals.over_sites import multiplied, pool
from depinf_tasks.results.row import Row


class Weight(NamedTuple):
    size: float
    relative_error: float = 0.0
    """Its standard error, relative to its size."""


@dataclass(frozen=True, repr=False, eq=False)
class Pool:
    """The pooled figures of one series."""

    identity: Identity
    found: Mapping[Identity, Series]
    spellings: Spellings
    study: Study

    @cached_property
    def series(self) -> Series:
        return self.found[self.identity]

    @cached_property
    def rule(self) -> PoolingRule:
        rules = [KINDS[series.example.kind].pooling for series in (self.series, *self._groups)]
        return "never" if "never" in rules else rules[0]

    @cached_property
    def _groups(self) -> list[Series]:
        """For a ratio of two groups, the series of each one that has rows."""
        topic = self.identity.topic
        levels = topic.versus if topic.part == "ratio" else ()
        own = (topic._replace(part="", subgroup=(level,), versus=()) for level in levels)
        found = (
            self.found.get(self.identity._replace(topic=self.spellings.usual(topic)))
            for topic in own
        )
        return [series for series in found if series and series.rows]

    def weights(self, sites: Sequence[str], waves: Sequence[str]) -> dict[str, Weight]:
        """The weights in the last wave, for the sites that have a figure in every wave."""
        is_ratio = self.rule == "ratio of groups"
        sources = self._groups if is_ratio else [self.series]
        if is_ratio and len(sources) < 2:
            return {}

        def is_usable(series: Series, place: Place) -> bool:
            if len(waves) > 1:
                return series.can_compare(place)
            return series.has_figure(place) and place not in series.incomplete

        weights = {
            site: self._weight(self.series.rows[site, waves[-1]])
            for site in sites
            if (site, waves[-1]) in self.series.rows
            and all(is_usable(series, (site, wave)) for series in sources for wave in waves)
        }
        return {site: weight for site, weight in weights.items() if weight.size > 0}

    def _weight(self, row: Row) -> Weight:
        assert self.study.pooling
        if self.rule == "total":
            return Weight(1.0)
        population = self.study.population_of(*row.key.place) or 0
        if self.study.pooling.weights == "population":
            return Weight(population)
        weight = Weight(self._people_sampled(row))
        if self.study.pooling.weights == "people":
            weight = Weight(population * row.share, row.share_se / row.share)
        if self.rule != "by denominator":
            return weight
        if not row.denominator_mean > 0:
            return Weight(0.0)
        relative_error = weight.relative_error + row.denominator_se / row.denominator_mean
        return Weight(weight.size * row.denominator_mean, relative_error)

    def _people_sampled(self, row: Row) -> int:
        """Each step of a cascade takes the first step's weight, or a later one could be higher."""
        if row.topic.part == "unconditional":
            topic = self.identity.topic._replace(question=self.study.cascade[0], part="")
            first = self.found.get(Identity(topic, self.identity.method, None), Series())
            return first.rows.get(row.key.place, row).n or row.n or 0
        return row.n or 0

    def figure(
        self,
        weights: Mapping[str, Weight],
        waves: Sequence[str],
        over_time: Callable[[Sequence[Figure]], Figure],
    ) -> Figure:
        """``over_time`` makes one figure from those of the ``waves``."""
        if not weights:
            raise EstimationError(self._why_no_site(waves))
        places = [(site, wave) for site in weights for wave in waves]
        figures.require_same_references(self.series, places)

        def at_wave(series: Series, wave: str) -> Figure:
            parts = [site_figure(series, (site, wave)) for site in weights]
            hidden = [series.hidden.get((site, wave), 0.0) for site in weights]
            return self._average(parts, weights, series.example.no_effect, hidden)

        is_one_site = len(weights) == 1 and all(map(self.series.has_figure, places))
        if self.rule == "ratio of groups" and not is_one_site:
            pairs = ([at_wave(series, wave) for series in self._groups] for wave in waves)
            ratios = [figures.ratio_figure(*pair) for pair in pairs]
            if len(waves) > 1 and any(math.isinf(ratio.interval.estimate) for ratio in ratios):
                raise EstimationError("In one wave, the second group's figure is zero.")
            return over_time(ratios)
        if len(waves) == 1 or self.rule == "total":
            return over_time([at_wave(self.series, wave) for wave in waves])
        own = [over_time([site_figure(self.series, (site, w)) for w in waves]) for site in weights]
        return self._average(own, weights, 0.0)

    def _average(
        self,
        parts: Sequence[Figure],
        weights: Mapping[str, Weight],
        no_effect: float | None,
        hidden: Sequence[float] = (),
    ) -> Figure:
        size, relative_error = np.array(list(weights.values()), np.float64).T
        share, is_total = size / size.sum(), self.rule == "total"
        pooled = pool(
            [part.interval for part in parts],
            share,
            relative_error,
            self.study.interval,
            no_effect=no_effect,
            of_shares=self.series.example.unit in ("percent", "points"),
            are_sizes=is_total,
        )
        if is_total:
            pooled, share = multiplied(pooled, len(parts)), share * len(parts)
        figure = figures.weighted_sum(pooled, parts, share)
        is_short = pooled.is_proportion and any(hidden)
        return figures.widened(figure, float(share @ hidden)) if is_short else figure

    def _why_no_site(self, waves: Sequence[str]) -> str:
        if len(waves) > 1:
            return "No site has a figure that can be pooled in every one of these waves."
        return (
            "No site can be pooled. Each needs a finite figure, its size under [population] if "
            "sites count by that, and for a ratio or a rate, rows computed by version 0.3 or later."
        )

    def is_standardised(self, rows: Sequence[Row]) -> bool:
        """Whether sites count by their whole populations, though the row is of only some people."""
        assert self.study.pooling
        if self.study.pooling.weights != "population" or self.rule == "total" or len(rows) < 2:
            return False
        is_of_some = not self.identity.topic.is_of_everyone or any(row.share < 1 for row in rows)
        return is_of_some or self.rule == "by denominator"
