"""A release's quoted rows, arranged by question, and the cells that tables make of them."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from depinf_schemas.analysis import UNCONDITIONAL
from depinf_schemas.questions import Indicator, Question
from depinf_schemas.tables import DEFAULT_SITE, DEFAULT_WAVE, POOLED
from depinf_tasks.analysis.names import Names
from depinf_tasks.analysis.records import NOT_INCLUDED, Row, rows_in
from depinf_tasks.headlines import own_note, quoted_rows
from depinf_tasks.ordering import natural_key
from depinf_tasks.publish.release import Release
from depinf_tasks.report.layout import SITE, WAVE, Fraction, Limits, Line, Number, Value, WithLimits

_WITHOUT_NUMBERS = {"suppressed": "Withheld", "empty": "Nobody", "failed": "No estimate"}
_LEADING = 5


class Results:
    def __init__(self, release: Release, *, for_outsiders: bool) -> None:
        self.release, self.for_outsiders = release, for_outsiders
        self.study = release.manifest.study_settings()
        self.names = Names(self.study, release.manifest.titles)
        self.rows = rows_in(quoted_rows(release.estimates))
        self._by_question: defaultdict[str, list[Row]] = defaultdict(list)
        waves: defaultdict[str, set[str]] = defaultdict(set)
        for row in self.rows:
            if question := self.names.question(row["indicator"]):
                self._by_question[question.name].append(row)
            if row["scope"] != "change":
                waves[row["site"]].add(row["wave"])
        self.sites = sorted(waves.keys() - {POOLED}, key=natural_key)
        if len(self.sites) == 1:  # One site's pooled rows only repeat its own.
            waves.pop(POOLED, None)
        self.latest_wave = {site: max(its, key=natural_key) for site, its in waves.items()}
        self.waves = sorted({wave for its in waves.values() for wave in its}, key=natural_key)
        self._place = {site: at for at, site in enumerate([POOLED, *self.sites])}
        self.is_model = any(row["method"] == "model" for row in self.rows)
        self.level = f"{self.study.level * 100:g}%"
        self.interval = f"{self.level} {'model interval, no bound' if self.is_model else 'CI'}"

    def of(self, question: Question) -> list[Row]:
        """Its rows, with all sites together first."""
        rows = (it for it in self._by_question[question.name] if it["site"] in self.latest_wave)
        return sorted(rows, key=lambda row: self._place[row["site"]])

    def latest(self, question: Question) -> list[Row]:
        """Its rows at each site's last wave."""
        return [row for row in self.of(question) if row["wave"] == self.latest_wave[row["site"]]]

    def wholes(self, question: Question, suffix: str = "") -> list[Row]:
        """Its whole-sample estimate at each site's last wave."""
        wanted = question.name + suffix, "all"
        return [row for row in self.latest(question) if (row["indicator"], row["group"]) == wanted]

    def of_all_in_the_cascade(self, step: Indicator) -> list[Row]:
        is_conditional = step.name + UNCONDITIONAL in self.study.unconditional_steps
        return self.wholes(step, UNCONDITIONAL * is_conditional)

    @cached_property
    def steps(self) -> list[Indicator]:
        return [
            it for name in self.study.cascade for it in self.study.indicators if it.name == name
        ]

    @cached_property
    def leading(self) -> list[Indicator]:
        """The study's first few indicators, which the summary and the figures are about."""
        single = [it for it in self.study.indicators if it.kind != "levels"]
        return [it for it in single if it.name not in self.study.cascade][:_LEADING]

    def place(self, row: Row) -> dict[str, Value]:
        """A study that names no sites, or no waves, shows none."""
        return {
            SITE: "" if self.sites == [DEFAULT_SITE] else self.names.site(row["site"]),
            WAVE: "" if self.waves == [DEFAULT_WAVE] else row["wave"],
        }

    def is_minor(self, row: Row) -> bool:
        """Whether the row is of one site among several."""
        return len(self.sites) > 1 and row["site"] != POOLED

    def line(
        self, row: Row, cells: dict[str, Value], *beside: Row, is_detail: bool = False
    ) -> Line:
        """``beside`` are the other rows that the cells come from."""
        is_drawn = row["unit"] == "percent" and not math.isnan(row["ci_low"])
        return Line(
            self.place(row) | cells,
            tuple(flag for each in (row, *beside) for flag in each["flags"].split(";") if flag),
            self._note(row, beside),
            is_lead=row["group"] == "all" and row["site"] == POOLED,
            is_detail=is_detail,
            bar=(row["ci_low"], row["estimate"], row["ci_high"]) if is_drawn else None,
        )

    def _note(self, row: Row, beside: Iterable[Row]) -> str:
        notes = [self._note_of(row)]
        for other in beside:
            if (note := self._note_of(other)) not in ("", notes[0]):
                indicator, group = other["indicator"], other["group"]
                is_subgroup = group != row["group"]
                name = (
                    self.names.group(indicator, group)
                    if is_subgroup
                    else self.names.indicator(indicator)
                )
                notes.append(f"({name}) {note}")
        return " ".join(filter(None, notes))

    def _note_of(self, row: Row) -> str:
        note: str = row["note"] and own_note(row["note"])
        if not note.startswith(NOT_INCLUDED):
            return note
        sites = note.removeprefix(NOT_INCLUDED).removesuffix(".").split(", ")
        return f"{NOT_INCLUDED}{', '.join(map(self.names.site, sites))}."


def has_numbers(row: Row) -> bool:
    return not math.isnan(row["ci_low"])


def estimate(row: Row) -> Value:
    return _WITHOUT_NUMBERS.get(row["status"]) or row["range"] or _number(row)


def _number(row: Row) -> Number:
    return Number(row["estimate"], row["unit"], "bracketed" in row["flags"])


def limits(row: Row, suffix: str = "") -> Value:
    low, high = row[f"ci_low{suffix}"], row[f"ci_high{suffix}"]
    return "" if math.isnan(low) else Limits(low, high, row["unit"])


def with_limits(row: Row | None) -> Value:
    if row is None or not has_numbers(row):
        return estimate(row) if row else ""
    return WithLimits(_number(row), Limits(row["ci_low"], row["ci_high"], row["unit"]))


def people(row: Row) -> Value:
    ends = Limits(row["people_low"], row["people_high"], "people")
    return "" if math.isnan(row["people"]) else WithLimits(Number(row["people"], "people"), ends)


def fraction(row: Row) -> Value:
    is_count = row["kind"] in ("proportion", "size")
    return (
        "" if row["n"] is None else Fraction(row["numerator"] if is_count else math.nan, row["n"])
    )


def listed(words: Iterable[str]) -> str:
    """
    >>> listed("abc")
    'a, b and c'
    """
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
