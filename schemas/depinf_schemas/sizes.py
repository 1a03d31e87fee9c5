"""Numbers of people that a study states: one for all, or by site, or by site and wave."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from depinf_schemas.base import Code, table_or_value
from depinf_schemas.names import for_place

Size = Annotated[int, Field(gt=0, le=10**12)]
_OfSite = Annotated[
    Annotated[dict[Code, Size], Tag("<table>")] | Annotated[Size, Tag("<value>")],
    Discriminator(table_or_value),
]
Sizes = Annotated[
    Annotated[dict[Code, _OfSite], Tag("<table>")] | Annotated[Size | None, Tag("<value>")],
    Discriminator(table_or_value),
]


def size_at(sizes: Sizes, site: str, wave: str | None) -> int | None:
    """
    >>> size_at({"north": {"2024": 6000}, "south": 4000}, "south", "2024")
    4000
    """
    of_site = for_place(sizes, site) if isinstance(sizes, dict) else sizes
    return for_place(of_site, wave or "") if isinstance(of_site, dict) else of_site


def sites_in(sizes: Sizes, wave: str | None = None) -> list[str]:
    """The sites that are named; with a ``wave``, those that have a size in it."""
    named = sizes if isinstance(sizes, dict) else {}
    return [site for site in named if wave is None or size_at(sizes, site, wave)]
