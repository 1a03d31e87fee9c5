"""Keep the values in a study's SQL out of its results, since they can name people.

A data manager who withdraws one person writes ``id <> 'P17'``. Even a hash of that would give the
id away, to anyone who tried each id in turn.
"""

import re
from collections.abc import Collection

from depinf_schemas.base import fingerprint

_COLUMN = r'"(?:[^"]|"")*"|[^\W\d]\w*'
_VALUE = r"'(?:[^']|'')*'|\$\$.*?\$\$|\d[\w.]*"
_TOKEN = re.compile(
    rf"(?P<comment>--[^\n]*|/\*.*?\*/)|(?P<value>{_VALUE})"
    rf"|(?P<column>{_COLUMN})(?P<test>\s*[<>=!]+\s*-?(?:{_VALUE}))?",
    re.DOTALL,
)
_HASH = re.compile(r"/\* ([0-9a-f]{12}) \*/$")


def columns_in(sql: str) -> set[str]:
    """Its names of columns, in the form that ``comparable`` gives. Keywords are among them."""
    tokens = (token for token in _TOKEN.finditer(sql) if token["column"])
    return {comparable(token["column"]) for token in tokens if not sql.startswith("(", token.end())}


def comparable(column: str) -> str:
    return re.sub(r"[\W_]", "", column).casefold()


def without_values(sql: str, *, but_for_tests_outside: Collection[str] | None = None) -> str:
    """Put ``?`` for each value. Simple tests of columns that are not listed can be spared.

    >>> without_values("age >= 18 AND id NOT IN ('P1', 'P2') -- Ann", but_for_tests_outside=["id"])
    'age >= 18 AND id NOT IN (?)'
    """

    def masked(token: re.Match[str]) -> str:
        if not token["column"]:
            return "?" if token["value"] else ""
        listed = but_for_tests_outside
        if not token["test"] or (listed is not None and comparable(token["column"]) not in listed):
            return token[0]
        return token["column"] + _TOKEN.sub(masked, token["test"])

    return re.sub(r"\?(\s*,\s*\?)+", "?", _TOKEN.sub(masked, sql)).strip()


def without_people(sql: str, identifiers: Collection[str]) -> str:
    """What may be hashed. Only an expression that reads one of the ``identifiers`` changes."""
    if columns_in(sql).isdisjoint(identifiers):
        return sql
    return without_values(sql, but_for_tests_outside=identifiers)


def for_the_record(sql: str, identifiers: Collection[str]) -> str:
    """What may be published: no values at all, and a hash by which a centre compares its own.

    >>> for_the_record("age >= 18", ["id"])
    'age >= ? /* 7a88e376f261 */'
    """
    if "?" in sql and _HASH.search(sql) and without_values(sql) == _HASH.sub("", sql).strip():
        return sql
    squeezed = "".join(without_people(sql, identifiers).split()).casefold()
    masked = without_values(sql)
    return f"{masked} /* {fingerprint(squeezed)} */" if "?" in masked else masked or "?"
