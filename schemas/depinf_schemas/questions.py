"""The kinds of question that a study can ask."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from depinf_schemas.base import Code, Codes, Name, NameList, Settings, fingerprint, table_or_value
from depinf_schemas.keys import WhatIf
from depinf_schemas.reach import Reach, marked
from depinf_schemas.sizes import PlacedSettings, Size, Sizes
from depinf_schemas.uses import ColumnUse

DEGREE_WEIGHTS = ("rds2", "ss")
# Settings with these marks are not part of what a question asks.
INCIDENTAL = (Reach.PRESENTATION, Reach.WHICH_ROWS, Reach.BY_PLACE)


class Range(Settings):
    """Numbers from ``at_least`` up to, but not including, ``below``."""

    at_least: float | None = None
    below: float | None = None

    def use(self, column: str) -> ColumnUse:
        low = -math.inf if self.at_least is None else self.at_least
        return ColumnUse(
            column, "range", bounds=(low, math.inf if self.below is None else self.below)
        )


Wanted = Annotated[
    Annotated[Range, Tag("<table>")] | Annotated[Codes, Field(min_length=1), Tag("<value>")],
    Discriminator(table_or_value),
]


Positive = Annotated[
    Annotated[Range, Tag("<table>")] | Annotated[Codes, Tag("<value>")],
    Discriminator(table_or_value),
]
# TOML has no null, and a question must be able to turn the default weights off.
Weights = Annotated[
    Name | None,
    BeforeValidator(
        lambda given: None if given is False else given,
        json_schema_input_type=Name | Literal[False] | None,
    ),
]
Groupings = Annotated[
    tuple[NameList, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]
Family = Literal["linear", "logistic", "poisson"]


class Comparison(Settings):
    """Two groups of one wave: the first minus, or over, the second."""

    column: Name
    groups: tuple[Code, Code]
    """Two values of the column, or two of its bands, such as "age<25"."""
    contrast: Literal["difference", "ratio"] = "difference"


class Sensitivity(Settings):
    """What if people know more others than they said, or the weights are wrong?"""

    add: tuple[Size, ...] = ()
    multiply: tuple[Annotated[float, Field(gt=1, le=1e6)], ...] = ()
    bias: tuple[Annotated[float, Field(gt=1, le=1000)], ...] = ()
    """Ratios by which one person's weight may be wrong, relative to another's."""
    threshold: float | None = None
    """Find the factors at which the interval reaches this. Contrasts use no effect instead."""

    @property
    def what_ifs(self) -> list[WhatIf]:
        """Each once. A factor is taken to the six figures that its rows' label shows."""
        asked = [WhatIf("add", float(extra)) for extra in self.add]
        asked += [WhatIf("multiply", float(f"{factor:g}")) for factor in self.multiply]
        asked += [WhatIf("bias", float(f"{ratio:g}")) for ratio in self.bias]
        return list(dict.fromkeys(asked))


class Question(PlacedSettings):
    """What every kind of question has."""

    name: Annotated[Name, Reach.WHICH_ROWS]
    outcome: Name
    """A column. A list of columns makes one question of each."""
    label: Annotated[Name | None, Reach.PRESENTATION] = None
    """What tables call it."""
    section: Annotated[Name | None, Reach.PRESENTATION] = None
    """The part of the report that it is in."""
    positive: Positive = ()
    """The codes, or the range, that count as 1, if not 1, yes, true or positive."""
    where: dict[Name, Wanted] = Field(default_factory=dict)
    """Who is in the denominator: those who meet every condition."""
    sensitivity: Annotated[Sensitivity | None, Reach.WHICH_ROWS] = None

    @property
    def definition(self) -> str:
        """A hash of what is asked, but not of whom it is asked separately, or what it is called.

        Defaults are left out, so that a key added in a later version changes no definition.
        """
        incidental = marked(type(self), *INCIDENTAL)
        asked = self.model_dump(mode="json", exclude=incidental, exclude_defaults=True)
        return fingerprint(type(self).__name__, asked)

    @property
    def groupings(self) -> tuple[tuple[str, ...], ...]:
        """The columns, alone or crossed, by whose subgroups it is asked too."""
        return ()

    @property
    def outcome_use(self) -> ColumnUse:
        if isinstance(self.positive, Range):
            return self.positive.use(self.outcome)
        return ColumnUse(self.outcome, "outcome", self.positive)

    def uses(self) -> Iterator[ColumnUse]:
        yield self.outcome_use
        yield from (condition_use(column, wanted) for column, wanted in self.where.items())


class Weighted(Question):
    weights: Weights = None
    """rds2, ss, a column, or false. With weights the target is the population, not the sample."""

    def uses(self) -> Iterator[ColumnUse]:
        yield from super().uses()
        if self.weights and self.weights not in DEGREE_WEIGHTS:
            yield ColumnUse(self.weights, "weight")


