"""Of two runs at once, the one that read a site-wave's file later has the last word on it."""

from collections.abc import Sequence

from depinf_schemas.keys import Place
from depinf_schemas.manifest import Manifest
from depinf_tasks.pipeline.outcomes import Failed, Outcome, Solved, now


def overtaken(
    outcomes: Sequence[Outcome], published: Manifest | None, started_from: Manifest | None
) -> set[Place]:
    """The site-waves whose outcomes are older than what is published.

    Clocks can be wrong, so times decide only between runs that overlap. Whatever was published when
    this run started came before it, and so did a reading whose time has not come yet.
    """
    seen = (
        {record.key: record.read_at for record in started_from.site_waves} if started_from else {}
    )
    theirs = {
        record.key: record.read_at
        for record in (published.site_waves if published else ())
        if record.read_at != seen.get(record.key) and record.read_at <= now()
    }
    return {
        outcome.key
        for outcome in outcomes
        if isinstance(outcome, Solved | Failed)
        and outcome.read_at < theirs.get(outcome.key, outcome.read_at)
    }
