"""The language of the documents. The terminal, the logs and the data files stay in English.

``words``       ``say`` and its relatives, which write in whichever language is in force
``catalogue``   a language's phrases and marks, from gettext files and Babel
``catalogues``  those files, each with its glossary
"""

from depinf_tasks.language.words import (
    ENGLISH,
    Language,
    current,
    day_in_figures,
    day_in_words,
    in_language,
    in_turn,
    listed,
    say,
    say_counted,
    short_day,
    some_of,
)

__all__ = [
    "ENGLISH",
    "Language",
    "current",
    "day_in_figures",
    "day_in_words",
    "in_language",
    "in_turn",
    "listed",
    "say",
    "say_counted",
    "short_day",
    "some_of",
]
