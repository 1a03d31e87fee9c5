"""REDCap's tick boxes, which read as "no" for people who were never shown them."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pyarrow.compute as pc

from depinf_schemas.findings import Finding, finding
from depinf_tasks.common.arrays import IntArray
from depinf_tasks.ingest.file import File
from depinf_tasks.ingest.headers import positions_of
from depinf_tasks.ingest.spelling import is_among

_UNTICKED, _COMPLETE = ("0", "unchecked"), ("2", "complete")


def forms_not_begun(file: File, used: Collection[str], positions: IntArray) -> Iterator[Finding]:
    """``used`` are the file's names for the columns in use."""
    header = file.header
    in_use = {at for name in used for at in positions_of(name, header)}
    boxes = {header[at].rpartition("___")[0]: at for at in sorted(in_use) if "___" in header[at]}
    for question, at in boxes.items():
        status = _status_after(at, header)
        if status is None or status in in_use:  # The study has seen to it.
            continue
        own = [other for other, name in enumerate(header) if name.startswith(f"{question}___")]
        columns = file.loaded([*own, status])
        cells = {other: pc.utf8_lower(columns[other].text.take(positions)) for other in columns}
        is_complete = is_among(cells[status], _COMPLETE)
        is_empty = np.all([is_among(cells[other], _UNTICKED) for other in own], axis=0)
        # Some teams never mark a form complete. Then its status shows nothing.
        if is_complete.any() and len(rows := file.sheet.rows[positions][is_empty & ~is_complete]):
            done = 2 if is_among(cells[status], ["2"]).any() else '"Complete"'
            advice = f"To leave them out, add where = {{ {header[status]} = {done} }}."
            yield finding("form_not_begun", header[at], rows.tolist(), advice)


def _status_after(at: int, header: Sequence[str]) -> int | None:
    """Each form ends with its own."""
    later = range(at + 1, len(header))
    return next((other for other in later if re.fullmatch(r"\w+_complete", header[other])), None)
