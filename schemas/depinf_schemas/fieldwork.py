"""The study file's ``[fieldwork]``, and what a run records of a site-wave in the field."""

from datetime import date
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from depinf_schemas.base import Code, Settings
from depinf_schemas.names import is_same_place
from depinf_schemas.sizes import Sizes

# A centre reads these records from other sites, so each value has limits.
FIRST_DAY, LAST_DAY = date(1950, 1, 1), date(2199, 12, 31)
Day = Annotated[date, Field(ge=FIRST_DAY, le=LAST_DAY)]
_Count = Annotated[int, Field(ge=0, le=10**12)]
_Estimate = Annotated[float, Field(ge=-1e100, le=1e100)]


class Finished(Settings):
    """A wave that is finished at one site, or at all."""

    wave: Code
    """The wave's name."""
    site: Code | None = None
    """The site. Left out, the wave is finished at every site."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, given: Any) -> Any:
        return {"wave": given} if isinstance(given, str | int | float) else given


class Fieldwork(Settings):
    """With this table, whatever is not listed as finished is in the field."""

    finished: tuple[Finished, ...] = ()
    """Waves, or tables of a site and a wave."""
    target: Sizes = None
    """How many people to enrol: one number, or by site, or by site and wave."""

    @field_validator("finished", mode="before", json_schema_input_type=Code | list[Code | Finished])
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else [given]

    def is_finished(self, site: str, wave: str) -> bool:
        return any(
            is_same_place(wave, done.wave) and (done.site is None or is_same_place(site, done.site))
            for done in self.finished
        )


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)


class Enrolment(_Record):
    """These hold no answers, so they are always current. ``None`` means not known."""

    weeks: Annotated[dict[Day, _Count], Field(max_length=200)] = {}
    """How many were enrolled in each week, by its Monday."""
    last_day: Day | None = None
    """Of the last enrolment or, without dates, of the last run that found more people."""
    pace: Annotated[float, Field(ge=0, le=1e12)] | None = None
    """People a week, over the fortnight up to that day."""
    sizes: Annotated[dict[Day, _Count], Field(max_length=200)] = {}
    """Without dates, how many people the recent runs found."""
    idle_seeds: _Count | None = None
    """Those who have recruited nobody."""
    active_chains: _Count | None = None
    """The trees that grew in that fortnight."""
    largest_tree: _Count | None = None


class JoinedResults(_Record):
    """How far behind a joined file is."""

    name: str
    is_missing: bool = False
    awaited: _Count | None = None
    """The people with nothing in it. Not given if having a result is itself an answer."""
    question: str = ""
    """The first that rests on it."""


class Steps(_Record):
    """The history of one question's provisional figure."""

    day: Day
    """When it was last refreshed."""
    people: _Count
    """How many had been enrolled by then."""
    answers: list[_Count]
    """How many answers each figure so far has rested on."""
    curve: list[tuple[_Count, _Estimate]] = []
    """Each of those numbers, with its estimate."""


class Progress(_Record):
    """Of a site-wave in the field."""

    is_stated: bool = True
    """False if the study has no ``[fieldwork]``, and the site-wave only looks unfinished."""
    target: Annotated[int, Field(ge=1, le=10**12)] | None = None
    enrolment: Enrolment = Enrolment()
    joins: list[JoinedResults] = []
    figures: dict[str, Steps] = {}
    """By question, for those that have a provisional figure."""
    answered: dict[str, _Count] = {}
    """By column, how many answers it had when something that rests on it was last published."""
    checks_not_met: dict[str, _Count] = {}
    """By check, how many people did not meet it when that was last counted."""
    stalled_in: str = ""
    """The run that found it stalled, for as long as it is."""
    target_reached_in: str = ""
