"""What tables and reports call a row's question, levels and site."""

from collections.abc import Mapping, Sequence
from functools import cache

import pandas as pd

from depinf_schemas.analysis import Analysis
from depinf_schemas.keys import CONTRASTS, TERMS, Band, Level, Topic
from depinf_schemas.names import for_column, for_place
from depinf_schemas.phrases import Phrase
from depinf_schemas.questions import Question, Range
from depinf_schemas.tables import OTHER, POOLED
from depinf_tasks.common.text import squeezed
from depinf_tasks.ingest.words import is_named, position_of
from depinf_tasks.language import listed, say
from depinf_tasks.results.table import named_topics_in

_PLAIN = {"true": Phrase("Yes"), "false": Phrase("No"), OTHER: Phrase("Rare answers, together")}
_PARTS = {
    "lower quartile": Phrase("lower quartile"),
    "upper quartile": Phrase("upper quartile"),
    # Translators: a step of the care cascade as a share of all who enter the cascade.
    "unconditional": Phrase("unconditional"),
    "intercept": Phrase("intercept"),
}


class Names:
    """``titles`` are the files' own labels for columns. The study's outrank them.

    It remembers the names that it has made, so one instance is for one language.
    """

    def __init__(
        self, analysis: Analysis, titles: Mapping[str, str] | None = None, *, pool: str = ""
    ) -> None:
        self._pool = pool or say("All sites")
        self._questions = {question.name: question for question in analysis.questions}
        self._analysis, self._labels = analysis, analysis.labels
        self._titles = titles or {}
        steps = (step for step in analysis.indicators if step.name in analysis.cascade)
        self._where_1_is_yes = {step.outcome for step in steps if not step.positive}
        self.level, self.indicator = cache(self._level), cache(self._indicator)
        self.site, self._with_column = cache(self._site), cache(self._named_with_its_column)
        self.title, self._label = cache(self._title), cache(self._label_of)

    def _site(self, name: str) -> str:
        return for_place(self._labels.sites, name) or (self._pool if name == POOLED else name)

    def column(self, name: str) -> str:
        return self._label(name) or name

    def _label_of(self, column: str) -> str | None:
        return for_column(self._labels.columns, column) or self._titles.get(column)

    def denominator(self, question: Question) -> str:
        """Its ``where``, in words that can follow "those for whom"."""
        return listed(self._condition(column, wanted) for column, wanted in question.where.items())

    def with_denominator(self, title: str, question: Question) -> str:
        if not (conditions := self.denominator(question)):
            return title
        # Translators: each condition is a clause, such as: HIV is “positive”.
        return say(
            "{title} (among those for whom {conditions})", title=title, conditions=conditions
        )

    def answer(self, topic: Topic) -> str:
        question = self._questions.get(topic.question)
        named = topic.named_answer
        if named and named.band:
            return self.level(named)
        if not topic.answer:
            return ""
        own = self._analysis.answer_level(question, topic.answer) if question else None
        words = self.level(own or Level("", topic.answer))
        return qualified(named, words) if named else words

    def stated_place(self, level: Level) -> int | None:
        """Where the level stands among its column's labels in the study, if it is there."""
        given = for_column(self._labels.levels, level.column) or {}
        return position_of(level.name, list(given))

    def group(self, topic: Topic) -> str:
        """The subgroup, or the two groups of a contrast."""
        if topic.part in CONTRASTS:
            first, second = self._with_column(topic.versus[0]), self.level(topic.versus[1])
            if topic.part == "ratio":
                # Translators: the first group's figure divided by the second's.
                return say("{first} over {second}", first=first, second=second)
            return say("{first} minus {second}", first=first, second=second)
        return ", ".join(map(self._with_column, topic.subgroup)) or say("All")

    def _named_with_its_column(self, level: Level) -> str:
        """A row that an earlier version stored may not say which column its level is of."""
        return headed(self.column(level.column), self.level(level)) if level.column else level.name

    def part(self, topic: Topic) -> str:
        """Which of its question's answers, quartiles or terms the row is of, if any."""
        if topic.part not in TERMS:
            return self.answer(topic) or say(_PARTS.get(topic.part, ""))
        words = self.column(topic.covariate)
        if topic.versus:
            level, reference = map(self.level, topic.versus)
            words = say(
                "{covariate}, {level} vs {reference}",
                covariate=words,
                level=level,
                reference=reference,
            )
        return say("{term} (unadjusted)", term=words) if topic.part == "crude term" else words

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
        return headed(title, part) if part else title

    def _condition(self, column: str, wanted: Range | tuple[str, ...]) -> str:
        if isinstance(wanted, Range):
            values = [_in_words(wanted)]
        elif wanted == ("1",) and column in self._where_1_is_yes:
            label = self.level(Level(column, "1"))
            values = [say("Yes") if label == "1" else label]
        else:
            values = [self.level(Level(column, name)) for name in wanted]
        quoted = listed((say("“{words}”", words=value) for value in values), "or")
        # Translators: a column's label, and one or more answers in quotation marks.
        return say("{column} is {answers}", column=self.column(column), answers=quoted)

    def _level(self, level: Level) -> str:
        given = for_column(self._labels.levels, level.column) or {}
        exact = (label for name, label in given.items() if squeezed(name) == squeezed(level.name))
        alike = (label for name, label in given.items() if is_named(level.name, name))
        usual = say(_PLAIN[level.name]) if level.name in _PLAIN else level.name
        if level.band and level.band != Band():
            usual = _in_words(level.band)
        return qualified(level, next(exact, None) or next(alike, usual))


def headed(heading: str, words: str) -> str:
    return say("{heading}: {words}", heading=heading, words=words)


def span_of(waves: Sequence[str]) -> str:
    # Translators: the first and the last of several waves, as in "2024 to 2025".
    return say("{first} to {last}", first=waves[0], last=waves[-1])


def qualified(level: Level, words: str) -> str:
    """As ``Level.qualified`` gives it, but in the language that is in force."""
    if level.is_joined:
        # Translators: a group, such as men, together with a few people from rare groups.
        words = say("{level} or other", level=words)
    # Translators: an answer that is counted only at the sites where enough people gave it.
    return say("{level}, where not rare", level=words) if level.is_partial else words


def _in_words(wanted: Range | Band) -> str:
    low, high = wanted.at_least, wanted.below
    if low is None:
        return say("any") if high is None else say("Under {high}", high=high)
    if high is None:
        return say("{low} or more", low=low)
    return say("{low} to under {high}", low=low, high=high)


def with_labels(rows: pd.DataFrame, names: Names) -> pd.DataFrame:
    topics = named_topics_in(rows)
    return rows.assign(
        label=pd.array(list(map(names.indicator, topics)), "str"),
        group_label=pd.array(list(map(cache(names.group), topics)), "str"),
    )
