"""The order that the waves' names alone give. Where two orders are likely, they give none."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from depinf_tasks.waves import words
from depinf_tasks.waves.calendar import YEARS, Period, month_in, readings_of

Step = Literal["wave", "year", "unit"]
"""What a trend is the change in. A unit is that of numbers which are not years."""

_NUMBER = re.compile(r"[0-9]{1,15}(\.[0-9]{1,15})?")
_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_ROMAN = {numeral: at for at, numeral in enumerate(_NUMERALS, 1)}
# After a longer gap, the months are more likely to run over the new year.
_MOST_MONTHS_APART = 6


class NamedOrder(NamedTuple):
    waves: list[str]
    times: dict[str, float] | None = None
    """Given if the names are dates or plain numbers."""
    step: Step = "wave"
    is_sure: bool = True
    """False for months or quarters without their year, which may not all be in one year."""


def order_by_names(waves: Sequence[str]) -> NamedOrder | None:
    """
    >>> order_by_names(["Q1 2025", "Q4 2024"]).waves, order_by_names(["post", "pre"]).waves
    (['Q4 2024', 'Q1 2025'], ['pre', 'post'])
    >>> order_by_names(["dry season", "rains"]) is None
    True
    """
    names = {wave: words.plain(wave) for wave in waves}
    are_numbers = all(map(_NUMBER.fullmatch, waves))
    if are_numbers and not all(len(wave) in (6, 8) and wave.isdecimal() for wave in waves):
        return _by_times({wave: float(wave) for wave in waves})
    if readings := readings_of(list(names.values())):
        orders = [_by_periods(dict(zip(waves, periods, strict=True))) for periods in readings]
        if any(orders):
            return _agreed(orders)
    if are_numbers:
        return _by_times({wave: float(wave) for wave in waves})
    if months := _months(names):
        return _within_a_year(months)
    found = _numbered(names) or _by_stage(names)
    return NamedOrder(found) if found else None


def step_of(times: Sequence[float]) -> Step:
    return "year" if all(int(time) in YEARS for time in times) else "unit"


def _sorted(places: dict[str, Any]) -> list[str] | None:
    """``None`` if two waves are in one place."""
    are_apart = len(set(places.values())) == len(places)
    return sorted(places, key=places.__getitem__) if are_apart else None


def _by_times(times: dict[str, float]) -> NamedOrder | None:
    waves = _sorted(times)
    return NamedOrder(waves, times, step_of(list(times.values()))) if waves else None


def _by_periods(periods: dict[str, Period]) -> NamedOrder | None:
    """Two waves may overlap, as 2022-23 and 2023-24 do, but neither may lie within the other."""
    waves = sorted(periods, key=periods.__getitem__)
    for earlier, later in pairwise(map(periods.__getitem__, waves)):
        if not (earlier.start < later.start and earlier.end < later.end):
            return None
    return NamedOrder(waves, {wave: period.middle for wave, period in periods.items()}, "year")


def _agreed(orders: Sequence[NamedOrder | None]) -> NamedOrder | None:
    """Two readings of the dates can agree on the order, and yet not on the times between."""
    first, *others = filter(None, orders)
    if any(other.waves != first.waves for other in others):
        return None
    return (
        first if all(_gaps(other) == _gaps(first) for other in others) else NamedOrder(first.waves)
    )


def _gaps(order: NamedOrder) -> list[float]:
    times = order.times or {}
    return [round(times[later] - times[earlier], 9) for earlier, later in pairwise(order.waves)]


def _months(names: dict[str, str]) -> dict[str, int] | None:
    """For names that are months, or quarters, and have no year."""

    def month_of(name: str) -> int | None:
        quarter = re.fullmatch(r"(?:q|qtr|quarter|trimestre|квартал) ([1-4])", name)
        if quarter:
            return 3 * int(quarter[1])
        return None if re.search(r"\d", name) else month_in(name)

    months = {wave: month for wave, name in names.items() if (month := month_of(name))}
    return months if len(months) == len(names) else None


def _within_a_year(months: dict[str, int]) -> NamedOrder | None:
    gaps = (later - earlier for earlier, later in pairwise(sorted(months.values())))
    waves = _sorted(months) if max(gaps, default=0) <= _MOST_MONTHS_APART else None
    return NamedOrder(waves, is_sure=False) if waves else None


def _numbered(names: dict[str, str]) -> list[str] | None:
    """The names differ only in their numbers. A year counts first, and any others must agree."""
    counted = _with_digits(names)
    if len({re.sub(r"\d+", "0", name) for name in counted.values()}) > 1:
        return None
    numbers = {
        wave: sorted(
            map(int, re.findall(r"\d{1,15}", name)), key=lambda number: number not in YEARS
        )
        for wave, name in counted.items()
    }
    waves = _sorted({wave: tuple(own) for wave, own in numbers.items()})
    for earlier, later in pairwise(map(numbers.__getitem__, waves or ())):
        is_a_later_year = earlier[0] in YEARS and earlier[0] < later[0]
        if not is_a_later_year and any(a > b for a, b in zip(earlier, later, strict=True)):
            return None
    return waves


def _with_digits(names: dict[str, str]) -> dict[str, str]:
    """Ordinals, Roman numerals and the letters from A on become numbers."""
    bare = {wave: " ".join(words.FILLERS.sub("", name).split()) for wave, name in names.items()}
    last_words = sorted(name.rpartition(" ")[2] for name in bare.values())
    letters = {chr(ord("a") + at): at for at in range(len(names))}
    numerals = letters if last_words == list(letters) else _ROMAN

    def with_digits(name: str) -> str:
        name = words.ORDINAL_ENDING.sub("", name)
        for number, ordinal in enumerate(words.ORDINALS, 1):
            name = ordinal.sub(str(number), name)
        return " ".join(str(numerals.get(word, word)) for word in name.split())

    return {wave: with_digits(name) for wave, name in bare.items()}


def _by_stage(names: dict[str, str]) -> list[str] | None:
    """A pilot, a start and an end, with one kind of wave between them, which may be numbered."""
    stages = [words.PILOT, words.START, words.MIDDLE, words.AFTER, words.FOLLOW_UP, words.END]
    by_stage: list[dict[str, str]] = [{} for _ in stages]
    numbered: dict[str, str] = {}
    for wave, name in names.items():
        found = [at for at, stage in enumerate(stages) if stage.search(name)]
        if len(found) > 1 or (not found and not re.search(r"\d", _with_digits({wave: name})[wave])):
            return None
        (by_stage[found[0]] if found else numbered)[wave] = name
    pilot, start, middle, after, follow_up, end = by_stage
    # A follow-up comes after "post", but it could come before a study's end or after it.
    is_in_doubt = (follow_up and (middle or end)) or (after and end)
    if is_in_doubt or (numbered and (middle or after or follow_up or not start)):
        return None
    groups = [own for own in (pilot, start, middle, numbered, after, follow_up, end) if own]
    orders = [list(own) if len(own) == 1 else _numbered(own) for own in groups]
    return [wave for order in orders for wave in order or ()] if all(orders) else None
