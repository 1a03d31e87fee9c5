"""The study file's settings for what to estimate."""

from collections import Counter
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidationError, model_validator

from depinf_schemas.base import Code, Name, NameList, Settings
from depinf_schemas.errors import did_you_mean
from depinf_schemas.keys import Level, bands_at
from depinf_schemas.names import for_column
from depinf_schemas.questions import (
    DEGREE_WEIGHTS,
    Defaults,
    Effect,
    Indicator,
    Multiplier,
    Question,
    Regression,
    Weighted,
)
from depinf_schemas.questions.question import complete
from depinf_schemas.reach import Reach
from depinf_schemas.report import Beside, ReportSettings
from depinf_schemas.shorthand import spelled_out
from depinf_schemas.sizes import PlacedSettings, SizeLimits, Sizes, places_in, size_at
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
    "ss_bootstrap",
]
UNCONDITIONAL = ":unconditional"
_CHARACTERISTICS = "characteristics"
_LEADING = 5
_Cuts = Annotated[tuple[float, ...], Field(min_length=1)]


class Solver(Settings):
    """How hard to work on each maximisation."""

    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-3
    """The share by which a variance may exceed the exact maximum."""
    time_limit: Annotated[float, Field(gt=0)] | None = 60
    """The seconds that each solve may take."""
    retries: Annotated[int, Field(ge=0, le=100)] = 2
    """Further attempts after a crash."""


class Bootstrap(Settings):
    """For the methods tree_bootstrap and ss_bootstrap."""

    resamples: Annotated[int, Field(ge=20, le=100_000)] = 1000
    """How many resamples to draw."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of the random numbers."""


class Labels(Settings):
    """What tables and reports call things, in place of a file's own labels. Names do not change."""

    columns: dict[Name, Name] = Field(default_factory=dict)
    """By column."""
    levels: dict[Name, dict[Code, Name]] = Field(default_factory=dict)
    """By column, and then by value or band."""
    sites: dict[Code, Name] = Field(default_factory=dict)
    """By site."""


