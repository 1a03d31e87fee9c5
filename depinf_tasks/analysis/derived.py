"""Rows made from published rows: change between waves, and averages over sites.

They use nothing that is not published, so they cannot give a suppressed group away.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from depinf_schemas.questions import Question
from depinf_schemas.sizes import sites_in
from depinf_schemas.study import Change, Pooling, Study
from depinf_schemas.tables import POOLED, UNREAD, Estimates, as_table
from depinf_tasks.analysis.headcounts import PEOPLE, pooled_people
from depinf_tasks.analysis.names import Names
from depinf_tasks.analysis.p_values import with_p_values
from depinf_tasks.analysis.records import NOT_INCLUDED, Row, as_interval, as_row, with_quoted
from depinf_tasks.analysis.sensitivity import biased_methods
from depinf_tasks.analysis.series import Series, all_series, can_combine
from depinf_tasks.intervals import change_interval
from depinf_tasks.intervals.combine import change_of, pool, shares_of, span_in, times
from depinf_tasks.intervals.sensitivity import MOST_BIAS, smallest_factor
from depinf_tasks.intervals.shapes import tilted_share
from depinf_tasks.ordering import natural_key

_LABELS = ("indicator", "group", "kind", "target", "definition")
# No column: it goes with a pooled row only as far as the tests of association.
_SITES = "sites"


@dataclass(frozen=True, repr=False, eq=False)
class _Derived:
    row: Row
    parts: Sequence[Row]
    slopes: Sequence[float]
    """The estimate is the sum of the parts' estimates, times these."""
    under_bias: Callable[[float], tuple[float, float]]
    """For a proportion: from how wrong the weights may be to the interval's ends."""


def derived_rows(
    rows: pd.DataFrame, site_waves: Sequence[tuple[str, str]], study: Study
) -> pd.DataFrame:
    """``site_waves`` includes those that failed, so that a pooled row can name them."""
    derived: list[Row] = []
    names = Names(study)
    if study.change or study.pooling:
        sites = sorted({site for site, _ in site_waves}, key=natural_key)
        waves = sorted({wave for _, wave in site_waves} - {UNREAD}, key=natural_key)
        for series in all_series(rows, study):
            found = list(_changes(series, sites, waves, study.change)) if study.change else []
            found += _pooled(series, sites, waves, study, study.pooling) if study.pooling else []
            for each in found:
                derived += _with_bias(
                    each, series, names.question(each.row["indicator"]), study.quote
                )
    derived.sort(key=lambda row: row["scope"])
    pooled_over = [row.pop(_SITES, "") for row in derived]
    table = with_quoted(as_table(Estimates, derived), study.quote)
    return with_p_values(table, names, pooled_over)


def _labelled(row: Row, parts: Sequence[Row], **labels: str) -> Row:
    shared = {name: parts[-1][name] for name in _LABELS}
    missing = [part["missing"] for part in parts]
    return row | shared | {"missing": None if None in missing else sum(missing)} | labels


def _changes(
    series: Series, sites: list[str], waves: list[str], change: Change
) -> Iterator[_Derived]:
    for site in sites:
        known = (series.rows[site, wave] for wave in waves if (site, wave) in series.rows)
        for parts in filter(can_combine, pairwise(known)):
            yield _change(parts, independent=change.independent)


def _change(parts: tuple[Row, Row], *, independent: bool) -> _Derived:
    earlier, later = map(as_interval, parts)

    def under_bias(ratio: float) -> tuple[float, float]:
        down, up = (
            change_of(
                tilted_share(span_in(earlier), 1 / tilt),
                tilted_share(span_in(later), tilt),
                independent=independent,
            )
            for tilt in (1 / ratio, ratio)
        )
        return down.low, up.high

    row = as_row(change_interval(earlier, later, independent=independent))
    waves = f"{parts[0]['wave']} to {parts[1]['wave']}"
    row = _labelled(row, parts, site=parts[0]["site"], wave=waves, scope="change")
    return _Derived(row, parts, (-1, 1), under_bias)


