"""A population's size, by the service or object multiplier."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, Self

from pydantic import Field, field_validator

from depinf_schemas.kinds import Kind
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions.parts import Sensitivity
from depinf_schemas.questions.question import Handling, Weighted
from depinf_schemas.sizes import Sizes


class Multiplier(Weighted):
    """A population's size: a known count, over the share of the survey who say they are in it."""

    figures: ClassVar[Mapping[Kind, Handling]] = {
        "size": Handling("total", "sizes", Phrase("Population size by multiplier"))
    }

    count: Sizes = Field(title=Phrase("Known count"))
    """How many used the service or got the object: one number, or by site, or by site and wave."""

    @field_validator("sensitivity")
    @classmethod
    def _without_threshold(cls, asked: Sensitivity | None) -> Sensitivity | None:
        """A threshold, which may have come from the defaults, is for shares and not for sizes."""
        return asked and asked.model_copy(update={"threshold": None})

    @property
    def measured(self) -> tuple[str, ...]:
        return (self.outcome,)

    @classmethod
    def methods(cls, asked: Sequence[Self], *, is_pooled: bool) -> Iterator[str]:
        yield Phrase(
            "A population size is a known count over the share who report being in it, and takes "
            "that count as exact."
        )
