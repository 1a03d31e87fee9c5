"""Laboratory results, which may say only that a value lies beyond what the assay can measure."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.column_types import DetectionLimits
from depinf_tasks.common.arrays import BoolArray, FloatArray
from depinf_tasks.ingest.numbers import parse_numbers
from depinf_tasks.ingest.source import TEXT, Column
from depinf_tasks.ingest.spelling import fits, mask

# How a derived column writes a value of which only the two ends are known.
BETWEEN = " … "
WITHOUT_LIMIT = " (no limit given)"
# Stands for no upper end, and is still safe in arithmetic.
FAR = 1e15
# No assay of viral load has a lower limit above this, or an upper limit under that.
HIGHEST_LOWER_LIMIT, LOWEST_UPPER_LIMIT = 1000, 50_000

_VIRUS = r"^hiv-?1?( rna)?[ :,]+"
_NOT_DETECTED = (
    r"^(tnd|(target )?not detected|undetect(ed|able)|ind[eé]te[cç]t[aá](ble|vel)"
    r"|non d[eé]tect[eé]e?|(no|n[aã]o) detectad[oa]|не обнаружен[оа]?|не виявлено)$"
)
# Laboratories use these for "not detected" too, so they count as 0 where no limit is stated.
_USUALLY_ZERO = r"^(< *)?(ldl|bdl|lod|lloq|(below|lower than) (the )?detect.*)$"
_UNDER_THE_LIMIT = (
    r"^(< *)?(ldl|bdl|lod|lloq|llod|loq)$|^< *tit(er|re) *min$"
    r"|^(under|below|lower than) (the )?(range|detect.*|limit.*|quanti.*)$"
)
_OVER_THE_LIMIT = r"^> *(tit(er|re) *max|uloq|udl|hdl)$|^(over|above) (the )?(range|limit.*)$"
_COPIES = r" *(c[oó]pi[ae]s|cps?|c|копий|копій)( */ *(ml|мл))?$"
_UNITS = rf"{_COPIES}| *(iu|ui|cells)? */ *(ml|[uµμ]l|mm[3³])$"
_LOG = r" *log *(10|₁₀)?"
_BELOW, _UP_TO = r"^(<|less than|under|below) *", r"^(<=|≤) *"
_ABOVE, _FROM = r"^(>|more than|greater than|over|above) *", r"^(>=|≥) *"
# An open end stands this far inside its limit, which is more than rounding error can undo.
_GAP = 1e-10


class Bounds(NamedTuple):
    """The least and the most that each cell can be: equal for a number, and NaN for other text."""

    low: FloatArray
    high: FloatArray
    ambiguous: BoolArray
    is_result: BoolArray
    """Whether it is written as only a laboratory would write it."""
    lacks_limit: BoolArray
    """Whether it is beyond a limit that neither the cell nor the study states."""


def just_under(value: FloatArray) -> FloatArray:
    return value - _GAP * np.maximum(np.abs(value), _GAP)


def just_over(value: FloatArray) -> FloatArray:
    return -just_under(-value)


def parse_results(words: pa.Array, column: Column) -> Bounds:
    """Read lower-case text such as ``<40`` or ``1,250 copies/ml``. Nothing detected is 0."""
    value, ambiguous = parse_numbers(words, column.points, column.options.decimal)
    is_other = np.isnan(value) & ~ambiguous & words.is_valid().to_numpy(zero_copy_only=False)
    if not is_other.any() and column.declared != "laboratory":
        return Bounds(value, value, ambiguous, is_other, is_other)
    if fits(words, BETWEEN).any():
        return _derived(words)
    plain = words
    # GeneXpert writes "HIV-1 DETECTED 2.31E04 copies/mL (log 4.36)".
    for extra in (_VIRUS, r"^detected[ :,]+", r" *\(log[^)]*\)$"):
        plain = pc.replace_substring_regex(plain, extra, "")
    # Others write 1x10^7, and "4.36 Log (Copies/mL)".
    for written, usual in ((r"(\d) *[x\x{d7}] *10 *\^ *(\d)", r"\1e\2"), (r" *\((.*)\)$", r" \1")):
        plain = pc.replace_substring_regex(plain, written, usual)
    bare = pc.replace_substring_regex(plain, _UNITS, "")
    low, high, ambiguous = _stated(bare, plain, column)
    limits = column.limits or DetectionLimits()
    is_under, is_over = fits(bare, _UNDER_THE_LIMIT), fits(bare, _OVER_THE_LIMIT)
    is_zero = fits(bare, _NOT_DETECTED) | (fits(words, _USUALLY_ZERO) & (limits.lower is None))
    lower, upper = np.array(
        [limits.lower or HIGHEST_LOWER_LIMIT, limits.upper or LOWEST_UPPER_LIMIT]
    )
    low = np.select([is_zero | is_under, is_over], [0.0, just_over(upper)], low)
    high = np.select([is_zero, is_under, is_over], [0.0, just_under(lower), FAR], high)
    lacks_limit = (is_under & ~is_zero & (not limits.lower)) | (is_over & (not limits.upper))
    return Bounds(low, high, ambiguous, is_other & ~np.isnan(low), lacks_limit)


def _stated(
    bare: pa.Array, with_units: pa.Array, column: Column
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The results that have a number in them."""
    is_log = fits(bare, rf"\d{_LOG}$")
    number = pc.replace_substring_regex(bare, f"{_UP_TO}|{_FROM}|{_BELOW}|{_ABOVE}|{_LOG}$", "")
    are_copies = fits(with_units, rf"\d{_COPIES}").any()
    if are_copies:  # Copies are counted, so a mark before three digits groups thousands.
        is_grouped = fits(number, r"^[1-9]\d{0,2}([.,]\d{3})+$") & ~is_log
        number = pc.if_else(is_grouped, pc.replace_substring_regex(number, "[.,]", ""), number)
    number = pc.if_else(
        is_log, pc.replace_substring_regex(number, r"^(\d+),(\d+)$", r"\1.\20000"), number
    )
    number = pc.if_else(
        is_log, pc.replace_substring_regex(number, r"^(\d+\.\d{3})$", r"\10"), number
    )
    # Beside <40 or TND, 35.000 is more likely to be thousands than a very exact 35.
    is_of_a_laboratory = (
        column.declared == "laboratory"
        or fits(bare, f"{_BELOW}|{_UP_TO}|{_NOT_DETECTED}|{_UNDER_THE_LIMIT}").any()
    )
    points = "doubtful" if is_of_a_laboratory and column.points == "likely" else column.points
    value, ambiguous = parse_numbers(number.cast(TEXT), points, column.options.decimal)
    value = np.where(is_log, 10 ** np.minimum(value, 15), value)
    is_known, is_inclusive = ~np.isnan(value), fits(bare, f"{_UP_TO}|{_FROM}")
    is_low = fits(bare, f"{_BELOW}|{_UP_TO}") & is_known
    is_high = fits(bare, f"{_ABOVE}|{_FROM}") & is_known
    low = np.where(is_high & ~is_inclusive, just_over(value), value)
    high = np.where(is_low & ~is_inclusive, just_under(value), value)
    floor = np.where(value > 0, 0, -FAR)
    return np.where(is_low, floor, low), np.where(is_high, FAR, high), ambiguous


def _derived(words: pa.Array) -> Bounds:
    ends = pc.replace_substring(words, WITHOUT_LIMIT, "")
    low, high = (
        parse_numbers(pc.replace_substring_regex(ends, other_end, ""), "certain", None)[0]
        for other_end in (f"{BETWEEN}.*", f".*{BETWEEN}")
    )
    lacks_limit = mask(pc.ends_with(words, WITHOUT_LIMIT))
    return Bounds(low, high, np.zeros(len(low), bool), low < high, lacks_limit)
