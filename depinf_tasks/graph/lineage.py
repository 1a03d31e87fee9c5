"""Recruitment from codes that extend the recruiter's: 213 by 21, or A-2-13 by A-2."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.arrays import BoolArray, IntArray
from depinf_tasks.ingest.codes import lookup
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.spelling import fits, is_among, mask

_LAST_PART = r"(^|[-._/ ]+)[^-._/ ]*$"
_LAST_CHARACTER = r".$"


def recruiters_by_lineage(
    codes: pa.Array, column: str, collector: Collector
) -> tuple[IntArray, IntArray]:
    """Each person's recruiter, and nearest forebear in the file, as row positions or -1."""

    def recruiters(step: str) -> IntArray:
        return lookup(pc.replace_substring_regex(codes, step, ""), codes)

    by_part, by_character = recruiters(_LAST_PART), recruiters(_LAST_CHARACTER)
    has_parts = (by_part >= 0).sum() >= max((by_character >= 0).sum(), 1)
    step, parent = (_LAST_PART, by_part) if has_parts else (_LAST_CHARACTER, by_character)
    first = lookup(codes, codes)
    is_shared = (first >= 0) & (np.bincount(first + 1)[first + 1] > 1)
    collector.add("lineage_in_doubt", column, is_shared)
    could_be_seed = np.zeros(len(codes), bool) if has_parts else _like_later_seeds(codes, parent)
    collector.add("lineage_in_doubt", column, could_be_seed)
    forebear = np.where(could_be_seed, -1, _nearest(codes, parent, step))
    collector.add("unknown_recruiter", column, (parent < 0) & (forebear >= 0))
    return np.where(could_be_seed | is_shared[parent], -1, parent), forebear


def _nearest(codes: pa.Array, parent: IntArray, step: str) -> IntArray:
    found, orphans = parent.copy(), np.flatnonzero(parent < 0)
    stems = codes.take(orphans)
    while len(orphans):
        stems = pc.replace_substring_regex(stems, step, "")
        found[orphans] = lookup(stems, codes)
        goes_on = (found[orphans] < 0) & fits(stems, r"^.{1,200}$")
        orphans, stems = orphans[goes_on], stems.filter(goes_on)
    return found


def _like_later_seeds(codes: pa.Array, parent: IntArray) -> BoolArray:
    """Where seeds are numbered past 9 without a leading zero, 11 may be a seed or 1's recruit."""
    ninth = codes.filter((parent < 0) & fits(codes, "9$"))
    prefixes = [code[:-1] for code in ninth.to_pylist()]
    tenth = pa.array([f"{prefix}10" for prefix in prefixes], codes.type)
    crowded = [it for it, at in zip(prefixes, lookup(tenth, codes), strict=True) if at >= 0]
    stems = pc.replace_substring_regex(codes, r"1\d$", "")
    return is_among(stems, crowded) & mask(pc.not_equal(stems, codes))
