"""What a study may declare about a column's values."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from depinf_schemas.base import Code, Codes, Settings, table_or_value

PlainType = Literal["text", "number", "laboratory", "date", "datetime", "choices"]


def _each_code_once(labelled: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    codes = [code.casefold() for own in labelled.values() for code in own]
    if len(set(codes)) < len(codes):
        raise ValueError("A code has two labels. Give each code one.")
    return labelled


LabelledCodes = Annotated[dict[Code, Codes], Field(min_length=1), AfterValidator(_each_code_once)]
ColumnType = Annotated[
    Annotated[LabelledCodes, Tag("<table>")] | Annotated[PlainType, Tag("<value>")],
    Discriminator(table_or_value),
]


class DetectionLimits(Settings):
    """What an assay can measure, for results such as "< Titer min" that do not say."""

    lower: Annotated[float, Field(gt=0)] | None = None
    """The least that it can measure."""
    upper: Annotated[float, Field(gt=0)] | None = None
    """The most that it can measure."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lower and self.upper and self.lower >= self.upper:
            raise ValueError("lower must be less than upper.")
        return self
