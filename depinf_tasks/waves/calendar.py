"""The stretch of time that a wave's name stands for, if it names a year or a part of one."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from depinf_tasks.waves.words import FILLERS, HALF, MONTHS, ORDINAL_ENDING, QUARTER

YEARS = range(1950, 2200)
_YEAR = r"(19[5-9]\d|2[01]\d\d)"
_DAYS_A_YEAR = 365.25


class Period(NamedTuple):
    """In years, so that the first half of 2024 runs from 2024.0 to 2024.5."""

    start: float
    end: float

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2


def readings_of(names: Sequence[str]) -> list[list[Period]]:
    """Each way in which all the plain names are dates. 01/02/2024 and 2011-12 each have two."""
    names = [
        re.sub(rf"\b{_YEAR}(\d\d)(\d\d)?\b", _spaced, ORDINAL_ENDING.sub("", name))
        for name in names
    ]
    found: list[list[Period]] = []
    for is_day_first in (True, False):
        for is_range in (True, False):
            periods = [_period(name, is_day_first, is_range) for name in names]
            if all(periods) and (known := list(filter(None, periods))) not in found:
                found.append(known)
    return found


def month_in(name: str) -> int | None:
    """From 1 to 12, if the name has exactly one month's name."""
    months = _months_in(name)
    return months[0] if len(months) == 1 else None


def _spaced(digits: re.Match[str]) -> str:
    """202403 and 20240315 are dates too."""
    return " ".join(filter(None, digits.groups()))


def _months_in(name: str) -> list[int]:
    found = (
        (match.start(), at) for at, month in enumerate(MONTHS, 1) for match in month.finditer(name)
    )
    return [month for _, month in sorted(found)]


def _period(name: str, is_day_first: bool, is_range: bool) -> Period | None:
    years = [int(year) for year in re.findall(rf"\b{_YEAR}\b", name)]
    if not years:
        return None
    if len(years) > 1 and not _months_in(name):
        return Period(years[0], years[-1] + 1) if years[0] < years[-1] else None
    with suppress(ValueError):  # There is no such day, or no such month.
        return _within(years, name, is_day_first, is_range)
    return None


def _within(years: list[int], name: str, is_day_first: bool, is_range: bool) -> Period | None:
    year, months = years[0], _months_in(name)
    numbers = [int(number) for number in re.findall(r"\b\d\d?\b", name)]
    if len(months) == 1 and len(numbers) == 1:
        return _day(year, months[0], numbers[0])
    if months:
        first, last = _part(year, months[0], 12), _part(years[-1], months[-1], 12)
        # In "Nov-Feb 2024", the year is that of the end.
        return Period(first.start - (first.start >= last.end), last.end)
    for word, parts in ((QUARTER, 4), (HALF, 2)):
        if len(numbers) == 1 and word.search(name):
            return _part(year, numbers[0], parts)
    forms: dict[str, Callable[[], Period | None]] = {
        rf"{year} \d\d? \d\d?": lambda: _day(year, *numbers[:2]),
        rf"\d\d? \d\d? {year}": lambda: _day(
            year, *numbers[1::-1] if is_day_first else numbers[:2]
        ),
        rf"{year} \d\d": lambda: (
            _years(year, numbers[0]) if is_range else _part(year, numbers[0], 12)
        ),
    }
    if not FILLERS.search(name):  # "Round 10, 2019" is not October.
        forms[rf"\d\d {year}"] = lambda: _part(year, numbers[0], 12)
    for form, read in forms.items():
        if re.fullmatch(rf"\D*{form}\D*", name):
            return read()
    return Period(year, year + 1)


def _years(first: int, last_digits: int) -> Period | None:
    """Such as 2023-24. A survey that took more than three years is more likely something else."""
    length = (last_digits - first) % 100 + 1
    return Period(first, first + length) if 2 <= length <= 3 else None


def _part(year: int, which: int, parts: int) -> Period:
    if not 1 <= which <= parts:
        raise ValueError
    return Period(year + (which - 1) / parts, year + which / parts)


def _day(year: int, month: int, day: int) -> Period:
    since_1970 = (date(year, month, day) - date(1970, 1, 1)).days
    return Period(1970 + since_1970 / _DAYS_A_YEAR, 1970 + (since_1970 + 1) / _DAYS_A_YEAR)
