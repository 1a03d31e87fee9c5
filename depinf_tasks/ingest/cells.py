"""A column's distinct spellings, so that each is interpreted once however many rows have it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa

from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.labelled import unmasked
from depinf_tasks.ingest.source import TEXT, Column
from depinf_tasks.ingest.spelling import fits, is_among, spelled, spellings
from depinf_tasks.ingest.words import ANSWER_OR_BLANK, BLANKS, DONT_KNOW, NO, YES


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
    def of(cls, column: Column) -> Self:
        column = unmasked(column)
        encoded = column.text.dictionary_encode()
        text = encoded.dictionary
        code = label = spelled(text)
        if column.labels:
            codes, labels = spellings(column.labels), spellings(column.labels.values())
            names = dict(zip(codes, labels, strict=True))
            label = pa.array([names.get(word) or word for word in code.to_pylist()], TEXT)
        declared = spellings(column.missing_codes)
        # A dash usually stands for a blank, but beside a plus it is a negative test.
        blanks = set(BLANKS) - ({"-"} if is_among(code, ["+"]).any() else set())
        missing = is_among(code, [*blanks, *declared]) | is_among(label, declared)
        return cls(encoded.indices.to_numpy().astype(np.int64), text, code, label, missing, column)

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
        return unanswered & ~self.missing

    def equal_to(self, wanted: Collection[str]) -> BoolArray:
        """Which spellings are one of ``wanted``: by code, by label, or as the same yes or no."""
        found = np.zeros(len(self.text), bool)
        for word in spellings(wanted):
            synonyms = next((words for words in (YES, NO) if word in words), (word,))
            # Under the labels 1 = No and 2 = Yes, "1" means the code and "yes" means the label.
            if word.lstrip("-").isdecimal():
                found |= is_among(self.code, synonyms) | is_among(self.label, [word])
            elif len(word) == 1:
                found |= is_among(self.code, [word]) | is_among(self.label, [word])
            else:
                found |= is_among(self.label, synonyms) | is_among(self.code, [word])
        return found
