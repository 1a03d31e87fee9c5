"""Tables that must have an entry for every member of a closed type."""

from collections.abc import Iterable
from typing import TypeVar, get_args

K = TypeVar("K")
V = TypeVar("V")


def closed_table(members: object, table: dict[K, V]) -> dict[K, V]:
    """Return ``table``, or raise on import. ``members`` is a ``Literal`` type, or a list.

    >>> closed_table(["a", "b"], {"a": 1})
    Traceback (most recent call last):
    TypeError: This table lacks an entry for 'b'.
    """
    wanted = get_args(members) or members
    assert isinstance(wanted, Iterable)
    if lacking := [member for member in wanted if member not in table]:
        raise TypeError(f"This table lacks an entry for {', '.join(map(repr, lacking))}.")
    if extra := [key for key in table if key not in wanted]:
        raise TypeError(f"{', '.join(map(repr, extra))} is in this table, but not in its type.")
    return table
