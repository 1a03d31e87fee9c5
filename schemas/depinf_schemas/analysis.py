"""The study file's settings for what to estimate."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from depinf_schemas.base import Code, Codes, Name, Names, Settings, fingerprint
from depinf_schemas.errors import did_you_mean
from depinf_schemas.uses import ColumnUse

Method = Literal[
    "naive",
    "general",
    "homoskedastic",
    "closed_form",
    "chain",
    "conservative",
    "model",
    "robust",
    "tree_bootstrap",
]
Size = Annotated[int, Field(gt=0)]

DEGREE_WEIGHTS = ("rds2", "ss")


def _table_or_value(given: Any) -> str:
    return "<table>" if isinstance(given, dict | Settings) else "<value>"


class Range(Settings):
    """Numbers from ``at_least`` up to, but not including, ``below``."""

    at_least: float | None = None
    below: float | None = None

    def use(self, column: str) -> ColumnUse:
        low = -math.inf if self.at_least is None else self.at_least
        return ColumnUse(
            column, "range", bounds=(low, math.inf if self.below is None else self.below)
        )


Condition = Annotated[
    Annotated[Range, Tag("<table>")] | Annotated[Codes, Field(min_length=1), Tag("<value>")],
    Discriminator(_table_or_value),
]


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


class Question(Settings):
    """What indicators, regressions and effects share."""

    name: Name
    outcome: Name
    positive: Annotated[
        Annotated[Range, Tag("<table>")] | Annotated[Codes, Tag("<value>")],
        Discriminator(_table_or_value),
    ] = ()
    """The codes, or the range, that count as 1, if not 1, yes, true or positive."""
    where: dict[Name, Condition] = Field(default_factory=dict)
    """Who is in the denominator: those who meet every condition."""
    sensitivity: Sensitivity | None = None

    @property
    def definition(self) -> str:
        """A hash of what is asked, but not of whom it is asked separately, or what it is called.

        Defaults are left out, so that a key added in a later version changes no definition.
        """
        incidental = {"name", "by", "compare", "sensitivity"}
        asked = self.model_dump(mode="json", exclude=incidental, exclude_defaults=True)
        return fingerprint(type(self).__name__, asked)

    @property
    def outcome_use(self) -> ColumnUse:
        if isinstance(self.positive, Range):
            return self.positive.use(self.outcome)
        return ColumnUse(self.outcome, "outcome", self.positive)

    def uses(self) -> Iterator[ColumnUse]:
        yield self.outcome_use
        yield from (condition_use(column, wanted) for column, wanted in self.where.items())


class Weighted(Question):
    weights: Name | None = None
    """rds2, ss or a column. With weights the target is the population, not the sample."""

    def uses(self) -> Iterator[ColumnUse]:
        yield from super().uses()
        if self.weights and self.weights not in DEGREE_WEIGHTS:
            yield ColumnUse(self.weights, "weight")


class Indicator(Weighted):
    """A proportion, a mean, a ratio, or the share at each level of a categorical outcome."""

    kind: Literal["mean", "levels"] | None = None
    """Left out, a yes/no outcome gives a proportion and a numeric one a mean."""
    denominator: Name | None = None
    """A column: estimate the outcome's total over this column's total."""
    by: tuple[Names, ...] = ()
    """Each entry gives subgroups: a column, or a list of columns to cross."""
    compare: tuple[Comparison, ...] = ()

    @field_validator("by", mode="before")
    @classmethod
    def _one_column(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind and self.positive:
            raise ValueError(f"positive makes a proportion, so leave out kind = {self.kind}.")
        if self.kind == "levels" and self.denominator:
            raise ValueError("A ratio needs a numeric outcome, so leave out kind = levels.")
        if not all(self.by):
            raise ValueError("by holds an empty list. Name a column in it, or remove it.")
        return self

    @property
    def outcome_use(self) -> ColumnUse:
        if self.kind == "levels":
            return ColumnUse(self.outcome, "category")
        if self.kind == "mean" or (self.denominator and not self.positive):
            return ColumnUse(self.outcome, "number")
        return super().outcome_use

    def uses(self) -> Iterator[ColumnUse]:
        yield from super().uses()
        if self.denominator:
            yield ColumnUse(self.denominator, "number")


class Regression(Weighted):
    """The coefficients of a linear or logistic model with an intercept."""

    family: Literal["linear", "logistic"] = "linear"
    covariates: Annotated[Names, Field(min_length=1)]
    categorical: Names = ()
    """The covariates whose numbers are codes. Text is categorical anyway."""

    @model_validator(mode="after")
    def _categorical_are_covariates(self) -> Self:
        for name in self.categorical:
            if name not in self.covariates:
                raise ValueError(f"'{name}' is categorical, so list it in covariates too.")
        return self

    def covariate_use(self, name: str) -> ColumnUse:
        return ColumnUse(name, "category" if name in self.categorical else "covariate")

    def uses(self) -> Iterator[ColumnUse]:
        yield from super().uses()
        yield from map(self.covariate_use, self.covariates)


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


class Solver(Settings):
    """How hard to work on each maximisation."""

    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-3
    """The share by which a variance may exceed the exact maximum."""
    time_limit: Annotated[float, Field(gt=0)] | None = 60
    """Seconds a solve."""
    retries: Annotated[int, Field(ge=0, le=100)] = 2
    """Further attempts after a crash."""


class Bootstrap(Settings):
    """For the method tree_bootstrap."""

    resamples: Annotated[int, Field(ge=20, le=100_000)] = 1000
    seed: Annotated[int, Field(ge=0)] = 0


class Analysis(Settings):
    """Everything that decides how one site-wave's people become result rows."""

    indicators: tuple[Indicator, ...] = ()
    regressions: tuple[Regression, ...] = ()
    effects: tuple[Effect, ...] = ()
    bands: dict[Name, Annotated[tuple[float, ...], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """Where to cut a numeric column when it forms groups."""
    population: Annotated[
        Annotated[dict[str, Size], Tag("<table>")] | Annotated[Size | None, Tag("<value>")],
        Discriminator(_table_or_value),
    ] = None
    """The size of the hidden population, or a table of sizes by site."""
    methods: Annotated[tuple[Method, ...], Field(min_length=1)] = (
        "naive",
        "general",
        "homoskedastic",
        "closed_form",
        "chain",
        "conservative",
        "model",
    )
    """chain, model and tree_bootstrap give rows only where recruitment is known."""
    quote: Literal["conservative", "model"] = "conservative"
    """Whose rows are marked as the ones to quote."""
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    interval: Literal["wald", "logit"] = "wald"
    """For proportions, under the methods that have no shape of their own."""
    min_group_size: Annotated[int, Field(ge=0)] = 10
    """Smaller groups are suppressed."""
    solver: Solver = Solver()
    bootstrap: Bootstrap = Bootstrap()

    @model_validator(mode="after")
    def _answerable(self) -> Self:
        if not self.questions:
            raise ValueError("There is nothing to estimate. Add an [[indicators]] table.")
        for name, count in Counter(question.name for question in self.questions).items():
            if count > 1:
                raise ValueError(f"The name '{name}' is used {count} times. Make names differ.")
        grouping = self._grouping_columns()
        for column in self.bands:
            if column not in grouping:
                hint = did_you_mean(column, grouping)
                raise ValueError(f"'{column}' has bands, but no by or compare uses it.{hint}")
        weighted = (*self.indicators, *self.regressions)
        if self.population is None and any(question.weights == "ss" for question in weighted):
            raise ValueError("ss weights need the population's size. Give population.")
        return self

    @model_validator(mode="after")
    def _has_the_methods_it_needs(self) -> Self:
        if self.quote == "model" and "model" not in self.methods:
            raise ValueError("quote is model, so add model to methods.")
        is_biased = any(each.sensitivity and each.sensitivity.bias for each in self.questions)
        if is_biased and self.quote not in self.methods:
            raise ValueError("bias widens the conservative interval, so add that to methods.")
        return self

    def question_of(self, indicator: str) -> Question | None:
        """The question that a row answers. A level or a term follows its name, after a colon."""
        owners = [each for each in self.questions if f"{indicator}:".startswith(f"{each.name}:")]
        return max(owners, key=lambda each: len(each.name), default=None)

    @property
    def questions(self) -> tuple[Question, ...]:
        return (*self.indicators, *self.regressions, *self.effects)

    @property
    def weights_by_degree(self) -> bool:
        return any(each.weights in DEGREE_WEIGHTS for each in (*self.indicators, *self.regressions))

    def _grouping_columns(self) -> list[str]:
        crossed = (columns for indicator in self.indicators for columns in indicator.by)
        compared = (pair.column for indicator in self.indicators for pair in indicator.compare)
        return [*(column for columns in crossed for column in columns), *compared]

    def grouping_use(self, column: str) -> ColumnUse:
        return ColumnUse(column, "number" if column in self.bands else "category")

    def column_uses(self) -> list[ColumnUse]:
        """What ingestion must provide, each once."""
        uses = [use for question in self.questions for use in question.uses()]
        return list(dict.fromkeys([*uses, *map(self.grouping_use, self._grouping_columns())]))

    def population_of(self, site: str) -> int | None:
        return self.population.get(site) if isinstance(self.population, dict) else self.population

    def analysis_for(self, site: str) -> "Analysis":
        """These settings alone, with only one site's population."""
        values: dict[str, Any] = {name: getattr(self, name) for name in Analysis.model_fields}
        values["population"] = self.population_of(site)
        return Analysis.model_construct(**values)


def condition_use(column: str, wanted: Range | tuple[str, ...]) -> ColumnUse:
    if isinstance(wanted, Range):
        return wanted.use(column)
    return ColumnUse(column, "match", wanted)
