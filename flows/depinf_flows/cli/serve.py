"""``depinf serve``: the flow, on the study's schedule."""

import os
import signal
import sys
import threading
import time
from argparse import Namespace
from contextlib import ExitStack

from depinf_flows import lifeline
from depinf_flows.cli.before_prefect import absolute, no_analytics
from depinf_flows.cli.stopping import in_good_order
from depinf_flows.cron import in_words
from depinf_flows.server import Api, is_healthy, prefect_api
from depinf_flows.study_files import study_at
from depinf_schemas.errors import StorageError, StudyError

_SECONDS_BETWEEN_CHECKS = 5
_FAILED_CHECKS = 3


def main(args: Namespace) -> None:
    no_analytics()
    study = study_at(args.study)
    if (schedule := study.schedule) is None:
        raise StudyError(f'{args.study} has no [schedule]. Add one, with cron = "0 6 * * *", say.')
    server_is_gone = threading.Event()
    with ExitStack() as runs, in_good_order(first=runs.close), prefect_api(with_ui=True) as api:
        from prefect.settings import get_current_settings

        from depinf_flows.schedule import serve_study

        home = get_current_settings().home
        home.mkdir(parents=True, exist_ok=True)
        os.environ[lifeline.SERVED_BY] = f"{os.getpid()}:{runs.enter_context(lifeline.held(home))}"
        runs.callback(os.environ.pop, lifeline.SERVED_BY)
        print(
            f"Serving {study.name} {in_words(schedule)}\nCtrl-C stops it.\n{_access(api)}",
            flush=True,
        )
        if api.is_ours:
            threading.Thread(target=_watch, args=(api.ui, server_is_gone), daemon=True).start()
        serve_study(absolute(args.study), study.name, schedule)
    if server_is_gone.is_set():
        raise StorageError(
            f"Start it again. {home / 'depinf-server.log'} may say why its server died."
        )


def _access(api: Api) -> str:
    if api.login is None:
        return f"Prefect UI: {api.ui}"
    # Anything but a terminal may be a log that others can read.
    password = api.login.read_text() if sys.stdout.isatty() else f"in {api.login}"
    return f"Prefect UI: {api.ui}\nIts password is {password}"


def _watch(address: str, is_gone: threading.Event) -> None:
    """With no server nothing would ever run again, so end, and let whoever started this know."""
    failed = 0
    while failed < _FAILED_CHECKS:
        time.sleep(_SECONDS_BETWEEN_CHECKS)
        failed = 0 if is_healthy(address) else failed + 1
    print("depinf: The local Prefect server has died.", file=sys.stderr, flush=True)
    is_gone.set()
    signal.raise_signal(signal.SIGTERM)
