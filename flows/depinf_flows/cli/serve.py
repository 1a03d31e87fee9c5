"""``depinf serve``: the flow, on the study's schedule."""

import os
import signal
import sys
import threading
import time
from argparse import Namespace
from contextlib import ExitStack, suppress
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from depinf_flows import lifeline
from depinf_flows.cli.before_prefect import absolute, no_analytics
from depinf_flows.cli.stopping import in_good_order
from depinf_flows.cron import in_words
from depinf_flows.server import Api, is_healthy, prefect_api
from depinf_flows.study_files import study_at
from depinf_schemas.errors import DepinfError, StorageError, StudyError
from depinf_tasks.common.text import as_key
from depinf_tasks.system.deadlines import end_within

if TYPE_CHECKING:
    from depinf_flows.claim import Claim

_SECONDS_BETWEEN_CHECKS = 5
_SECONDS_TO_END = 4
_FAILED_CHECKS = 3
_NEWS = {
    "active": "The schedule of depinf/{} has been resumed.",
    "paused": "The schedule of depinf/{} has been paused. Nothing runs until it is resumed.",
    "lost": "The deployment depinf/{} has been deleted or taken over. Two studies on one "
    "server need two names.",
}


def main(args: Namespace) -> None:
    no_analytics()
    study = study_at(args.study)
    if (schedule := study.schedule) is None:
        raise StudyError(f'{args.study} has no [schedule]. Add one, with cron = "0 6 * * *", say.')
    troubles = list[DepinfError]()
    with ExitStack() as runs, in_good_order(first=runs.close), prefect_api(with_ui=True) as api:
        from prefect.settings import get_current_settings

        from depinf_flows.claim import Claim
        from depinf_flows.schedule import serve_study

        home = get_current_settings().home
        home.mkdir(parents=True, exist_ok=True)
        line = runs.enter_context(lifeline.held(home))
        claim = Claim(as_key(study.name), absolute(args.study), line)
        claim.require_free()
        os.environ[lifeline.SERVED_BY] = f"{os.getpid()}:{line}"
        runs.callback(os.environ.pop, lifeline.SERVED_BY)
        print(
            f"Serving {study.name} {in_words(schedule)}\nCtrl-C stops it.\n{_access(api)}",
            flush=True,
        )
        watch = partial(copy_context().run, _watch, api, claim, troubles, line)
        serve_study(claim, study.name, schedule, threading.Thread(target=watch, daemon=True).start)
    if troubles:
        raise troubles[0]


def _access(api: Api) -> str:
    if api.login is None:
        return f"Prefect UI: {api.ui}"
    # Anything but a terminal may be a log that others can read.
    password = api.login.read_text() if sys.stdout.isatty() else f"in {api.login}"
    return f"Prefect UI: {api.ui}\nIts password is {password}"


def _watch(api: Api, claim: "Claim", troubles: list[DepinfError], line: Path) -> None:
    """If nothing would ever run again, end, and let whoever started this know."""
    failed, standing = 0, "active"
    while failed < _FAILED_CHECKS and standing != "lost":
        time.sleep(_SECONDS_BETWEEN_CHECKS)
        if not line.exists():  # The command is ending, and pauses the schedule itself.
            return
        failed = failed + 1 if api.is_ours and not is_healthy(api.ui or "") else 0
        with suppress(Exception):  # A shared server may be down for a while.
            if not failed and (now := claim.standing()) != standing:
                standing = now
                print(f"depinf: {_NEWS[now].format(claim.name)}", file=sys.stderr, flush=True)
    if failed:
        log = line.with_name("depinf-server.log")
        print(f"depinf: The local Prefect server has died. {log} may say why.", file=sys.stderr)
    troubles.append((StorageError if failed else StudyError)("It has stopped. Start it again."))
    end_within(_SECONDS_TO_END, 2)  # Sooner than the signal would, whose status says "as asked".
    signal.raise_signal(signal.SIGTERM)
