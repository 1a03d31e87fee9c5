"""A column's type, and its cells read as that type or another.

Outcomes, groups, conditions, joins and expressions all read their columns through this. Every array
here has one entry for each distinct spelling, as in ``Cells``.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from depinf_schemas.column_types import PlainType
from depinf_tasks.common.arrays import BoolArray, FloatArray
from depinf_tasks.ingest.cells import Cells
from depinf_tasks.ingest.choices import Split, look_like_choices, split_each
from depinf_tasks.ingest.dates import (
    Times,
    in_zone,
    like_dates,
    like_times_of_day,
    parse_times,
    times_on,
)
from depinf_tasks.ingest.labelled import NUMBER, as_numbers, relabelled
from depinf_tasks.ingest.laboratory import Bounds, parse_results
from depinf_tasks.ingest.numbers import parse_numbers
from depinf_tasks.ingest.source import TEXT, Column
from depinf_tasks.ingest.spelling import all_tidied, fits, is_among, mask, spellings
from depinf_tasks.ingest.words import ANSWER_OR_BLANK, BLANKS, DONT_KNOW, NO, YES, truth_of

Type = PlainType | Literal["codes", "id", "yes/no", "blank"]
DATES = ("date", "datetime")

_PLAIN_NUMBER = r"^[-+]?\d{1,15}(\.\d+)?$"
# Free text has more answers than this, and is not searched for lists.
_MOST_LISTS = 5000


@dataclass(frozen=True, repr=False, eq=False)
class Typed:
    column: Column

    @cached_property
    def cells(self) -> Cells:
        cells = Cells.of(self.column)
        if not (codes := self.column.missing_codes):
            return cells
        return replace(cells, missing=cells.missing | _of_the_same_value(cells, codes))

    @cached_property
    def answered(self) -> BoolArray:
        return ~self.cells.missing & ~self.cells.dont_know

    @cached_property
    def type(self) -> Type:
        """As declared, or else what most of the answers are."""
        declared, cells = self.column.declared, self.cells
        if declared and declared != "codes":
            return declared
        if not self.answered.any():
            return "blank"
        if self.column.clock or self._holds_mostly(like_dates(cells.code)):
            return "date" if np.isnan(self.times[0].seconds).all() else "datetime"
        # A site where everyone is "F" has no false answers, but only women.
        if self.yes_or_no is not None and not is_among(cells.label, ["f"])[self.answered].all():
            return "yes/no"
        if declared or self.is_labelled:
            return "codes"
        if look_like_choices(self._possible_lists):
            return "choices"
        if not self.amounts.has_numbers:
            return "text"
        return "laboratory" if self.amounts.results.is_result.any() else "number"

    @property
    def _possible_lists(self) -> list[str]:
        if not (fits(self.cells.code, r"[;|]|\d[ ,] ?\d") & self.answered).any():
            return []
        return list(self.cells.code.filter(self.answered)[:_MOST_LISTS].to_pylist())

    @cached_property
    def choices(self) -> list[Split]:
        """Of each answer, as it is written. What is missing, or a missing code, is no choice."""
        splits = split_each(pc.if_else(self.answered, all_tidied(self.cells.text), "").to_pylist())
        keys, blanks = self._keys_of(splits), self.cells.spelled_alike(self.column.missing_codes)
        return [
            split._replace(chosen=[one for one in split.chosen if keys[one] not in blanks])
            for split in splits
        ]

    def _keys_of(self, splits: list[Split]) -> dict[str, str]:
        """Each choice as it is written, and as it is compared."""
        pieces = list({piece for split in splits for piece in split.chosen})
        return dict(zip(pieces, self.cells.spelled_alike(pieces), strict=True))

    @cached_property
    def has_numbers(self) -> bool:
        """Sixteen digits make an id, which floating point cannot hold."""
        is_number = ~np.isnan(self.results.low) | self.results.ambiguous
        return self._holds_mostly(is_number & ~fits(self.cells.code, r"^\d{16}"))

    @cached_property
    def has_times_of_day(self) -> bool:
        return self.type == "text" and self._holds_mostly(like_times_of_day(self.cells.code))

    @cached_property
    def is_in_utc(self) -> bool:
        """Whether nothing says what the clocks showed where the survey took place."""
        offsets = self.times[0].offset[self.answered]
        return not self.column.options.timezone and bool((offsets == 0).all())

    @cached_property
    def meanings(self) -> dict[str, bool | None]:
        """By code, whether its label is a yes, a no or another answer, whoever gave it or not."""
        labels = self.cells.column.labels
        words = pa.array(spellings(labels.values()), TEXT)
        blanks = [*BLANKS, *spellings(self.column.missing_codes)]
        is_answer = ~fits(words, DONT_KNOW) & ~is_among(words, [*blanks, *ANSWER_OR_BLANK])
        return {
            code: truth_of(label)
            for (code, label), counts in zip(labels.items(), is_answer, strict=True)
            if counts and code.lstrip("-").isdecimal() and code not in blanks
        }

    @property
    def is_recoded(self) -> bool:
        """Whether a label says yes or no, and its code is not the 1 or 0 that it counts as."""
        return any(
            truth is not None and int(code) != truth for code, truth in self.meanings.items()
        )

    @cached_property
    def is_labelled(self) -> bool:
        """Whether every answer has a label in words."""
        has_label = mask(pc.not_equal(self.cells.label, self.cells.code))
        return bool((has_label & ~fits(self.cells.label, f"^{NUMBER}$"))[self.answered].all())

    @cached_property
    def yes_or_no(self) -> FloatArray | None:
        """1 and 0, if every answer is a yes or a no. Labels outrank the codes beneath them."""
        cells = self.cells
        are_amounts = fits(cells.label, f"^{NUMBER}$")[self.answered].all()
        for words in (cells.label,) if are_amounts else (cells.label, cells.code):
            yes, no = is_among(words, YES), is_among(words, NO)
            if (yes | no)[self.answered].all():
                return np.where(self.answered, yes, np.nan)
        return None

    @cached_property
    def numbers(self) -> tuple[FloatArray, BoolArray]:
        """NaN for what is not a plain number, and which cells have a mark that is in doubt."""
        column = self.cells.column
        values, ambiguous = parse_numbers(self.cells.text, column.points, column.options.decimal)
        return np.where(self.answered, values, np.nan), ambiguous & self.answered

    @cached_property
    def results(self) -> Bounds:
        """What each answer can be, where some may be a laboratory's, such as <40."""
        words = pc.if_else(self.answered, pc.utf8_lower(self.cells.text), None)
        return parse_results(words, self.cells.column)

    @cached_property
    def times(self) -> tuple[Times, BoolArray]:
        """NaN for what is no date, and which cells have their day and month in doubt."""
        return _times(self.cells, self.answered)

    @cached_property
    def amounts(self) -> "Typed":
        return self.with_amounts()

    def with_amounts(self, ranges: str | None = None) -> "Typed":
        """The amounts that labels state, in place of the codes beneath them."""
        if not self.column.labels:
            return self
        cells = self.cells
        blanks = dict.fromkeys(cells.text.filter(cells.missing).to_pylist(), "")
        column = replace(cells.column, text=relabelled(cells.column, blanks).text)
        return Typed(as_numbers(column, ranges=ranges))

    def equal_to(self, words: Collection[str]) -> tuple[BoolArray, BoolArray]:
        """Which answers are one of ``words``, and for which that is in doubt.

        In a choice of several, it is enough that one of them was chosen.
        """
        none = np.zeros_like(self.answered)
        if self.column.declared == "id":
            return self._ids_among(words), none
        cells = self.cells
        found = (cells.equal_to(words) | _of_the_same_value(cells, words)) & ~cells.missing
        if self.column.declared != "choices" and not (
            fits(cells.code, "[ ;|,]").any() and self.type == "choices"
        ):
            return found | self._results_among(words), none
        return self._chosen_among(words, found)

    def _results_among(self, words: Collection[str]) -> BoolArray:
        """200 copies/mL is 200."""
        numbers = _numbers_in(words)
        if not (numbers and fits(self.cells.code, r"\d.*\pL").any() and self.type == "laboratory"):
            return np.zeros_like(self.answered)
        low, high = self.results.low, self.results.high
        return np.asarray((low == high) & np.isin(low, numbers))

    def _chosen_among(
        self, words: Collection[str], whole: BoolArray
    ) -> tuple[BoolArray, BoolArray]:
        wanted, keys = set(self.cells.spelled_alike(words)), self._keys_of(self.choices)
        chosen = [{keys[piece] for piece in split.chosen} for split in self.choices]
        is_chosen = np.array([not wanted.isdisjoint(own) for own in chosen], bool)
        if not self.column.declared:
            return whole | is_chosen, is_chosen & ~whole
        may_be = [
            split.is_in_doubt and not wanted.isdisjoint(" ".join(own).split())
            for split, own in zip(self.choices, chosen, strict=True)
        ]
        return whole | is_chosen, np.array(may_be, bool) & ~is_chosen

    def all_fit(self, pattern: str) -> bool:
        """Whether every answer's code does."""
        return bool(fits(self.cells.code, pattern)[self.answered].all())

    def faults(self) -> dict[str, BoolArray]:
        """By finding, the answers that do not fit the declared type."""
        declared = self.column.declared
        if declared == "codes":
            listed = self.cells.spelled_alike(self.column.labels)
            return {"undeclared_code": self.answered & ~is_among(self.cells.code, listed)}
        if declared in DATES:
            times, in_doubt = self.times
            is_unread = np.isnan(times.days) & ~in_doubt & self.answered
            return {"not_a_date": is_unread, "ambiguous_date": in_doubt}
        if declared not in ("number", "laboratory"):
            return {}
        is_plain = declared == "number"
        values, in_doubt = self.numbers if is_plain else (self.results.low, self.results.ambiguous)
        is_unread = np.isnan(values) & ~in_doubt & self.answered
        return {
            "not_a_number" if is_plain else "not_a_result": is_unread,
            "ambiguous_number": in_doubt,
        }

    def _ids_among(self, words: Collection[str]) -> BoolArray:
        """a1 and A1 can be two people, so case is ignored only for an id that is not there."""
        exact = is_among(self.cells.text, words)
        absent = set(words) - set(self.cells.text.filter(exact).to_pylist())
        return (exact | is_among(self.cells.code, spellings(absent))) & ~self.cells.missing

    def _holds_mostly(self, chosen: BoolArray) -> bool:
        """Whether at least half of those who answered gave one of these spellings."""
        counts = np.bincount(self.cells.index, minlength=len(chosen)) * self.answered
        return bool(2 * counts[chosen].sum() >= counts.sum())


