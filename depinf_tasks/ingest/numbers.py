"""Numbers, as people in different countries write them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray, FloatArray
from depinf_tasks.ingest.source import TEXT, Points
from depinf_tasks.ingest.spelling import fits

_SPACES = "[ \xa0\u2009\u202f'\u2019]"
_LONG_CODES = (777, 888, 996, 997, 998, 999, 7777, 8888, 9997, 9998, 9999, 99998, 99999, 999999)
_SURVEY_SOLUTIONS_BLANK = -999_999_999
_SHORT_CODES = (77, 88, 97, 98, 99)
_NEGATIVE_CODES = (-1, -7, -8, -9, *(-code for code in _SHORT_CODES + _LONG_CODES))


def _pattern(mark: str, group: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+|\d{{1,3}}({_SPACES}\d{{3}})+)"
    return rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"


def parse_numbers(
    text: pa.Array, points: Points, decimal: str | None
) -> tuple[FloatArray, BoolArray]:
    """Return the numbers, with NaN for what is not one, and a mask of the ambiguous cells.

    1.5, 1,5 and 1,234.5 each have one reading. 1,234 and 1.234 have two, and follow the stated
    ``decimal`` mark or else the rest of their column.
    """
    text = pc.replace_substring(text, "\u2212", "-")
    by_point, by_comma = fits(text, _pattern(".", ",")), fits(text, _pattern(",", "."))
    marks = {".": (by_point & ~by_comma).any(), ",": (by_comma & ~by_point).any()}
    shown = [mark for mark, is_shown in marks.items() if is_shown]
    mark = decimal or (shown[0] if len(shown) == 1 else None)
    dotted, with_comma = (by_point & by_comma & fits(text, f"[{sign}]") for sign in ".,")
    point_is_decimal = points == "certain" or (points == "likely" and not (shown or decimal))
    if point_is_decimal:
        dotted[:] = False
    in_doubt = dotted | with_comma
    use_comma = (by_comma & ~by_point) | (in_doubt & (mark == ","))
    ambiguous = in_doubt & (mark is None)
    plain = pc.if_else(
        use_comma,
        pc.replace_substring(pc.replace_substring(text, ".", ""), ",", "."),
        pc.replace_substring(text, ",", ""),
    )
    plain = pc.replace_substring_regex(plain, rf"{_SPACES}|^\+", "")
    readable = (by_point | by_comma) & ~ambiguous
    values = pc.if_else(readable, plain, pa.scalar("nan", TEXT)).cast(pa.float64()).to_numpy()
    return np.where(np.isfinite(values), values, np.nan), ambiguous


def like_missing_codes(values: FloatArray) -> BoolArray:
    """Which of a column's distinct values are usual codes for missing, and out of place in it."""
    is_code = np.isin(values, (7, 8, 9, *_SHORT_CODES, *_LONG_CODES, *_NEGATIVE_CODES))
    suspect: BoolArray = values == _SURVEY_SOLUTIONS_BLANK
    others = values[~is_code & ~suspect & ~np.isnan(values)]
    if not len(others):
        return suspect | np.isin(values, _LONG_CODES)
    suspect |= np.isin(values, _NEGATIVE_CODES) & (others.min() >= 0)
    suspect |= np.isin(values, (7, 8, 9)) & np.isin(others, (0, 1, 2)).all()
    suspect |= np.isin(values, _SHORT_CODES) & (values > others.max())
    suspect |= np.isin(values, _LONG_CODES) & (values > min(others.max(), 10 * np.median(others)))
    return suspect
