"""Gather all of a site-wave's findings, so that they are reported together."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from depinf_schemas.errors import InputError
from depinf_schemas.findings import ACCEPTABLE_ERRORS, Finding, describe, finding
from depinf_schemas.reading import FindingPolicy
from depinf_tasks.common.arrays import BoolArray, IntArray
from depinf_tasks.ingest.source import Column

_ORDER = {"error": 0, "warning": 1, "note": 2}


@dataclass(repr=False, eq=False)
class Collector:
    """Turns masks over a table's rows into findings."""

    rows: IntArray
    findings: list[Finding] = field(default_factory=list)
    origin: str = ""
    """A sentence that names the file, if the rows are not the survey's own."""

    def add(self, name: str, column: str, mask: BoolArray, detail: str = "") -> None:
        """Record ``name`` for the rows in ``mask``, if there are any.

        A mask may go on past the table, over people who were excluded. They have no findings.
        """
        if len(rows := self.rows[mask[: len(self.rows)]]):
            self.findings.append(finding(name, column, rows.tolist(), detail or self.origin))

    def add_for_column(self, name: str, column: str, detail: str = "") -> None:
        self.findings.append(finding(name, column, detail=detail or self.origin))

    def of(self, column: Column) -> "Collector":
        """One that numbers the rows as the column's own file does."""
        return self if column.rows is None else Collector(column.rows, self.findings, column.origin)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name to an error about the file as a whole."""
    try:
        yield
    except InputError as error:
        found = error.findings or [finding("unusable_file", detail=str(error))]
        raise InputError(f"{name}: {error}", found) from None


def with_stated_severity(found: Finding, policy: FindingPolicy) -> Finding:
    """The finding, at the severity that the study gives it."""
    if found.name in policy.fatal:
        return replace(found, severity="error")
    # A warning that has been made an error, for want of a way to go on, stays one.
    can_go_on = found.severity != "error" or found.name in ACCEPTABLE_ERRORS
    return replace(found, severity="note") if can_go_on and found.name in policy.accept else found


def under_policy(
    findings: Iterable[Finding], policy: FindingPolicy, source: str
) -> tuple[Finding, ...]:
    """Apply the study's policy. Return the findings, gravest first, or raise if any is an error."""
    each_once = (with_stated_severity(found, policy) for found in dict.fromkeys(findings))
    ordered = sorted(each_once, key=lambda found: _ORDER[found.severity])
    if ordered and ordered[0].severity == "error":
        shown = describe(found for found in ordered if found.severity != "note")
        raise InputError(f"{source} cannot be used:\n{shown}", ordered)
    return tuple(ordered)