class Analysis(PlacedSettings):
    """Everything that decides how one site-wave's people become result rows."""

    indicators: Annotated[tuple[Indicator, ...], Reach.PER_QUESTION] = ()
    regressions: Annotated[tuple[Regression, ...], Reach.PER_QUESTION] = ()
    effects: Annotated[tuple[Effect, ...], Reach.PER_QUESTION] = ()
    multipliers: Annotated[tuple[Multiplier, ...], Reach.PER_QUESTION] = ()
    defaults: Defaults = Field(Defaults(), exclude=True)
    labels: Annotated[Labels, Reach.PRESENTATION] = Labels()
    report: Annotated[ReportSettings, Reach.PRESENTATION] = ReportSettings()
    cascade: Annotated[NameList, Reach.PER_QUESTION] = ()
    """The indicators that are the steps of a care cascade, in order. Each later one is also
    estimated among all who are in the first one's denominator."""
    characteristics_by: Annotated[Name | None, Reach.PRESENTATION] = None
    """A column whose groups stand side by side in Table 1. Put it under their ``by`` too."""
    bands: Annotated[dict[Name, _Cuts], Reach.PER_QUESTION] = Field(default_factory=dict)
    """By column, where to cut a number in ``by``, ``compare``, ``reference`` and levels."""
    population: Sizes = None
    """The size of the hidden population: one number, or by site, or by site and wave. Weighted
    proportions then also give numbers of people."""
    population_limits: Annotated[SizeLimits, Reach.COMBINING] = None
    """Shaped like population, with each size's low and high limit at the study's level. They widen
    the numbers of people, and nothing else."""
    methods: Annotated[tuple[Method, ...], Field(min_length=1)] = (
        "naive",
        "general",
        "homoskedastic",
        "closed_form",
        "chain",
        "conservative",
        "model",
    )
    """See docs/method.md#variances. ``chain``, ``model`` and the bootstraps need recruitment."""
    quote: Literal["conservative", "model"] = "conservative"
    """Whose rows are marked as the ones to quote. ``model`` is narrower, but it is not a bound, and
    it assumes unbiased recruitment."""
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The confidence level."""
    interval: Literal["wald", "logit"] = "wald"
    """For proportions, under the methods that have no shape of their own."""
    min_group_size: Annotated[int, Field(ge=0)] = 10
    """Smaller groups are withheld. See docs/privacy.md."""
    keep_apart: NameList = ()
    """The columns whose rare levels are withheld, and never joined to others. That costs rows."""
    solver: Solver = Solver()
    bootstrap: Bootstrap = Bootstrap()

    @model_validator(mode="before")
    @classmethod
    def _spell_out_questions(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        try:
            defaults = Defaults.model_validate(given.get("defaults", {}))
        except ValidationError:
            defaults = Defaults()  # The field reports it, once, in its place.
        return given | {
            key: spelled_out(given[key], kind.model_fields, defaults)
            for key, kind in QUESTIONS.items()
            if key in given
        }

    @model_validator(mode="before")
    @classmethod
    def _compute_what_stands_beside(cls, given: Any) -> Any:
        """A study that lists no methods of its own need not list them all to add a bootstrap."""
        if not isinstance(given, dict) or "methods" in given:
            return given
        report, usual = given.get("report"), cls.model_fields["methods"].default
        beside = report.get("beside") if isinstance(report, dict) else getattr(report, "beside", "")
        is_more = beside in get_args(Beside) and beside not in usual
        return given | {"methods": (*usual, beside)} if is_more else given

    @model_validator(mode="after")
    def _answerable(self) -> Self:
        if not self.questions:
            raise ValueError("There is nothing to estimate. Add an [[indicators]] table.")
        for name, count in Counter(question.name for question in self.questions).items():
            if count > 1:
                raise ValueError(f"The name '{name}' is used {count} times. Make names differ.")
        grouping = self.grouping_columns()
        for column in self.bands:
            if column not in grouping:
                hint = did_you_mean(column, grouping)
                raise ValueError(
                    f"'{column}' has bands, but no by, compare, reference or levels uses it.{hint}"
                )
        if self.population is None and any(question.weights == "ss" for question in self.weighted):
            raise ValueError("ss weights need the population's size. Give population.")
        names = [indicator.name for indicator in self.indicators]
        for step in self.cascade:
            if step not in names:
                raise ValueError(f"cascade: no indicator is '{step}'.{did_you_mean(step, names)}")
        return self

    @model_validator(mode="after")
    def _limits_hold_their_populations(self) -> Self:
        if self.population_limits and not self.population:
            raise ValueError(
                "population_limits needs population too. Give the central sizes there."
            )
        named = *places_in(self.population), *places_in(self.population_limits)
        for site, wave in named or [("", None)]:
            size, limits = self.population_of(site, wave), self.population_limits_of(site, wave)
            if size and limits and not limits[0] <= size <= limits[1]:
                where = f" for {' '.join(filter(None, [site, wave]))}" if site else ""
                raise ValueError(
                    f"population_limits{where} are {limits[0]} and {limits[1]}, but the population "
                    f"is {size}. Give a low and then a high limit, with that size between them."
                )
        return self

    @model_validator(mode="after")
    def _keeps_only_groups_apart(self) -> Self:
        for column in self.keep_apart:
            if not self.forms_groups(column):
                raise ValueError(
                    f"keep_apart names '{column}', but no by, compare or model splits people by it."
                    f"{did_you_mean(column, self.grouping_columns())}"
                )
        return self

    @model_validator(mode="after")
    def _characteristics_have_their_groups(self) -> Self:
        column = self.characteristics_by
        if column and not any((column,) in indicator.by for indicator in self.characteristics):
            raise ValueError(
                f"characteristics_by is '{column}', but no characteristic has that under by. Add "
                'it to the indicators of kind "levels" or "median", or to those in the section '
                '"Characteristics" if there is one.'
            )
        return self

    @model_validator(mode="after")
    def _has_the_methods_it_needs(self) -> Self:
        if self.quote == "model" and "model" not in self.methods:
            raise ValueError("quote is model, so add model to methods.")
        is_biased = any(
            question.sensitivity and question.sensitivity.bias for question in self.questions
        )
        if is_biased and self.quote not in self.methods:
            raise ValueError("bias widens the conservative interval, so add that to methods.")
        if "ss_bootstrap" in self.methods and not (self.population and self.weights_by_degree):
            raise ValueError("ss_bootstrap needs population, and ss or rds2 weights. Give both.")
        return self

    @model_validator(mode="after")
    def _has_what_the_report_shows(self) -> Self:
        beside, indicators = self.report.beside, {one.name: one for one in self.indicators}
        if beside == self.quote:
            raise ValueError(f"report: {beside} is quoted already, so leave out beside.")
        if beside and beside not in self.methods:
            raise ValueError(f"report: beside is {beside}, so add {beside} to methods.")
        for name in self.report.key:
            if name not in indicators:
                hint = did_you_mean(name, indicators)
                raise ValueError(f"report: key names '{name}', but no indicator does.{hint}")
            if indicators[name].is_of_levels:
                raise ValueError(
                    f"report: key names '{name}', which has a figure for each answer. Add an "
                    "indicator for the one answer, with positive, and name that."
                )
        return self

    @property
    def questions(self) -> tuple[Question, ...]:
        return tuple(question for key in QUESTIONS for question in getattr(self, key))

    @property
    def unconditional_steps(self) -> dict[str, list[Indicator]]:
        """By the name of its rows, the steps up to each one that has a narrower denominator."""
        steps = self.cascade_steps
        taken = {question.name for question in self.questions}
        return {
            step.name + UNCONDITIONAL: steps[: at + 1]
            for at, step in enumerate(steps)
            if step.where != steps[0].where and step.name + UNCONDITIONAL not in taken
        }

    @property
    def characteristics(self) -> list[Indicator]:
        """Those in a section with that word in its name, or else all levels and medians."""
        chosen = [
            indicator
            for indicator in self.indicators
            if _CHARACTERISTICS in (indicator.section or "").casefold()
        ]
        return chosen or [
            indicator
            for indicator in self.indicators
            if indicator.kind in ("levels", "median") and not indicator.where
        ]

    @property
    def leading(self) -> list[Indicator]:
        """The chosen key results, or else the first few indicators outside the cascade."""
        if self.report.key:
            return self._indicators_called(self.report.key)
        single = [
            indicator
            for indicator in self.indicators
            if not indicator.is_of_levels and indicator.name not in self.cascade
        ]
        characteristics = {indicator.name for indicator in self.characteristics}
        return (
            [indicator for indicator in single if indicator.name not in characteristics] or single
        )[:_LEADING]

    @property
    def cascade_steps(self) -> list[Indicator]:
        return self._indicators_called(self.cascade)

    @property
    def key_results(self) -> list[Indicator]:
        return self.leading if self.report.key else [*self.leading, *self.cascade_steps]

    def _indicators_called(self, names: tuple[str, ...]) -> list[Indicator]:
        by_name = {indicator.name: indicator for indicator in self.indicators}
        return [by_name[name] for name in dict.fromkeys(names)]

    @property
    def labelled_slopes(self) -> list[str]:
        """The covariates that have labels for several codes, and are not said to be categorical."""
        return [
            name
            for terms in (question.terms for question in self.questions)
            for name in terms.covariates
            if name not in (*terms.categorical, *terms.with_reference)
            if len(for_column(self.labels.levels, name) or ()) > 2
        ]

    @property
    def weighted(self) -> list[Weighted]:
        return [question for question in self.questions if isinstance(question, Weighted)]

    @property
    def weights_by_degree(self) -> bool:
        return any(question.weights in DEGREE_WEIGHTS for question in self.weighted)

    def grouping_columns(self) -> list[str]:
        crossed = (columns for question in self.questions for columns in question.groupings)
        compared = (pair.column for question in self.questions for pair in question.comparisons)
        split = (
            column for question in self.questions for column in self.columns_split_by(question)
        )
        return [*(column for columns in crossed for column in columns), *compared, *split]

    def columns_split_by(self, question: Question) -> list[str]:
        """The columns that the question itself cuts into groups, or into their bands."""
        banded = [question.outcome] if self.is_banded(question) else []
        return [*question.terms.with_reference, *banded]

    def is_banded(self, question: Question) -> bool:
        """Whether the question asks for the share in each band of a number."""
        return question.is_of_levels and question.outcome in self.bands

    def answer_level(self, question: Question, answer: str) -> Level:
        """The level or band that an answer to a question with ``kind = "levels"`` names."""
        cuts = self.bands[question.outcome] if self.is_banded(question) else ()
        bands = bands_at(question.outcome, cuts) if cuts else []
        return next(
            (band for band in bands if band.name == answer), Level(question.outcome, answer)
        )

    def outcome_use_of(self, question: Question) -> ColumnUse:
        if self.is_banded(question):
            return self.grouping_use(question.outcome)
        is_of_choices = question.is_of_levels and self.allows_several(question.outcome)
        return ColumnUse(question.outcome, "choices") if is_of_choices else question.outcome_use

    def allows_several(self, column: str) -> bool:
        """Whether a person may have given several answers. Only a study's types can say so."""
        return False

    def uses_of(self, question: Question) -> list[ColumnUse]:
        """How the question reads each of its columns, apart from its ``by`` and ``compare``."""
        own = (
            self.outcome_use_of(question) if use == question.outcome_use else use
            for use in question.uses()
        )
        return list(dict.fromkeys([*own, *map(self.grouping_use, self.columns_split_by(question))]))

    def forms_groups(self, column: str) -> bool:
        """Whether a ``by``, a ``compare`` or a model splits people by this column."""
        is_covariate = any(column in question.terms.covariates for question in self.questions)
        return is_covariate or column in self.grouping_columns()

    def grouping_use(self, column: str) -> ColumnUse:
        cuts = self.bands.get(column)
        return ColumnUse(column, "number", cuts=cuts) if cuts else ColumnUse(column, "category")

    def column_uses(self) -> list[ColumnUse]:
        """What ingestion must provide, each once."""
        uses = [use for question in self.questions for use in self.uses_of(question)]
        return list(dict.fromkeys([*uses, *map(self.grouping_use, self.grouping_columns())]))

    def population_of(self, site: str, wave: str | None = None) -> int | None:
        return size_at(self.population, site, wave)

    def population_limits_of(self, site: str, wave: str | None = None) -> tuple[int, int] | None:
        return size_at(self.population_limits, site, wave)

    def at(self, site: str, wave: str | None) -> Self:
        """The same settings, with only one site-wave's sizes, in its questions too."""
        questions = {
            key: tuple(question.at(site, wave) for question in getattr(self, key))
            for key in QUESTIONS
        }
        return self.model_copy(update=self.sizes_at(site, wave) | questions)


# The study file's lists of questions, and the kind of question that each one holds.
QUESTIONS: dict[str, type[Question]] = {
    key: complete(kind)
    for key, field in Analysis.model_fields.items()
    for kind in get_args(field.annotation)
    if isinstance(kind, type) and issubclass(kind, Question)
}
