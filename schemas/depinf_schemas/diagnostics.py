"""What is kept of a site-wave beside its rows: counts of its people, and how recruitment went."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, TypeAdapter

from depinf_schemas.keys import Place

OTHER_TREES = "rest"
"""The label of the bar of all the small trees."""
Bars = list[tuple[str, int]]
"""Each bar's label, and its number of people."""
Curve = list[tuple[int, float]]
"""Each point's number of people, and the estimate on them."""


class Counts(NamedTuple):
    """A manifest's ``summary``. ``None`` means that the data do not have such a thing."""

    people: int = 0
    """It is 0 if they are too few to be counted in public."""
    ties: int | None = None
    seeds: int | None = None
    depth: int | None = None
    repairs: int = 0
    coupons_issued: int | None = None
    coupons_returned: int | None = None
    excluded: int | None = None
    seeds_excluded: int | None = None
    in_sample: int | None = None
    """The study's limit on ties within the sample, if it has lowered anybody's bound."""
    degree_missing: int = 0
    degree_raised: int = 0
    degree_capped: int = 0
    degree_range: int = 0
    degree_fraction: int = 0
    degree_zero: int = 0
    clusters: int | None = None

    @property
    def people_in_file(self) -> int:
        return self.people + (self.excluded or 0)

    @classmethod
    def of(cls, summary: Mapping[str, int]) -> Self:
        """Counts that a later version has added are left out."""
        return cls(**{name: count for name, count in summary.items() if name in cls._fields})

    @classmethod
    def total(cls, several: Iterable[Self]) -> Self:
        return cls(*(sum(filter(None, counts)) for counts in zip(*several, strict=True)))

    def as_summary(self) -> dict[str, int]:
        stated = {
            name: count
            for name, count in self._asdict().items()
            if count != self._field_defaults[name] or name == "repairs"
        }
        return stated if self.people else {}


class RecruitmentRatios(BaseModel):
    """How recruitment bears on one yes/no answer. ``None`` means that it is not given."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    question: str
    answer: str
    population_homophily: float | None = None
    recruitment_homophily: float | None = None
    differential_activity: float | None = None


class Diagnostics(BaseModel):
    """One site-wave's entry in ``diagnostics.json``."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    degree: Bars | None = None
    depth: Bars | None = None
    seeds: Bars | None = None
    homophily: dict[str, float] | None = None
    """By question, the outcome's correlation across known ties."""
    recruitment: list[RecruitmentRatios] | None = None
    indicator: str | None = None
    """The question that ``convergence`` and ``bottleneck`` are of."""
    convergence: Curve | None = None
    bottleneck: list[Curve] | None = None
    curves: dict[str, Curve] | None = None
    """The convergence of the other key results, by question."""

    @property
    def every_curve(self) -> dict[str, Curve]:
        first = {self.indicator: self.convergence} if self.indicator and self.convergence else {}
        return first | (self.curves or {})

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def without_answers(self) -> "Diagnostics":
        """Only what is of no particular question."""
        return Diagnostics(degree=self.degree, depth=self.depth, seeds=self.seeds)


NO_DIAGNOSTICS = Diagnostics()


class _Listed(Diagnostics):
    site: str
    wave: str


def diagnostics_as_json(by_place: Mapping[Place, Diagnostics]) -> bytes:
    listed = [{"site": s, "wave": w, **found.as_json()} for (s, w), found in by_place.items()]
    return json.dumps(listed, allow_nan=False).encode()


def diagnostics_in(content: bytes | str) -> dict[Place, Diagnostics]:
    """Raises ``ValueError`` if the content is not that of a ``diagnostics.json``."""
    listed = TypeAdapter(list[_Listed]).validate_json(content)
    return {(found.site, found.wave): Diagnostics(**dict(found)) for found in listed}
