"""Match the study's column names to a file's, whatever their case and spacing."""

import re
from collections.abc import Collection, Sequence

from depinf_schemas.errors import did_you_mean
from depinf_schemas.names import column_key


def positions_of(name: str, header: Sequence[str]) -> list[int]:
    """The columns called exactly ``name`` or, if there are none, nearly so."""
    exact = [position for position, cell in enumerate(header) if cell == name]
    key = column_key(name)
    return exact or [position for position, cell in enumerate(header) if key == column_key(cell)]


def matches(wanted: Collection[str], row: Sequence[str]) -> int:
    return len(set(map(column_key, wanted)) & set(map(column_key, row)))


def is_row_index(name: str) -> bool:
    """Whether R or pandas added this column to number the rows."""
    return bool(re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__|\.\.\.1", name))


def suggestion(name: str, header: Sequence[str], wanted: Collection[str]) -> str:
    """Advice on where a missing column may be."""
    names = [cell for cell in header if not is_row_index(cell)]
    hint, known = did_you_mean(name, names), matches(wanted, header)
    # A file without a header has a person's answers here, and those must not be shown.
    if not known and len(wanted) > 1:
        return ""
    if hint or known < min(2, len(wanted)):
        return hint
    return f"The file has: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
