"""The account of a run, from its outcomes and the results before and after it."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import get_args

import pandas as pd

from depinf_schemas.account import Account, Action, Dropped, Moved, SiteWaveAccount
from depinf_schemas.errors import InputError, PartlyPublishedError
from depinf_schemas.tables import LABELS, OF_THE_STUDY
from depinf_tasks.pipeline.account.site_waves import after_a_run, remarks_by_place
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.outcomes import Outcome, is_nothing_usable
from depinf_tasks.publish import Release
from depinf_tasks.publish.runs import report_of

_AN_ESTIMATE = [name for name in LABELS if name != "method"]


def account_of(
    plan: RunPlan, outcomes: Sequence[Outcome], before: Release, after: Release
) -> Account:
    site_waves = after_a_run(outcomes, plan.passed_over, before, after, force=plan.force)
    run_id = after.manifest.run_id
    is_new = run_id != before.manifest.run_id
    problems = problems_in(site_waves)
    is_in_vain = is_nothing_usable(outcomes) and (problems or not plan.passed_over)
    return Account(
        command="run",
        study=plan.study.name,
        exit_status=2 if is_in_vain else 1 if problems else 0,
        error=problems or (plan.why_nothing_was_done() if is_in_vain else ""),
        is_new=is_new,
        run_id=run_id or None,
        report=report_of(plan.study.output, run_id) if run_id else None,
        counts=counts_of(site_waves),
        site_waves=site_waves,
        moved=_moved(after) if is_new else [],
        dropped=_dropped(before, after) if is_new else [],
        findings=remarks_by_place(after)[OF_THE_STUDY, ""],
    )


def raise_if_failed(account: Account) -> None:
    if account.exit_status:
        error = (PartlyPublishedError if account.exit_status == 1 else InputError)(account.error)
        error.account = account
        raise error


def counts_of(site_waves: Sequence[SiteWaveAccount]) -> dict[Action, int]:
    """Every action is there, so that a message can name any of them."""
    counts = Counter(one.action for one in site_waves)
    return {action: counts[action] for action in get_args(Action)}


def problems_in(site_waves: Sequence[SiteWaveAccount]) -> str:
    """Each reason once, on a line of its own. A file that has vanished may have been archived."""
    reasons = (one.reason for one in site_waves if one.action in ("held", "failed"))
    return "\n".join(dict.fromkeys(reasons))


def _moved(after: Release) -> list[Moved]:
    quoted = after.estimates.loc[after.estimates["quoted"], LABELS].drop_duplicates()
    rows = after.revisions.merge(quoted, on=LABELS)
    # If only the standard error has moved, the change is 0. If it may not be shown, it is blank.
    rows = rows[~(rows["estimate_change"].abs() < 1e-12)]
    columns = [*_AN_ESTIMATE, "estimate_before", "estimate_after"]
    return [
        Moved(
            site=site,
            wave=wave,
            indicator=name,
            group=group,
            before=_or_none(old),
            after=_or_none(new),
        )
        for site, wave, name, group, old, new in rows[columns].itertuples(index=False)
    ]


def _or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _dropped(before: Release, after: Release) -> list[Dropped]:
    """A trend is not among them, since each new wave puts a longer one in its place."""
    if after.revisions.empty:
        return []
    trends = before.estimates[before.estimates["scope"] == "trend"]
    stay = pd.concat([after.estimates[_AN_ESTIMATE], trends[_AN_ESTIMATE]])
    revised = pd.MultiIndex.from_frame(after.revisions[_AN_ESTIMATE]).unique()
    gone = revised[~revised.isin(pd.MultiIndex.from_frame(stay))]
    return [
        Dropped(site=site, wave=wave, indicator=indicator, estimates=count)
        for (site, wave, indicator), count in Counter(key[:3] for key in gone).items()
    ]
