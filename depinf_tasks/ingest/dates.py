"""Dates, as people and statistical packages write them."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa

from depinf_tasks.arrays import BoolArray, FloatArray
from depinf_tasks.ingest.source import Clock
from depinf_tasks.ingest.spelling import fits

_TIME = r"(?:[ t:]\d{1,2}:\d\d.*)?$"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = rf"^(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}"
_YEAR_LAST = rf"^(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d){_TIME}"
_NAMED = rf"^(\d\d?)[- ]?({'|'.join(_MONTHS)})[a-z]*[- ]?(\d{{4}}|\d\d){_TIME}"
_EPOCH = date(1970, 1, 1)
_CLOCKS = {
    r"%-?(td|d)": Clock(date(1960, 1, 1), 1),
    r"%-?t[cC]": Clock(date(1960, 1, 1), 86_400_000),
    r"(DATETIME|[EB]8601DT)": Clock(date(1960, 1, 1), 86_400),
    r"(DATE|DDMMYY|MMDDYY|YYMMDD|[EB]8601DA)": Clock(date(1960, 1, 1), 1),
}


def clock_of(kind: str, display: str) -> Clock | None:
    """From a Stata, SAS or SPSS column's display format, if that is one of dates."""
    if kind in (".sav", ".por"):
        return Clock(date(1582, 10, 14), 86_400) if re.match("[AEJS]?DATE|YMD", display) else None
    return next((clock for start, clock in _CLOCKS.items() if re.match(start, display)), None)


def like_dates(words: pa.Array) -> BoolArray:
    return fits(words, "|".join([_YEAR_FIRST, _YEAR_LAST, _NAMED]))


def parse_dates(words: pa.Array, order: str | None) -> tuple[FloatArray, BoolArray]:
    """Days since 1970, and a mask of the cells whose day and month are in doubt.

    Those follow the stated ``order``, or else the rest of their column. Anything else that is no
    date is NaN, as is a year without its century.
    """
    readings = np.array([_both_ways(word) for word in words.to_pylist()], float).reshape(-1, 2)
    day_first, month_first = readings.T
    is_day, is_month = ~np.isnan(day_first), ~np.isnan(month_first)
    shown = {"day first": (is_day & ~is_month).any(), "month first": (is_month & ~is_day).any()}
    if order is None and sum(shown.values()) == 1:
        order = max(shown, key=lambda it: shown[it])
    if order:
        return day_first if order == "day first" else month_first, np.zeros(len(words), bool)
    in_doubt = (is_day | is_month) & (day_first != month_first)
    return np.where(in_doubt, np.nan, day_first), in_doubt


def _both_ways(word: str) -> tuple[float, float]:
    if found := re.match(_YEAR_LAST, word):
        first, second, year = found.groups()
        return _days(year, int(second), first), _days(year, int(first), second)
    days = np.nan
    if found := re.match(_YEAR_FIRST, word):
        days = _days(found[1], int(found[2]), found[3])
    elif found := re.match(_NAMED, word):
        days = _days(found[3], _MONTHS.index(found[2]) + 1, found[1])
    return days, days


def _days(year: str, month: int, day: str) -> float:
    with suppress(ValueError):
        if len(year) == 4:
            return (date(int(year), month, int(day)) - _EPOCH).days
    return np.nan
