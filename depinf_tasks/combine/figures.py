"""One figure from several: a change, a trend, an average or a ratio."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from depinf_schemas.errors import EstimationError
from depinf_schemas.keys import Place
from depinf_schemas.notes import NoteCode
from depinf_tasks.combine.series import Series
from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.intervals import Interval
from depinf_tasks.intervals.over_sites import ratio_interval, ratio_of, span_in
from depinf_tasks.intervals.over_time import change_interval, change_of, trend_interval
from depinf_tasks.intervals.shapes import Span, tilted_share

UP, DOWN = 1, -1


class Figure(NamedTuple):
    interval: Interval
    tilted: Callable[[float, int], Span]
    """Where it moves to if the weights are wrong by this ratio, in the direction UP or DOWN."""

    def under_bias(self, ratio: float) -> Span:
        ends = self.tilted(ratio, DOWN).low, self.tilted(ratio, UP).high
        return span_in(self.interval).including(*ends)


def site_figure(series: Series, place: Place) -> Figure:
    row = series.rows[place]

    def tilted(ratio: float, way: int) -> Span:
        biased = series.biased.get((place, ratio), row)
        return _moved(row.span, _move(row.span, biased.span, way))

    return _share(row.interval) if row.unit == "percent" else Figure(row.interval, tilted)


def require_same_references(series: Series, places: Sequence[Place]) -> None:
    first, *others = (series.references.get(place) for place in places)
    if any(other != first for other in others):
        raise EstimationError(NoteCode.UNLIKE_REFERENCES)


def over_time(waves: Sequence[Figure], contrast: FloatArray, *, independent: bool) -> Figure:
    """One wave is itself, two give their change, and more their trend."""
    intervals = [wave.interval for wave in waves]
    if len(waves) == 1:
        return waves[0]
    if len(waves) > 2:
        return weighted_sum(trend_interval(intervals, contrast), waves, contrast)
    change, (earlier, later) = change_interval(*intervals, independent=independent), waves

    def tilted(ratio: float, way: int) -> Span:
        ends = earlier.tilted(ratio, -way), later.tilted(ratio, way)
        return change_of(*ends, independent=independent)

    is_of_shares = later.interval.is_proportion
    return Figure(change, tilted) if is_of_shares else weighted_sum(change, waves, contrast)


def weighted_sum(interval: Interval, parts: Sequence[Figure], slopes: FloatArray) -> Figure:
    """The ``interval`` is that of the sum. Biases add up: they do not average out."""

    def tilted(ratio: float, way: int) -> Span:
        move = 0.0
        for part, slope in zip(parts, slopes.tolist(), strict=True):
            if slope:
                its_way = way if slope > 0 else -way
                move += slope * _move(span_in(part.interval), part.tilted(ratio, its_way), its_way)
        return _moved(span_in(interval), move)

    return _share(interval) if interval.is_proportion else Figure(interval, tilted)


def ratio_figure(top: Figure, bottom: Figure) -> Figure:
    def tilted(ratio: float, way: int) -> Span:
        return ratio_of(top.tilted(ratio, way), bottom.tilted(ratio, -way))

    return Figure(ratio_interval(top.interval, bottom.interval), tilted)


def widened(share: Figure, extra: float) -> Figure:
    """With an upper limit that is higher by ``extra``."""
    return _share(replace(share.interval, ci_high=min(share.interval.ci_high + extra, 1.0)))


def _share(interval: Interval) -> Figure:
    return Figure(interval, lambda ratio, way: tilted_share(span_in(interval), ratio**way))


def _move(own: Span, tilted: Span, way: int) -> float:
    """How far the end on that side has moved. An open end cannot."""
    before, after = (own.high, tilted.high) if way == UP else (own.low, tilted.low)
    return after - before if math.isfinite(before) else 0.0


def _moved(span: Span, move: float) -> Span:
    return (
        Span(*(end + move for end in span)) if math.isfinite(move) else span.including(move, move)
    )
