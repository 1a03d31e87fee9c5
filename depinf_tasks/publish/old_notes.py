"""Before format 4, notes and findings were stored only as text. This reads them back into data.

Nothing else parses either. A sentence that is not recognised is kept whole, as text.
"""

import re
from collections.abc import Iterator
from functools import cache
from string import Formatter

import pandas as pd

from depinf_schemas.findings import FINDING_TYPES
from depinf_schemas.notes import Argument, Note, NoteCode, note, text_of
from depinf_tasks.results.stored_notes import note_columns
from depinf_tasks.results.table import rows_in

_NUMBERS = ("attempts", "people", "low", "high", "population", "sample", "term")
_LISTS = ("sites", "terms", "levels", "keys")
# A site can send any text. A longer one is not searched, since that could take minutes.
_LONGEST = 600


def with_note_codes(rows: pd.DataFrame) -> pd.DataFrame:
    """``rows`` have their keys. The column ``note`` stays as it is."""
    noted, recognised = rows[rows["note"] != ""], cache(_recognised)
    notes = [recognised(row.note, row.sites_missing) for row in rows_in(noted)]
    codes = pd.Series(note_columns(notes)["note_codes"], noted.index, "str")
    return rows.assign(note_codes=codes.reindex(rows.index, fill_value=""))


def with_details(findings: pd.DataFrame) -> pd.DataFrame:
    """A message was its type's problem, the finding's own detail, and its type's fix."""

    def detail(name: str, message: str) -> str:
        about = FINDING_TYPES.get(name)
        return message.removeprefix(about.problem).removesuffix(about.fix).strip() if about else ""

    details = map(detail, findings["name"], findings["message"])
    return findings.assign(detail=pd.Series(details, findings.index, "str"))


def _recognised(text: str, sites_missing: tuple[str, ...]) -> tuple[Note, ...]:
    # A site's name can hold a comma or a full stop, so those are taken from their own column.
    first = [note(NoteCode.NOT_INCLUDED, sites=sites_missing)] if sites_missing else []
    first = first if text.startswith(text_of(first)) else []
    notes = (*first, *_sentences(text.removeprefix(text_of(first)).lstrip()))
    return notes if text_of(notes) == text else (note(NoteCode.TEXT, text=text),)


def _sentences(text: str) -> Iterator[Note]:
    while text:
        searched = text[:_LONGEST]
        matches = ((code, found) for code in _KNOWN if (found := _pattern(code).search(searched)))
        code, found = min(matches, key=lambda match: match[1].start(), default=(None, None))
        if not (code and found):
            yield note(NoteCode.TEXT, text=text)
            return
        if before := text[: found.start()].strip():
            yield note(NoteCode.TEXT, text=before)
        yield note(code, **{name: _typed(name, word) for name, word in found.groupdict().items()})
        text = text[found.end() :].lstrip()


_KNOWN = [code for code in NoteCode if code is not NoteCode.TEXT]


@cache
def _pattern(code: NoteCode) -> re.Pattern[str]:
    pattern = ""
    for words, name, _, _ in Formatter().parse(code.value):
        # The weights' name starts its sentence, and must not take in the sentence before.
        argument = r"\d{1,15}" if name in _NUMBERS else r"\w+" if name == "weights" else ".+?"
        pattern += re.escape(words) + (f"(?P<{name}>{argument})" if name else "")
    return re.compile(pattern + ("$" if code is NoteCode.ROUNDED else "(?= |$)"), re.DOTALL)


def _typed(name: str, word: str) -> Argument:
    return int(word) if name in _NUMBERS else tuple(word.split(", ")) if name in _LISTS else word
