"""Laboratory results, which may say only that a value lies beyond what the assay can measure."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.arrays import BoolArray, FloatArray
from depinf_tasks.ingest.numbers import parse_numbers
from depinf_tasks.ingest.source import TEXT, Points
from depinf_tasks.ingest.spelling import fits

_UNDETECTED = (
    r"^(< *)?(tnd|ldl|bdl|lod|lloq|(target |hiv-?1? rna )?not detected|undetect(ed|able)"
    r"|(below|lower than) (the )?detect.*|ind[eé]te[cç]t[aá](ble|vel)|non d[eé]tect[eé]e?"
    r"|(no|n[aã]o) detectad[oa]|не обнаружен[оа]?|не виявлено)$"
)
_COPIES = r" *(c[oó]pi[ae]s|cps?|c|копий|копій)( */ *(ml|мл))?$"
_UNITS = rf"{_COPIES}| *(iu|ui|cells)? */ *(ml|[uµμ]l|mm[3³])$"
_BELOW, _UP_TO = r"^(<|less than|under|below) *", r"^(<=|≤) *"
_ABOVE, _FROM = r"^(>|more than|greater than|over|above) *", r"^(>=|≥) *"
# Stands for no upper end, and is still safe in arithmetic.
_FAR = 1e15


class Bounds(NamedTuple):
    """The least and the most that each cell can be: equal for a number, and NaN for other text."""

    low: FloatArray
    high: FloatArray
    ambiguous: BoolArray


def parse_results(words: pa.Array, points: Points, decimal: str | None) -> Bounds:
    """Read lower-case text such as ``<40`` or ``1,250 copies/ml``. Nothing detected is 0."""
    bare = pc.replace_substring_regex(words, "|".join([_UP_TO, _FROM, _BELOW, _ABOVE, _UNITS]), "")
    if fits(words, rf"\d{_COPIES}").any():
        # Copies are counted, so a mark before three digits groups thousands.
        ungrouped = pc.replace_substring_regex(bare, "[.,]", "")
        bare = pc.if_else(fits(bare, r"^[1-9]\d{0,2}([.,]\d{3})+$"), ungrouped, bare)
    bare = pc.if_else(fits(words, _UNDETECTED), pa.scalar("0", TEXT), bare)
    value, ambiguous = parse_numbers(bare, points, decimal)
    is_known = ~np.isnan(value)
    is_low = fits(words, f"{_BELOW}|{_UP_TO}") & ~fits(words, _UNDETECTED) & is_known
    is_high = fits(words, f"{_ABOVE}|{_FROM}") & is_known
    inclusive = fits(words, f"{_UP_TO}|{_FROM}")
    floor = np.where(value > 0, 0, -_FAR)
    low = np.where(is_high & ~inclusive, np.nextafter(value, np.inf), value)
    high = np.where(is_low & ~inclusive, np.nextafter(value, -np.inf), value)
    return Bounds(np.where(is_low, floor, low), np.where(is_high, _FAR, high), ambiguous)
