"""Line up the rows that say the same thing of different sites and waves."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from depinf_schemas.keys import TERMS, Level, Place, Topic, WhatIf
from depinf_schemas.study import Study
from depinf_schemas.tables import OTHER
from depinf_tasks.combine.spelling import Spellings
from depinf_tasks.results.row import Row


class Identity(NamedTuple):
    """A row's key, without its site and wave, and with its levels in their usual spelling."""

    topic: Topic
    method: str
    what_if: WhatIf | None


@dataclass(frozen=True, repr=False, eq=False)
class Series:
    rows: dict[Place, Row] = field(default_factory=dict)
    """Those without numbers too."""
    biased: dict[tuple[Place, float], Row] = field(default_factory=dict)
    """The same rows, if the weights are wrong by some ratio."""
    references: dict[Place, set[Level]] = field(default_factory=dict)
    """For a model's intercept, the level of each covariate that it describes."""
    hidden: dict[Place, float] = field(default_factory=dict)
    """Where an answer may have been merged with others, the most that its share could be."""
    incomplete: set[Place] = field(default_factory=set)
    """Where the share of another answer to the question is absent."""

    def has_figure(self, place: Place) -> bool:
        return place in self.rows and math.isfinite(self.rows[place].estimate)

    def can_compare(self, place: Place) -> bool:
        """Whether the figure can be held against another wave's."""
        return self.has_figure(place) and place not in self.hidden

    def can_pool(self, site: str, waves: Sequence[str]) -> bool:
        """Whether the site can be in the pooled figure of one wave, or over several."""
        if len(waves) > 1:
            return all(self.can_compare((site, wave)) for wave in waves)
        return self.has_figure((site, waves[0])) and (site, waves[0]) not in self.incomplete

    @property
    def example(self) -> Row:
        """A row that shows the kind and unit of all: one with numbers, if any has them."""
        return max(self.rows.values(), key=lambda row: row.has_numbers)


def all_series(rows: Sequence[Row], spellings: Spellings, study: Study) -> dict[Identity, Series]:
    found: defaultdict[Identity, Series] = defaultdict(Series)
    references: defaultdict[tuple[Place, str], set[Level]] = defaultdict(set)
    # A model that names a reference fails wherever nobody is at it, so those cannot differ.
    named = {
        (question.name, column)
        for question in study.questions
        for column in question.terms.with_reference
    }
    for row in rows:
        key, topic = row.key, spellings.usual(row.topic)
        if topic.part in TERMS and (topic.question, topic.covariate) not in named:
            references[key.place, topic.question].update(topic.versus[1:])
        if _is_of_leftovers(row):
            continue
        if key.what_if and key.what_if.way == "bias":
            found[Identity(topic, key.method, None)].biased[key.place, key.what_if.amount] = row
            continue
        series = found[Identity(topic, key.method, key.what_if)]
        series.rows[key.place] = row
        if topic.part == "intercept":
            series.references[key.place] = references[key.place, topic.question]
    for series in found.values():
        _keep_one_meaning(series.rows)
    return {identity: series for identity, series in found.items() if series.rows}


def _is_of_leftovers(row: Row) -> bool:
    """The group of rare levels is made of other levels at each site-wave."""
    if "includes_others" not in row.flags:
        return False
    return any(level.name == OTHER for level in (*row.topic.subgroup, *row.topic.versus))


def _keep_one_meaning(rows: dict[Place, Row]) -> None:
    """Rows that an early version stored may not say how their question was asked."""
    meanings = {
        at: (row.kind, row.definition, row.level) for at, row in rows.items() if row.has_numbers
    }
    counts = Counter(meanings.values())
    if len(counts) > 1:
        commonest = max(counts, key=lambda meaning: (counts[meaning], meaning))
        for place in meanings:
            if meanings[place] != commonest:
                del rows[place]
