"""An account in words, for a run's log and for a dry run."""

from collections import defaultdict
from collections.abc import Iterator

from depinf_schemas.account import Account, Action, Dropped
from depinf_tasks.common.text import first_few

_MOST_NAMED = 50


def what_was_done(account: Account) -> list[str]:
    """One sentence for each reason to compute, reuse or withdraw."""
    places = defaultdict(list)
    for one in account.site_waves:
        if one.action in ("computed", "received", "reused", "withdrawn"):
            verb = _in_its_mood(one.action, account)
            places[f"{verb}, since {one.reason}"].append(f"{one.site} {one.wave}")
    return [f"{what}: {first_few(names, _MOST_NAMED)}." for what, names in places.items()]


def what_was_lost(account: Account) -> Iterator[str]:
    """Files with fewer people, and estimates that have gone from site-waves that remain."""
    for one in account.site_waves:
        for found in one.findings if one.action in ("computed", "received") else ():
            if found.name == "fewer_people" and account.is_new:
                yield f"{one.site} {one.wave}: {found.message}"
    withdrawn = {(one.site, one.wave) for one in account.site_waves if one.action == "withdrawn"}
    by_indicator = defaultdict[str, list[Dropped]](list)
    for dropped in account.dropped:
        if (dropped.site, dropped.wave) not in withdrawn:
            by_indicator[dropped.indicator].append(dropped)
    for indicator, gone in list(by_indicator.items())[:_MOST_NAMED]:
        count = sum(one.estimates for one in gone)
        estimates = "one estimate" if count == 1 else f"{count:,} estimates"
        places = first_few([f"{one.site} {one.wave}" for one in gone])
        yield f"{_in_its_mood('dropped', account)}: {estimates} of {indicator}, at {places}."
    if (more := len(by_indicator) - _MOST_NAMED) > 0:
        yield f"{_in_its_mood('dropped', account)}: estimates of {more:,} more indicators."


def tally(account: Account) -> str:
    counts = account.counts
    parts = [
        f"{counts['computed'] + counts['received']} computed",
        f"{counts['reused']} unchanged",
        f"{counts['failed']} not usable",
    ]
    rare: dict[Action, str] = {"held": "held", "vanished": "with no file", "not_ready": "not ready"}
    parts += (f"{counts[action]} {name}" for action, name in rare.items() if counts[action])
    return ", ".join(parts)


def _in_its_mood(done: str, account: Account) -> str:
    return f"Would be {done}" if account.is_dry_run else done.capitalize()
