"""Turn a column's cells into outcomes, numbers, groups or degrees."""

import difflib
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.findings import finding
from depinf_schemas.uses import ColumnUse
from depinf_tasks.common.arrays import BoolArray, FloatArray
from depinf_tasks.common.ordering import natural_key
from depinf_tasks.ingest.advice import choices_advice, codes_advice, text_advice
from depinf_tasks.ingest.cells import Cells
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.labelled import reverses_yes_and_no
from depinf_tasks.ingest.laboratory import BETWEEN
from depinf_tasks.ingest.numbers import like_missing_codes, parse_numbers
from depinf_tasks.ingest.source import TEXT
from depinf_tasks.ingest.spelling import fits, has_leading_zeros, is_among, spellings, tidied
from depinf_tasks.ingest.typed import DATES, Typed
from depinf_tasks.ingest.words import NO, YES

MOST_LEVELS = 200
BETWEEN_CHOICES = "\x1f"

Groups: TypeAlias = "pd.Categorical[Any]"

_RANGE = "^(?:\\d+ *(?:-|\u2013|to) *|(?:<|<=|≤|up to|under|less than|fewer than) *)(\\d+)$"
_OPEN_ENDED = r"^(\d+ *(\+|or more|and over|plus)|(>|>=|≥|over|more than|at least) *\d+)$"


