"""How figures are rounded. The terminal, the three documents and the export all follow this."""

import math
from functools import lru_cache
from typing import NamedTuple, Self

from depinf_schemas.kinds import KINDS
from depinf_tasks.language import current, say
from depinf_tasks.results.row import Row

# Past this many decimals, a number is given with a power of ten.
MOST_DECIMALS = 6
_HUGE = 1e6
# Python rounds an exact half to the even digit, but Excel and most readers round it up.
_HALF_UP = 1 + 2**-48
_OUT_OF_100 = ("percent", "points")
_NO_EFFECT = {"points": 0, "plain": 0, "ratio": 1}


class Number(NamedTuple):
    """A figure that knows how it is printed.

    >>> [str(Number(0.0625, unit)) for unit in ("percent", "points", "ratio", "p", "plain")]
    ['6.3%', '+6.3 pp', '0.06', '0.063', '0.0625']
    """

    value: float
    unit: str = "plain"
    """A row's unit, "p", "count", or "answer", which has no decimals if it is whole."""
    stated_decimals: int | None = None
    """These replace the unit's usual ones."""
    is_bracketed: bool = False

    def __str__(self) -> str:
        language = current()
        text = language.digits(self._in_english())
        if self.unit in _OUT_OF_100 and math.isfinite(self.value):
            text = text + language.percent_sign if self.unit == "percent" else in_points(text)
        return f"[{text}]" if self.is_bracketed else text

    @property
    def digits(self) -> str:
        """Without the unit, and without brackets."""
        return current().digits(self._in_english())

    def _in_english(self) -> str:
        if self.unit == "percent" and math.isfinite(self.value):  # Most figures are of this kind.
            return f"{100 * self.value * _HALF_UP:z.1f}"
        if math.isnan(self.value):
            return ""
        if words := self.in_place_of_digits:
            return words
        decimals, shown = self.decimals, self.scaled * _HALF_UP
        if decimals > MOST_DECIMALS:
            return f"{shown:.2e}"
        if self.unit == "points":
            return f"{shown:{'z' if self.seems_zero else '+'}.{decimals}f}"
        if self.unit == "people" and abs(shown) >= 100:
            shown = round(shown, -1)
        return f"{shown:z,.{decimals}f}"

    @property
    def scaled(self) -> float:
        """Percentages and points are printed out of 100."""
        return 100 * self.value if self.unit in _OUT_OF_100 else self.value

    @property
    def decimals(self) -> int:
        if self.stated_decimals is not None:
            return self.stated_decimals
        return _usual_decimals(self.value * _HALF_UP, self.unit)

    @property
    def seems_zero(self) -> bool:
        return not round(self.scaled * _HALF_UP, self.decimals)

    @property
    def in_place_of_digits(self) -> str:
        """What is printed where rounding would mislead. Otherwise a blank.

        >>> [str(Number(p, "p")) for p in (0.0002, 0.0497, 0.05, 0.456, 1)]
        ['<0.001', '0.049', '0.050', '0.46', '>0.99']
        """
        value, unit = self.value, self.unit
        if math.isinf(value) or (unit == "ratio" and value > _HUGE):
            return "∞" if value > 0 else "-∞"
        if value < 0.001 and (unit == "p" or (unit == "ratio" and value > 0)):
            return "<0.001"
        if unit == "p" and 0.049 < value < 0.05:  # As 0.050, it would contradict its interval.
            return "0.049"
        return ">0.99" if unit == "p" and value >= 0.995 else ""

    def as_limit(self) -> Self:
        """With the decimals that show which side of zero it is on, or of 1 for a ratio."""
        if self.unit not in _NO_EFFECT or not math.isfinite(self.value):
            return self
        distance = (self.scaled - _NO_EFFECT[self.unit]) * _HALF_UP
        needed = -_power_of_ten(f"{distance:.0e}")
        is_close = self.decimals < needed <= MOST_DECIMALS
        return self._replace(stated_decimals=needed) if is_close else self


