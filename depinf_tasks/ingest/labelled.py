"""What a labelled cell stands for: its code, or its label.

R's factors and Stata's ``encode`` number the values in alphabetical order and keep the values
themselves as labels. Such codes mean nothing, and differ from column to column.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_tasks.common.arrays import BoolArray
from depinf_tasks.ingest.source import TEXT, Column
from depinf_tasks.ingest.spelling import fits, is_among, spelled
from depinf_tasks.ingest.words import BLANKS, DONT_KNOW, NO, SEED_MARKERS, YES

NUMBER = r"[-+]?\d+([.,]\d+)?"
_NEGATIONS = {"not", "never", "none", "pas", "sin", "sem", "не", "uninfected", "seronegative"}


def relabelled(column: Column, labels: Mapping[str, str]) -> Column:
    """The column with these labels in place of their codes."""
    at = pc.index_in(column.text, pa.array(list(labels), TEXT))
    text = pc.coalesce(pa.array(list(labels.values()), TEXT).take(at), column.text)
    return replace(column, text=text, labels={}, points="likely")


def unmasked(column: Column) -> Column:
    """Drop the codes if one of them is also another's label, and could be taken for it."""
    numbers = {code: label for code, label in column.labels.items() if re.fullmatch(NUMBER, label)}
    collide = any(label != code and label in column.labels for code, label in numbers.items())
    is_encoded = collide and 2 * len(numbers) > len(column.labels)
    return relabelled(column, column.labels) if is_encoded else column


def as_numbers(column: Column, *, ranges: str | None = None) -> Column:
    """Labels that say how many outrank their codes, unless they only spell the code out.

    Labels that fit ``ranges`` always do. Where they are allowed, words are no numbers either.
    """
    if not column.labels:
        return column
    codes = list(column.labels)
    labels = spelled(pa.array(list(column.labels.values()), TEXT))
    outranks = np.array(
        [
            bool(numbers := re.findall(r"\d+(?:\.\d+)?", label)) and code.lstrip("-") not in numbers
            for code, label in zip(codes, labels.to_pylist(), strict=True)
        ]
    )
    outranks |= fits(labels, f"^{NUMBER}$") | is_among(labels, BLANKS[1:])
    if ranges:
        is_graded = is_among(pc.unique(column.text), ["", "0", *codes]).all()
        outranks |= fits(labels, ranges) | (is_graded & ~fits(labels, r"\d|^(none|no one|nobody)$"))
    chosen = {
        code: column.labels[code]
        for code, is_chosen in zip(codes, outranks, strict=True)
        if is_chosen
    }
    kept = {code: label for code, label in column.labels.items() if code not in chosen}
    return replace(relabelled(column, chosen), labels=kept) if chosen else column


def as_identifiers(column: Column) -> tuple[pa.Array, BoolArray]:
    """The ids or coupons, and a mask of bare codes in a column whose labels are the real ones."""
    in_doubt = np.zeros(len(column.text), bool)
    if not column.labels:
        return column.text, in_doubt
    codes = [code for code in pc.unique(column.text).to_pylist() if code]
    labels = spelled(pa.array([column.labels.get(code, code) for code in codes], TEXT))
    is_nobody = is_among(labels, [*SEED_MARKERS[2:], *BLANKS]) | fits(labels, DONT_KNOW)
    nobody = {code: "" for code, is_blank in zip(codes, is_nobody, strict=True) if is_blank}
    named = {code: column.labels[code] for code in codes if column.labels.get(code)}
    named = {code: label for code, label in named.items() if code not in nobody}
    bare = set(codes) - {*SEED_MARKERS, *named, *nobody}
    # Labels that people share, like a clinic's name, describe the ids and are not ids themselves.
    if len(named) <= len(bare) or len(set(named.values())) < len(named):
        return relabelled(column, nobody).text, in_doubt
    return relabelled(column, named | nobody).text, is_among(column.text, bare)


def reverses_yes_and_no(labels: Mapping[str, str]) -> bool:
    """Whether the labels make 0 sound like a yes, or 1 like a no."""

    def leaning(code: str) -> int:
        [label] = spelled(pa.array([labels.get(code, "")], TEXT)).to_pylist()
        words = spelled(pa.array(re.findall(r"[^\W\d_]{2,}", label), TEXT))
        return -1 if is_among(words, [*NO, *_NEGATIONS]).any() else int(is_among(words, YES).any())

    return leaning("0") > leaning("1")
