"""Check a schedule with the very code that will run it."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from depinf_schemas.errors import StudyError
from depinf_schemas.study import CRON_EXAMPLE, Schedule


def next_runs(schedule: Schedule, count: int = 3) -> list[datetime]:
    """When a cron schedule next falls due, in its own time zone. An interval has no fixed times."""
    if schedule.cron is None:
        return []
    from prefect.server.schemas.schedules import CronSchedule

    try:
        dates = CronSchedule(cron=schedule.cron, timezone=schedule.timezone).get_dates(
            count, datetime.now(UTC)
        )
        with ThreadPoolExecutor(1) as thread:  # The caller may be in an event loop already.
            if found := thread.submit(asyncio.run, dates).result():
                return list(found)
    except ValueError:
        pass
    raise StudyError(f"schedule: Prefect cannot run the cron '{schedule.cron}'. {CRON_EXAMPLE}")


def in_words(schedule: Schedule) -> str:
    if schedule.cron is None:
        return f"every {schedule.interval:g} s"
    times = "".join(f"\n  {due:%a %Y-%m-%d %H:%M}" for due in next_runs(schedule))
    return f"at {schedule.cron} ({schedule.timezone}). The next three runs are:{times}"
