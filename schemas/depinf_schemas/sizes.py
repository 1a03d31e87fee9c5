"""Numbers of people that a study states: one for all, or by site, or by site and wave."""

from collections.abc import Iterator
from typing import Annotated, Self, TypeVar

from pydantic import Discriminator, Field, Tag

from depinf_schemas.base import Code, Settings, table_or_value
from depinf_schemas.names import for_place
from depinf_schemas.reach import Reach, marked

Size = Annotated[int, Field(gt=0, le=10**12)]
_OfSite = Annotated[
    Annotated[dict[Code, Size], Tag("<table>")] | Annotated[Size, Tag("<value>")],
    Discriminator(table_or_value),
]
Sizes = Annotated[
    Annotated[dict[Code, _OfSite], Tag("<table>")] | Annotated[Size | None, Tag("<value>")],
    Discriminator(table_or_value),
    Reach.BY_PLACE,
]
_Pair = Annotated[tuple[Size, Size], Tag("<value>")]
_PairsOfSite = Annotated[
    Annotated[dict[Code, tuple[Size, Size]], Tag("<table>")] | _Pair, Discriminator(table_or_value)
]
SizeLimits = Annotated[
    Annotated[dict[Code, _PairsOfSite], Tag("<table>")]
    | Annotated[tuple[Size, Size] | None, Tag("<value>")],
    Discriminator(table_or_value),
]
"""A low and a high limit, wherever ``Sizes`` has one number."""
_Stated = TypeVar("_Stated", int, tuple[int, int])


def size_at(
    sizes: dict[str, dict[str, _Stated] | _Stated] | _Stated | None, site: str, wave: str | None
) -> _Stated | None:
    """
    >>> size_at({"north": {"2024": 6000}, "south": 4000}, "south", "2024")
    4000
    """
    of_site = for_place(sizes, site) if isinstance(sizes, dict) else sizes
    return for_place(of_site, wave or "") if isinstance(of_site, dict) else of_site


def places_in(sizes: Sizes | SizeLimits) -> Iterator[tuple[str, str | None]]:
    """Each site that is named, with each of its waves that is."""
    for site, of_site in sizes.items() if isinstance(sizes, dict) else ():
        yield from ((site, wave) for wave in (of_site if isinstance(of_site, dict) else [None]))


def sites_in(sizes: Sizes, wave: str | None = None) -> list[str]:
    """The sites that are named; with a ``wave``, those that have a size in it."""
    named = sizes if isinstance(sizes, dict) else {}
    return [site for site in named if wave is None or size_at(sizes, site, wave)]


class PlacedSettings(Settings):
    """Settings of which those of the type ``Sizes`` can differ by site and wave."""

    @property
    def sizes(self) -> dict[str, Sizes]:
        """Those settings, by their keys."""
        found = marked(type(self), Reach.BY_PLACE)
        return {key: getattr(self, key) for key in found if found[key] is True}

    def sizes_at(self, site: str, wave: str | None) -> dict[str, int | None]:
        return {key: size_at(sizes, site, wave) for key, sizes in self.sizes.items()}

    def at(self, site: str, wave: str | None) -> Self:
        """The same settings, with only one site-wave's sizes."""
        own = self.sizes_at(site, wave)
        return self.model_copy(update=own) if own else self
