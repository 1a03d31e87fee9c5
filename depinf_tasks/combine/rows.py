"""The result rows for change between waves, trends, and all sites together."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import get_args

import numpy as np
import pandas as pd

from depinf_schemas.errors import EstimationError
from depinf_schemas.findings import ACROSS_SITES
from depinf_schemas.flags import Flag, raised
from depinf_schemas.keys import Joined, Key, Place, Scope, Topic
from depinf_schemas.kinds import KINDS, unit_of_difference
from depinf_schemas.manifest import SiteWaveRecord
from depinf_schemas.names import place_key
from depinf_schemas.notes import NoteCode, note
from depinf_schemas.sizes import sites_in
from depinf_schemas.study import Study
from depinf_schemas.tables import OTHER, POOLED, UNREAD
from depinf_tasks.combine import figures
from depinf_tasks.combine.agreement import SET_APART, batches_of
from depinf_tasks.combine.answers import add_absent_answers
from depinf_tasks.combine.figures import Figure
from depinf_tasks.combine.pooling import Pool, pool_of
from depinf_tasks.combine.series import Series, all_series
from depinf_tasks.combine.spelling import Spellings
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.intervals.over_time import trend_contrast
from depinf_tasks.intervals.sensitivity import MOST_BIAS, biased_methods, smallest_factor
from depinf_tasks.results.headcounts import pooled_people
from depinf_tasks.results.p_values import with_p_values
from depinf_tasks.results.row import Row
from depinf_tasks.results.table import has_flag, rows_in, table_of, with_quoted
from depinf_tasks.waves.definitions import Definitions
from depinf_tasks.waves.timeline import timeline_of

Waves = tuple[str, ...]

_FEWEST_WAVES_OF_A_TREND = 3


def combined_rows(
    rows: pd.DataFrame, records: Sequence[SiteWaveRecord], study: Study
) -> pd.DataFrame:
    """``records`` include the site-waves that failed, so that a pooled row can name them."""
    by_question: defaultdict[str, list[Row]] = defaultdict(list)
    if study.change or study.pooling:
        # An archived wave keeps the rows of methods that the study has since given up.
        is_asked = rows["base_method"].isin(study.methods)
        for row in rows_in(rows[is_asked & ~has_flag(rows, *SET_APART)]):
            by_question[row.topic.question].append(row)
    combiner, found = _Combiner(records, study), list[Row]()
    for batch in batches_of(study):
        found += combiner.rows([row for question in batch for row in by_question[question.name]])
    table = with_quoted(table_of(with_p_values(found, study)), study.quote)
    return in_published_order(table, study)


def in_published_order(rows: pd.DataFrame, study: Study) -> pd.DataFrame:
    """By scope, and then in the order of the study's questions."""
    questions = pd.Index([question.name for question in study.questions])
    scopes = pd.Index(get_args(Scope))
    keys = (
        questions.get_indexer(pd.Index(rows["question"])),
        scopes.get_indexer(pd.Index(rows["scope"])),
    )
    return rows.iloc[np.lexsort(keys)].reset_index(drop=True)


