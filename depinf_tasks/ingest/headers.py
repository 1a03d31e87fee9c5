"""Match the study's column names to a file's, whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from depinf_schemas.errors import did_you_mean


def folded(name: str) -> str:
    return re.sub(r"[\s_.\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def positions_of(name: str, header: Sequence[str]) -> list[int]:
    """The columns called exactly ``name`` or, if there are none, nearly so."""
    exact = [position for position, cell in enumerate(header) if cell == name]
    key = folded(name)
    return exact or [position for position, cell in enumerate(header) if key == folded(cell)]


def matches(wanted: Collection[str], row: Sequence[str]) -> int:
    return len(set(map(folded, wanted)) & set(map(folded, row)))


def is_row_index(name: str) -> bool:
    """Whether R or pandas added this column to number the rows."""
    return bool(re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__|\.\.\.1", name))


def suggestion(name: str, header: Sequence[str], wanted: Collection[str]) -> str:
    """Help to find a missing column."""
    names = [cell for cell in header if not is_row_index(cell)]
    hint, known = did_you_mean(name, names), matches(wanted, header)
    # A file without a header has a person's answers here, and those must not be shown.
    if not known and len(wanted) > 1:
        return ""
    if hint or known < min(2, len(wanted)):
        return hint
    return f"The file has: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
