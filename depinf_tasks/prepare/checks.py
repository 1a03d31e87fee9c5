"""Who meets each of the conditions that a study says every person should."""

from collections.abc import Iterator, Mapping

import numpy as np

from depinf_schemas.findings import Finding
from depinf_schemas.reading import Reading
from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.source import Column
from depinf_tasks.prepare.derive import checks
from depinf_tasks.prepare.expressions.value import UNREADABLE, any_of
from depinf_tasks.prepare.workspace import Workspace

# Its columns may be in no figure, so what else is odd about them is not worth a warning.
_ABOUT_THE_CHECK = ("calendar_in_doubt", "value_not_found", "other_case")


def outcomes_of_checks(
    columns: Mapping[str, Column], reading: Reading, collector: Collector
) -> Iterator[tuple[str, FloatArray]]:
    """By name, 1 for each person who meets it, 0 for who does not, and NaN for a blank."""
    own = Collector(collector.rows)
    workspace = Workspace(columns, reading, own)
    for name, expression in checks(reading).items():
        if (value := workspace.condition(expression)) is not None:
            # A cell that cannot be read does not meet the check, and need not stop the site-wave.
            unread = {it: rows for it, rows in value.doubts.items() if it.finding in UNREADABLE}
            yield name, np.where(any_of(unread), 0.0, value.low)
    collector.findings += filter(_matters, own.findings)


def _matters(found: Finding) -> bool:
    is_grave = found.severity == "error" and found.name not in UNREADABLE
    return is_grave or found.name in _ABOUT_THE_CHECK
