"""A column's distinct spellings, so that each is interpreted once however many rows have it."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.arrays import BoolArray, IntArray
from depinf_tasks.ingest.source import TEXT, Column, Points

BLANKS = ("", "na", "n/a", "n.a.", "nan", "null", ".", "<na>", "#n/a", "#null!", "\\n", "-", "—")
YES = ("1", "true", "t", "yes", "y", "positive", "pos", "+", "reactive")
NO = ("0", "false", "f", "no", "n", "negative", "neg", "-", "non-reactive", "nonreactive")
DONT_KNOW = (
    r"^(don.?t know|do not know|dk|dnk|unknown|unk|not known|not sure|unsure|refused?|declined?"
    r"|prefer not|no answer|no response|not answered|not tested|not done|not applicable"
    r"|indeterminate|inconclusive|missing)\b|^\?+$"
)
_WHOLE_WITH_ZEROS = r"^(-?\d+)(?:\.0+|,0{1,2})$"


def mask(values: pa.Array) -> BoolArray:
    return np.asarray(values.fill_null(False).to_numpy(zero_copy_only=False), dtype=np.bool_)


def fits(text: pa.Array, pattern: str) -> BoolArray:
    return mask(pc.match_substring_regex(text, pattern))


def is_among(text: pa.Array, words: Collection[str]) -> BoolArray:
    return mask(pc.is_in(text, pa.array(list(words), TEXT)))


def without_zero_decimals(text: pa.Array) -> pa.Array:
    """Write 11.0 as 11: a column with a blank in it has often been through floating point."""
    return pc.replace_substring_regex(text, _WHOLE_WITH_ZEROS, r"\1")


def tidied(word: str) -> str:
    """One spelling of a word, whatever its spacing and however its accents are composed."""
    return re.sub(_WHOLE_WITH_ZEROS, r"\1", " ".join(unicodedata.normalize("NFC", word).split()))


@dataclass(frozen=True, repr=False, eq=False)
class Cells:
    """Row ``i`` holds ``text[index[i]]``. Every other array has one entry a spelling."""

    index: IntArray
    text: pa.Array
    code: pa.Array
    """The text in lower case, without zero decimals."""
    label: pa.Array
    """The value label in lower case, or else the code."""
    missing: BoolArray
    column: Column

    @classmethod
    def of(cls, column: Column, missing_codes: Collection[str] = ()) -> Self:
        encoded = column.text.dictionary_encode()
        text = encoded.dictionary
        code = label = pc.utf8_lower(without_zero_decimals(text))
        if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
            code = label = pa.array([tidied(word).lower() for word in text.to_pylist()], TEXT)
        if column.labels:
            names = {key.lower(): tidied(name).lower() for key, name in column.labels.items()}
            label = pa.array([names.get(word) or word for word in code.to_pylist()], TEXT)
        declared = [tidied(word).lower() for word in missing_codes]
        # A dash usually stands for a blank, but beside a plus it is a negative test.
        blanks = set(BLANKS) - ({"-"} if is_among(code, ["+"]).any() else set())
        missing = is_among(code, [*blanks, *declared]) | is_among(label, declared)
        return cls(encoded.indices.to_numpy().astype(np.int64), text, code, label, missing, column)

    @property
    def points(self) -> Points:
        return self.column.points

    @cached_property
    def dont_know(self) -> BoolArray:
        unanswered, none = (
            fits(self.label, DONT_KNOW) | self.missing,
            is_among(self.label, ["none"]),
        )
        other_words = fits(self.label, r"^\pL") & ~is_among(self.label, YES + NO)
        # "None" is an answer beside "daily" and "weekly", and Python's blank beside 1 and 0.
        if not (other_words & ~unanswered & ~none).any():
            unanswered |= none
        return unanswered & ~self.missing

    def equal_to(self, wanted: Collection[str]) -> BoolArray:
        """Which spellings are one of ``wanted``: by code, by label, or as the same yes or no."""
        found = np.zeros(len(self.text), bool)
        for word in (tidied(word).lower() for word in wanted):
            synonyms = next((words for words in (YES, NO) if word in words), (word,))
            # Under the labels 1 = No and 2 = Yes, "1" means the code and "yes" means the label.
            if word.lstrip("-").isdecimal():
                found |= is_among(self.code, synonyms)
            elif len(word) == 1:
                found |= is_among(self.code, [word]) | is_among(self.label, [word])
            else:
                found |= is_among(self.label, synonyms) | is_among(self.code, [word])
        return found
