"""What tables and reports call a row's question, levels and site."""

from collections.abc import Mapping
from functools import cache

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.keys import CONTRASTS, TERMS, Band, Level, Topic
from depinf_schemas.names import for_column, for_place
from depinf_schemas.questions import Question, Range
from depinf_schemas.tables import OTHER, POOLED
from depinf_tasks.common.text import squeezed
from depinf_tasks.ingest.words import is_named, position_of
from depinf_tasks.results.table import named_topics_in

ALL_SITES = "All sites"
_PLAIN = {"true": "Yes", "false": "No", OTHER: "Rare answers, together"}


class Names:
    """``titles`` are the files' own labels for columns. The study's outrank them."""

    def __init__(self, analysis: Analysis, titles: Mapping[str, str] | None = None) -> None:
        self._questions = {question.name: question for question in analysis.questions}
        self._analysis, self._labels = analysis, analysis.labels
        self._titles = titles or {}
        steps = (step for step in analysis.indicators if step.name in analysis.cascade)
        self._steps_where_1_is_yes = {step.outcome for step in steps if not step.positive}
        self.level, self.indicator = cache(self._level), cache(self._indicator)
        self.title, self._label = cache(self._title), cache(self._label_of)

    def site(self, name: str) -> str:
        return for_place(self._labels.sites, name) or (ALL_SITES if name == POOLED else name)

    def column(self, name: str) -> str:
        return self._label(name) or name

    def _label_of(self, column: str) -> str | None:
        return for_column(self._labels.columns, column) or self._titles.get(column)

    def denominator(self, question: Question) -> str:
        """Its ``where``, in words."""
        return ", ".join(
            self._condition(column, wanted) for column, wanted in question.where.items()
        )

    def with_denominator(self, title: str, question: Question) -> str:
        among = self.denominator(question)
        return f"{title} (among: {among})" if among else title

    def answer(self, topic: Topic) -> str:
        question = self._questions.get(topic.question)
        named = topic.named_answer
        if named and named.band:
            return self.level(named)
        if not topic.answer:
            return ""
        own = self._analysis.answer_level(question, topic.answer) if question else None
        words = self.level(own or Level("", topic.answer))
        return named.qualified(words) if named else words

    def stated_place(self, level: Level) -> int | None:
        """Where the level stands among its column's labels in the study, if it is there."""
        given = for_column(self._labels.levels, level.column) or {}
        return position_of(level.name, list(given))

    def group(self, topic: Topic) -> str:
        """The subgroup, or the two groups of a contrast."""
        if topic.part in CONTRASTS:
            word = "over" if topic.part == "ratio" else "minus"
            return f"{self._with_column(topic.versus[0])} {word} {self.level(topic.versus[1])}"
        return ", ".join(map(self._with_column, topic.subgroup)) or "All"

    def _with_column(self, level: Level) -> str:
        """A row that an earlier version stored may not say which column its level is of."""
        return f"{self.column(level.column)}: {self.level(level)}" if level.column else level.name

    def part(self, topic: Topic) -> str:
        """Which of its question's answers, quartiles or terms the row is of, if any."""
        if topic.part not in TERMS:
            return self.answer(topic) or ("" if topic.part in CONTRASTS else topic.part)
        words = self.column(topic.covariate)
        if topic.versus:
            words += ", " + " vs ".join(map(self.level, topic.versus))
        return f"{words} (unadjusted)" if topic.part == "crude term" else words

    def _title(self, name: str) -> str:
        """A column's label will do for a question, unless another asks about that column too."""
        if not (question := self._questions.get(name)):
            return name
        is_alone = not any(
            type(other) is type(question) and other.outcome == question.outcome
            for other in self._questions.values()
            if other is not question
        )
        is_its_own = is_alone or name == question.outcome
        return question.label or (is_its_own and self._label(question.outcome)) or name

    def _indicator(self, topic: Topic) -> str:
        title, part = self.title(topic.question), self.part(topic)
        if topic.part == "unconditional":
            return f"{title} ({part})"
        return f"{title}: {part}" if part else title

    def _condition(self, column: str, wanted: Range | tuple[str, ...]) -> str:
        if isinstance(wanted, Range):
            return f"{self.column(column)} {_in_words(wanted).lower()}"
        levels = " or ".join(self.level(Level(column, name)) for name in wanted)
        if levels == "1" and column in self._steps_where_1_is_yes:
            levels = "yes"
        if levels.casefold() == "yes":
            return self.column(column)
        if levels.casefold() in ("positive", "negative"):
            return f"{self.column(column)} {levels.lower()}"
        return f"{self.column(column)} = {levels}"

    def _level(self, level: Level) -> str:
        given = for_column(self._labels.levels, level.column) or {}
        exact = (label for name, label in given.items() if squeezed(name) == squeezed(level.name))
        alike = (label for name, label in given.items() if is_named(level.name, name))
        usual = _PLAIN.get(level.name, level.name)
        if level.band and level.band != Band():
            usual = _in_words(level.band)
        return level.qualified(next(exact, None) or next(alike, usual))


def _in_words(wanted: Range | Band) -> str:
    low, high = (None if end is None else f"{end:,.15g}" for end in (wanted.at_least, wanted.below))
    if low and high:
        return f"{low} to under {high}"
    return f"{low} or more" if low else f"Under {high}" if high else "any"


def with_labels(rows: pd.DataFrame, names: Names) -> pd.DataFrame:
    topics = named_topics_in(rows)
    return rows.assign(
        label=pd.array(list(map(names.indicator, topics)), "str"),
        group_label=pd.array(list(map(cache(names.group), topics)), "str"),
    )
