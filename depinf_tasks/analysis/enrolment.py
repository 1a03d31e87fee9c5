"""How enrolment is going, from the dates and the trees alone."""

from datetime import date, timedelta

import numpy as np

from depinf_schemas.fieldwork import Enrolment
from depinf_tasks.graph import Survey
from depinf_tasks.ingest.source import EPOCH

RECENT_DAYS = 14
# Less than a week may hold a weekend or not, and so shows no pace.
WEEK = 7


def enrolment_of(survey: Survey) -> Enrolment:
    forest, days = survey.forest, survey.days
    trees = np.bincount(forest.root)[forest.root[forest.parent < 0]] if forest else None
    found = Enrolment(
        idle_seeds=None if trees is None else int(np.count_nonzero(trees == 1)),
        largest_tree=None if trees is None else int(trees.max()),
    )
    if days is None or np.isnan(days).all():
        return found
    dated = days[~np.isnan(days)].astype(np.int64)
    is_recent, span = days > dated.max() - RECENT_DAYS, min(int(np.ptp(dated)) + 1, RECENT_DAYS)
    mondays, people = np.unique(dated - (dated + EPOCH.weekday()) % WEEK, return_counts=True)
    return Enrolment(
        weeks={_day(monday): int(count) for monday, count in zip(mondays, people, strict=True)},
        last_day=_day(dated.max()),
        pace=WEEK * int(is_recent.sum()) / span if span >= WEEK else None,
        idle_seeds=found.idle_seeds,
        # A seed who has only just come has not made a chain yet.
        active_chains=len(set(forest.root[is_recent & (forest.parent >= 0)])) if forest else None,
        largest_tree=found.largest_tree,
    )


def by_the_runs(enrolment: Enrolment, before: Enrolment, people: int, today: date) -> Enrolment:
    """Without dates, the days on which runs found more people give the pace."""
    if enrolment.weeks:
        return enrolment
    # A day that has not come yet is from a wrong clock.
    sizes = {day: size for day, size in before.sizes.items() if day <= today}
    if people > max(sizes.values(), default=-1):
        sizes[today] = people
    last = max(sizes)
    start = max((day for day in sizes if (last - day).days >= RECENT_DAYS), default=min(sizes))
    span = (last - start).days
    pace = WEEK * (sizes[last] - sizes[start]) / span if span >= WEEK else None
    kept = {day: size for day, size in sizes.items() if day >= start}
    return enrolment.model_copy(update={"last_day": last, "pace": pace, "sizes": kept})


def _day(since_1970: np.int64) -> date:
    return EPOCH + timedelta(int(since_1970))
