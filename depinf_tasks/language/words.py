"""Sentences, lists, numbers and dates in the language that is in force.

Give ``say`` a whole sentence, with named places for names and figures. Other languages put those in
another order, so a sentence that is joined from pieces cannot be translated.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache, reduce
from gettext import c2py
from typing import Literal

BRITISH = "en_GB"


@dataclass(frozen=True, eq=False)
class Language:
    code: str = "en"
    locale: str = BRITISH
    """The one whose lists and dates are used."""
    phrases: Mapping[str, str] = field(default_factory=dict)
    plurals: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By the English singular, each form in the order of ``plural_rule``."""
    plural_rule: str = "n != 1"
    marks: Mapping[int, str] = field(default_factory=dict)
    """What stands for the point and the comma of an English number."""
    percent_sign: str = "%"
    own_digest: str = ""
    """A hash of the team's own catalogue, if there is one."""
    warnings: tuple[str, ...] = ()
    """What the team should know of that catalogue."""

    def digits(self, english: str) -> str:
        """Numbers are rounded once, in English, so that every language shows the same digits."""
        return english.translate(self.marks) if self.marks else english


ENGLISH = Language()
_in_force = ContextVar("language", default=ENGLISH)
current = _in_force.get


@contextmanager
def in_language(language: Language) -> Iterator[None]:
    before = _in_force.set(language)
    try:
        yield
    finally:
        _in_force.reset(before)


def say(english: str, /, **values: str | float) -> str:
    """
    >>> say("{people} people took part at {site}.", people=1200, site="Harbour")
    '1,200 people took part at Harbour.'
    """
    language = current()
    words = language.phrases.get(english, english)
    return _filled(words, values, language) if values else words


def say_counted(singular: str, plural: str, count: int, /, **values: str | float) -> str:
    """The form that goes with ``count``, which also fills the place of that name."""
    language = current()
    words = singular if count == 1 else plural
    if forms := language.plurals.get(singular):
        words = forms[min(_rule(language.plural_rule)(count), len(forms) - 1)]
    return _filled(words, values | {"count": count}, language)


@lru_cache(8)
def _rule(expression: str) -> Callable[[int], int]:
    return c2py(expression)


def _filled(words: str, values: dict[str, str | float], language: Language) -> str:
    for name, value in values.items():
        if not isinstance(value, str):
            values[name] = language.digits(format(value, ",.15g"))
    return words.format_map(values)


def listed(words: Iterable[str], style: Literal["standard", "or"] = "standard") -> str:
    """
    >>> listed("abc"), listed("ab", "or")
    ('a, b and c', 'a or b')
    """
    if len(words := list(words)) < 2:
        return "".join(words)
    from babel.lists import format_list  # Most commands print no list, and need not load Babel.

    return format_list(words, style, current().locale)


def in_turn(items: Iterable[str]) -> str:
    """A list of things that have commas of their own."""
    return reduce(lambda before, item: say("{before}; {item}", before=before, item=item), items)


def some_of(names: Sequence[str], most: int = 6) -> str:
    """
    >>> some_of("abcd", 2)
    'a, b and 2 more'
    """
    if len(names) <= most:
        return listed(names)
    more, first = len(names) - most, ", ".join(names[:most])
    return say_counted("{names} and {count} more", "{names} and {count} more", more, names=first)


def day_in_words(day: date) -> str:
    """
    >>> day_in_words(date(2026, 3, 1)), short_day(date(2026, 3, 1))
    ('1 March 2026', '1 Mar')
    """
    from babel.dates import format_date

    return format_date(day, "long", current().locale)


def short_day(day: date) -> str:
    return _day("MMMd", day)


def day_in_figures(day: date | None) -> str:
    """English readers differ on whether the day or the month comes first, so they get neither."""
    if day is None:
        return ""
    return str(day) if current().locale == BRITISH else _day("yMd", day)


def _day(skeleton: str, day: date) -> str:
    from babel.dates import format_skeleton

    return format_skeleton(skeleton, day, locale=current().locale)
