"""What a run did with each site-wave, and why."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from depinf_schemas.account import Action, Remark, SiteWaveAccount
from depinf_schemas.findings import Finding
from depinf_schemas.keys import Place
from depinf_schemas.manifest import SiteWaveRecord
from depinf_tasks.disclosure.row_numbers import error_without_rows, publishable_findings
from depinf_tasks.pipeline.outcomes import Failed, Outcome, Unchanged, Withdrawn
from depinf_tasks.publish import Release
from depinf_tasks.results.table import findings_in


def remarks(findings: Iterable[Finding]) -> list[Remark]:
    return [
        Remark(
            name=found.name,
            severity=found.severity,
            column=found.column,
            count=found.count,
            message=found.message,
        )
        for found in publishable_findings(findings)
    ]


def remarks_by_place(release: Release) -> defaultdict[Place, list[Remark]]:
    table, found = release.findings, defaultdict[Place, list[Remark]](list)
    for site, wave, finding in zip(table["site"], table["wave"], findings_in(table), strict=True):
        found[site, wave] += remarks([finding])
    return found


def after_a_run(
    outcomes: Sequence[Outcome],
    not_ready: Collection[Place],
    before: Release,
    after: Release,
    *,
    force: bool,
) -> list[SiteWaveAccount]:
    """Every site-wave that is published, and then the others that the run met."""
    old, new = ({one.key: one for one in it.manifest.site_waves} for it in (before, after))
    done: dict[Place, tuple[Action, str]] = dict.fromkeys(not_ready, ("not_ready", ""))
    for outcome in outcomes:
        done[outcome.key] = _done(outcome, old.get(outcome.key), new.get(outcome.key), force)
    found, accounts = remarks_by_place(after), []
    for key in dict.fromkeys([*new, *done]):
        absent = SiteWaveAccount(site=key[0], wave=key[1], people=None, state="absent")
        own = SiteWaveAccount.of(new[key]) if key in new else absent
        action, reason = done.get(key, ("none", own.reason))
        changes = {"action": action, "reason": reason, "findings": found[key]}
        accounts.append(own.model_copy(update=changes))
    return accounts


def failure_of(failed: Failed) -> tuple[Action, str]:
    action: Action = "vanished" if failed.has_vanished else "held" if failed.hold else "failed"
    return action, error_without_rows(failed.reason)


def _done(
    outcome: Outcome, old: SiteWaveRecord | None, new: SiteWaveRecord | None, force: bool
) -> tuple[Action, str]:
    if isinstance(outcome, Failed):
        return failure_of(outcome)
    if isinstance(outcome, Unchanged):
        return "reused", "nothing has changed"
    if isinstance(outcome, Withdrawn):
        return "withdrawn", f"it is gone from {outcome.source}"
    if new and new.held:  # By what another run published meanwhile.
        return "held", new.reason
    action: Action = "received" if outcome.record.site_run_id else "computed"
    return action, _why_computed(outcome.record, old, force)


def _why_computed(new: SiteWaveRecord, old: SiteWaveRecord | None, force: bool) -> str:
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
