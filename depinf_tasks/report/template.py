"""Every phrase of the documents, as a gettext template.

``python -m depinf_tasks.report.template LANGUAGE`` prints a catalogue for a team to fill in or
correct. Without a language, it brings the product's own catalogues up to date with the source.
"""

import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

import depinf_schemas
import depinf_tasks
from depinf_schemas.findings import FINDING_TYPES
from depinf_schemas.flags import FLAGS
from depinf_schemas.notes import NoteCode
from depinf_schemas.report import LANGUAGES, base_of
from depinf_tasks.language.catalogue import CATALOGUES, locale_of
from depinf_tasks.results.causes import EXPLANATIONS

_MARKERS = {"say": None, "say_counted": (1, 2), "Phrase": None}
# Babel would fill these with dates, and with stand-ins for names and addresses.
_UNUSED_HEADERS = re.compile(
    rb'^"(Project-Id|Report-Msgid|POT?-|Last-Translator|Language-Team|Generated-By).*\n', re.M
)
_FOLDERS = (
    Path(depinf_schemas.__file__).parent,
    *(Path(depinf_tasks.__file__).with_name(name) for name in ("language", "report", "results")),
)


def template() -> Catalog:
    """Each phrase has a comment that says which part of the documents it is from."""
    catalogue = Catalog()
    for path in (path for folder in _FOLDERS for path in sorted(folder.rglob("*.py"))):
        for _, english, comments, _ in extract_from_file(
            "python", path, _MARKERS, ["Translators:"]
        ):
            catalogue.add(english, auto_comments=[path.stem, *comments])
    for part, english in _in_tables():
        if english not in ("", NoteCode.TEXT.value):
            catalogue.add(english, auto_comments=[part])
    return catalogue


def _in_tables() -> Iterator[tuple[str, str]]:
    """These tables hold little but phrases, so theirs are not marked one by one."""
    for flag, about in FLAGS.items():
        yield from ((f"flag {flag}", words) for words in (about.footnote, about.meaning))
    yield from (("a note under a table", code.value) for code in NoteCode)
    yield from ((f"finding {name}", kind.problem) for name, kind in FINDING_TYPES.items())
    for explanation in EXPLANATIONS.values():
        yield from (("why an interval is wide", words) for words in explanation.phrases)


def up_to_date(language: str) -> bytes:
    """The product's catalogue with today's phrases, or an empty one if it has none."""
    shipped = CATALOGUES / f"{base_of(language)}.po"
    catalogue = Catalog(locale_of(language), header_comment="", fuzzy=False)
    if shipped.is_file():
        catalogue = read_po(io.BytesIO(shipped.read_bytes()))
    catalogue.update(template(), no_fuzzy_matching=True, update_creation_date=False)
    content = io.BytesIO()
    write_po(content, catalogue, width=0, no_location=True, ignore_obsolete=True)
    return _UNUSED_HEADERS.sub(b"", content.getvalue()).strip() + b"\n"


if __name__ == "__main__":
    if sys.argv[1:]:
        sys.stdout.buffer.write(up_to_date(sys.argv[1]))
    else:
        for code in LANGUAGES[1:]:
            Path(str(CATALOGUES), f"{code}.po").write_bytes(up_to_date(code))
