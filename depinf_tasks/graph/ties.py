"""Known ties from recruiters, coupons or an edge list.

A tie in doubt stays unknown: leaving one out can only widen an interval, and a wrong one can
narrow it.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.reading import Columns
from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.codes import are_markers, lookup, nearly_matching, without_markers
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.table import EdgeList


def recruiters_by_id(
    ids: pa.Array, recruiters: pa.Array, column: str, collector: Collector
) -> IntArray:
    """Return each person's recruiter as a row position, or -1."""
    parent, marked = lookup(recruiters, ids), are_markers(recruiters)
    # If ids start at 0, then 0 means that person, but only if seeds are marked some other way.
    if not (marked & (parent < 0)).any():
        collector.add("ambiguous_seed_marker", column, marked)
        parent[marked] = -1
    unknown = (parent < 0) & ~marked
    collector.add("unknown_recruiter", column, unknown)
    collector.add("near_match", column, nearly_matching(recruiters, ids, unknown))
    return _without_cycles(parent, column, collector)


def recruiters_by_coupon(
    redeemed: pa.Array, issued: Mapping[str, pa.Array], column: str, collector: Collector
) -> IntArray:
    """Return the row of the one person who issued each redeemed coupon, or -1."""
    n = len(redeemed)
    offered = pa.concat_arrays(list(issued.values()))
    real = ~are_markers(offered)
    encoded = offered.filter(real).dictionary_encode()
    coupons = encoded.dictionary
    listing = encoded.indices.to_numpy().astype(np.int64) * n + np.flatnonzero(real) % n
    listing, times = np.unique(listing, return_counts=True)
    coupon, holder = np.divmod(listing, n)
    # One spare entry at the end stands for "no such coupon".
    holders = np.bincount(coupon, minlength=len(coupons) + 1)
    issuer = np.full(len(coupons) + 1, -1)
    issuer[coupon] = np.where(holders[coupon] == 1, holder, -1)
    used = lookup(redeemed, coupons)
    matched, unissued = used >= 0, (used < 0) & ~are_markers(redeemed)
    redemptions = np.bincount(used[matched], minlength=len(coupons) + 1)

    def rows_of(listings: BoolArray) -> BoolArray:
        return np.bincount(holder[listings], minlength=n) > 0

    issued_columns = ", ".join(issued)
    collector.add("coupon_listed_twice", issued_columns, rows_of(times > 1))
    collector.add("coupon_issued_twice", issued_columns, rows_of(holders[coupon] > 1))
    collector.add("coupon_redeemed_twice", column, redemptions[used] > 1)
    collector.add("unissued_coupon", column, unissued)
    collector.add("near_match", column, nearly_matching(redeemed, coupons, unissued))
    if unissued.sum() > max(matched.sum(), 2):
        collector.add("coupons_unmatched", column, unissued)
    return _without_cycles(issuer[used], column, collector)


def coupon_counts(codes: Mapping[str, pa.Array], columns: Columns, n: int) -> dict[str, int]:
    """Of the coupons that the first ``n`` people were given. Excluded people return them too."""
    if not columns.coupon:
        return {}
    offered = pc.unique(pa.concat_arrays([codes[name][:n] for name in columns.issued]))
    issued = without_markers(offered)
    returned = np.count_nonzero(lookup(issued, codes[columns.coupon]) >= 0)
    return {"coupons_issued": len(issued), "coupons_returned": int(returned)}


def _without_cycles(parent: IntArray, column: str, collector: Collector) -> IntArray:
    rows = np.arange(len(parent))
    ancestor = np.where(parent < 0, rows, parent)
    # After n steps up, everyone has reached a seed or is going round a cycle.
    for _ in range(len(parent).bit_length()):
        ancestor = ancestor[ancestor]
    on_cycle = (np.bincount(ancestor, minlength=len(parent)) > 0) & (parent >= 0)
    collector.add("self_recruitment", column, parent == rows)
    collector.add("recruitment_cycle", column, on_cycle & (parent != rows))
    return np.where(on_cycle, -1, parent)


def without_excluded(parent: IntArray, n: int) -> IntArray:
    """Trees over the first ``n`` people, in which the recruits of the rest keep their place.

    Each goes under their nearest included forebear. The recruits of an excluded seed go under the
    first of them. These links shape trees, and are no ties.
    """
    rows = np.arange(len(parent))
    step = np.where((rows < n) | (parent < 0), rows, parent)
    for _ in range(len(parent).bit_length() if len(parent) > n else 0):
        step = step[step]
    above = np.where(parent[:n] < 0, -1, step[parent[:n]])
    orphans = np.flatnonzero(above >= n)
    _, first, family = np.unique(above[orphans], return_index=True, return_inverse=True)
    above[orphans] = orphans[first][family]
    above[orphans[first]] = -1
    return above


def listed_ties(ids: pa.Array, edges: EdgeList, collector: Collector) -> IntArray:
    """Return the edge list's ties as (m, 2) row positions, repeats included."""
    first, second = lookup(edges.first, ids), lookup(edges.second, ids)
    known, is_header = (first >= 0) & (second >= 0), edges.rows == 0
    collector.findings += edges.findings
    by_row = Collector(np.maximum(edges.rows, 1), collector.findings)
    by_row.add("unknown_edge_end", "", ~known & ~is_header)
    near = nearly_matching(edges.first, ids, first < 0)
    by_row.add("near_match", "edge list", near | nearly_matching(edges.second, ids, second < 0))
    by_row.add("self_edge", "", known & (first == second))
    usable = known & (first != second)
    return np.column_stack([first[usable], second[usable]])
