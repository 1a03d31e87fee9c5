"""Where what a workbook holds is not what its author typed, or sees."""

from collections.abc import Mapping
from dataclasses import replace

import pyarrow.compute as pc

from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.source import Column
from depinf_tasks.ingest.spelling import fits

_STORED_DATE = r"^\d{4}-\d\d-\d\d"
_COULD_BE_A_MONTH = r"^\d{4}-\d\d-(0\d|1[0-2])"
_TYPED_DATE = r"^((1[3-9]|[23]\d)[-/.]\d\d?|\d\d?[-/.](1[3-9]|[23]\d))[-/.]\d{2,4}\b"
_RANGE = r"^(\d{1,3} ?[-/] ?\d{1,3}|\d+\+|[<>≤≥]=? ?\d+)$"


def as_shown(column: Column, name: str, looks: Mapping[str, int], collector: Collector) -> Column:
    """``looks`` counts the column's numbers by those of their formats that change what is seen."""
    if any("%" in look for look in looks):
        collector.add_for_column("shown_as_percent", name)
    if (is_stored := fits(column.text, _STORED_DATE)).any():
        if fits(column.text, _RANGE).any():
            collector.add("became_a_date", name, is_stored)
        are_early = fits(column.text, _COULD_BE_A_MONTH)[is_stored].all()
        if are_early and fits(column.text, _TYPED_DATE).any():
            collector.add("swapped_dates", name, is_stored)
    zeros = max((look for look in looks if "%" not in look), key=looks.__getitem__, default="")
    if zeros and 2 * looks[zeros] > (pc.sum(pc.ascii_is_decimal(column.text)).as_py() or 0):
        return replace(column, digits_shown=len(zeros))
    return column
