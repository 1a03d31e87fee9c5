"""Arithmetic on numbers of which only two ends may be known. What is not finite is missing."""

from collections.abc import Callable
from functools import reduce
from itertools import product

import numpy as np

from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.ingest.laboratory import FAR
from depinf_tasks.prepare.expressions.value import CENSORED, Value, constant, failure

_NEGATIVE = failure("It takes the root or the logarithm of a negative number.")
_NOISE = 4e-15

_OnArrays = Callable[..., FloatArray]


def _at_the_ends(function: _OnArrays, *values: Value) -> Value:
    """For a function that only rises, or only falls, in each argument."""
    ends = [(value.low,) if value.low is value.high else value.parts for value in values]
    with np.errstate(all="ignore"):
        found = [function(*corner) for corner in product(*ends)]
    low, high = reduce(np.minimum, found), reduce(np.maximum, found)
    if not (is_finite := np.isfinite(low) & np.isfinite(high)).all():
        # A range may end in a huge number, which stands for no end at all.
        is_open = low < high
        low = np.where(is_finite | is_open, np.nan_to_num(low), np.nan)
        high = (
            low if len(found) == 1 else np.where(is_finite | is_open, np.nan_to_num(high), np.nan)
        )
    return Value("number", (low, high)).doubting(*(value.doubts for value in values))


def _clean(found: FloatArray, size: FloatArray | None = None) -> FloatArray:
    """Without floating point's last digits, which would make floor(0.3 / 0.1) come to 2."""
    near = np.round(found, 9)
    return np.where(
        np.abs(found - near) <= _NOISE * np.abs(found if size is None else size), near, found
    )


def add(one: Value, other: Value) -> Value:
    return _at_the_ends(lambda a, b: _clean(a + b, np.abs(a) + np.abs(b)), one, other)


def subtract(one: Value, other: Value) -> Value:
    return _at_the_ends(lambda a, b: _clean(a - b, np.abs(a) + np.abs(b)), one, other)


def _multiply(one: Value, other: Value) -> Value:
    return _at_the_ends(lambda a, b: _clean(a * b), one, other)


def _divide(one: Value, other: Value) -> Value:
    may_be_zero = other.is_range & (other.low <= 0) & (other.high >= 0) & one.is_known
    found = _at_the_ends(lambda a, b: _clean(a / np.where(b == 0, np.nan, b)), one, other)
    return found.doubting({CENSORED: may_be_zero})


def _quotient(one: Value, other: Value) -> Value:
    return _at_the_ends(np.trunc, _divide(one, other))


def _remainder(one: Value, other: Value) -> Value:
    return subtract(one, _multiply(other, _quotient(one, other)))


def _power(base: Value, exponent: Value) -> Value:
    def power(a: FloatArray, b: FloatArray) -> FloatArray:
        return _clean(a**b + a * 0 + b * 0)  # Otherwise a missing number to the power 0 would be 1.

    is_wide = (base.is_range | exponent.is_range) & base.is_known & exponent.is_known
    turns = (base.low < 0) | ((base.low == 0) & (exponent.low <= 0))
    return _at_the_ends(power, base, exponent).doubting({CENSORED: is_wide & turns})


def _absolute(value: Value) -> Value:
    found = _at_the_ends(np.abs, value)
    crosses = (value.low < 0) & (value.high > 0)
    return Value("number", (np.where(crosses, 0, found.low), found.high), found.doubts)


def _not_negative(value: Value) -> Value:
    return value.doubting(
        {_NEGATIVE: value.high < 0, CENSORED: (value.low < 0) & (value.high >= 0)}
    )


def _logarithm(function: _OnArrays) -> Callable[[Value], Value]:
    """The logarithm of 0, as for a virus that was not detected, is below every number."""

    def logarithm(value: Value) -> Value:
        found = _at_the_ends(lambda a: np.maximum(_clean(function(a)), -FAR), _not_negative(value))
        if not (value.high == 0).any():
            return found
        return Value("number", (found.low, np.maximum(found.high, -FAR / 2)), found.doubts)

    return logarithm


def _log(first: Value, second: Value | None = None) -> Value:
    log10 = _logarithm(np.log10)
    return log10(first) if second is None else _divide(log10(second), log10(first))


def _to_places(whole: _OnArrays) -> Callable[..., Value]:
    def rounded(value: Value, places: Value | None = None) -> Value:
        def one(a: FloatArray, digits: FloatArray) -> FloatArray:
            scale = 10 ** np.minimum(np.rint(digits), 15)
            return _clean(whole(_clean(a * scale)) / scale)

        places = places or constant(0.0)
        return _at_the_ends(one, value, places.doubting({CENSORED: places.is_range}))

    return rounded


def _steadily(function: _OnArrays) -> Callable[[Value], Value]:
    return lambda value: _at_the_ends(function, value)


nearest_whole = _steadily(np.rint)

ON_NUMBERS: dict[str, Callable[..., Value]] = {
    "*": _multiply,
    "/": _divide,
    "//": _quotient,
    "%": _remainder,
    **dict.fromkeys(["**", "^", "pow", "power"], _power),
    "abs": _absolute,
    **dict.fromkeys(["ceil", "ceiling"], _steadily(np.ceil)),
    "floor": _steadily(np.floor),
    "sign": _steadily(np.sign),
    "round": _to_places(lambda a: np.sign(a) * np.floor(np.abs(a) + 0.5)),
    "trunc": _to_places(np.trunc),
    "sqrt": lambda value: _at_the_ends(np.sqrt, _not_negative(value)),
    "exp": _steadily(lambda a: _clean(np.exp(a))),
    "ln": _logarithm(np.log),
    "log2": _logarithm(np.log2),
    "log10": _logarithm(np.log10),
    "log": _log,
}
