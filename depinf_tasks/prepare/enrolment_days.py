"""The day on which each person was enrolled. No estimate rests on it, so no fault here is fatal."""

import numpy as np

from depinf_schemas.fieldwork import FIRST_DAY, LAST_DAY
from depinf_tasks.common.arrays import FloatArray
from depinf_tasks.ingest.collector import Collector
from depinf_tasks.ingest.source import EPOCH
from depinf_tasks.ingest.typed import Typed

# A day that is further than this from the middle one is a slip of the pen.
_MOST_DAYS_AWAY = 366


def enrolment_days(name: str, typed: Typed, collector: Collector) -> FloatArray:
    """Days since the start of 1970, and NaN where that is not known."""
    days = np.asarray(typed.times[0].days[typed.cells.index], np.float64)
    days[(days < (FIRST_DAY - EPOCH).days + 7) | (days > (LAST_DAY - EPOCH).days)] = np.nan
    if not np.isnan(days).all():
        days[np.abs(days - np.nanmedian(days)) > _MOST_DAYS_AWAY] = np.nan
    collector.add("undated", name, np.isnan(days))
    return days
