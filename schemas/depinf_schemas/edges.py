"""The study file's settings for a list of ties."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from depinf_schemas.base import Code, Name, NameList, Settings
from depinf_schemas.reach import Reach


class Edges(Settings):
    """A file of known ties, and what its columns mean."""

    model_config = ConfigDict(serialize_by_alias=True)

    input: Annotated[str, Reach.OPERATION] = ""
    """A path or URL, which may hold {site} and {wave}. Left out, it is the survey's own file."""
    sheet: Code | None = None
    """A workbook's sheet, or a data frame of an R file."""
    start: Name | None = Field(None, alias="from")
    """The column with the id at one end of each tie."""
    to: NameList = ()
    """The column with the id at the other end, or several such columns."""
    weight: Name | Literal[False] | None = None
    """A row is a tie only if this column is above zero. false says that every row is a tie. For a
    matrix, "cells" says that every number above zero is one."""

    @model_validator(mode="after")
    def _both_ends(self) -> Self:
        if bool(self.start) != bool(self.to):
            raise ValueError("from and to go together: name both, or neither.")
        return self
