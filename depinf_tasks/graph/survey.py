"""One site-wave, ready for estimation."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from depinf_schemas.diagnostics import Counts
from depinf_schemas.errors import InputError, StudyError
from depinf_schemas.findings import Finding
from depinf_schemas.flags import Flag, raised
from depinf_schemas.reading import Columns
from depinf_schemas.uses import ColumnUse
from depinf_tasks.common.arrays import FloatArray, IntArray, as_ties
from depinf_tasks.common.forest import Forest
from depinf_tasks.graph.degrees import (
    are_high,
    for_weights,
    independent_people,
    repaired,
    within_the_sample,
)
from depinf_tasks.graph.groups import clusters_of, nominated_ties, ties_within
from depinf_tasks.graph.lineage import recruiters_by_lineage
from depinf_tasks.graph.ties import (
    coupon_counts,
    listed_ties,
    recruiters_by_coupon,
    recruiters_by_id,
    without_excluded,
)
from depinf_tasks.ingest.collector import Collector, under_policy
from depinf_tasks.ingest.levels import LevelNames
from depinf_tasks.ingest.table import JoinedFile, Table, Values
from depinf_tasks.prepare.derive import columns_read

_LEAVE_NO_TABLE = ("missing_column", "ambiguous_column", "expression_failed", "nobody_included")
_REPAIRS = (
    "degree_missing",
    "degree_raised",
    "degree_capped",
    "degree_range",
    "degree_fraction",
    "degree_zero",
)


@dataclass(frozen=True, repr=False, eq=False)
class Survey:
    """Person-level arrays over row positions. Ids and coupons have been left behind."""

    site: str
    wave: str
    values: Values
    degree: IntArray
    """As reported, after repairs."""
    bound: IntArray
    """The most ties that each person may have within the sample. It is ``degree`` by default."""
    weight_degree: FloatArray | None
    ties: IntArray
    forest: Forest | None
    """``None`` unless the ties are recruitments."""
    findings: tuple[Finding, ...]
    fingerprint: bytes
    """A hash of the ids and coupons, which nobody without the file can guess."""
    titles: Mapping[str, str]
    level_names: Mapping[str, LevelNames]
    counts: Counts
    made_from: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By derived column, the columns that its expression reads. All go by ``column_key``."""
    days: FloatArray | None = None
    joined: tuple[JoinedFile, ...] = ()
    answered: Mapping[str, int] = field(default_factory=dict)
    """These three are the table's."""
    clusters: IntArray | None = None
    """Each person's cluster, numbered from 0, if the study has clusters."""
    counted_as: Mapping[ColumnUse, IntArray] = field(default_factory=dict)
    """Where rare levels have been merged: for each person, the row whose level they take."""

    def __len__(self) -> int:
        return len(self.degree)

    def numbers(self, use: ColumnUse) -> FloatArray:
        return np.asarray(self.values[use], dtype=np.float64)

    def groups(self, use: ColumnUse) -> pd.Categorical:
        return pd.Categorical(self.values[use])

    @property
    def flags_of_bounds(self) -> tuple[Flag, ...]:
        """For every interval that rests on the site-wave's degrees."""
        is_found = any(found.name == "high_degrees" for found in self.findings)
        is_assumed = self.counts.in_sample is not None
        return raised({"high_degrees": is_found, "assumes_in_sample": is_assumed})


