"""Rounding that cannot be undone.

Plain rounding can be: if 48 in all become 45 among the adults, the one minor is a case. So the way
to round is drawn at random, from a seed that only the holder of the data could know. The same data
are always rounded the same way, and running again gives nothing to average.
"""

import hashlib
import math
from collections.abc import Collection
from decimal import Decimal

BASE = 5
WITHIN = BASE - 1
"""How far a rounded count may be from the true one."""
ERROR = 0.75
"""How many steps a rounded value may be from the true one."""


class Dice:
    def __init__(self, *secrets: bytes) -> None:
        self._seed = hashlib.sha256(b"|".join(secrets)).digest()

    def __call__(self, *keys: bytes | str | float) -> float:
        """A number from 0 up to 1, which is the same for the same keys."""
        parts = (key if isinstance(key, bytes) else repr(key).encode() for key in keys)
        digest = hashlib.sha256(b"|".join([self._seed, *parts])).digest()
        return int.from_bytes(digest[:6]) / 2**48


def rounded_count(count: int, chance: float, or_else: Collection[int] = (-1, 1)) -> int:
    """A multiple of 5 that is within 4 of the count, and of the count plus each of ``or_else``.

    So the result is also what would have been published, had somebody answered differently.

    >>> [rounded_count(47, chance) for chance in (0.1, 0.9)], rounded_count(46, 0.9)
    ([45, 50], 45)
    """
    below = count - count % BASE
    choices = [below, below + BASE][:: -1 if count % BASE + BASE * chance >= BASE else 1]
    possible = [count + step for step in (0, *or_else)]
    return next(it for it in choices if all(abs(it - each) <= WITHIN for each in possible))


def rounded_value(value: float, step: float, chance: float) -> float:
    """A multiple of ``step`` that is within ``ERROR`` steps of the value."""
    return _times(round(value / step + (chance - 0.5) / 2), step)


def outward(low: float, high: float, step: float) -> tuple[float, float]:
    return (
        _times(math.floor(low / step), step) if math.isfinite(low / step) else low,
        _times(math.ceil(high / step), step) if math.isfinite(high / step) else high,
    )


def rounded_up(value: float, figures: int = 1) -> float:
    """
    >>> rounded_up(0.0312), rounded_up(0.0312, 2)
    (0.04, 0.032)
    """
    if not 0 < value < math.inf:
        return value
    unit = float(f"1e{math.floor(math.log10(value)) - figures + 1}")
    return _times(math.ceil(value / unit * (1 - 1e-14)), unit)


def step_for_share(people: int, persons: float = WITHIN) -> float:
    """A step in a proportion that is as much as several people's answers make."""
    return rounded_up(persons / people)


def step_for_value(naive_se: float, people: int) -> float:
    """The same for other estimates. A usual person moves one by se / sqrt(n); some by more."""
    return rounded_up(naive_se * max(1, 2 * WITHIN / math.sqrt(people)))


def _times(count: int, step: float) -> float:
    """Without the stray digits of binary fractions."""
    return float(count * Decimal(repr(float(step))))