def _pooled(
    series: Series, sites: list[str], waves: list[str], study: Study, pooling: Pooling
) -> Iterator[_Derived]:
    def size(row: Row) -> float:
        if row["kind"] in ("median", "quartile"):  # Their average is no quantile of anything.
            return 0
        if row["kind"] == "size":
            return 1
        population = study.population_of(row["site"], row["wave"]) or 0
        sizes = {"n": row["n"], "population": population, "people": population * row["share"]}
        return float(sizes[pooling.weights])

    for wave in waves:
        known = (series.rows[site, wave] for site in sites if (site, wave) in series.rows)
        if (parts := [row for row in known if size(row) > 0]) and can_combine(parts):
            expected = {*sites, *sites_in(study.population, wave)}
            absent = sorted(expected - {row["site"] for row in parts}, key=natural_key)
            yield _pool(parts, list(map(size, parts)), absent, study, pooling)


def _pool(
    parts: list[Row], sizes: list[float], absent: list[str], study: Study, pooling: Pooling
) -> _Derived:
    intervals = list(map(as_interval, parts))
    share, doubt = shares_of(intervals, sizes), np.zeros(len(parts))
    is_total = parts[0]["kind"] == "size"
    if pooling.weights == "people" and not is_total:
        doubt = np.array([part["share_se"] / part["share"] for part in parts])
    pooled = pool(intervals, share, doubt, study.interval, parts[0]["kind"])
    if is_total:
        pooled, share = times(pooled, len(parts)), share * len(parts)
    is_of_some = not is_total and any(it["share"] < 1 or it["group"] != "all" for it in parts)
    raised = {
        "standardised": pooling.weights == "population" and is_of_some and len(parts) > 1,
        "missing_sites": bool(absent),
    }
    pooled = replace(pooled, flags=(*pooled.flags, *filter(raised.get, raised)))

    def under_bias(ratio: float) -> tuple[float, float]:
        return tilted_share(span_in(pooled), 1 / ratio).low, tilted_share(
            span_in(pooled), ratio
        ).high

    row = as_row(pooled, f"{NOT_INCLUDED}{', '.join(absent)}." if absent else "")
    row = _labelled(row, parts, site=POOLED, wave=parts[0]["wave"], scope="pooled")
    row |= pooled_people(parts, study) | {_SITES: repr([part["site"] for part in parts])}
    return _Derived(row, parts, share.tolist(), under_bias)


def _with_bias(
    derived: _Derived, series: Series, question: Question | None, quote: str
) -> Iterator[Row]:
    """The row, and its repeats under biased weights. Biases add up; they do not average out."""
    row, asked = derived.row, question.sensitivity if question else None
    if not asked or row["method"] not in biased_methods(quote):
        yield row
        return
    is_proportion = row["kind"] == "proportion"
    threshold = 0.0 if row["scope"] == "change" else asked.threshold
    if is_proportion and threshold is not None:

        def reaches(ratio: float) -> bool:
            low, high = derived.under_bias(ratio)
            return low <= threshold <= high

        yield row | {"breakdown_bias": smallest_factor(reaches, MOST_BIAS)}
    else:
        yield row
    for suffix, ratio in {f"~{each:g}": each for each in asked.bias}.items():
        low, high = derived.under_bias(ratio) if is_proportion else _added(derived, series, suffix)
        changes = {"method": row["method"] + suffix, "ci_low": low, "ci_high": high}
        yield row | changes | dict.fromkeys(PEOPLE, math.nan)


def _added(derived: _Derived, series: Series, suffix: str) -> tuple[float, float]:
    """Move each end by as much as the bias moves the parts' ends."""
    low, high = derived.row["ci_low"], derived.row["ci_high"]
    for part, slope in zip(derived.parts, derived.slopes, strict=True):
        biased = series.under_bias.get((part["site"], part["wave"], suffix), part)
        moves = [
            slope * (biased[end] - part[end]) if math.isfinite(part[end]) else 0.0
            for end in ("ci_low", "ci_high")
        ]
        low, high = low + min(moves), high + max(moves)
    return low, high