def assemble(table: Table) -> Survey:
    """Find the known ties and repair the degrees, or raise every error of the table at once."""
    reading, n = table.reading, len(table.rows)
    _require_enough(table)
    collector = Collector(table.rows, list(table.findings))
    if any(found.name in _LEAVE_NO_TABLE for found in table.findings):
        under_policy(table.findings, reading.findings, table.source)
    if not n:
        raise InputError(f"{table.source}: Every row is blank. Check that it is the right file.")
    codes = table.codes_of_everyone()
    parent, forebear = _recruiters(codes, reading.columns, collector) or (None, None)
    named = reading.columns.cluster
    clusters = clusters_of(table.codes[named], named, collector) if named else None
    ties = _known_ties(table, codes, parent, clusters, collector)
    tied = np.bincount(ties.ravel(), minlength=n)
    if table.degree is not None:
        reported = table.degree
    elif reading.degree.max is not None:
        reported = np.full(n, reading.degree.max, float)
    else:  # With clusters and no degrees, the known ties are all that there are.
        reported = tied.astype(float)
    column = reading.columns.degree or ""
    degree = repaired(reported, tied, reading.degree, column, collector)
    weighting = None if table.degree is None else for_weights(reported, degree, reading.degree)
    if weighting is not None:
        # A seed may know nobody, but in a recruited sample that is more often a skipped question.
        if table.is_weighted_by_degree or parent is not None:
            collector.add("degree_zero", column, reported == 0)
        if table.is_weighted_by_degree and reading.degree.weights == "repaired":
            collector.add("weight_moved", column, weighting != reported)
    bound = within_the_sample(degree, tied, reading.degree)
    weights = np.ones(n) if weighting is None else 1 / weighting
    if (clusters is None or (bound > tied).any()) and are_high(bound, weights):
        worth = max(round(independent_people(bound, weights)), 1)
        detail = f"At worst, the {n:,} people are worth about {worth} independent ones."
        collector.add_for_column("high_degrees", column, detail)
    findings = under_policy(collector.findings, reading.findings, table.source)
    forest = None if forebear is None else Forest.from_parents(without_excluded(forebear, n))
    repairs = {found.name: found.count for found in findings if found.name in _REPAIRS}
    counts = Counts(
        people=n,
        ties=len(ties),
        clusters=None if clusters is None else int(clusters.max()) + 1,
        seeds=int(np.count_nonzero(forest.parent < 0)) if forest else None,
        depth=int(forest.depth.max()) if forest else None,
        repairs=sum(repairs.values()),
        excluded=table.people_excluded,
        seeds_excluded=_seeds_excluded(table, forebear),
        in_sample=reading.degree.in_sample if (bound < degree).any() else None,
        **coupon_counts(codes, reading.columns, n),
        **repairs,
    )
    return Survey(
        table.site,
        table.wave,
        table.values,
        degree,
        bound,
        weighting,
        ties,
        forest,
        findings,
        table.fingerprint(),
        table.titles,
        table.level_names,
        counts,
        columns_read(reading),
        table.days,
        table.joined,
        table.answered,
        clusters,
    )


def _known_ties(
    table: Table,
    codes: Mapping[str, pa.Array],
    parent: IntArray | None,
    clusters: IntArray | None,
    collector: Collector,
) -> IntArray:
    """From every source, among the people who are included."""
    columns, found, n = table.reading.columns, [np.empty((0, 2), np.int64)], len(table.rows)
    if parent is not None:
        found.append(np.column_stack([parent, np.arange(len(parent))])[parent >= 0])
    if table.edges and columns.id:
        found.append(listed_ties(codes[columns.id], table.edges, collector))
    if columns.nominations and columns.id:
        named = {name: codes[name] for name in columns.nominations}
        found.append(nominated_ties(codes[columns.id], named, collector))
    if clusters is not None:
        found.append(ties_within(clusters, columns.cluster or "", collector))
    edges = np.concatenate(found)
    return as_ties(edges[(edges < n).all(axis=1)], n)


def _seeds_excluded(table: Table, forebear: IntArray | None) -> int | None:
    """How many of the people who were excluded are the seeds of analysed people."""
    if table.people_excluded is None or forebear is None:
        return None
    seeds = np.unique(Forest.from_parents(forebear).root[: len(table.rows)])
    return int(np.count_nonzero(seeds >= len(table.rows)))


def _require_enough(table: Table) -> None:
    columns = table.reading.columns
    if columns.degree is None and table.reading.degree.max is None and not columns.cluster:
        raise StudyError(
            "An interval needs a bound on degrees. Name the degree column (--degree, or under "
            "[columns]), or one bound for everyone (--max-degree, or max under [degree]). With no "
            f"information at all, use max_degree = n - 1, which is {len(table.rows) - 1} here."
        )
    if table.edges and not columns.id:
        raise StudyError("An edge list holds ids. Name the id column (--id, or under [columns]).")


def _recruiters(
    codes: Mapping[str, pa.Array], columns: Columns, collector: Collector
) -> tuple[IntArray, IntArray] | None:
    """Each person's recruiter, and their nearest known forebear."""
    if columns.lineage:
        return recruiters_by_lineage(codes[columns.lineage], columns.lineage, collector)
    if columns.id and columns.recruiter:
        ids, recruiters = codes[columns.id], codes[columns.recruiter]
        parent = recruiters_by_id(ids, recruiters, columns.recruiter, collector)
    elif columns.coupon:
        issued = {name: codes[name] for name in columns.issued}
        parent = recruiters_by_coupon(codes[columns.coupon], issued, columns.coupon, collector)
    else:
        return None
    return parent, parent
