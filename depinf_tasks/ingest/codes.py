"""Ids and coupons, which are text however much they look like numbers."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.source import TEXT
from depinf_tasks.ingest.spelling import fits, is_among, mask, without_zero_decimals
from depinf_tasks.ingest.words import BLANKS, SEED_MARKERS

# 1E5 could be a coupon, so an exponent counts only with a sign or a decimal mark before it.
_SCIENTIFIC = r"^-?\d+([.,]\d+[eE]\+?|[eE]\+)\d+$"
_DIGITS_KEPT = 15
# R writes 100000 as 1e+05 and loses nothing. A spreadsheet writes a capital E, and loses the
# digits that it does not show.
_LOSSLESS = "|".join(
    [r"^\d(\.\d+)?e\+(0\d|1[0-4])$"]
    + [rf"^\d\.\d{{{power},}}E\+0?{power}$" for power in range(_DIGITS_KEPT)]
)
_PLACEHOLDER = r"(?i)^(0+|-\d+|7{2,}|8{2,}|9+[6-9]|x+|none|nobody|unknown|missing|tbd|\?+)$"
_GROUPING = "[., \xa0\u2009\u202f]"


def without_grouping(columns: Sequence[pa.Array]) -> list[pa.Array]:
    """Write 70,001 as 70001, if every code with such a mark in it is a number grouped by threes."""
    text = pa.concat_arrays([pa.array([], TEXT), *columns])
    marked = text.filter(fits(text, rf"\d{_GROUPING}\d"))
    marked = marked.filter(~fits(marked, r"^\d+[.,]0{1,2}$"))
    grouped = rf"^[1-9]\d{{0,2}}({_GROUPING}\d{{3}})+$"
    # Codes that all end in .000 have been through floating point instead.
    if not fits(marked, grouped).all() or fits(marked, r"^\d+[.,]000$").all():
        return list(columns)
    return [
        pc.if_else(fits(column, grouped), pc.replace_substring_regex(column, _GROUPING, ""), column)
        for column in columns
    ]


def parse_codes(text: pa.Array, missing_codes: tuple[str, ...] = ()) -> tuple[pa.Array, BoolArray]:
    """Return the codes, with ``""`` for a blank, and a mask of those whose digits are lost."""
    # People stop a spreadsheet from changing a code by writing ="0011" or '0011.
    codes = without_zero_decimals(pc.replace_substring_regex(text, '^="(.*)"$|^\'(.*)$', r"\1\2"))
    lost = fits(codes, _SCIENTIFIC)
    if lost.any():
        lossless = fits(codes, _LOSSLESS)
        values = pc.if_else(lossless, codes, pa.scalar("0", TEXT)).cast(pa.float64())
        lossless &= mask(pc.equal(pc.floor(values), values))
        codes = pc.if_else(lossless, pc.floor(values).cast(pa.int64()).cast(TEXT), codes)
        lost &= ~lossless
    long = fits(codes, rf"^[1-9]\d{{{_DIGITS_KEPT + 1},}}$")
    if long.sum() > 1 and fits(codes, rf"^\d{{{_DIGITS_KEPT}}}0+$")[long].all():
        lost |= long
    blank = is_among(pc.utf8_lower(codes), [*BLANKS, *(code.lower() for code in missing_codes)])
    return pc.if_else(blank, pa.scalar("", TEXT), codes), lost


def are_markers(codes: pa.Array) -> BoolArray:
    """Which name nobody, as a seed's recruiter does."""
    return is_among(pc.utf8_lower(codes), SEED_MARKERS)


def without_markers(codes: pa.Array) -> pa.Array:
    return codes.filter(~are_markers(codes))


def loosened(codes: pa.Array) -> pa.Array:
    """The codes as they would be if case, inner spaces and leading zeros did not count."""
    return pc.utf8_ltrim(pc.replace_substring(pc.utf8_lower(codes), " ", ""), "0")


def lookup(codes: pa.Array, among: pa.Array) -> IntArray:
    """The first position of each code, or -1. A blank matches nothing."""
    found = pc.index_in(codes, among).fill_null(-1).to_numpy()
    return np.where(is_among(codes, [""]), -1, found).astype(np.int64)


def nearly_matching(codes: pa.Array, among: pa.Array, unmatched: BoolArray) -> BoolArray:
    if not unmatched.any():
        return unmatched
    return unmatched & (lookup(loosened(codes), loosened(among)) >= 0)


def are_placeholders(codes: pa.Array) -> BoolArray:
    """Which hold a code such as 0 or 999 that far more people have than have any ordinary one."""
    encoded = codes.dictionary_encode()
    index, is_odd = encoded.indices.to_numpy(), fits(encoded.dictionary, _PLACEHOLDER)
    counts = np.bincount(index, minlength=len(is_odd))
    usual = counts[~is_odd & ~is_among(encoded.dictionary, [""])].max(initial=0)
    return np.asarray((is_odd & (counts > 2 * usual) & (usual > 0))[index])