@dataclass(frozen=True, repr=False, eq=False)
class Decoder:
    """Reads one column for the roles that a study gives it, and notes what is wrong with it."""

    name: str
    typed: Typed
    collector: Collector

    @classmethod
    def of(cls, name: str, typed: Typed, collector: Collector) -> Self:
        return cls(name, typed, collector.of(typed.column))

    @property
    def cells(self) -> Cells:
        return self.typed.cells

    @property
    def choices_advice(self) -> str:
        return choices_advice(self.name, is_declared=self.typed.column.declared == "choices")

    def decode(self, use: ColumnUse) -> "FloatArray | Groups":
        """One value a row; missing ones are NaN."""
        if missing := int(self.cells.missing[self.cells.index].sum()):
            # No row numbers: who was not asked about treatment shows who tested negative.
            self.collector.findings.append(
                replace(finding("missing_value", self.name), count=missing)
            )
        self.note_misspelt_missing_codes()
        self._note_numbers_written_twice()
        if use.role == "choices":
            return self._choices()
        if use.role == "category" or (use.role == "covariate" and self._is_categorical()):
            return self._groups()
        if use.codes:
            return self._by_row(self._matches(use))
        binary, amounts = self.typed.yes_or_no, replace(self, typed=self.typed.amounts)
        if binary is None:
            self._require_amounts(use)
        if use.cuts and binary is None:
            return amounts._in_bands(use.cuts)
        if use.bounds:
            return amounts._within(*use.bounds)
        if binary is not None and use.role in ("outcome", "number", "covariate"):
            if use.role == "outcome" and self._is_reversed():
                self.collector.add_for_column("reversed_labels", self.name)
            return self._by_row(binary)
        return amounts._by_row(amounts._outcomes() if use.role == "outcome" else amounts._numbers())

    def degrees(self, most: int | None) -> FloatArray:
        """Whole upper bounds, with NaN for a missing or negative report."""
        return replace(self, typed=self.typed.with_amounts(f"{_RANGE}|{_OPEN_ENDED}"))._degrees(
            most
        )

    def note(self, name: str, chosen: BoolArray, detail: str = "") -> None:
        if chosen.any():
            self.collector.add(name, self.name, chosen[self.cells.index], detail)

    def equal_to(self, words: tuple[str, ...]) -> BoolArray:
        found, in_doubt = self.typed.equal_to(words)
        self.note("type_in_doubt", in_doubt, self.choices_advice)
        return found

    def note_absent(self, words: tuple[str, ...], found: BoolArray) -> None:
        """Of the words that an expression looks for, and finds in the spellings ``found``."""
        detail = self._misspelt(words)
        if detail or (not found.any() and self.typed.answered.sum() > 1):
            self.collector.add_for_column("value_not_found", self.name, detail)

    def note_misspelt_missing_codes(self) -> None:
        """A code that nobody gave is usual, unless somebody gave one much like it."""
        words = tuple(
            code for code in self.typed.column.missing_codes if not code.lstrip("-").isdecimal()
        )
        if words and self._misspelt(words):
            detail = "One of its missing codes is spelled almost as some cells are. Check it."
            self.collector.add_for_column("unmatched_setting", self.name, detail)

    def note_unread_results(self, chosen: BoolArray) -> None:
        """A result that cannot be read is often a low one, so it must not be called missing."""
        is_laboratory = self.typed.type == "laboratory"
        self.note("not_a_result" if is_laboratory else "not_a_number", chosen)

    def note_suspect_codes(self, values: FloatArray) -> None:
        self.note("possible_missing_code", like_missing_codes(values))

    def _note_numbers_written_twice(self) -> None:
        cells = self.cells
        if self.typed.column.declared or not (is_padded := has_leading_zeros(cells.text)).any():
            return
        plain = cells.code.filter(pc.equal(cells.code, cells.text)).to_pylist()
        is_twin = is_padded & is_among(cells.code, plain) & self.typed.answered
        self.note("leading_zeros", is_twin, text_advice(self.name))

    def _require_amounts(self, use: ColumnUse) -> None:
        declared = self.typed.column.declared
        if declared in ("text", "choices", *DATES):
            detail = f'It is declared as "{declared}", and used as a number. Change one of the two.'
            self.collector.add_for_column("type_in_doubt", self.name, detail)
        elif declared == "codes" and use.role == "outcome":
            self.collector.add_for_column("coded_outcome", self.name)

    def _within(self, at_least: float, below: float) -> FloatArray:
        results, binary = self.typed.results, self.typed.yes_or_no
        low, high = (results.low, results.high) if binary is None else (binary, binary)
        inside, outside = (low >= at_least) & (high < below), (high < at_least) | (low >= below)
        self._note_results(low, high, in_doubt=(low < high) & ~inside & ~outside)
        return self._by_row(np.where(inside | outside, inside, np.nan))

    def _in_bands(self, cuts: tuple[float, ...]) -> FloatArray:
        """A result such as <40 is in a band if all of it is. Its lowest value stands for it."""
        if self.typed.type != "laboratory":
            return self._by_row(self._numbers())
        low, high = self.typed.results.low, self.typed.results.high
        lowest, highest = np.searchsorted(sorted(cuts), [low, high], "right")
        self._note_results(low, high, in_doubt=lowest != highest)
        return self._by_row(np.where(lowest == highest, low, np.nan))

    def _note_results(self, low: FloatArray, high: FloatArray, *, in_doubt: BoolArray) -> None:
        """Those ``in_doubt`` could lie on either side of a threshold or a cut."""
        results = self.typed.results
        self.note_unread_results(np.isnan(low) & ~results.ambiguous & self.typed.answered)
        self.note("ambiguous_number", results.ambiguous)
        self.note_suspect_codes(np.where(low < high, np.nan, low))
        self.note("limit_needed", in_doubt & results.lacks_limit)
        self.note("censored_in_doubt", in_doubt & ~results.lacks_limit)

    def _choices(self) -> Groups:
        """Each person's choices in one name, with ``BETWEEN_CHOICES`` between them."""
        splits, cells = self.typed.choices, self.cells
        in_doubt = np.array([split.is_in_doubt for split in splits], bool)
        self.note("type_in_doubt", in_doubt, self.choices_advice)
        self.note("dont_know", cells.dont_know)
        written = [piece for split in splits for piece in split.chosen]
        pieces = Cells.of(replace(cells.column, text=pa.array(written, TEXT)))
        groups = as_groups(pieces, pieces.missing)
        if len(groups.categories) > MOST_LEVELS:
            self.collector.add_for_column("too_many_levels", self.name)
        names = dict(zip(written, groups.tolist(), strict=True))
        joined = [
            BETWEEN_CHOICES.join(
                sorted({names[one] for one in split.chosen if pd.notna(names[one])})
            )
            for split in splits
        ]
        return pd.Categorical([name or None for name in joined]).take(cells.index)

    def _by_row(self, values: FloatArray) -> FloatArray:
        self.note("dont_know", self.cells.dont_know & np.isnan(values))
        return values[self.cells.index]

    def _is_reversed(self) -> bool:
        are_plain = is_among(self.cells.label, YES + NO)[self.typed.answered].all()
        return not are_plain and reverses_yes_and_no(self.cells.column.labels)

    def _degrees(self, most: int | None) -> FloatArray:
        cells, answered = self.cells, self.typed.answered
        open_ended = fits(cells.code, _OPEN_ENDED) & answered
        lower, upper = (
            parse_numbers(pc.replace_substring_regex(cells.code, pattern, r"\1"), "likely", None)[0]
            for pattern in (r"^(\d+).*", _RANGE)
        )
        ranged = fits(cells.code, _RANGE) & ~(lower > upper) & answered
        values, ambiguous = self.typed.numbers
        self.note("not_a_number", np.isnan(values) & ~ambiguous & answered & ~open_ended & ~ranged)
        self.note("ambiguous_number", ambiguous)
        values = np.where(values < 0, np.nan, values)
        self.note_suspect_codes(values)
        values[ranged] = upper[ranged]
        if most is None:
            self.note("degree_open_ended", open_ended)
        else:
            values[open_ended] = most
        self.note("degree_range", ranged)
        self.note("degree_fraction", values % 1 > 0)
        self.note("dont_know", cells.dont_know)
        return np.ceil(values)[cells.index]

    def _is_categorical(self) -> bool:
        """A few words among numbers are mistakes, and leave a covariate a number."""
        if self.typed.column.declared == "codes":
            return not is_among(self.cells.label, YES + NO)[self.typed.answered].all()
        is_amount = self.typed.type in ("number", "laboratory") or self.typed.column.clock
        return self.typed.yes_or_no is None and not is_amount

    def _numbers(self) -> FloatArray:
        values, ambiguous = self.typed.numbers
        is_unread = np.isnan(values) & ~ambiguous & self.typed.answered
        if is_unread.any() and self.typed.type == "laboratory":
            results = self.typed.results
            values, ambiguous = results.low, results.ambiguous
            # "Not detected" counts as 0 against a threshold, but would pull a mean down.
            self.note("censored_number", (values < results.high) | (is_unread & (values == 0)))
            is_unread = np.isnan(values) & ~ambiguous & self.typed.answered
        self.note_unread_results(is_unread)
        self.note("ambiguous_number", ambiguous)
        self.note_suspect_codes(values)
        return values

    def _outcomes(self) -> FloatArray:
        if (binary := self.typed.yes_or_no) is not None:
            return binary
        cells, answered, (values, ambiguous) = self.cells, self.typed.answered, self.typed.numbers
        is_binary = is_among(cells.code, YES + NO) | np.isin(values, (0, 1))
        words = np.isnan(values) & ~ambiguous & answered
        if words.any() and self._is_categorical():
            self.note("unknown_outcome_code", answered & ~is_binary)
            return values
        if (words & is_binary).any():
            self.note("stray_outcome", answered & ~is_binary)
            return values
        values = self._numbers()
        if self.typed.column.declared in ("number", "laboratory"):
            return values
        ordinary = np.unique(values[np.isfinite(values) & ~like_missing_codes(values)])
        are_codes = are_few_codes(ordinary)
        stray = np.isfinite(values) & ~is_binary
        lone_stray = stray[cells.index].sum() == 1 and is_binary[cells.index].sum() >= 9
        if lone_stray or (len(ordinary) and np.isin(ordinary, (0, 1)).all()):
            self.note("stray_outcome", stray)
        elif are_codes and (len(ordinary) == 2 or ordinary.tolist() == [2]):
            self.collector.add_for_column("coded_outcome", self.name, codes_advice(self.name))
        elif are_codes and len(ordinary) > 2:
            self.collector.add_for_column("few_values", self.name)
        return values

    def _matches(self, use: ColumnUse) -> FloatArray:
        cells, found = self.cells, self.equal_to(use.codes)
        others = self.typed.answered & ~found
        yes, no = is_among(cells.label, YES), is_among(cells.label, NO)
        words = set(cells.label.filter(others & ~yes & ~no).to_pylist())
        kinds = len(words) + int((others & yes).any()) + int((others & no).any())
        is_one_answer = use.role == "outcome" and self.typed.column.declared != "choices"
        if not found.any() and kinds:
            name = "positive_not_found" if kinds > 1 and is_one_answer else "value_not_found"
            self.collector.add_for_column(name, self.name, self._misspelt(use.codes))
        elif detail := self._misspelt(use.codes):
            self.collector.add_for_column("value_not_found", self.name, detail)
        elif kinds > 1 and is_one_answer and self.typed.column.declared != "codes":
            self.collector.add_for_column("several_negative_codes", self.name)
        self.note("possible_missing_code", like_missing_codes(self.typed.numbers[0]) & others)
        return np.where(found | others, found, np.nan)

    def _misspelt(self, codes: tuple[str, ...]) -> str:
        """Neither word is quoted, since one is somebody's answer and the other may be an id."""
        if len(self.cells.text) > MOST_LEVELS or self.typed.column.declared == "id":
            return ""
        others = (
            self.typed.answered & ~self.typed.equal_to(codes)[0] & fits(self.cells.label, r"\pL")
        )
        words = self.cells.label.filter(others).to_pylist()
        for at, word in enumerate(spellings(codes), 1):
            is_near = difflib.get_close_matches(word, words, cutoff=0.8)
            if is_near and not (self.cells.equal_to([word]) | self.typed.equal_to([word])[0]).any():
                which = f"Value {at} of {len(codes)}" if len(codes) > 1 else "It"
                return f"{which} is spelled almost as some cells are. See `depinf check`."
        return ""

    def _groups(self) -> Groups:
        index = self.cells.index
        if len(self.cells.text) <= 20 * MOST_LEVELS:
            is_range = fits(self.cells.text, BETWEEN) & self.typed.column.is_derived
            self.note("censored_in_doubt", is_range)
            groups = as_groups(self.cells, self.cells.missing | is_range)
            sizes = np.bincount(groups.codes[groups.codes >= 0])
            mostly_alone = len(index) >= 20 and np.count_nonzero(sizes == 1) > sizes.sum() / 2
            if len(sizes) <= MOST_LEVELS and not mostly_alone:
                if self.typed.column.declared not in ("text", "codes"):
                    self.note_suspect_codes(self.typed.numbers[0])
                return groups
        self.collector.add_for_column("too_many_levels", self.name)
        return pd.Categorical([None] * len(index))


