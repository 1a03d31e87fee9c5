"""Rows made from published rows: change between waves, and averages over sites.

They use nothing that is not published, so they cannot give a suppressed group away.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from depinf_schemas.study import Change, Pooling, Study
from depinf_schemas.tables import WITHOUT_NUMBERS, Estimates, as_table
from depinf_tasks.analysis.rows import SHARED_FIELDS, Row, as_row
from depinf_tasks.intervals import Interval, change_interval, pooled_interval
from depinf_tasks.intervals.result import wilson_at_boundary
from depinf_tasks.ordering import natural_key

POOLED = "(pooled)"

# One indicator, group and method, by site and wave.
_Series = dict[tuple[str, str], Row]

_LABELS = ("indicator", "group", "kind", "target")
_ABOUT_ONE_SITE = ("small_n", "dominant_hubs", "dominant_weights", "few_trees")


def derived_rows(
    rows: pd.DataFrame, site_waves: Sequence[tuple[str, str]], study: Study
) -> pd.DataFrame:
    """``site_waves`` includes those that failed, so that a pooled row can name them."""
    derived: list[Row] = []
    if study.change or study.pooling:
        sites = sorted({site for site, _ in site_waves}, key=natural_key)
        waves = sorted({wave for _, wave in site_waves}, key=natural_key)
        for series in _all_series(rows, study):
            if study.change:
                derived += _changes(series, sites, waves, study.change)
            if study.pooling:
                derived += _pooled(series, sites, waves, study, study.pooling)
    return as_table(Estimates, sorted(derived, key=lambda row: row["scope"]))


def _all_series(rows: pd.DataFrame, study: Study) -> Iterable[_Series]:
    series: defaultdict[tuple[object, ...], _Series] = defaultdict(dict)
    records: list[Row] = rows[~rows["status"].isin(WITHOUT_NUMBERS)].to_dict("records")  # type: ignore[assignment]
    for row in records:
        # Rows left from earlier settings are not mixed with rows that mean something else.
        names = row["indicator"].casefold(), row["group"].casefold()
        series[*names, row["method"], row["target"], row["level"]][row["site"], row["wave"]] = row
    for indicator in study.indicators:
        if indicator.kind == "levels":
            _add_absent_levels(series, f"{indicator.name}:".casefold())
    return series.values()


def _add_absent_levels(series: Mapping[tuple[object, ...], _Series], prefix: str) -> None:
    """A level that nobody at a site has is 0% there. Leaving the site out would inflate it."""
    levels = {key: each for key, each in series.items() if str(key[0]).startswith(prefix)}
    anywhere: defaultdict[tuple[object, ...], _Series] = defaultdict(dict)
    for key, each in levels.items():
        anywhere[key[1:]] |= each
    for key, each in levels.items():
        name = next(iter(each.values()))["indicator"]
        for site_wave, other in anywhere[key[1:]].items():
            size = other["n_effective"] if other["variance"] else other["n"]
            low, high = wilson_at_boundary(0, size, other["level"])
            zero = dict.fromkeys(
                ("estimate", "se", "variance", "variance_attained", "numerator"), 0.0
            )
            each.setdefault(
                site_wave, other | zero | {"indicator": name, "ci_low": low, "ci_high": high}
            )


def _interval(row: Row) -> Interval:
    fields = {name: row[name] for name in SHARED_FIELDS}
    fields["flags"] = tuple(filter(None, row["flags"].split(";")))
    fields["numerator"] = None if pd.isna(row["numerator"]) else row["numerator"]
    return Interval(**fields, is_proportion=row["kind"] == "proportion")


def _row(interval: Interval, parts: Sequence[Row], **labels: str) -> Row:
    shared = {name: parts[-1][name] for name in _LABELS}
    return as_row(interval) | shared | {"missing": sum(part["missing"] for part in parts)} | labels


def _changes(series: _Series, sites: list[str], waves: list[str], change: Change) -> Iterator[Row]:
    for site in sites:
        for earlier, later in pairwise(
            series[site, wave] for wave in waves if (site, wave) in series
        ):
            moved = change_interval(
                _interval(earlier), _interval(later), independent=change.independent
            )
            span = f"{earlier['wave']} to {later['wave']}"
            yield _row(moved, [earlier, later], site=site, wave=span, scope="change")


def _pooled(
    series: _Series, sites: list[str], waves: list[str], study: Study, pooling: Pooling
) -> Iterator[Row]:
    by_population = pooling.weights == "population"
    if isinstance(study.population, dict):
        sites = sorted({*sites, *study.population}, key=natural_key)
    for wave in waves:
        parts = {
            site: series[site, wave]
            for site in sites
            if (site, wave) in series and (study.population_of(site) or not by_population)
        }
        if not parts:
            continue
        sizes = [study.population_of(site) or 0 for site in parts] if by_population else None
        pooled = pooled_interval(
            list(map(_interval, parts.values())), sizes, interval=study.interval
        )
        absent = [site for site in sites if site not in parts]
        flags = [flag for flag in pooled.flags if flag not in _ABOUT_ONE_SITE or len(parts) == 1]
        pooled = replace(pooled, flags=(*flags, *["missing_sites"] * bool(absent)))
        note = f"Not included: {', '.join(absent)}." if absent else ""
        yield _row(pooled, list(parts.values()), site=POOLED, wave=wave, scope="pooled", note=note)
