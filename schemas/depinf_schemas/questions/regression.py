"""Models with covariates."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from depinf_schemas.base import Code, Name, NameList
from depinf_schemas.kinds import Kind
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions.parts import Family
from depinf_schemas.questions.question import Handling, Terms, Weighted
from depinf_schemas.uses import ColumnUse


class Regression(Weighted):
    """The coefficients of a linear, logistic or Poisson model with an intercept."""

    figures: ClassVar[Mapping[Kind, Handling]] = {"coefficient": Handling("average", "models")}

    family: Family = "linear"
    """``logistic`` gives odds ratios, and ``poisson`` gives prevalence ratios."""
    covariates: Annotated[NameList, Field(min_length=1)]
    """The columns to adjust for. See docs/study-file.md#covariates."""
    categorical: NameList = ()
    """The covariates whose numbers are codes. Text is categorical anyway."""
    reference: dict[Name, Code] = Field(default_factory=dict)
    """By covariate, the level or band that its others are compared with. It becomes categorical."""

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

    @property
    def terms(self) -> Terms:
        return Terms(self.family, self.covariates, self.categorical, tuple(self.reference))

    @property
    def measured(self) -> tuple[str, ...]:
        return (self.outcome,)

    @classmethod
    def methods(cls, asked: Sequence[Self], *, is_pooled: bool) -> Iterator[str]:
        families = {model.family for model in asked}
        if "logistic" in families:
            yield Phrase("Odds ratios are from logistic regression.")
        if "poisson" in families:
            yield Phrase("Prevalence ratios are from Poisson regression, with a sandwich variance.")
