"""When two names are the same name."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

T = TypeVar("T")


@lru_cache(4096)
def column_key(name: str) -> str:
    """Columns match whatever their case, spaces, dots, dashes and underscores.

    A gap between two digits does count, since q1_1 and q11 are different questions.

    >>> column_key("Viral Load"), column_key("Q1.1"), column_key("q_11")
    ('viralload', 'q1_1', 'q11')
    """
    spaced = re.sub(r"[\s_.\-\ufeff\u200b]+", "_", unicodedata.normalize("NFKC", name).casefold())
    return re.sub(r"(?<!\d)_|_(?!\d)", "", spaced)


def place_key(name: str) -> str:
    """Sites and waves match whatever their case and spacing, and however an accent is stored.

    >>> place_key("Be\u0301ziers ") == place_key("béziers")
    True
    """
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def is_same_place(one: str, other: str | None) -> bool:
    return other is not None and place_key(one) == place_key(other)


def for_place(table: Mapping[str, T], name: str) -> T | None:
    alike = (value for key, value in table.items() if is_same_place(key, name))
    return table[name] if name in table else next(alike, None)


def for_column(table: Mapping[str, T], name: str) -> T | None:
    alike = (value for key, value in table.items() if column_key(key) == column_key(name))
    return table[name] if name in table else next(alike, None)
