"""Row numbers are for whoever holds the file: who answered a question can show who they are."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from depinf_schemas.errors import InputError
from depinf_schemas.findings import Finding

# How many were not asked about treatment, or have no viral load, could be a count that the
# estimates withhold.
_FINDINGS_THAT_REVEAL_ANSWERS = ("missing_value", "not_joined", "censored_in_doubt")
_ROWS = re.compile(r"\brows? (\d+(?:, \d+)*)(?: and (\d+) more)?")


def without_rows(text: str) -> str:
    """Say how many rows, and not which.

    >>> without_rows("column 'age'; rows 4, 17 and 3 more")
    "column 'age'; 5 rows"
    """

    def counted(listed: re.Match[str]) -> str:
        count = listed[1].count(",") + 1 + int(listed[2] or 0)
        return "one row" if count == 1 else f"{count} rows"

    return _ROWS.sub(counted, text)


def error_without_rows(text: str) -> str:
    message = without_rows(text)
    return text if message == text else f"{message}\n  `depinf check` lists the rows."


def publishable_findings(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(
        replace(
            found, rows=(), message=without_rows(found.message), detail=without_rows(found.detail)
        )
        for found in findings
        if found.name not in _FINDINGS_THAT_REVEAL_ANSWERS
    )


@contextmanager
def errors_without_row_numbers() -> Iterator[None]:
    """Let an error about a file out only in the form that the team may see."""
    try:
        yield
    except InputError as error:
        message = error_without_rows(str(error))
        # Changed in place, since a new error would keep this one as its context.
        error.args, error.findings = (message,), publishable_findings(error.findings)
        raise
