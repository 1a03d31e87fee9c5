"""Answers to a question that allows several, such as "1 3" or "Crack cocaine;Heroin"."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

# The first of these that a column has is its separator, so a label may hold a later one.
_SEPARATORS = ";|,"
_CODES = re.compile(r"-?\d+(\s*[;|,\s]\s*-?\d+)*[;|,]?")
# The names that ODK and its kin give to choices.
_NAMES = re.compile(r"[^\sA-Z]+(\s+[^\sA-Z]+)*")


class Split(NamedTuple):
    chosen: list[str]
    is_in_doubt: bool = False
    """Whether its words could as well be several choices."""


def split_each(cells: Sequence[str]) -> list[Split]:
    """``cells`` are a column's distinct answers."""
    worded = [cell for cell in cells if not _CODES.fullmatch(cell)]
    separator = next((sign for sign in _SEPARATORS if any(sign in cell for cell in worded)), "")
    uses = Counter(word for cell in cells for word in set(cell.split()))

    def split(cell: str) -> Split:
        if _CODES.fullmatch(cell):
            return Split(re.findall(r"-?\d+", cell))
        if separator:
            return Split([piece.strip() for piece in cell.split(separator) if piece.strip()])
        words = cell.split()
        if words and words[0][0].isupper() and any(word.islower() for word in words[1:]):
            return Split([cell])  # It is written as a phrase is.
        are_names = bool(_NAMES.fullmatch(cell)) and cell == cell.lower()
        if are_names or all(uses[word] > 1 for word in words):
            return Split(words)
        return Split([cell], len(words) > 1)

    return list(map(split, cells))


def look_like_choices(cells: Sequence[str]) -> bool:
    """Whether some answer is a list of others. "1,3" is not enough, since it may be a number."""
    alone = set(cells)
    return any(
        re.fullmatch(r"\d{1,3}(( |; ?|\| ?|, )\d{1,2})+|\d{1,2}(,\d{1,2}){2,}", cell)
        or (re.search("[;|]", cell) and not alone.isdisjoint(re.split(r"\s*[;|]\s*", cell)))
        for cell in cells
    )
