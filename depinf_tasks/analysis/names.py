"""Read the results' names back into their parts, and give each part its label."""

import re
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from depinf_schemas.analysis import UNCONDITIONAL, Analysis
from depinf_schemas.questions import Indicator, Question, Range, Regression
from depinf_schemas.tables import OTHER, POOLED
from depinf_tasks.analysis.groups import band_names, is_named, squeezed
from depinf_tasks.analysis.questions.regressions import CRUDE

_PLAIN = {"true": "Yes", "false": "No", OTHER: "Other"}


class Subgroup(NamedTuple):
    columns: tuple[str, ...]
    levels: tuple[str, ...]


class Term(NamedTuple):
    """A covariate that is a number has no level, and the intercept has no column either."""

    column: str
    level: str
    reference: str
    is_crude: bool


class Names:
    """``titles`` are the files' own labels for columns. The study's outrank them."""

    def __init__(self, analysis: Analysis, titles: Mapping[str, str] | None = None) -> None:
        self._analysis, self._labels = analysis, analysis.labels
        self._columns = dict(titles or {}) | analysis.labels.columns
        self.question, self.subgroup = cache(analysis.question_of), cache(self._subgroup)
        self.term, self.level = cache(self._term), cache(self._level)
        self.indicator = cache(self._indicator)

    def site(self, name: str) -> str:
        return self._labels.sites.get(name) or ("All sites" if name == POOLED else name)

    def column(self, name: str) -> str:
        return self._columns.get(name, name)

    def title(self, question: Question) -> str:
        """A column's label will do for a question, unless another asks about that column too."""
        alike = [it for it in self._analysis.questions if it.outcome == question.outcome]
        is_alone = not any(type(it) is type(question) and it is not question for it in alike)
        is_its_own = is_alone or question.name == question.outcome
        return (
            question.label or (is_its_own and self._columns.get(question.outcome)) or question.name
        )

    def denominator(self, question: Question) -> str:
        """Its ``where``, in words."""
        return ", ".join(self._condition(column, it) for column, it in question.where.items())

    def _condition(self, column: str, wanted: Range | tuple[str, ...]) -> str:
        if isinstance(wanted, Range):
            return f"{self.column(column)} {_in_words(wanted).lower()}"
        levels = " or ".join(self.level(column, it) for it in wanted)
        if levels.casefold() in ("yes", "positive", "negative"):
            return f"{self.column(column)} {levels.lower()}".removesuffix(" yes")
        return f"{self.column(column)}: {levels}"

    def group(self, indicator: str, group: str) -> str:
        if group == "all":
            return "All"
        if not (found := self.subgroup(indicator, group)):
            return group
        return ", ".join(
            f"{self.column(column)}: {self.level(column, level)}"
            for column, level in zip(*found, strict=True)
        )

    def _indicator(self, indicator: str) -> str:
        question = self.question(indicator)
        if question is None:
            return indicator
        title, rest = self.title(question), indicator[len(question.name) + 1 :]
        if term := self.term(indicator):
            against = self._against(term) + CRUDE * term.is_crude
            return f"{title}: {self.column(term.column) or 'intercept'}{against}"
        if indicator == question.name + UNCONDITIONAL:
            return f"{title} ({rest})"
        return f"{title}: {self.level(question.outcome, rest)}" if rest else title

    def _against(self, term: Term) -> str:
        level, reference = (self.level(term.column, it) for it in (term.level, term.reference))
        return f", {level} vs {reference}" if term.level else ""

    def _level(self, column: str, level: str) -> str:
        given = self._labels.levels.get(column, {})
        exact = (label for name, label in given.items() if squeezed(name) == squeezed(level))
        alike = (label for name, label in given.items() if is_named(level, name))
        usual = self._bands(column).get(level) or _PLAIN.get(level, level)
        return next(exact, None) or next(alike, usual)

    def _bands(self, column: str) -> dict[str, str]:
        if not (cuts := sorted(set(self._analysis.bands.get(column, ())))):
            return {}
        ranges = (Range(at_least=low, below=high) for low, high in pairwise([None, *cuts, None]))
        return dict(zip(band_names(column, cuts), map(_in_words, ranges), strict=True))

    def _pattern(self, column: str) -> str:
        if bands := self._bands(column):
            return f"({'|'.join(map(re.escape, bands))})"
        return f"{re.escape(column)}=(.*)"

    def _subgroup(self, indicator: str, group: str) -> Subgroup | None:
        question = self.question(indicator)
        groupings = question.by if isinstance(question, Indicator) else ()
        for columns in sorted(groupings, key=len, reverse=True):
            if found := re.fullmatch(" & ".join(map(self._pattern, columns)), group, re.DOTALL):
                return Subgroup(columns, found.groups())
        return None

    def _term(self, indicator: str) -> Term | None:
        model = self.question(indicator)
        if not isinstance(model, Regression) or indicator == model.name:
            return None
        text = indicator[len(model.name) + 1 :]
        is_crude = text.endswith(CRUDE) and text not in model.covariates
        text = text.removesuffix(CRUDE) if is_crude else text
        for column in sorted(model.covariates, key=len, reverse=True):
            patterns = f"{self._pattern(column)} vs (.*)", f"{re.escape(column)}=(.*) vs (.*)"
            if text == column:
                return Term(column, "", "", is_crude)
            for found in filter(None, (re.fullmatch(it, text, re.DOTALL) for it in patterns)):
                return Term(column, found[1], found[2], is_crude)
        return Term("" if text == "intercept" else text, "", "", is_crude)


def _in_words(wanted: Range) -> str:
    low, high = (None if it is None else f"{it:,.15g}" for it in (wanted.at_least, wanted.below))
    if low and high:
        return f"{low} to under {high}"
    return f"{low} or more" if low else f"Under {high}" if high else "any"


def with_labels(rows: pd.DataFrame, names: Names) -> pd.DataFrame:
    return rows.assign(label=rows["indicator"].map(names.indicator).astype("str"))
