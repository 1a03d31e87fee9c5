"""``depinf run --dry-run``: what would be computed, held, moved and dropped."""

from argparse import Namespace
from collections.abc import Iterator, Sequence

import pandas as pd

from depinf_flows.cli.before_prefect import credentials_for
from depinf_flows.cli.display import as_text, wrapped
from depinf_flows.cli.progress import ProgressLines
from depinf_flows.study_files import study_at
from depinf_schemas.account import Account, Moved
from depinf_tasks.pipeline.account.of_a_run import raise_if_failed
from depinf_tasks.pipeline.account.sentences import tally, what_was_done, what_was_lost
from depinf_tasks.pipeline.commands.dry_run import dry_run
from depinf_tasks.pipeline.compute.inputs import Selection

_MOST_SHOWN = 20


def main(args: Namespace) -> Account:
    study, selection = study_at(args.study), Selection(args.site, args.wave)
    options = {"force": args.force, "prune": args.prune, "accept": args.accept}
    account = dry_run(study, selection, credentials_for(study), ProgressLines(), **options)
    for sentence in (*what_was_done(account), *_troubles(account), *what_was_lost(account)):
        print(wrapped(sentence))
    if account.moved:
        print(f"\n{_moves(account.moved)}")
    would = "would publish new results" if account.is_new else "would publish nothing"
    print("", wrapped(f"Nothing was written. A run {would}: {tally(account)}."), sep="\n")
    raise_if_failed(account)
    return account


def _troubles(account: Account) -> Iterator[str]:
    verbs = {"held": "Would be held", "failed": "Would fail", "vanished": "Would be stale"}
    for action, verb in verbs.items():
        if names := [f"{it.site} {it.wave}" for it in account.site_waves if it.action == action]:
            yield f"{verb}: {', '.join(names)}."


def _moves(moved: Sequence[Moved]) -> str:
    """Whole samples come first."""
    shown = sorted(moved, key=lambda one: one.group != "all")[:_MOST_SHOWN]
    table = pd.DataFrame([one.model_dump() for one in shown])
    for name in ("before", "after"):
        table[name] = ["" if pd.isna(value) else f"{value:.4g}" for value in table[name]]
    count = "One estimate" if len(moved) == 1 else f"{len(moved):,} estimates"
    more = f" These are the first {len(shown)}; --format json has all." * (len(moved) > len(shown))
    return f"{count} would move.{more}\n{as_text(table)}"
