"""What a run did with each site-wave, and why, in sentences for its log."""

from collections import defaultdict
from collections.abc import Sequence

from depinf_schemas.manifest import SiteWaveRecord
from depinf_tasks.common.text import first_few
from depinf_tasks.pipeline.outcomes import Outcome, Solved, Unchanged
from depinf_tasks.publish import Release

_MOST_NAMED = 50


def what_was_done(
    outcomes: Sequence[Outcome], previous: Release | None, *, force: bool
) -> list[str]:
    """One for each reason to compute or reuse."""
    earlier = {record.key: record for record in previous.manifest.site_waves} if previous else {}
    places = defaultdict(list)
    for outcome in outcomes:
        if isinstance(outcome, Unchanged):
            places["Reused, since nothing has changed"].append(" ".join(outcome.key))
        elif isinstance(outcome, Solved):
            done = "Received" if outcome.record.site_run_id else "Computed"
            reason = _reason(outcome.record, earlier.get(outcome.key), force)
            places[f"{done}, since {reason}"].append(" ".join(outcome.key))
    return [f"{what}: {first_few(names, _MOST_NAMED)}." for what, names in places.items()]


def _reason(new: SiteWaveRecord, old: SiteWaveRecord | None, force: bool) -> str:
    if old is None or old.state == "failed":
        return "there were no results yet"
    if new.settings_sha256 != old.settings_sha256:
        return "the study or the product's version has changed"
    if new.content_sha256 != old.content_sha256:
        return "the data have changed"
    if old.progress and not old.progress.is_stated:
        return "it looked unfinished"
    if force:
        return "the run was forced"
    return (
        "the site sent them again" if new.site_run_id else "a time limit or crash had widened rows"
    )
