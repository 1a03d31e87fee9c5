"""Proportions, means, medians and ratios, in all and by subgroup."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import model_validator

from depinf_schemas.base import Name
from depinf_schemas.kinds import Kind
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions.parts import Comparison, Groupings
from depinf_schemas.questions.question import Handling, Weighted
from depinf_schemas.reach import Reach
from depinf_schemas.uses import ColumnUse


class Indicator(Weighted):
    """A proportion, a mean, a median, a ratio, or the share at each level of an outcome."""

    figures: ClassVar[Mapping[Kind, Handling]] = {
        "proportion": Handling("average", "indicators"),
        "mean": Handling("average", "indicators"),
        # An average of the sites' quantiles is not a quantile of anything.
        "median": Handling("never", "indicators"),
        "quartile": Handling("never", "indicators"),
        "ratio": Handling("by denominator", "indicators"),
        "difference": Handling("average", "comparisons"),
        "group_ratio": Handling("ratio of groups", "comparisons"),
    }

    kind: Literal["mean", "median", "levels"] | None = None
    """``levels`` gives each level's share, ``median`` adds the quartiles, and ``mean`` averages
    small codes too. Left out, a yes/no outcome gives a proportion and a numeric one a mean."""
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

    @property
    def comparisons(self) -> tuple[Comparison, ...]:
        return self.compare

    @property
    def is_of_levels(self) -> bool:
        return self.kind == "levels"

    @property
    def measured(self) -> tuple[str, ...]:
        return (self.outcome, self.denominator) if self.denominator else (self.outcome,)

    @classmethod
    def methods(cls, asked: Sequence[Self], *, is_pooled: bool) -> Iterator[str]:
        if not any(indicator.kind == "median" for indicator in asked):
            return
        if is_pooled:
            yield Phrase(
                "Medians and quartiles have Woodruff's intervals, and are not pooled over sites."
            )
        else:
            yield Phrase("Medians and quartiles have Woodruff's intervals.")
