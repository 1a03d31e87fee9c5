"""Which levels of different sites and waves are the same level."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import permutations

from depinf_schemas.analysis import Analysis
from depinf_schemas.keys import TERMS, Level, Place, Topic
from depinf_schemas.tables import OTHER
from depinf_tasks.common.text import squeezed
from depinf_tasks.ingest.words import one_spelling, truth_of


class Spellings:
    """Case, spaces, leading zeros and the words for yes and no make no difference."""

    def __init__(self, seen: Iterable[tuple[Topic, Place]], analysis: Analysis) -> None:
        self._analysis = analysis
        self._questions = {question.name: question for question in analysis.questions}
        self.names: defaultdict[str, defaultdict[Place, set[str]]]
        self.names = defaultdict(lambda: defaultdict(set))
        """By column and site-wave, the levels as they are spelled there."""
        levels_in = cache(lambda topic: list(self._levels_in(topic)))
        for topic, place in seen:
            for level in levels_in(topic):
                self.names[level.column][place].add(level.name)
        self._rules = {
            column: _rule_for(by_place.values()) for column, by_place in self.names.items()
        }
        self._usual: dict[Level, str] = {}
        for column, by_place in self.names.items():
            counts = Counter(name for names in by_place.values() for name in names)
            for name in sorted(counts, key=lambda name: (-counts[name], name)):
                self._usual.setdefault(self._plain(Level(column, name)), name)
        self.usual, self.in_doubt = cache(self._usual_topic), cache(self._in_doubt)

    def _levels_in(self, topic: Topic) -> Iterator[Level]:
        """Those that the files spell. The study file spells bands, and the groups of a contrast."""
        levels = [*topic.subgroup, *(topic.versus if topic.part in TERMS else ())]
        if topic.answer:
            levels.append(self.answer_of(topic))
        return (level for level in levels if not level.band and level.name != OTHER)

    def answer_of(self, topic: Topic) -> Level:
        if question := self._questions.get(topic.question):
            return self._analysis.answer_level(question, topic.answer)
        return Level("", topic.answer)

    def _plain(self, level: Level) -> Level:
        return Level(level.column, self._rules.get(level.column, _folded)(level.name))

    def _usual_level(self, level: Level) -> Level:
        return level._replace(name=self._usual.get(self._plain(level), level.name))

    def _usual_topic(self, topic: Topic) -> Topic:
        """The topic, with each level in its commonest spelling."""
        versus = map(self._usual_level, topic.versus) if topic.part in TERMS else topic.versus
        return topic._replace(
            answer=topic.answer and self._usual_level(self.answer_of(topic)).name,
            subgroup=tuple(map(self._usual_level, topic.subgroup)),
            versus=tuple(versus),
        )

    def _in_doubt(self, column: str) -> frozenset[str]:
        """Levels that one site-wave has and another lacks, where the reverse is true of others.

        A site that only lacks a level is ordinary. Two that each lack one of the other's may have
        two names for one thing.
        """
        lists = {
            frozenset(self._usual_level(Level(column, name)).name for name in names)
            for names in self.names.get(column, {}).values()
        }
        pairs = permutations(lists, 2)
        return frozenset(name for one, other in pairs if other - one for name in one - other)


def _folded(name: str) -> str:
    return squeezed(unicodedata.normalize("NFC", name))


def _as_a_number(name: str) -> str:
    return one_spelling(_folded(name))


def _as_yes_or_no(name: str) -> str:
    truth = truth_of(name)
    return _folded(name) if truth is None else str(truth)


def _rule_for(places: Iterable[set[str]]) -> Callable[[str], str]:
    """The most forgiving way to compare names that keeps each site-wave's own levels apart."""
    lists = list(places)
    names = {name.casefold() for own in lists for name in own}
    # Without a "t" beside it, "f" is more likely to mean female than false.
    is_yes_or_no = None not in map(truth_of, names) and ("f" in names) == ("t" in names)
    for rule in (*[_as_yes_or_no] * is_yes_or_no, _as_a_number, _folded):
        if all(len(set(map(rule, own))) == len(own) for own in lists):
            return rule
    return str
