"""How an analysis tells ingestion what it needs from a column."""

from dataclasses import dataclass
from typing import Literal

Role = Literal[
    "outcome", "match", "range", "number", "weight", "probability", "category", "choices",
    "covariate",
]  # fmt: skip


@dataclass(frozen=True)
class ColumnUse:
    """One way of reading one column. The same column may be read in several ways.

    ===============  ===============================================================
    role             read as
    ===============  ===============================================================
    ``outcome``      numbers; yes/no words, or else ``codes`` and the rest, as 1/0
    ``match``        1 where the cell is one of ``codes``, and otherwise 0
    ``range``        1 where the number is within ``bounds``, and otherwise 0
    ``number``       any finite numbers
    ``weight``       numbers above zero
    ``probability``  numbers above zero and at most 1
    ``category``     labels
    ``choices``      the labels of all that each person chose
    ``covariate``    numbers if the column holds numbers or yes/no words, else labels
    ===============  ===============================================================
    """

    column: str
    role: Role
    codes: tuple[str, ...] = ()
    bounds: tuple[float, float] | None = None
    """From the first up to, but not including, the second."""
    cuts: tuple[float, ...] = ()
    """Given for a number of which only the band matters."""
