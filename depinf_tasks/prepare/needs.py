"""Which columns a study needs, by its own names for them."""

from collections.abc import Sequence

from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.prepare.derive import checks, inclusion, ingredients


def with_a_role(
    reading: Reading, uses: Sequence[ColumnUse], *, with_places: bool = False
) -> list[str]:
    columns = reading.columns
    names = [*of_ties(reading), columns.degree, columns.date]
    names += (use.column for use in uses)
    return list(dict.fromkeys(filter(None, names + [columns.site, columns.wave] * with_places)))


def of_ties(reading: Reading) -> list[str]:
    return list(filter(None, [*reading.columns.codes, reading.columns.cluster]))


def sources(reading: Reading, uses: Sequence[ColumnUse], *, with_places: bool = False) -> list[str]:
    """The columns that the files must have."""
    keys, include = [name for join in reading.joins for name in join.on], inclusion(reading)
    roles = with_a_role(reading, uses, with_places=with_places)
    conditions = filter(None, [include, *checks(reading).values()])
    tested = [name for condition in conditions for name in condition.columns]
    return ingredients([*roles, *reading.derive, *keys, *tested], reading)[0]


def every_reading(reading: Reading) -> list[Reading]:
    """The settings under each combination of overrides."""
    sites = dict.fromkeys([None, *(override.site for override in reading.overrides)])
    waves = dict.fromkeys([None, *(override.wave for override in reading.overrides)])
    return [reading.reading_for(site, wave) for site in sites for wave in waves]


def every_name(reading: Reading, uses: Sequence[ColumnUse]) -> list[str]:
    """Every name that a column in use could have in a file, under any override."""
    names = with_a_role(reading, uses, with_places=True)
    for variant in every_reading(reading):
        names += [*sources(variant, uses), *variant.rename.values()]
    return list(dict.fromkeys(names))
