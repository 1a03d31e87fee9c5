"""Recruitment from codes that extend the recruiter's.

213 is recruited by 21, A-2-13 by A-2, S1-21 by S1-2, and 2130 by 2100.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.codes import lookup
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.spelling import fits, is_among, mask

# Each matches what a code has more than its recruiter's.
_PART = r"(^|[-._/ ]+)[^-._/ ]*$"
_CHARACTER = r".$"
_CHARACTER_AFTER_THE_SEED = r"^[^-._/ ]*$|[-._/ ]*.$"


def recruiters_by_lineage(
    codes: pa.Array, column: str, collector: Collector
) -> tuple[IntArray, IntArray]:
    """Each person's recruiter, and nearest forebear in the file, as row positions or -1."""
    first = lookup(codes, codes)
    is_shared = (first >= 0) & (np.bincount(first + 1)[first + 1] > 1)
    collector.add("lineage_in_doubt", column, is_shared)
    codes = _without_padding(codes)
    step = _step(codes)
    parent = _recruiters(codes, step)
    forebear = _nearest(codes, parent, step)
    in_doubt = _like_serial_numbers(codes, parent) & (step != _PART)
    collector.add("lineage_in_doubt", column, in_doubt)
    forebear = np.where(in_doubt, -1, forebear)
    collector.add("unknown_recruiter", column, (parent < 0) & (forebear >= 0))
    return np.where(in_doubt | is_shared[parent], -1, parent), forebear


def _recruiters(codes: pa.Array, step: str) -> IntArray:
    return lookup(pc.replace_substring_regex(codes, step, ""), codes)


def _without_padding(codes: pa.Array) -> pa.Array:
    """Take off the zeros that fill each code out to one length, if that is what they do."""
    if len(pc.unique(pc.utf8_length(codes.filter(~is_among(codes, [""]))))) != 1:
        return codes
    stems = pc.utf8_rtrim(codes, "0")
    is_first = _nearest(stems, _recruiters(stems, _CHARACTER), _CHARACTER) < 0
    # Of the seeds 09, 10 and 11, the last is no recruit of the second.
    stems = pc.utf8_rpad(
        stems, width := pc.max(pc.utf8_length(stems.filter(is_first))).as_py(), "0"
    )
    stems = pc.if_else(is_among(codes, [""]), codes, stems)
    # Serial numbers have zeros within them too, and use every digit.
    families = np.bincount(_recruiters(stems, _CHARACTER) + 1)[1:]
    are_serial = fits(pc.utf8_slice_codeunits(stems, width), "0").any() or (families > 8).any()
    return codes if are_serial else stems


def _step(codes: pa.Array) -> str:
    by_part, by_character = _recruiters(codes, _PART), _recruiters(codes, _CHARACTER)
    has_parent = by_part >= 0
    # A seed cannot have recruited everyone in its tree, so there the digits tell the rest.
    is_flat = has_parent.any() and not has_parent[by_part[has_parent]].any()
    if is_flat and (has_parent & (by_character >= 0)).any():
        return _CHARACTER_AFTER_THE_SEED
    return _PART if has_parent.sum() >= max((by_character >= 0).sum(), 1) else _CHARACTER


def _nearest(codes: pa.Array, parent: IntArray, step: str) -> IntArray:
    found, orphans = parent.copy(), np.flatnonzero(parent < 0)
    stems = codes.take(orphans)
    while len(orphans):
        stems = pc.replace_substring_regex(stems, step, "")
        found[orphans] = lookup(stems, codes)
        goes_on = (found[orphans] < 0) & fits(stems, r"^.{1,200}$")
        orphans, stems = orphans[goes_on], stems.filter(goes_on)
    return found


def _like_serial_numbers(codes: pa.Array, parent: IntArray) -> BoolArray:
    """Where seeds are numbered past 9 without a leading zero, 11 may be a seed or 1's recruit.

    So may every number in each further ten that the count seems to reach.
    """
    starts = (parent < 0) | fits(codes, r"[-._/ ].$")
    prefixes = {code[:-1] for code in codes.filter(starts & fits(codes, "[89]$")).to_pylist()}
    known, tens = set(codes.to_pylist() if prefixes else ()), []
    for prefix in (stem for stem in prefixes if f"{stem}10" in known):
        ten = 1
        while not known.isdisjoint([f"{prefix}{ten}0", f"{prefix}{10 * ten - 1}"]):
            tens.append(f"{prefix}{ten}")
            ten += 1
    stems = pc.replace_substring_regex(codes, r"\d$", "")
    return is_among(stems, tens) & mask(pc.not_equal(stems, codes))
