"""A language from the product's gettext catalogue, the team's own, and Babel's facts about it."""

import hashlib
import io
from collections.abc import Iterator
from functools import lru_cache
from gettext import c2py
from importlib.resources import files
from string import Formatter

from babel import Locale, UnknownLocaleError
from babel.messages import Catalog, Message
from babel.messages.pofile import read_po
from babel.numbers import get_decimal_symbol, get_group_symbol

from depinf_schemas.errors import StudyError
from depinf_schemas.report import LANGUAGES, base_of
from depinf_tasks.common.text import first_few
from depinf_tasks.language.words import BRITISH, ENGLISH, Language

CATALOGUES = files("depinf_tasks.language") / "catalogues"
MOST_BYTES = 2**20
# Older versions of Word's fonts lack the narrow one.
_SPACES = str.maketrans("\N{NARROW NO-BREAK SPACE}", "\N{NO-BREAK SPACE}")


@lru_cache(8)
def language_called(code: str, own: bytes | None = None, source: str = "") -> Language:
    """``own`` is the content of the team's catalogue, and errors call that ``source``."""
    if code == "en" and own is None:
        return ENGLISH
    shipped = CATALOGUES / f"{base_of(code)}.po"
    catalogues = [_read(shipped.read_bytes(), shipped.name, code)] if shipped.is_file() else []
    if own is not None:
        catalogues.append(_read(own, source, code))
    # A file of a few corrections need not state the rule for plurals again.
    rule = (catalogues[0] if catalogues else Catalog("en")).plural_expr
    phrases, plurals = {}, {}
    for message in (message for catalogue in catalogues for message in _translated(catalogue)):
        if isinstance(message.id, str):
            phrases[message.id] = str(message.string)
        else:
            plurals[message.id[0]] = tuple(filter(None, message.string or ()))
    locale = locale_of(code)
    marks = {".": get_decimal_symbol(locale), ",": get_group_symbol(locale)}
    return Language(
        code.replace("_", "-"),
        str(locale),
        phrases,
        plurals,
        rule,
        {ord(mark): to.translate(_SPACES) for mark, to in marks.items() if to != mark},
        (locale.percent_formats[None].suffix[0] or "%").translate(_SPACES),
        "" if own is None else hashlib.sha256(own).hexdigest(),
        () if own is None else tuple(_gaps({*phrases, *plurals}, code, source)),
    )


def _gaps(translated: set[str], code: str, source: str) -> Iterator[str]:
    """Each of the product's catalogues has every phrase, so any one of them can list those."""
    every = read_po(io.BytesIO((CATALOGUES / f"{LANGUAGES[-1]}.po").read_bytes()))
    needed = {_forms(message.id)[0] for message in every if message.id}
    if unknown := sorted(words[:40] for words in translated - needed):
        yield (
            f"These phrases of {source} are not in the documents, and have no effect: "
            f"{first_few(unknown, 3)}. Their English may have changed."
        )
    if base_of(code) != ENGLISH.code and (lacking := len(needed - translated)):
        yield f"{source} lacks {lacking} of the phrases, so those are in English."


def locale_of(code: str) -> Locale:
    """A language that Babel does not know gets English numbers, lists and dates."""
    for name in (code.replace("-", "_"), base_of(code)):
        try:
            return Locale.parse(BRITISH if name == "en" else name)
        except (UnknownLocaleError, ValueError):
            continue
    return Locale.parse(BRITISH)


def _read(content: bytes, source: str, code: str) -> Catalog:
    if len(content) > MOST_BYTES:
        raise StudyError(f"The catalogue {source} is over 1 MiB. Name a gettext .po file.")
    try:
        lines = io.StringIO(content.decode("utf-8-sig"), newline=None)
        catalogue = read_po(lines, locale=locale_of(code), abort_invalid=True)
        list(map(c2py(catalogue.plural_expr), range(200)))  # The rule may divide by zero.
    except UnicodeDecodeError:
        raise StudyError(f"The catalogue {source} is not UTF-8. Save it as UTF-8.") from None
    except Exception as error:  # Babel raises many kinds, for a header as well as for a line.
        raise StudyError(
            f"The catalogue {source} is not a valid gettext .po file: {error}. Correct it."
        ) from None
    if not any(_translated(catalogue)):
        raise StudyError(
            f"The catalogue {source} translates nothing. Fill in a msgstr, and remove its fuzzy "
            "mark."
        )
    for message in _translated(catalogue):
        _require_the_same_places(message, source)
    return catalogue


def _translated(catalogue: Catalog) -> Iterator[Message]:
    return (
        message
        for message in catalogue
        if message.id and not message.fuzzy and all(_forms(message.string or "")[:2])
    )


def _forms(text: str | tuple[str, ...] | list[str]) -> list[str]:
    return [text] if isinstance(text, str) else list(text)


def places_in(words: str) -> set[str]:
    """With any format or attribute, since those would run code or change a figure.

    >>> sorted(places_in("{low} to {high:.0f}"))
    ['high:.0f', 'low']
    """
    return {
        name + (f"!{conversion}" if conversion else "") + (f":{form}" if form else "")
        for _, name, form, conversion in Formatter().parse(words)
        if name is not None
    }


def _require_the_same_places(message: Message, source: str) -> None:
    english = _forms(message.id)[-1]
    wanted = places_in(english)
    # A form that is only for one thing can do without the number.
    optional = {"count"} if message.pluralizable else set()
    for words in filter(None, _forms(message.string or "")):
        try:
            is_right = wanted - optional <= places_in(words) <= wanted
        except ValueError:
            is_right = False
        if not is_right:
            needed = ", ".join(f"{{{name}}}" for name in sorted(wanted)) or "no braces"
            raise StudyError(
                f'In the catalogue {source}, the translation of "{english[:60]}" must hold '
                f"{needed}, as the English does. Correct it."
            )
