"""Where the order of text is known. By the alphabet, 1:16 is under 1:8."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray
from depinf_tasks.ingest.source import TEXT
from depinf_tasks.ingest.spelling import fits, spelled, spellings
from depinf_tasks.prepare.expressions.value import Value, exact, failure

UNORDERED = failure(
    "It puts text in order, and the alphabet may not be the order that is meant. Compare numbers "
    "or dates (CAST, split_part, strptime), or list the values with IN. Or list the column's "
    'answers from low to high under [types], as in school = { none = "none", primary = "primary" }.'
)
# One letter, a code with one number of fixed width, or a date that starts with its year.
_SORTS_AS_MEANT = r"^a$|^[^9]*9+[^9]*$|^a+9+\.9+$|^9999([-/ .a]+99?)+[-/ .:a9]*$"


def in_stated_order(one: Value, other: Value) -> tuple[Value, Value] | None:
    """Their places in a list of labels under [types], if one is a column that has such a list."""
    sources = (side.source for side in (one, other))
    column = next((source for source in sources if source and source.declared == "codes"), None)
    if column is None:
        return None
    numbers = [
        min(int(code) for code in own)
        for label in column.stated_order
        if (own := [code for code, it in column.labels.items() if it == label and _is_whole(code)])
    ]
    # If the codes rise in one order and the list in another, neither is surely meant.
    order = spellings(column.stated_order) if numbers == sorted(numbers) else []

    def places(value: Value) -> Value:
        at = pc.index_in(spelled(value.words), pa.array(order, TEXT))
        found = exact(at.to_numpy(zero_copy_only=False).astype(float)).take(value.positions)
        return found.doubting(value.doubts, {UNORDERED: value.is_known & ~found.is_known})

    return places(one), places(other)


def _is_whole(code: str) -> bool:
    return bool(re.fullmatch(r"\d+", code))


def sorts_as_meant(one: Value, other: Value) -> BoolArray:
    """For each person, whether both have one form, of a kind that the alphabet puts in order."""
    words = pa.concat_arrays([one.words, other.words])
    forms = pc.replace_substring_regex(pc.replace_substring_regex(words, r"\pL", "a"), r"\d", "9")
    encoded = forms.dictionary_encode()
    kinds = np.where(fits(forms, _SORTS_AS_MEANT), encoded.indices.to_numpy(), np.nan)
    first, second = exact(kinds[: len(one.words)]), exact(kinds[len(one.words) :])
    return np.asarray(first.take(one.positions).low == second.take(other.positions).low)