def percentage(share: float) -> str:
    """A stated share, such as the level of the intervals, with only the decimals that it has."""
    return current().digits(f"{100 * share:.6g}") + current().percent_sign


def in_points(digits: str) -> str:
    # Translators: percentage points, as briefly as a table can say it.
    return say("{number} pp", number=digits)


def _power_of_ten(scientific: str) -> int:
    return int(scientific.partition("e")[2])


def _usual_decimals(value: float, unit: str) -> int:
    """Each boundary is where rounding changes, so a rounded value prints as the exact one."""
    if unit in _OUT_OF_100:
        return 1
    if unit == "p":
        return 3 if value < 0.0995 else 2
    if unit == "ratio" and 0 < value < 99.995:
        return 3 if value < 0.0095 else 2
    if unit in ("count", "people") or not value or not math.isfinite(value):
        return 0
    three_figures = f"{value:.2e}"
    if unit == "answer" and float(three_figures).is_integer():
        return 0
    return max(2 - _power_of_ten(three_figures), 0)


class Limits(NamedTuple):
    low: Number
    high: Number

    def __str__(self) -> str:
        return "" if math.isnan(self.low.value) else _from_to(str(self.low), str(self.high))

    @property
    def without_units(self) -> str:
        return "" if math.isnan(self.low.value) else _from_to(self.low.digits, self.high.digits)


def _from_to(low: str, high: str) -> str:
    # Translators: the limits of an interval. Either can have a minus sign, so use no dash.
    return say("{low} to {high}", low=low, high=high)


class WithLimits(NamedTuple):
    value: Number
    limits: Limits

    def __str__(self) -> str:
        return f"{self.value} ({self.limits.without_units})"


def number(value: float, unit: str = "plain") -> str:
    """A proportion as a percentage, a difference in points, and the rest to three figures."""
    return str(Number(value, unit))


@lru_cache(maxsize=16)  # Several cells of a line ask for the same interval.
def interval(value: float, low: float, high: float, unit: str) -> WithLimits:
    """The three numbers in one form. Around zero, they have the decimals of the larger limit.

    >>> print(interval(0.0465, -0.654, 1.82, "plain"))
    0.05 (-0.65 to 1.82)
    >>> print(interval(28, 25, 33, "answer"), interval(28, 25.5, 33, "answer"))
    28 (25 to 33) 28.0 (25.5 to 33.0)
    """
    decimals = None
    if unit == "answer":
        if any(Number(answer, unit).decimals for answer in (value, low, high)):
            unit = "plain"
    elif unit == "plain" and -math.inf < low < 0 < high < math.inf:
        of_the_larger = Number(max(-low, high)).decimals
        decimals = of_the_larger if of_the_larger <= MOST_DECIMALS else None
    ends = Limits(Number(low, unit, decimals).as_limit(), Number(high, unit, decimals).as_limit())
    return WithLimits(Number(value, unit, decimals), ends)


def interval_of(row: Row) -> WithLimits:
    unit: str = row.unit
    if KINDS[row.kind].is_an_answer:
        has_decimals = any(Number(value, "answer").decimals for value in row.span)
        unit = "plain" if row.key.is_over_time and has_decimals else "answer"
    return _bracketed(interval(row.estimate, row.ci_low, row.ci_high, unit), row)


def limits_beside(row: Row) -> Limits:
    """Those of the second interval, which are blank if it has none."""
    return interval_of(row._replace(ci_low=row.beside_low, ci_high=row.beside_high)).limits


def _bracketed(figure: WithLimits, row: Row) -> WithLimits:
    if "bracketed" not in row.flags:
        return figure
    return figure._replace(value=figure.value._replace(is_bracketed=True))


def crude_of(row: Row, crude: float) -> Number:
    """A figure without weights, in the form of the estimate beside it."""
    beside = interval_of(row).value
    return Number(crude, beside.unit, beside.stated_decimals)


def people_of(row: Row) -> WithLimits:
    return _bracketed(interval(row.people, row.people_low, row.people_high, "people"), row)


def quartiles(lower: float, upper: float) -> Limits:
    return interval(math.nan, lower, upper, "answer").limits
