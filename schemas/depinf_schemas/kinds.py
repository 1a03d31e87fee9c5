"""The kinds of figure, and how each is shown. Its question says how a figure is pooled."""

from typing import Literal, NamedTuple

from depinf_schemas.closed import closed_table
from depinf_schemas.phrases import Phrase

Kind = Literal[
    "proportion", "mean", "median", "quartile", "ratio", "size",
    "difference", "group_ratio", "coefficient", "effect",
]  # fmt: skip
Unit = Literal["percent", "points", "ratio", "people", "plain"]


class KindTraits(NamedTuple):
    """Where a trait is left out, whatever rests on it is absent."""

    unit: Unit
    no_effect: float | None
    """For a contrast, the value at which it shows nothing."""
    measure: str
    """What a title adds, so that the reader knows what the figure is. It may be blank."""
    is_an_answer: bool
    """Whether it is somebody's own answer, as a median is. It is then blurred for privacy."""
    counts_cases: bool = False
    """Whether ``numerator`` is a number of people."""
    is_average: bool = False
    """Whether, without weights, it is ``numerator`` over ``n``."""
    has_trend: bool = False
    may_be_infinite: bool = False


KINDS: dict[Kind, KindTraits] = closed_table(
    Kind,
    {
        "proportion": KindTraits(
            "percent",
            None,
            "",
            is_an_answer=False,
            counts_cases=True,
            is_average=True,
            has_trend=True,
        ),
        "mean": KindTraits(
            "plain", None, Phrase("mean"), is_an_answer=False, is_average=True, has_trend=True
        ),
        "median": KindTraits("plain", None, Phrase("median"), is_an_answer=True),
        "quartile": KindTraits("plain", None, "", is_an_answer=True),
        "ratio": KindTraits(
            "plain", None, Phrase("ratio of totals"), is_an_answer=False, has_trend=True
        ),
        "size": KindTraits(
            "people", None, "", is_an_answer=False, counts_cases=True, may_be_infinite=True
        ),
        "difference": KindTraits("plain", 0.0, "", is_an_answer=False),
        "group_ratio": KindTraits("ratio", 1.0, "", is_an_answer=False, may_be_infinite=True),
        "coefficient": KindTraits("plain", 0.0, "", is_an_answer=False),
        "effect": KindTraits("plain", 0.0, "", is_an_answer=False),
    },
)


def unit_of_difference(unit: Unit) -> Unit:
    """The unit of one figure minus another, such as a change."""
    units: dict[Unit, Unit] = {"percent": "points", "ratio": "plain"}
    return units.get(unit, unit)
