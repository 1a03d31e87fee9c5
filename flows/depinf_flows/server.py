"""A real Prefect server on 127.0.0.1, for as long as a command needs one.

Prefect's temporary server never fires a schedule, and loses most task history when it stops.
"""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
from filelock import FileLock

from depinf_schemas.errors import StudyError

_HOST = "127.0.0.1"
_USUAL_PORT = 4200
_SECONDS_TO_START = 300
_SECONDS_TO_STOP = 30


@contextmanager
def prefect_api(*, with_ui: bool) -> Iterator[str | None]:
    """Use the configured server or Cloud, or else a local server. Yield the UI's address."""
    from prefect.client.orchestration import get_client
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        with get_client(sync_client=True) as client:
            if client.api_healthcheck():
                raise StudyError(
                    f"The Prefect server at {settings.api.url} does not answer. Start it, or unset "
                    "PREFECT_API_URL to have a local one started."
                )
        yield settings.ui_url
        return
    with (
        local_server(settings.home, with_ui=with_ui) as address,
        temporary_settings({"api.url": f"{address}/api", "ui_url": address}),
    ):
        try:
            yield address
        finally:
            APILogWorker.drain_all(timeout=_SECONDS_TO_STOP)
            EventsWorker.drain_all(timeout=_SECONDS_TO_STOP)


@contextmanager
def local_server(home: Path, *, with_ui: bool) -> Iterator[str]:
    """Start a server on the database in ``home``, and yield its address."""
    home.mkdir(parents=True, exist_ok=True)
    log = home / "depinf-server.log"
    with ExitStack() as running:
        # Two first starts at once would both create the database's tables.
        with FileLock(home / "depinf-server.lock"), log.open("ab") as output:
            port = _free_port(_USUAL_PORT if with_ui else 0)
            address = f"http://{_HOST}:{port}"
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(port)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=_environment(home, address, with_ui),
                start_new_session=True,  # Ctrl-C must reach the client first.
            )
            running.callback(_stop, process)
            _wait_until_healthy(process, address, log)
        yield address


def _environment(home: Path, address: str, with_ui: bool) -> dict[str, str]:
    defaults = {
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    own = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_UI_ENABLED": str(with_ui),
        "PREFECT_SERVER_UI_API_URL": f"{address}/api",
        "PREFECT_API_URL": f"{address}/api",
    }
    return defaults | dict(os.environ) | own


def _free_port(preferred: int) -> int:
    with socket.socket() as probe:
        try:
            probe.bind((_HOST, preferred))
        except OSError:
            probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])


def _wait_until_healthy(process: subprocess.Popen[bytes], address: str, log: Path) -> None:
    deadline = time.monotonic() + _SECONDS_TO_START
    with httpx.Client(trust_env=False) as client:
        while process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if client.get(f"{address}/api/health").is_success:
                    return
            time.sleep(0.1)
    raise StudyError(f"The local Prefect server did not start. {log} says why.")


def _stop(process: subprocess.Popen[bytes]) -> None:
    try:
        process.communicate(timeout=_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _serve_until_stdin_closes(port: int) -> None:
    """The pipe closes when the parent ends, even by SIGKILL, so no server is left behind."""
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(), _HOST, port, log_level="warning"))

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True

    threading.Thread(target=watch, daemon=True).start()
    server.run()


if __name__ == "__main__":
    _serve_until_stdin_closes(int(sys.argv[1]))
