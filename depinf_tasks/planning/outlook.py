"""Where a site-wave in the field is heading: when it will reach its target, and how precisely."""

import math
from collections.abc import Sequence
from datetime import date, timedelta

from depinf_schemas.fieldwork import Enrolment
from depinf_tasks.intervals.shapes import Span
from depinf_tasks.planning.waves import precision_of
from depinf_tasks.results.row import Row

DAYS_TO_A_STALL = 7
# In simulations, forecasts from 50 people were a fifth too narrow, and those from 100 were not.
FEWEST_FOR_A_FORECAST = 100
_MOST_WEEKS_AHEAD = 520


def is_stalled(enrolment: Enrolment, today: date) -> bool:
    return enrolment.last_day is not None and (today - enrolment.last_day).days > DAYS_TO_A_STALL


def weeks_to_go(enrolment: Enrolment, people_to_go: int) -> float | None:
    """At the recent pace. ``None`` if that is not known, or would take over ten years."""
    weeks = people_to_go / enrolment.pace if enrolment.pace else math.inf
    return weeks if weeks <= _MOST_WEEKS_AHEAD else None


def day_of_the_target(enrolment: Enrolment, people_to_go: int) -> date | None:
    weeks = weeks_to_go(enrolment, people_to_go)
    if weeks is None or enrolment.last_day is None:
        return None
    return enrolment.last_day + timedelta(math.ceil(round(7 * weeks, 6)))


def interval_at(target: int, rows: Sequence[Row], people: int) -> Span | None:
    """``rows`` are one proportion's, by every method, from when so many ``people`` had come."""
    quoted = next(row for row in rows if row.quoted)
    methods = {row.key.method: row.interval for row in rows if row.has_numbers}
    needed = {quoted.key.method, "conservative"}
    needed |= {"general"} if "chain_dependence" in quoted.flags else set()
    is_known = quoted.kind == "proportion" and needed <= methods.keys()
    if not is_known or not FEWEST_FOR_A_FORECAST <= people < target:
        return None
    return precision_of(methods, quoted.key.method, people).interval(target)
