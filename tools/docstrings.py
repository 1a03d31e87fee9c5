"""Read docstrings, and turn them into Markdown that suits both the repository and the site."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# Docstrings and messages are plain text. These parts of them are code.
_CODE = re.compile(
    r"""\[\[?[a-z_]+\]\]?|(?<![\w-])--[a-z-]+|\{\w+\}|\b[a-z]+(?:_[a-z0-9]+)+\b|(?<=hold )\*"""
)
_PAGE = re.compile(r"docs/((?:reference/)?([a-z-]+\.md)(?:#[a-z0-9-]+)?)")


class Docstring(NamedTuple):
    paragraphs: list[str]
    arguments: dict[str, str]
    """Several names can share an entry, as in ``earlier, later``."""
    raises: dict[str, str]
    example: str

    @property
    def argument_names(self) -> list[str]:
        return [name for names in self.arguments for name in names.split(", ")]


def docstring_of(thing: object) -> Docstring:
    text, prompt, example = (inspect.getdoc(thing) or "").partition(">>> ")
    paragraphs: list[str] = []
    sections: dict[str, dict[str, str]] = {"Args:": {}, "Raises:": {}}
    for paragraph in filter(None, text.strip().split("\n\n")):
        heading, _, body = paragraph.partition("\n")
        if heading in sections:
            entries = re.split(r"\n(?=\S)", textwrap.dedent(body))
            sections[heading] = {name: said for name, _, said in map(_split_entry, entries)}
        else:
            paragraphs.append(paragraph)
    return Docstring(paragraphs, sections["Args:"], sections["Raises:"], prompt + example)


def _split_entry(entry: str) -> tuple[str, str, str]:
    return " ".join(entry.split()).partition(": ")


def attribute_docstrings(kind: type) -> dict[str, str]:
    """Python discards the text under a field, so this reads the class's source."""
    [definition] = ast.parse(inspect.getsource(kind)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): str(after.value.value)
        for field, after in zip(definition.body, definition.body[1:], strict=False)
        if isinstance(field, ast.AnnAssign)
        if isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
    }


def prose(text: str) -> str:
    """One line of Markdown for a page under docs/reference, with its mentions of pages linked."""
    parts = " ".join(text.split()).split("``")
    parts[::2] = map(_plain, parts[::2])
    return "`".join(parts)


def _plain(text: str) -> str:
    parts = _CODE.sub(r"`\g<0>`", text).split("`")
    parts[::2] = (re.sub(r"<(?=[a-zA-Z])", "&lt;", it).replace("*", r"\*") for it in parts[::2])
    return _PAGE.sub(r"[\2](../\1)", "`".join(parts)).replace("../reference/", "")


def code(*words: object, between: str = ", ") -> str:
    return between.join(f"`{word}`" for word in words)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )
