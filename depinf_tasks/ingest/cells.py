"""A column's distinct spellings, so that each is interpreted once however many rows have it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.labelled import unmasked
from depinf_tasks.ingest.source import TEXT, Column
from depinf_tasks.ingest.spelling import fits, is_among, spelled, spellings, without_leading_zeros
from depinf_tasks.ingest.words import (
    ANSWER_OR_BLANK,
    BLANKS,
    DONT_KNOW,
    NO,
    NULL_FLAVOURS,
    YES,
    unpadded,
)


@dataclass(frozen=True, repr=False, eq=False)
class Cells:
    """Row ``i`` holds ``text[index[i]]``. Every other array has one entry a spelling."""

    index: IntArray
    text: pa.Array
    code: pa.Array
    """The text in lower case, without zero decimals, and as a rule without leading zeros."""
    label: pa.Array
    """The value label in lower case, or else the code."""
    missing: BoolArray
    column: Column

    @classmethod
    def of(cls, column: Column) -> Self:
        column = unmasked(column)
        encoded = column.text.dictionary_encode()
        text = encoded.dictionary
        if column.digits_shown and column.declared != "id":
            padded = pc.utf8_lpad(text, column.digits_shown, "0")
            text = pc.if_else(pc.ascii_is_decimal(text), padded, text)
        code = label = _comparable(spelled(text), column)
        if column.labels:
            codes, labels = _alike(column.labels, column), _alike(column.labels.values(), column)
            names = dict(zip(codes, labels, strict=True))
            label = pa.array([names.get(word) or word for word in code.to_pylist()], TEXT)
        declared = _alike(column.missing_codes, column)
        # A dash usually stands for a blank, but beside a plus it is a negative test.
        blanks = set(BLANKS) - ({"-"} if is_among(code, ["+"]).any() else set())
        missing = is_among(code, [*blanks, *declared]) | is_among(label, declared)
        return cls(encoded.indices.to_numpy().astype(np.int64), text, code, label, missing, column)

    def spelled_alike(self, words: Collection[str]) -> list[str]:
        """A study's words, as ``code`` and ``label`` would have them."""
        return _alike(words, self.column)

    @cached_property
    def dont_know(self) -> BoolArray:
        # The pattern takes a millisecond to compile, which adds up over hundreds of columns.
        if self.column.declared == "id" or (self.missing | is_among(self.label, YES + NO)).all():
            return np.zeros(len(self.label), bool)
        unanswered = fits(self.label, DONT_KNOW) | self.missing
        either = is_among(self.label, ANSWER_OR_BLANK)
        if either.any() and self.column.declared not in ("text", "choices"):
            other_words = fits(self.label, r"^\pL") & ~is_among(self.label, YES + NO)
            if not (other_words & ~unanswered & ~either).any():
                unanswered |= either
            elif is_among(self.label, NULL_FLAVOURS).any():
                unanswered |= either & ~is_among(self.label, ["none", "nsp"])
        return unanswered & ~self.missing

    def equal_to(self, wanted: Collection[str]) -> BoolArray:
        """Which spellings are one of ``wanted``: by code, by label, or as the same yes or no."""
        found = np.zeros(len(self.text), bool)
        for word in self.spelled_alike(wanted):
            synonyms = next((words for words in (YES, NO) if word in words), (word,))
            # Under the labels 1 = No and 2 = Yes, "1" means the code and "yes" means the label.
            if word.lstrip("-").isdecimal():
                found |= is_among(self.code, synonyms) | is_among(self.label, [word])
            elif len(word) == 1:
                found |= is_among(self.code, [word]) | is_among(self.label, [word])
            else:
                found |= is_among(self.label, synonyms) | is_among(self.code, [word])
        return found


def _comparable(words: pa.Array, column: Column) -> pa.Array:
    """01 is 1, unless the study says that the column is text, or gives the two their own labels."""
    meanings = {(unpadded(code), label) for code, label in column.labels.items()}
    is_text = column.declared in ("text", "id") or len(meanings) > len(dict(meanings))
    return words if is_text else without_leading_zeros(words)


def _alike(words: Collection[str], column: Column) -> list[str]:
    if not words:
        return []
    return list(_comparable(pa.array(spellings(words), TEXT), column).to_pylist())
