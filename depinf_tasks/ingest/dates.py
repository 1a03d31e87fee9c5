"""Dates and times, as people and statistical packages write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray, FloatArray
from depinf_tasks.ingest.source import DAY, EPOCH, Clock
from depinf_tasks.ingest.spelling import fits

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR_FIRST = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"
_YEAR_LAST = r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)"
_DAY_THEN_MONTH = rf"(\d\d?)[- ]?{_MONTH},?[- ]?(\d{{4}}|\d\d)"
_MONTH_THEN_DAY = rf"{_MONTH} (\d\d?),? (\d{{4}})"
_DATE = "|".join([_YEAR_FIRST, _YEAR_LAST, _DAY_THEN_MONTH, _MONTH_THEN_DAY])
_PARTS = rf"^(?P<date>{_DATE})(?:,?[\s\x{{202f}}t:](?P<time>\d{{1,2}}:\d\d.*))?$"
_TIME = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*"
    r"(?:(z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?|[a-z]{3,5})"
)
_CLOCKS = {
    r"%-?(td|d)": Clock(date(1960, 1, 1), 1, has_time=False),
    r"%-?t[cC]": Clock(date(1960, 1, 1), 1000 * DAY),
    r"(DATETIME|[EB]8601DT)": Clock(date(1960, 1, 1), DAY),
    r"(DATE|DDMMYY|MMDDYY|YYMMDD|[EB]8601DA)": Clock(date(1960, 1, 1), 1, has_time=False),
}


class Times(NamedTuple):
    """Dates, and the time of day that the clock on the wall showed. NaN is not known."""

    days: FloatArray
    """Days since the start of 1970."""
    seconds: FloatArray
    """Seconds since midnight."""
    offset: FloatArray
    """How many seconds that clock was ahead of UTC."""

    def where(self, is_kept: BoolArray) -> "Times":
        return Times(*(np.where(is_kept, part, np.nan) for part in self))

    def without_time(self) -> "Times":
        return Times(self.days, self.days * np.nan, self.days * np.nan)

    def with_time(self) -> "Times":
        """A date that has no time of day stands for its midnight."""
        return self._replace(seconds=np.nan_to_num(self.seconds) + self.days * 0)

    def at_offset(self, offset: FloatArray) -> "Times":
        """The same moments on another clock, wherever both clocks are known."""
        move = np.nan_to_num(offset - self.offset)
        days, seconds = np.divmod(self.seconds + move, DAY)
        return Times(self.days + np.nan_to_num(days), seconds, self.offset + move)


def clock_of(kind: str, display: str) -> Clock | None:
    """From a Stata, SAS or SPSS column's display format, if that is one of dates."""
    if kind in (".sav", ".por"):
        clock = Clock(date(1582, 10, 14), DAY, display.startswith(("DATETIME", "YMDHMS")))
        return clock if re.match("[AEJS]?DATE|YMD", display) else None
    return next((clock for start, clock in _CLOCKS.items() if re.match(start, display)), None)


def times_on(clock: Clock, ticks: FloatArray) -> Times:
    days, rest = np.divmod(ticks, clock.ticks_a_day)
    seconds = np.round(rest * DAY / clock.ticks_a_day, 3) if clock.has_time else days * np.nan
    offset = np.full(len(days), 0.0 if clock.is_utc else np.nan)
    return Times(days + (clock.origin - EPOCH).days, seconds, offset)


def in_zone(times: Times, zone: str) -> Times:
    """Times that state their offset from UTC, as a clock in that zone showed them."""
    quarters = (
        times.days * DAY + times.seconds - times.offset
    ) // 900  # Clocks change only on a quarter of an hour.
    distinct, index = np.unique(quarters, return_inverse=True)

    def offset(quarter: float) -> float:
        with suppress(ValueError, OverflowError):
            moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=15 * quarter)
            return (moment.astimezone(ZoneInfo(zone)).utcoffset() or timedelta()).total_seconds()
        return np.nan

    return times.at_offset(np.array(list(map(offset, distinct)), float)[index])


def like_dates(words: pa.Array) -> BoolArray:
    return fits(words, _PARTS)


def like_times_of_day(words: pa.Array) -> BoolArray:
    return fits(words, r"^\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m|z|[-+]\d\d:?\d\d)?$")


def parse_times(words: pa.Array, order: str | None) -> tuple[Times, BoolArray]:
    """Read lower-case text. Also return a mask of the cells whose day and month are in doubt.

    Those follow the stated ``order``, or else the rest of their column. Anything else that is no
    date is NaN, as is a year without its century.
    """
    parts = pc.extract_regex(words, re.sub(r"\((?!\?)", "(?:", _PARTS))
    dates, clocks = (pc.struct_field(parts, at).fill_null("").dictionary_encode() for at in (0, 1))
    readings = np.array(list(map(_both_ways, dates.dictionary.to_pylist())), float).reshape(-1, 2)
    day_first, month_first = readings[dates.indices.to_numpy()].T
    days, in_doubt = _in_order(day_first, month_first, order)
    times = np.array(list(map(_time_of_day, clocks.dictionary.to_pylist())), float).reshape(-1, 2)
    seconds, offset = times[clocks.indices.to_numpy()].T
    return Times(days, seconds, offset).where(~np.isnan(days) & ~np.isinf(seconds)), in_doubt


def _in_order(
    day_first: FloatArray, month_first: FloatArray, order: str | None
) -> tuple[FloatArray, BoolArray]:
    is_day, is_month = ~np.isnan(day_first), ~np.isnan(month_first)
    shown = {"day first": (is_day & ~is_month).any(), "month first": (is_month & ~is_day).any()}
    if order is None and sum(shown.values()) == 1:
        order = max(shown, key=lambda name: shown[name])
    if order:
        return day_first if order == "day first" else month_first, np.zeros(len(is_day), bool)
    in_doubt = (is_day | is_month) & (day_first != month_first)
    return np.where(in_doubt, np.nan, day_first), in_doubt


def _both_ways(word: str) -> tuple[float, float]:
    if found := re.fullmatch(_YEAR_LAST, word):
        first, second, year = found.groups()
        return _days(year, int(second), first), _days(year, int(first), second)
    days = np.nan
    if found := re.fullmatch(_YEAR_FIRST, word):
        days = _days(found[1], int(found[2]), found[3])
    elif found := re.fullmatch(_DAY_THEN_MONTH, word):
        days = _days(found[3], _MONTHS.index(found[2]) + 1, found[1])
    elif found := re.fullmatch(_MONTH_THEN_DAY, word):
        days = _days(found[3], _MONTHS.index(found[1]) + 1, found[2])
    return days, days


def _days(year: str, month: int, day: str) -> float:
    with suppress(ValueError):
        if len(year) == 4:
            return (date(int(year), month, int(day)) - EPOCH).days
    return np.nan


def _time_of_day(word: str) -> tuple[float, float]:
    """Seconds since midnight, and the offset from UTC. Infinity marks what is no time."""
    if not (found := _TIME.fullmatch(word)):
        return np.inf if word else np.nan, np.nan
    hours, minutes, seconds, half, utc, sign, *ahead = found.groups(default="")
    hour = int(hours) % 12 + (12 if half == "p" else 0) if half else int(hours)
    if hour > 23 or int(minutes) > 59:
        return np.inf, np.nan
    offset = int(f"{sign}1") * (3600 * int(ahead[0] or 0) + 60 * int(ahead[1] or 0))
    time = 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".") or 0)
    return time, offset if sign or utc else np.nan
