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
Role = Literal["subgroup", "answer", "first", "second", "rare answer"]
Place = tuple[str, str]
"""A site and a wave."""

OF_ONE_SITE_WAVE = ("site_wave", "provisional")
OVER_TIME = ("change", "pooled_change", "trend")
QUARTILES: dict[Part, float] = {"lower quartile": 0.25, "upper quartile": 0.75}
CONTRASTS = {"difference": "-", "ratio": "/"}
TERMS = ("term", "crude term")
SIDES: tuple[Role, Role] = ("first", "second")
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
    is_joined: bool = False
    """Whether rare levels are counted with it. This and the next are for names, and in no key."""
    is_partial: bool = False
    """Whether it is counted as nobody's at the sites where it is rare."""

    @property
    def label(self) -> str:
        """Such as ``sex=1``. A band's name, such as ``age<25``, has its column in it already."""
        return self.qualified(self.name if self.band else f"{self.column}={self.name}")

    def qualified(self, words: str) -> str:
        """The ``words`` for the level alone, with whoever else is counted in it."""
        return words + " or other" * self.is_joined + ", where not rare" * self.is_partial


class Joined(NamedTuple):
    """One of a row's levels that does not hold exactly the people who are at it."""

    role: Role
    """``first`` and ``second`` are those of ``versus``. A ``rare answer`` is in another's share."""
    column: str
    band: Band | None = None
    """The range that it covers now, if it is a band and that is known."""

    def named(self, level: Level) -> Level:
        if self.role == "rare answer":
            return level._replace(is_partial=True)
        return band_of(self.column, self.band) if self.band else level._replace(is_joined=True)


def band_of(column: str, band: Band) -> Level:
    low, high = (None if end is None else f"{end:.15g}" for end in band)
    if low is None:
        return Level(column, f"any {column}" if high is None else f"{column}<{high}", band)
    return Level(column, f"{column}>={low}" if high is None else f"{low}<={column}<{high}", band)


def bands_at(column: str, cuts: Sequence[float]) -> list[Level]:
    """
    >>> [band.name for band in bands_at("age", [25, 40])]
    ['age<25', '25<=age<40', 'age>=40']
    """
    ends = pairwise([None, *sorted(set(map(float, cuts))), None])
    return [band_of(column, Band(*both)) for both in ends]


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
    named_answer: Level | None = None
    """What to call the answer, if it is joined. This is for names, and in no key."""

    def named(self, joined: Sequence[Joined]) -> "Topic":
        """With each joined level under a name that is true of the people in it.

        >>> men = Topic("hiv", subgroup=(Level("sex", "m"),))
        >>> men.named([Joined("subgroup", "sex")]).group
        'sex=m or other'
        """
        topic = self
        for one in joined:
            if one.role == "subgroup":
                levels = (one.named(it) if it.column == one.column else it for it in topic.subgroup)
                topic = topic._replace(subgroup=tuple(levels))
            elif one.role in SIDES:
                sides = zip(SIDES, topic.versus, strict=False)
                levels = (one.named(it) if role == one.role else it for role, it in sides)
                topic = topic._replace(versus=tuple(levels))
            else:
                answer = topic.named_answer or Level(one.column, topic.answer)
                topic = topic._replace(named_answer=one.named(answer))
        return topic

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
        if self.named_answer:
            return self.named_answer.qualified(self.named_answer.name)
        if self.part not in TERMS:
            return self.answer if self.answer or self.part in CONTRASTS else self.part
        label = self.covariate
        if self.versus:
            level, reference = self.versus
            label = f"{level.label} vs {reference.qualified(reference.name)}"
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
