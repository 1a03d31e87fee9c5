"""What a result row is about. Rows are pooled, compared and reported by these keys.

The labels in the columns ``indicator``, ``group``, ``wave`` and ``method`` are made from a key.
They are for people to read, and two different keys can have the same labels.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

Scope = Literal["site_wave", "change", "pooled", "pooled_change", "trend", "provisional"]
Part = Literal[
    "",
    "lower quartile",
    "upper quartile",
    "unconditional",
    "difference",
    "ratio",
    "intercept",
    "term",
    "crude term",
]
Way = Literal["add", "multiply", "bias"]
Place = tuple[str, str]
"""A site and a wave."""

OF_ONE_SITE_WAVE = ("site_wave", "provisional")
OVER_TIME = ("change", "pooled_change", "trend")
QUARTILES: dict[Part, float] = {"lower quartile": 0.25, "upper quartile": 0.75}
CONTRASTS = {"difference": "-", "ratio": "/"}
TERMS = ("term", "crude term")
CRUDE = " (crude)"
SIGNS: dict[Way, str] = {"add": "+", "multiply": "*", "bias": "~"}


class Band(NamedTuple):
    """Numbers from ``at_least`` up to, but not including, ``below``. ``None`` is an open end."""

    at_least: float | None = None
    below: float | None = None


class Level(NamedTuple):
    """One value, or one band, of a column."""

    column: str
    name: str
    band: Band | None = None

    @property
    def label(self) -> str:
        """Such as ``sex=1``. A band's name, such as ``age<25``, has its column in it already."""
        return self.name if self.band else f"{self.column}={self.name}"


def bands_at(column: str, cuts: Sequence[float]) -> list[Level]:
    """
    >>> [band.name for band in bands_at("age", [25, 40])]
    ['age<25', '25<=age<40', 'age>=40']
    """

    def name(low: float | None, high: float | None) -> str:
        if low is None:
            return f"{column}<{high:.15g}"
        return f"{column}>={low:.15g}" if high is None else f"{low:.15g}<={column}<{high:.15g}"

    ends = pairwise([None, *sorted(set(map(float, cuts))), None])
    return [Level(column, name(*both), Band(*both)) for both in ends]


class Topic(NamedTuple):
    """What is estimated, and of whom. It is the same at every site and wave."""

    question: str
    answer: str = ""
    """The level whose share this is, in a question with ``kind = "levels"``."""
    part: Part = ""
    """Which of the question's figures this is, if not its main one."""
    covariate: str = ""
    subgroup: tuple[Level, ...] = ()
    versus: tuple[Level, ...] = ()
    """The two groups of a contrast, or a covariate's level and its reference."""

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that define the subgroup."""
        return tuple(level.column for level in self.subgroup)

    @property
    def is_of_everyone(self) -> bool:
        """Whether it is neither of a subgroup nor a contrast of two."""
        return not self.subgroup and self.part not in CONTRASTS

    @property
    def indicator(self) -> str:
        """
        >>> Topic("risk", part="crude term", covariate="age").indicator
        'risk:age (crude)'
        """
        return f"{self.question}:{self.part_label}" if self.part_label else self.question

    @property
    def part_label(self) -> str:
        """Which of the question's answers, quartiles or terms this is, if any."""
        if self.part not in TERMS:
            return self.answer if self.answer or self.part in CONTRASTS else self.part
        label = self.covariate
        if self.versus:
            label = f"{self.versus[0].label} vs {self.versus[1].name}"
        return label + CRUDE if self.part == "crude term" else label

    @property
    def group(self) -> str:
        if self.part in CONTRASTS:
            return f" {CONTRASTS[self.part]} ".join(level.label for level in self.versus)
        return " & ".join(level.label for level in self.subgroup) or "all"


class WhatIf(NamedTuple):
    """Degrees are raised by ``amount``, or multiplied by it, or weights are wrong by that ratio."""

    way: Way
    amount: float

    @property
    def suffix(self) -> str:
        return SIGNS[self.way] + format(self.amount, ".0f" if self.way == "add" else "g")


class Key(NamedTuple):
    topic: Topic
    site: str
    waves: tuple[str, ...]
    """One wave, the two of a change, or all those of a trend."""
    method: str
    what_if: WhatIf | None = None
    scope: Scope = "site_wave"
    sites: tuple[str, ...] = ()
    """Those that a pooled row rests on."""

    @property
    def wave(self) -> str:
        return f"{self.waves[0]} to {self.waves[-1]}" if self.waves[1:] else self.waves[0]

    @property
    def place(self) -> Place:
        """The site, and the last of the waves."""
        return self.site, self.waves[-1]

    @property
    def is_over_time(self) -> bool:
        return self.scope in OVER_TIME

    @property
    def method_label(self) -> str:
        return self.method + self.what_if.suffix if self.what_if else self.method