def _numbers_in(words: Collection[str]) -> list[float]:
    return [float(word) for word in words if re.fullmatch(_PLAIN_NUMBER, word.strip())]


def _of_the_same_value(cells: Cells, words: Collection[str]) -> BoolArray:
    """The spellings that are one of these numbers or dates, however the file has it."""
    column, found = cells.column, np.zeros(len(cells.text), bool)
    if column.declared in ("text", "id", "choices"):
        return found
    if (numbers := _numbers_in(words)) and fits(cells.code, r"\d[.,e ]|^[+.,\x{2212}]").any():
        values = parse_numbers(cells.text, column.points, column.options.decimal)[0]
        found |= np.isin(values, numbers)
    dates = [word for word in words if re.search(r"\d{4}", word) and not word.isdecimal()]
    if dates and like_dates(codes := pa.array(spellings(dates), TEXT)).any():
        wanted, own = parse_times(codes, column.options.dates)[0], _times(cells, ~cells.missing)[0]
        for day, second in zip(wanted.days, wanted.seconds, strict=True):
            found |= (own.days == day) & (not second > 0 or own.seconds == second)
    return found


def _times(cells: Cells, chosen: BoolArray) -> tuple[Times, BoolArray]:
    column, in_doubt = cells.column, np.zeros(len(chosen), bool)
    if column.clock:
        times = times_on(column.clock, parse_numbers(cells.text, "certain", None)[0])
    else:
        times, in_doubt = parse_times(pc.if_else(chosen, cells.code, None), column.options.dates)
    times = times.where(chosen)
    # Many programs store every date as its midnight, and call that UTC.
    are_dates = column.declared != "datetime" and not (times.seconds > 0).any()
    if column.options.timezone and not are_dates:
        times = in_zone(times, column.options.timezone)
    if column.declared == "datetime":
        return times.with_time(), in_doubt
    are_dates = column.declared == "date" or not (times.seconds > 0).any()
    return times.without_time() if are_dates else times, in_doubt