class Indicator(Weighted):
    """A proportion, a mean, a median, a ratio, or the share at each level of an outcome."""

    kind: Literal["mean", "median", "levels"] | None = None
    """Left out, a yes/no outcome gives a proportion and a numeric one a mean."""
    denominator: Name | None = None
    """A column: estimate the outcome's total over this column's total."""
    by: Annotated[Groupings, Reach.WHICH_ROWS] = ()
    """Each entry gives subgroups: a column, or a list of columns to cross."""
    compare: Annotated[tuple[Comparison, ...], Reach.WHICH_ROWS] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind and self.positive:
            raise ValueError(f"positive makes a proportion, so leave out kind = {self.kind}.")
        if self.kind in ("levels", "median") and self.denominator:
            raise ValueError(
                f"denominator makes a ratio of totals, so leave out kind = {self.kind}."
            )
        if not all(self.by):
            raise ValueError("by holds an empty list. Name a column in it, or remove it.")
        return self

    @property
    def groupings(self) -> tuple[tuple[str, ...], ...]:
        return self.by

    @property
    def outcome_use(self) -> ColumnUse:
        if self.kind == "levels":
            return ColumnUse(self.outcome, "category")
        if self.kind or (self.denominator and not self.positive):
            return ColumnUse(self.outcome, "number")
        return super().outcome_use

    def uses(self) -> Iterator[ColumnUse]:
        yield from super().uses()
        if self.denominator:
            yield ColumnUse(self.denominator, "number")


class Regression(Weighted):
    """The coefficients of a linear, logistic or Poisson model with an intercept."""

    family: Family = "linear"
    covariates: Annotated[NameList, Field(min_length=1)]
    categorical: NameList = ()
    """The covariates whose numbers are codes. Text is categorical anyway."""
    reference: dict[Name, Code] = Field(default_factory=dict)
    """By covariate, the level or band that its others are compared with."""

    @model_validator(mode="after")
    def _categorical_are_covariates(self) -> Self:
        for name in self.categorical:
            if name not in self.covariates:
                raise ValueError(f"'{name}' is categorical, so list it in covariates too.")
        for name in self.reference:
            if name not in self.covariates:
                raise ValueError(f"'{name}' has a reference, so list it in covariates too.")
        return self

    def covariate_use(self, name: str) -> ColumnUse:
        return ColumnUse(name, "category" if name in self.categorical else "covariate")

    def uses(self) -> Iterator[ColumnUse]:
        yield from super().uses()
        # One with a reference forms groups, perhaps by bands, so the analysis says how to read it.
        yield from (
            self.covariate_use(name) for name in self.covariates if name not in self.reference
        )


class Multiplier(Weighted):
    """A population's size: a known count, over the share of the survey who say they are in it."""

    count: Sizes
    """How many used the service or got the object: one number, or by site, or by site and wave."""

    @field_validator("sensitivity")
    @classmethod
    def _without_threshold(cls, asked: Sensitivity | None) -> Sensitivity | None:
        """A threshold, which may have come from the defaults, is for shares and not for sizes."""
        return asked and asked.model_copy(update={"threshold": None})


class Effect(Question):
    """The contrast between two levels of exposure, where one person's treatment reaches others."""

    exposure: Name
    levels: tuple[Code, Code]
    probabilities: tuple[Name, Name]
    """The columns that hold each person's chance of each of the two levels."""
    estimator: Literal["hajek", "horvitz_thompson"] = "hajek"
    degree: Annotated[int, Field(ge=0, le=10**15)] | Name | None = None
    """A bound, or a column of them, on degrees in the dependency graph, if not the study's."""

    @property
    def exposure_uses(self) -> list[ColumnUse]:
        return [ColumnUse(self.exposure, "match", (level,)) for level in self.levels]

    @property
    def probability_uses(self) -> list[ColumnUse]:
        return [ColumnUse(name, "probability") for name in self.probabilities]

    def uses(self) -> Iterator[ColumnUse]:
        yield from (*super().uses(), *self.exposure_uses, *self.probability_uses)
        if isinstance(self.degree, str):
            yield ColumnUse(self.degree, "number")


def condition_use(column: str, wanted: Range | tuple[str, ...]) -> ColumnUse:
    if isinstance(wanted, Range):
        return wanted.use(column)
    return ColumnUse(column, "match", wanted)


class Defaults(Settings):
    """For every question that takes the key, and does not set it."""

    section: Name | None = None
    positive: Positive = ()
    where: dict[Name, Wanted] = Field(default_factory=dict)
    sensitivity: Sensitivity | None = None
    weights: Weights = None
    by: Groupings = ()
    compare: tuple[Comparison, ...] = ()
    family: Family = "linear"
    covariates: NameList = ()
    categorical: NameList = ()
    reference: dict[Name, Code] = Field(default_factory=dict)
