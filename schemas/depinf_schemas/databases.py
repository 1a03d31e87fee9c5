"""The study file's settings for databases."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from depinf_schemas.base import Name, Settings

SQLITE = "sqlite:///"
BLOCKS = ("secret", "sqlalchemy-connector")


def _without_a_password(connection: str) -> str:
    if not re.fullmatch(rf"env/\w+|({'|'.join(BLOCKS)})/[a-z0-9-]+|{SQLITE}[^?]+", connection):
        raise ValueError(
            'A study file must not hold a password. Write "env/NAME" for a variable that holds the '
            'URL, "secret/NAME" or "sqlalchemy-connector/NAME" for a Prefect block, or '
            f'"{SQLITE}PATH".'
        )
    return connection


Connection = Annotated[str, AfterValidator(_without_a_password)]


class Query(Settings):
    """A survey in a database, in place of files."""

    connection: Connection
    """Where to find a SQLAlchemy URL: "env/NAME", or a Prefect block. Or "sqlite:///PATH"."""
    query: Name
    """One SELECT. Name its site and wave under [columns], if it has several."""


class Sink(Settings):
    """A table of the current estimates, kept beside the output."""

    connection: Connection
    """The database, named as under [source]."""
    table: Annotated[str, Field(pattern=r"^([^.\x00]{1,63}\.)?[^.\x00]{1,63}$")]
    """NAME or SCHEMA.NAME. The first run makes it."""
