"""Tests on arrays of text, and one spelling for words that mean the same."""

import re
import unicodedata
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray
from depinf_tasks.ingest.source import TEXT
from depinf_tasks.ingest.words import DONT_KNOW, LEADING_ZEROS, NO, YES

_WHOLE_WITH_ZEROS = r"^(-?\d+)(?:\.0+|,0{1,2})$"
# Most columns have few distinct cells, and Python looks those up sooner than Arrow can start.
_FEW_CELLS = 12


def mask(values: pa.Array) -> BoolArray:
    known = values.fill_null(False) if values.null_count else values
    return np.asarray(known.to_numpy(zero_copy_only=False), dtype=np.bool_)


def fits(text: pa.Array, pattern: str) -> BoolArray:
    return mask(pc.match_substring_regex(text, pattern)) if len(text) else np.zeros(0, bool)


def has_leading_zeros(text: pa.Array) -> BoolArray:
    """Such digits, as in a postcode, would lose their zeros if they were read as numbers."""
    return fits(text, r"^0\d+$")


def without_leading_zeros(text: pa.Array) -> pa.Array:
    """Write 007 as 7."""
    return pc.replace_substring_regex(text, LEADING_ZEROS, r"\1\2")


def is_among(text: pa.Array, words: Collection[str]) -> BoolArray:
    if len(text) <= _FEW_CELLS:
        return np.array([cell in words for cell in text.to_pylist()], bool)
    return mask(pc.is_in(text, pa.array(list(words), TEXT)))


def without_zero_decimals(text: pa.Array) -> pa.Array:
    """Write 11.0 as 11: a column with a blank in it has often been through floating point."""
    return pc.replace_substring_regex(text, _WHOLE_WITH_ZEROS, r"\1")


def tidied(word: str) -> str:
    """One spelling of a word, whatever its spacing and however its accents are composed."""
    return re.sub(_WHOLE_WITH_ZEROS, r"\1", " ".join(unicodedata.normalize("NFC", word).split()))


def all_tidied(text: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return without_zero_decimals(
            pc.utf8_trim_whitespace(pc.replace_substring_regex(text, r"\s+", " "))
        )
    return pa.array(list(map(tidied, text.to_pylist())), TEXT)


def spelled(text: pa.Array) -> pa.Array:
    """In lower case, without zero decimals, and with no accents on yes, no and don't know.

    Other words keep their accents, which can be all that tells two places apart.
    """
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return pc.utf8_lower(without_zero_decimals(text))
    words = pa.array([tidied(word).lower() for word in text.to_pylist()], TEXT)
    plain = pc.replace_substring_regex(pc.utf8_normalize(words, "NFD"), r"\pM", "")
    return pc.if_else(is_among(plain, YES + NO) | fits(plain, DONT_KNOW), plain, words)


def spellings(words: Collection[str]) -> list[str]:
    """Words of a study file, or value labels, as cells are compared with them."""
    if not words:
        return []
    return list(spelled(pa.array(list(map(tidied, words)), TEXT)).to_pylist())