def are_few_codes(distinct: FloatArray) -> bool:
    """Whether these values are as few and as small as the codes of one question usually are."""
    return len(distinct) <= 4 and bool(np.isin(distinct, np.arange(-1, 10)).all())


def as_groups(cells: Cells, missing: BoolArray) -> Groups:
    """Group the rows by label, ignoring case and spacing. The commonest spelling names a group."""
    labels = cells.column.labels
    words = [tidied(labels.get(text) or text) for text in cells.text.to_pylist()]
    keys = [key.casefold() for key in cells.spelled_alike(words)]
    counts = np.bincount(cells.index, minlength=len(words))
    names: dict[str, str] = {}
    for at in sorted(np.flatnonzero(~missing), key=lambda at: (-counts[at], words[at])):
        names.setdefault(keys[at], keys[at] if keys[at] in ("true", "false") else words[at])
    in_order = sorted(names, key=natural_key)
    if cells.column.declared == "codes":
        stated = [key.casefold() for key in cells.spelled_alike(labels.values())]
        in_order.sort(key=lambda key: stated.index(key) if key in stated else len(stated))
    order = {key: at for at, key in enumerate(in_order)}
    codes = np.where(missing, -1, [order.get(key, -1) for key in keys])
    return pd.Categorical.from_codes(codes[cells.index], pd.Index([names[key] for key in order]))
