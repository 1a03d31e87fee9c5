"""Known ties from nominations and from clusters. Neither is a recruitment."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import IntArray
from depinf_tasks.ingest.codes import (
    are_markers,
    are_placeholders,
    lookup,
    loosened,
    nearly_matching,
)
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.spelling import is_among

MOST_IN_A_CLUSTER = 1000
MOST_TIES = 5_000_000


def nominated_ties(ids: pa.Array, named: Mapping[str, pa.Array], collector: Collector) -> IntArray:
    """As (m, 2) row positions, repeats included. Either person may have named the other."""
    codes, n = pa.concat_arrays(list(named.values())), len(ids)
    own, other = np.arange(len(codes)) % n, lookup(codes, ids)
    is_nobody = are_markers(codes)
    # If ids start at 0, then 0 is that person, but only if "nobody" is written some other way.
    is_in_doubt = are_placeholders(codes) | (is_nobody & ~(is_nobody & (other < 0)).any())
    is_in_doubt &= other >= 0
    is_unknown = (other < 0) & ~is_nobody
    masks = {
        "placeholder_code": is_in_doubt,
        "unknown_nominee": is_unknown,
        "near_match": nearly_matching(codes, ids, is_unknown),
        "self_nomination": (own == other) & ~is_in_doubt,
    }
    for finding, mask in masks.items():
        collector.add(finding, ", ".join(named), mask.reshape(-1, n).any(axis=0))
    is_tie = (other >= 0) & (own != other) & ~is_in_doubt
    return np.column_stack([own[is_tie], other[is_tie]])


def clusters_of(codes: pa.Array, column: str, collector: Collector) -> IntArray:
    """Each person's cluster, numbered from 0. Whoever has none is a cluster alone."""
    is_blank, distinct = is_among(codes, [""]), pc.unique(codes)
    collector.add("cluster_blank", column, is_blank)
    # It may be one large cluster, and leaving its ties out would then narrow the interval.
    collector.add("cluster_in_doubt", column, are_placeholders(codes))
    alike = loosened(distinct)
    twins = distinct.filter(lookup(alike, alike) != np.arange(len(alike)))
    collector.add("near_match", column, (lookup(codes, twins) >= 0) & ~is_among(codes, ["0"]))
    first = np.where(is_blank, np.arange(len(codes)), lookup(codes, codes))
    return np.unique(first, return_inverse=True)[1].astype(np.int64)


def ties_within(clusters: IntArray, column: str, collector: Collector) -> IntArray:
    """Every pair in each cluster. Past a limit there are none, and a finding says so."""
    sizes, ties = np.bincount(clusters), [np.empty((0, 2), np.int64)]
    if sizes.max() > MOST_IN_A_CLUSTER or sizes @ (sizes - 1) // 2 > MOST_TIES:
        limits = f"One may have {MOST_IN_A_CLUSTER:,} people, and all together {MOST_TIES:,} ties."
        collector.add_for_column("cluster_too_large", column, limits)
        return ties[0]
    in_order = np.argsort(clusters, kind="stable")
    size_of_each = sizes[clusters[in_order]]
    for size in np.unique(sizes[sizes > 1]):
        members = in_order[size_of_each == size].reshape(-1, size)
        ties.append(members[:, np.column_stack(np.triu_indices(size, 1))].reshape(-1, 2))
    return np.concatenate(ties)
