"""A run's id is the time at which it published. Ids sort in the order of the runs."""

import uuid
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

_TIME_FORMAT = "%Y%m%dT%H%M%S.%fZ"
_RANDOM_LETTERS = 6


def next_run_id(earlier: Iterable[str]) -> str:
    """It comes after all the ``earlier`` ones, even if this clock or theirs is wrong."""
    times = (time + timedelta(microseconds=1) for time in map(time_of, earlier) if time)
    time = max([datetime.now(UTC), *times])
    return f"{time:{_TIME_FORMAT}}-{uuid.uuid4().hex[:_RANDOM_LETTERS]}"


def time_of(name: str) -> datetime | None:
    """``None`` if this is no run's id. Anything else under runs/ was put there by a user."""
    time, _, letters = name.partition("-")
    try:
        found = datetime.strptime(time, _TIME_FORMAT).replace(tzinfo=UTC)
    except ValueError:
        return None
    return found if len(letters) == _RANDOM_LETTERS else None
