"""What the rest of the product knows of a question. Nothing else asks which kind it is.

A kind of question must state its ``figures``, its ``methods`` and what it has ``measured``, or the
package does not import. Each other default says that it has no such thing, and gives no such rows.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar, Literal, NamedTuple, Self, get_args

from pydantic import Field

from depinf_schemas.base import Name, fingerprint
from depinf_schemas.kinds import Kind
from depinf_schemas.questions.parts import (
    DEGREE_WEIGHTS,
    Comparison,
    Family,
    Positive,
    Range,
    Sensitivity,
    Wanted,
    Weights,
    condition_use,
)
from depinf_schemas.reach import Reach, marked
from depinf_schemas.sizes import PlacedSettings
from depinf_schemas.uses import ColumnUse

PoolingRule = Literal["average", "by denominator", "total", "ratio of groups", "never"]
ReportChapter = Literal["indicators", "comparisons", "models", "sizes"]
# Settings with these marks are not part of what a question asks.
INCIDENTAL = (Reach.PRESENTATION, Reach.WHICH_ROWS, Reach.BY_PLACE)


class Handling(NamedTuple):
    """What becomes of one kind of figure that a question gives."""

    pooling: PoolingRule
    """docs/method.md defines each rule."""
    chapter: ReportChapter
    table: str = ""
    """Among sizes, the title of a table that its questions share. Otherwise each has its own."""


class Terms(NamedTuple):
    """What a question that fits a model fits. Any other question has none."""

    family: Family = "linear"
    covariates: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    """The covariates that are said to be codes."""
    with_reference: tuple[str, ...] = ()
    """The covariates whose reference level, or band, is named."""


class Question(PlacedSettings):
    """What every kind of question has."""

    figures: ClassVar[Mapping[Kind, Handling]]

    name: Annotated[Name, Reach.WHICH_ROWS]
    """Its name in the results; the outcome's if left out. With a list of outcomes, a prefix."""
    outcome: Name
    """A column. A list of columns makes one question of each."""
    label: Annotated[Name | None, Reach.PRESENTATION] = None
    """What tables call it."""
    section: Annotated[Name | None, Reach.PRESENTATION] = None
    """The part of the report that it is in. Sections go in the order of their first indicators."""
    positive: Positive = ()
    """The codes, or the range, that count as 1, if not 1, yes, true or positive."""
    where: dict[Name, Wanted] = Field(default_factory=dict)
    """Who is in the denominator: those known to meet every condition. By column, each is a value, a
    list of values or a range."""
    sensitivity: Annotated[Sensitivity | None, Reach.WHICH_ROWS] = None

    @property
    def definition(self) -> str:
        """A hash of what is asked, but not of whom it is asked separately, or what it is called.

        Defaults are left out, so that a key added in a later version changes no definition.
        """
        incidental = marked(type(self), *INCIDENTAL)
        asked = self.model_dump(mode="json", exclude=incidental, exclude_defaults=True)
        return fingerprint(type(self).__name__, asked)

    @classmethod
    @abstractmethod
    def methods(cls, asked: Sequence[Self], *, is_pooled: bool) -> Iterator[str]:
        """What a report's methods say of the study's questions of this kind."""

    @property
    @abstractmethod
    def measured(self) -> tuple[str, ...]:
        """The columns whose totals its figures give away. Disclosure control protects these."""

    @property
    def weights_name(self) -> str | None:
        return None

    @property
    def groupings(self) -> tuple[tuple[str, ...], ...]:
        """The columns, alone or crossed, by whose subgroups it is asked too."""
        return ()

    @property
    def comparisons(self) -> tuple[Comparison, ...]:
        """The pairs of subgroups that it compares."""
        return ()

    @property
    def is_of_levels(self) -> bool:
        """Whether it asks for the share of people who gave each answer."""
        return False

    @property
    def terms(self) -> Terms:
        return Terms()

    @classmethod
    def is_reported_in(cls, chapter: ReportChapter) -> bool:
        return any(handling.chapter == chapter for handling in cls.figures.values())

    @property
    def outcome_use(self) -> ColumnUse:
        if isinstance(self.positive, Range):
            return self.positive.use(self.outcome)
        return ColumnUse(self.outcome, "outcome", self.positive)

    def uses(self) -> Iterator[ColumnUse]:
        """How it reads each column. No other column is read for it, or hashed for reuse."""
        yield self.outcome_use
        yield from (condition_use(column, wanted) for column, wanted in self.where.items())


class Weighted(Question):
    weights: Weights = None
    """rds2, ss, a column, or false. With weights the target is the population, not the sample."""

    @property
    def weights_name(self) -> str | None:
        return self.weights

    def uses(self) -> Iterator[ColumnUse]:
        yield from super().uses()
        if self.weights and self.weights not in DEGREE_WEIGHTS:
            yield ColumnUse(self.weights, "weight")


def complete(kind: type[Question]) -> type[Question]:
    """Return a kind of question, or raise if it has left something unsaid."""
    unsaid = sorted(kind.__abstractmethods__) + ([] if hasattr(kind, "figures") else ["figures"])
    if unsaid:
        raise TypeError(f"{kind.__name__} must define {', '.join(unsaid)}. See docs/tour.md.")
    for name, (pooling, chapter, _) in kind.figures.items():
        for given, known in ((name, Kind), (pooling, PoolingRule), (chapter, ReportChapter)):
            if given not in get_args(known):
                raise TypeError(
                    f"{kind.__name__} names '{given}', which is none of {get_args(known)}."
                )
    return kind
