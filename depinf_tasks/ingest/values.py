"""Turn a column's cells into outcomes, numbers, groups or degrees."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from depinf_schemas.findings import finding
from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.arrays import BoolArray, FloatArray
from depinf_tasks.ingest.cells import Cells
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.labelled import NUMBER, as_numbers, relabelled, reverses_yes_and_no
from depinf_tasks.ingest.laboratory import Bounds, parse_results
from depinf_tasks.ingest.numbers import like_missing_codes, parse_numbers
from depinf_tasks.ingest.source import Column
from depinf_tasks.ingest.spelling import fits, is_among, mask, spellings, tidied
from depinf_tasks.ingest.words import NO, YES
from depinf_tasks.ordering import natural_key

MOST_LEVELS = 200

Groups: TypeAlias = "pd.Categorical[Any]"

_RANGE = "^(?:\\d+ *(?:-|\u2013|to) *|(?:<|<=|≤|up to|under|less than|fewer than) *)(\\d+)$"
_OPEN_ENDED = r"^(\d+ *(\+|or more|and over|plus)|(>|>=|≥|over|more than|at least) *\d+)$"


@dataclass(frozen=True, repr=False, eq=False)
class Decoder:
    """Reads one column, and notes what is wrong with it."""

    name: str
    column: Column
    collector: Collector
    decimal: str | None = None
    missing_codes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        name: str,
        column: Column,
        collector: Collector,
        reading: Reading,
        missing: tuple[str, ...],
    ) -> Self:
        """Missing codes are the files'. A derived sum that comes to 99 is 99."""
        codes = () if column.is_derived else missing
        return cls(name, column, collector.of(column), reading.file.decimal, codes)

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.column, self.missing_codes)

    def decode(self, use: ColumnUse) -> "FloatArray | Groups":
        """One value a row; missing ones are NaN."""
        if missing := int(self.cells.missing[self.cells.index].sum()):
            # No row numbers: who was not asked about treatment shows who tested negative.
            self.collector.findings.append(
                replace(finding("missing_value", self.name), count=missing)
            )
        if use.role == "category" or (use.role == "covariate" and self._is_text()):
            return self._groups()
        if use.codes:
            return self._by_row(self._matches(use))
        if use.bounds:
            return self.counted()._within(*use.bounds)
        binary = self.yes_or_no() if use.role in ("outcome", "number", "covariate") else None
        if binary is not None:
            if use.role == "outcome" and self._is_reversed():
                self.collector.add_for_column("reversed_labels", self.name)
            return self._by_row(binary)
        counted = self.counted()
        return counted._by_row(counted._outcomes() if use.role == "outcome" else counted._numbers())

    def degrees(self, most: int | None) -> FloatArray:
        """Whole upper bounds, with NaN for a missing or negative report."""
        return self.counted(f"{_RANGE}|{_OPEN_ENDED}")._degrees(most)

    def counted(self, ranges: str | None = None) -> Self:
        """A reader of the amounts that labels state, in place of the codes beneath them."""
        if not self.column.labels:
            return self
        cells = self.cells
        blanked = relabelled(
            cells.column, dict.fromkeys(cells.text.filter(cells.missing).to_pylist(), "")
        )
        column = as_numbers(replace(cells.column, text=blanked.text), ranges=ranges)
        return replace(self, column=column)

    def holds_mostly(self, chosen: BoolArray) -> bool:
        """Whether at least half of those who answered gave one of these spellings."""
        counts = np.bincount(self.cells.index, minlength=len(chosen)) * self.answered()
        return bool(2 * counts[chosen].sum() >= counts.sum())

    def results(self) -> Bounds:
        """What each answer can be, where some may be a laboratory's, such as <40."""
        cells, answered = self.cells, self.answered()
        words = pc.if_else(answered, pc.utf8_lower(cells.text), None)
        return parse_results(words, cells.points, self.decimal)

    def checked(self, results: Bounds) -> tuple[FloatArray, FloatArray]:
        low, high, ambiguous = results
        self.note("not_a_number", np.isnan(low) & ~ambiguous & self.answered())
        self.note("ambiguous_number", ambiguous)
        self.note("possible_missing_code", like_missing_codes(np.where(low < high, np.nan, low)))
        return low, high

    def _within(self, at_least: float, below: float) -> FloatArray:
        binary = self.yes_or_no()
        low, high = self.checked(self.results()) if binary is None else (binary, binary)
        inside, outside = (low >= at_least) & (high < below), (high < at_least) | (low >= below)
        self.note("censored_in_doubt", (low < high) & ~inside & ~outside)
        return self._by_row(np.where(inside | outside, inside, np.nan))

    def _by_row(self, values: FloatArray) -> FloatArray:
        self.note("dont_know", self.cells.dont_know & np.isnan(values))
        return values[self.cells.index]

    def _is_reversed(self) -> bool:
        are_plain = is_among(self.cells.label, YES + NO)[self.answered()].all()
        return not are_plain and reverses_yes_and_no(self.cells.column.labels)

    def _degrees(self, most: int | None) -> FloatArray:
        cells = self.cells
        open_ended = fits(cells.code, _OPEN_ENDED) & self.answered()
        lower, upper = (
            parse_numbers(pc.replace_substring_regex(cells.code, pattern, r"\1"), "likely", None)[0]
            for pattern in (r"^(\d+).*", _RANGE)
        )
        ranged = fits(cells.code, _RANGE) & ~(lower > upper) & self.answered()
        values = self._numbers(excused=open_ended | ranged, never_negative=True)
        values[ranged] = upper[ranged]
        if most is None:
            self.note("degree_open_ended", open_ended)
        else:
            values[open_ended] = most
        self.note("degree_range", ranged)
        self.note("degree_fraction", values % 1 > 0)
        self.note("dont_know", cells.dont_know)
        return np.ceil(values)[cells.index]

    def note(self, name: str, chosen: BoolArray) -> None:
        if chosen.any():
            self.collector.add(name, self.name, chosen[self.cells.index])

    def answered(self) -> BoolArray:
        return ~self.cells.missing & ~self.cells.dont_know

    def _parsed(self) -> tuple[FloatArray, BoolArray]:
        values, ambiguous = parse_numbers(self.cells.text, self.cells.points, self.decimal)
        answered = self.answered()
        return np.where(answered, values, np.nan), ambiguous & answered

    def _is_text(self) -> bool:
        """Whether the answers are labelled, or mostly words. A few among numbers are mistakes."""
        values, ambiguous = self._parsed()
        words = (np.isnan(values) & ~ambiguous & self.answered())[self.cells.index].sum()
        numbers = np.isfinite(values)[self.cells.index].sum()
        has_label = mask(pc.not_equal(self.cells.label, self.cells.code))
        has_label &= ~fits(self.cells.label, f"^{NUMBER}$")
        is_labelled = has_label[self.answered()].all()
        return self.yes_or_no() is None and bool(words > numbers or is_labelled)

    def _numbers(
        self, excused: BoolArray | None = None, never_negative: bool = False
    ) -> FloatArray:
        values, ambiguous = self._parsed()
        unread = np.isnan(values) & ~ambiguous & self.answered()
        self.note("not_a_number", unread if excused is None else unread & ~excused)
        self.note("ambiguous_number", ambiguous)
        if never_negative:
            values[values < 0] = np.nan
        self.note("possible_missing_code", like_missing_codes(values))
        return values

    def yes_or_no(self) -> FloatArray | None:
        """1 and 0, if every answer is a yes or a no. Labels outrank the codes beneath them."""
        answered = self.answered()
        are_amounts = fits(self.cells.label, f"^{NUMBER}$")[answered].all()
        for words in (self.cells.label,) if are_amounts else (self.cells.label, self.cells.code):
            yes, no = is_among(words, YES), is_among(words, NO)
            if (yes | no)[answered].all():
                return np.where(answered, yes, np.nan)
        return None

    def _outcomes(self) -> FloatArray:
        if (binary := self.yes_or_no()) is not None:
            return binary
        cells, answered = self.cells, self.answered()
        values, ambiguous = self._parsed()
        is_binary = is_among(cells.code, YES + NO) | np.isin(values, (0, 1))
        words = np.isnan(values) & ~ambiguous & answered
        if self._is_text() and words.any():
            self.note("unknown_outcome_code", answered & ~is_binary)
            return values
        if (words & is_binary).any():
            self.note("stray_outcome", answered & ~is_binary)
            return values
        values = self._numbers()
        ordinary = np.unique(values[np.isfinite(values) & ~like_missing_codes(values)])
        are_codes = len(ordinary) <= 4 and np.isin(ordinary, np.arange(-1, 10)).all()
        stray = np.isfinite(values) & ~is_binary
        lone_stray = stray[cells.index].sum() == 1 and is_binary[cells.index].sum() >= 9
        if lone_stray or (len(ordinary) and np.isin(ordinary, (0, 1)).all()):
            self.note("stray_outcome", stray)
        elif are_codes and (len(ordinary) == 2 or ordinary.tolist() == [2]):
            self.collector.add_for_column("coded_outcome", self.name)
        elif are_codes and len(ordinary) > 2:
            self.collector.add_for_column("few_values", self.name)
        return values

    def _matches(self, use: ColumnUse) -> FloatArray:
        cells = self.cells
        found = cells.equal_to(use.codes) & ~cells.missing
        others = self.answered() & ~found
        yes, no = is_among(cells.label, YES), is_among(cells.label, NO)
        words = others & ~yes & ~no
        kinds = len(set(cells.label.filter(words).to_pylist()))
        kinds += int((others & yes).any()) + int((others & no).any())
        if not found.any() and kinds:
            is_wrong = kinds > 1 and use.role == "outcome"
            name = "positive_not_found" if is_wrong else "value_not_found"
            self.collector.add_for_column(name, self.name)
        elif kinds > 1 and use.role == "outcome":
            self.collector.add_for_column("several_negative_codes", self.name)
        self.note("possible_missing_code", like_missing_codes(self._parsed()[0]) & others)
        return np.where(found | others, found, np.nan)

    def _groups(self) -> Groups:
        index = self.cells.index
        if len(self.cells.text) <= 20 * MOST_LEVELS:
            groups = as_groups(self.cells, self.cells.missing)
            sizes = np.bincount(groups.codes[groups.codes >= 0])
            mostly_alone = len(index) >= 20 and np.count_nonzero(sizes == 1) > sizes.sum() / 2
            if len(sizes) <= MOST_LEVELS and not mostly_alone:
                self.note("possible_missing_code", like_missing_codes(self._parsed()[0]))
                return groups
        self.collector.add_for_column("too_many_levels", self.name)
        return pd.Categorical([None] * len(index))


def as_groups(cells: Cells, missing: BoolArray) -> Groups:
    """Group the rows by label, ignoring case and spacing. The commonest spelling names a group."""
    labels = cells.column.labels
    words = [tidied(labels.get(text) or text) for text in cells.text.to_pylist()]
    keys = [key.casefold() for key in spellings(words)]
    counts = np.bincount(cells.index, minlength=len(words))
    names: dict[str, str] = {}
    for at in sorted(np.flatnonzero(~missing), key=lambda at: (-counts[at], words[at])):
        names.setdefault(keys[at], keys[at] if keys[at] in ("true", "false") else words[at])
    order = {key: at for at, key in enumerate(sorted(names, key=natural_key))}
    codes = np.where(missing, -1, [order.get(key, -1) for key in keys])
    return pd.Categorical.from_codes(codes[cells.index], pd.Index([names[key] for key in order]))