class _Combiner:
    def __init__(self, records: Sequence[SiteWaveRecord], study: Study) -> None:
        timeline, self._definitions = timeline_of(study, records), Definitions(study, records)
        self._study, self._waves, self._times = study, timeline.waves, timeline.times
        self._sites = sorted({record.site for record in records} - {UNREAD}, key=natural_key)
        self._questions = {question.name: question for question in study.questions}
        self._expected = {wave: self._sites_expected_in(wave) for wave in self._waves}

    def _sites_expected_in(self, wave: str) -> set[str]:
        """Each once, and spelled as in the data if it is there."""
        named = (*sites_in(self._study.population, wave), *self._sites)
        return set({place_key(site): site for site in named}.values())

    def rows(self, rows: Sequence[Row]) -> Iterator[Row]:
        spellings = Spellings({(row.topic, row.key.place) for row in rows}, self._study)
        found = all_series(rows, spellings, self._study)
        add_absent_answers(found, spellings, self._study)
        # All methods compare the same waves. A method that lacks one of them gets no row.
        known: defaultdict[Topic, set[Place]] = defaultdict(set)
        comparable: defaultdict[Topic, set[Place]] = defaultdict(set)
        for identity, series in found.items():
            known[identity.topic].update(at for at, row in series.rows.items() if row.has_numbers)
            comparable[identity.topic].update(filter(series.can_compare, series.rows))
        for identity, series in found.items():
            if series.rows and self._study.change:
                yield from self._at_each_site(series, comparable[identity.topic])
            if series.rows and self._study.pooling:
                question = self._questions[identity.topic.question]
                if pool := pool_of(identity, found, spellings, self._study, question):
                    yield from self._pooled(pool, {wave for _, wave in known[identity.topic]})

    def _over_time(self, waves: Sequence[str], series: Series) -> Iterator[Waves]:
        """The waves of each change, and of the trend."""
        waves = [wave for wave in waves if wave in self._times]
        if change := self._study.change:
            yield from pairwise(waves)
            is_long = len(waves) >= _FEWEST_WAVES_OF_A_TREND
            if is_long and change.independent and KINDS[series.example.kind].has_trend:
                yield tuple(waves)

    def _joined(self, waves: Waves, parts: Sequence[Figure]) -> Figure:
        times = [self._times[wave] for wave in waves] if len(waves) > 2 else (0, 1)
        is_independent = bool(self._study.change and self._study.change.independent)
        return figures.over_time(parts, trend_contrast(times), independent=is_independent)

    def _at_each_site(self, series: Series, comparable: set[Place]) -> Iterator[Row]:
        def figure(places: list[Place], waves: Waves) -> Figure:
            figures.require_same_references(series, places)
            return self._joined(waves, [figures.site_figure(series, at) for at in places])

        for site in self._sites:
            own = [wave for wave in self._waves if (site, wave) in comparable]
            for waves in self._over_time(own, series):
                places = [(site, wave) for wave in waves]
                if all(map(series.can_compare, places)):
                    parts = [series.rows[place] for place in places]
                    scope: Scope = "change" if len(waves) == 2 else "trend"
                    key = parts[-1].key._replace(waves=waves, scope=scope)
                    about = _about(parts[-1], key, parts)
                    yield from self._rows(about, partial(figure, places, waves))

    def _pooled(self, pool: Pool, known: set[str]) -> Iterator[Row]:
        series, (topic, method, what_if) = pool.series, pool.identity
        own = {wave for _, wave in series.rows}
        every_wave = [wave for wave in self._waves if wave in known]
        spans: list[Waves] = [(wave,) for wave in every_wave]
        if topic.answer != OTHER:
            spans += self._over_time(every_wave, series)
        for waves in filter(own.issuperset, spans):
            weights = pool.weights(self._sites, waves)
            places = [(site, wave) for site in weights for wave in waves]
            parts = [series.rows[place] for place in places if place in series.rows]
            missing = tuple(sorted(self._expected[waves[-1]] - weights.keys(), key=natural_key))
            scopes: dict[int, Scope] = {1: "pooled", 2: "pooled_change"}
            scope = scopes.get(len(waves), "trend")
            key = Key(topic, POOLED, waves, method, what_if, scope, tuple(weights))
            conditions: dict[Flag, bool] = {
                "standardised": len(weights) > 1 and pool.is_standardised(parts),
                "missing_sites": bool(missing),
                "by_sample_size": len(weights) > 1 and pool.is_by_sample_size,
            }
            about = _about(series.example, key, parts)._replace(
                flags=raised(conditions),
                notes=(note(NoteCode.NOT_INCLUDED, sites=missing),) if missing else (),
                sites_missing=missing,
            )
            if scope == "pooled" and parts:
                people, low, high = pooled_people(parts, self._study)
                about = about._replace(people=people, people_low=low, people_high=high)
            if lost := pool.lost_to_answers(self._sites, waves):
                why = note(NoteCode.SITE_LOST_TO_ANSWERS, sites=lost)
                yield about._replace(key=key._replace(sites=())).absent("failed", why)
                continue
            figure = partial(pool.figure, weights, waves, partial(self._joined, waves))
            yield from self._rows(about, figure)

    def _rows(self, about: Row, make: Callable[[], Figure]) -> Iterator[Row]:
        """The row, and its repeats under biased weights."""
        if about.key.is_over_time and self._is_unlike(about.key):
            about = about._replace(flags=(*about.flags, "definition_changed"))
        try:
            figure = make()
            self._require_agreement([*about.flags, *figure.interval.flags])
        except EstimationError as error:
            yield about.absent("failed", *error.notes)
            return
        row = about.with_interval(figure.interval, *about.flags)
        asked = self._questions[about.topic.question].sensitivity
        if not asked or row.key.what_if or row.key.method not in biased_methods(self._study.quote):
            yield row
            return
        threshold = 0.0 if row.key.is_over_time else asked.threshold
        if row.kind == "proportion" and threshold is not None:
            factor = smallest_factor(
                lambda ratio: figure.under_bias(ratio).holds(threshold), MOST_BIAS
            )
            yield row._replace(breakdown_bias=factor)
        else:
            yield row
        uncounted = row._replace(people=math.nan, people_low=math.nan, people_high=math.nan)
        for what_if in asked.what_ifs:
            if what_if.way == "bias":
                _, low, high = figure.under_bias(what_if.amount)
                yield uncounted._replace(
                    key=row.key._replace(what_if=what_if), ci_low=low, ci_high=high
                )

    def _is_unlike(self, key: Key) -> bool:
        if "definition_changed" in self._study.findings.accept:
            return False
        sites = key.sites or (key.site,)
        return any(self._definitions.differ(key.topic, site, key.waves) for site in sites)

    def _require_agreement(self, flags: Sequence[Flag]) -> None:
        for name in ACROSS_SITES:
            if name in flags and name in self._study.findings.fatal:
                raise EstimationError(note(NoteCode.FATAL_FINDING, finding=name))


def _about(example: Row, key: Key, parts: Sequence[Row]) -> Row:
    """The row, as yet with no figures."""
    unit = unit_of_difference(example.unit) if key.is_over_time else example.unit
    blanks = [part.missing for part in parts if part.missing is not None]
    missing = sum(blanks) if len(blanks) == len(parts) else None
    about = key, example.kind, unit, example.target, example.level, example.definition
    return Row(*about, missing=missing, two_values=_shared_two_values(parts), joined=_joined(parts))


def _joined(parts: Sequence[Row]) -> tuple[Joined, ...]:
    """A level is joined if it is in any part. A band has a range only if all have that one."""
    counts = Counter(one for part in parts for one in part.joined)
    found = (one if counts[one] == len(parts) else one._replace(band=None) for one in counts)
    return tuple(sorted(set(found), key=lambda one: one[:2]))


def _shared_two_values(parts: Sequence[Row]) -> tuple[tuple[str, float], ...]:
    """A covariate's two values, if every part has the same two."""
    numbers = {tuple(value for _, value in part.two_values) for part in parts}
    return parts[0].two_values if len(numbers) == 1 else ()
