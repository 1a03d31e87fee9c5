"""``depinf serve``, on a server of its own."""

import re
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.support.api import AskAgainIfBusy
from tests.support.processes import eventually, running


@contextmanager
def serving(study, environment):
    """Yield the command's process, and a client that has logged in to its server."""
    log, quickly = study.with_name("serve.log"), {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    with running("depinf", "serve", study, log=log, env=environment | quickly) as process:
        said = eventually(
            lambda: re.search(
                r"UI: (http://127.0.0.1:\d+)\nIts password is in (.*)\n", log.read_text()
            )
        )
        login = tuple(Path(said[2]).read_text().split(":"))
        with httpx.Client(
            base_url=said[1], auth=login, trust_env=False, timeout=60, transport=AskAgainIfBusy()
        ) as client:
            yield process, client
