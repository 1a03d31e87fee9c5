"""How far the effect of a setting reaches. This decides what a run computes again after an edit.

A setting with no mark counts towards every hash, so an edit to it renews every row. That is always
right. A mark only saves work, by leaving the setting out of the hashes that it cannot affect::

    label: Annotated[str, Reach.PRESENTATION]
"""

from enum import Enum, auto
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import BaseModel


class Reach(Enum):
    PRESENTATION = auto()
    """It says how results are shown, and changes no figure."""
    OPERATION = auto()
    """It says where files are, or when and how runs happen. The files' content has its own hash."""
    PREPARATION = auto()
    """It reaches rows only through the people's prepared values, degrees and ties."""
    PER_QUESTION = auto()
    """It reaches only the rows of the questions that use it, and is hashed with each of those."""
    COMBINING = auto()
    """It reaches only what is worked out from the sites' rows, such as change and pooled rows."""
    WHICH_ROWS = auto()
    """In a question, it names the rows or asks for more of them, and changes none's meaning."""
    BY_PLACE = auto()
    """It can differ by site and wave. A site-wave's rows rest only on their own value of it."""


@cache
def marked(model: type[BaseModel], *reaches: Reach) -> dict[str, Any]:
    """The model's fields, at any depth, that have one of these marks, as Pydantic's ``exclude``."""
    found: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        if any(mark in reaches for mark in field.metadata if isinstance(mark, Reach)):
            found[name] = True
        elif inner := _marked_within(field.annotation, reaches):
            found[name] = inner
    return found


def _marked_within(annotation: Any, reaches: tuple[Reach, ...]) -> dict[str, Any]:
    if get_origin(annotation) is None:
        is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return marked(annotation, *reaches) if is_model else {}
    within = (_marked_within(inner, reaches) for inner in get_args(annotation))
    found = next(filter(None, within), {})
    return {"__all__": found} if found and get_origin(annotation) in (tuple, dict) else found
