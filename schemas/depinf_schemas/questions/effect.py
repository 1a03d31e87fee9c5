"""Effects of an exposure, under interference."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field

from depinf_schemas.base import Code, Name
from depinf_schemas.kinds import Kind
from depinf_schemas.questions.question import Handling, Question
from depinf_schemas.uses import ColumnUse


class Effect(Question):
    """The contrast between two levels of exposure, where one person's treatment reaches others."""

    figures: ClassVar[Mapping[Kind, Handling]] = {"effect": Handling("average", "comparisons")}

    exposure: Name
    """The column with each person's level of exposure."""
    levels: tuple[Code, Code]
    """Two of its values. The effect is that of the first against the second."""
    probabilities: tuple[Name, Name]
    """The columns that hold each person's chance of each of the two levels."""
    estimator: Literal["hajek", "horvitz_thompson"] = "hajek"
    """``hajek`` is usually steadier, and ``horvitz_thompson`` is unbiased."""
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

    @property
    def measured(self) -> tuple[str, ...]:
        return (self.outcome,)

    @classmethod
    def methods(cls, asked: Sequence[Self], *, is_pooled: bool) -> Iterator[str]:
        yield from ()
