"""Settings that several kinds of question have."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from depinf_schemas.base import Code, Codes, Name, NameList, Settings, table_or_value
from depinf_schemas.keys import WhatIf
from depinf_schemas.sizes import Size
from depinf_schemas.uses import ColumnUse

DEGREE_WEIGHTS = ("rds2", "ss")


class Range(Settings):
    """Numbers from ``at_least`` up to, but not including, ``below``."""

    at_least: float | None = None
    """The lower end, which is inside the range."""
    below: float | None = None
    """The upper end, which is outside it."""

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
    """The column that forms the groups."""
    groups: tuple[Code, Code]
    """Two values of the column, or two of its bands, such as "age<25"."""
    contrast: Literal["difference", "ratio"] = "difference"
    """Whether to subtract or to divide."""


class Sensitivity(Settings):
    """What if people know more others than they said, or the weights are wrong?"""

    add: tuple[Size, ...] = ()
    """Repeat the interval with every degree raised by each of these."""
    multiply: tuple[Annotated[float, Field(gt=1, le=1e6)], ...] = ()
    """Repeat the interval with every degree multiplied by each of these."""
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


def condition_use(column: str, wanted: Range | tuple[str, ...]) -> ColumnUse:
    if isinstance(wanted, Range):
        return wanted.use(column)
    return ColumnUse(column, "match", wanted)


class Defaults(Settings):
    """For every question that takes the key, and does not set it.

    A question skips the default groups that its outcome or its ``where`` fixes.
    """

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
