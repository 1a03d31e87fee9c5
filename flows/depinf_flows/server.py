"""A real Prefect server on 127.0.0.1, for as long as a command needs one.

Prefect's temporary server never fires a schedule, and loses most task history when it stops.
"""

import atexit
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import httpx
from filelock import FileLock

from depinf_flows import lifeline
from depinf_flows.proxy import go_straight_to
from depinf_schemas.errors import StudyError
from depinf_tasks.system import startup
from depinf_tasks.system.platforms import out_of_reach_of_ctrl_c

_HOST = "127.0.0.1"
_USUAL_PORT = 4200
# The server says where it listens in a file with this ending, beside its lifeline.
_ADDRESS = ".address"
_SECONDS_TO_START = 300
_SECONDS_TO_STOP = 30


class Api(NamedTuple):
    ui: str | None
    login: Path | None = None
    """The file that holds the password, if this command made one up."""
    is_ours: bool = False


@contextmanager
def prefect_api(*, with_ui: bool) -> Iterator[Api]:
    """Use the configured server or Cloud, or else a local server."""
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        go_straight_to(settings.api.url)
        with get_client(sync_client=True) as client:
            if client.api_healthcheck():
                raise StudyError(
                    f"The Prefect server at {settings.api.url} does not answer. Start it, or unset "
                    "PREFECT_API_URL to have a local one started."
                )
        yield Api(settings.ui_url)
        return
    own, login = settings.server.api.auth_string, settings.home / "depinf-server.secret"
    secret = own.get_secret_value() if own else _secret_in(login)
    address = _server_until_exit(settings.home, with_ui, secret)
    go_straight_to(address)
    with temporary_settings(
        {"api.url": f"{address}/api", "ui_url": address, "api.auth_string": secret}
    ):
        yield Api(address, None if own else login, is_ours=True)


def _secret_in(path: Path) -> str:
    """Kept from start to start, so that a browser stays logged in."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with FileLock(path.with_name("depinf-server.lock")):
        is_private = path.exists() and not (os.name == "posix" and path.stat().st_mode & 0o077)
        if not (is_private and path.read_text().strip()):
            path.unlink(missing_ok=True)
            path.touch(0o600, exist_ok=False)
            path.write_text(f"depinf:{secrets.token_urlsafe(24)}")
        return path.read_text().strip()


@cache
def _server_until_exit(home: Path, with_ui: bool, secret: str) -> str:
    """Prefect sends its last logs and events as Python ends, before ``atexit`` stops the server."""
    running = ExitStack()
    atexit.register(running.close)
    return running.enter_context(local_server(home, with_ui=with_ui, secret=secret))


@contextmanager
def local_server(home: Path, *, with_ui: bool, secret: str | None = None) -> Iterator[str]:
    """Start a server on the database in ``home``, and yield its address."""
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    log = home / "depinf-server.log"
    log.touch(0o600)
    for private in (log, *home.glob("prefect.db*")):
        with suppress(OSError):  # SQLite's journals come and go.
            private.chmod(0o600)
    with ExitStack() as stopping, lifeline.held(home) as line:
        # Two first starts at once would both create the database's tables.
        with FileLock(home / "depinf-server.lock"), log.open("ab") as output:
            process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    __name__,
                    str(line),
                    str(_USUAL_PORT if with_ui else 0),
                ],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=_environment(home, with_ui, secret),
                **out_of_reach_of_ctrl_c(),
            )
            stopping.callback(_wait_for_the_end, process)
            address = _address_once_healthy(process, line.with_suffix(_ADDRESS), log)
        yield address


def is_healthy(address: str) -> bool:
    with suppress(httpx.TransportError), httpx.Client(trust_env=False, timeout=30) as client:
        return client.get(f"{address}/api/health").is_success
    return False


def _environment(home: Path, with_ui: bool, secret: str | None) -> dict[str, str]:
    defaults = {
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        # By default each change of a task's state is a transaction, which is most of its work.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    }
    own = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_UI_ENABLED": str(with_ui),
    }
    if secret:  # The second is for the server's own calls to itself, as by automations.
        own |= {"PREFECT_SERVER_API_AUTH_STRING": secret, "PREFECT_API_AUTH_STRING": secret}
    return defaults | dict(os.environ) | own


def _listening(preferred: int) -> socket.socket:
    """The server takes its port itself. One that merely looked free may go to another server."""
    try:
        return socket.create_server((_HOST, preferred))
    except OSError:
        return socket.create_server((_HOST, 0))


def _address_once_healthy(process: subprocess.Popen[bytes], told: Path, log: Path) -> str:
    deadline = time.monotonic() + _SECONDS_TO_START
    try:
        while process.poll() is None and time.monotonic() < deadline:
            if told.exists() and (address := told.read_text()) and is_healthy(address):
                return address
            time.sleep(0.1)
    finally:
        with suppress(OSError):
            told.unlink()
    raise StudyError(f"The local Prefect server did not start. {log} says why.")


def _wait_for_the_end(process: subprocess.Popen[bytes]) -> None:
    try:
        process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _serve_until_cut(line: Path, preferred: int) -> None:
    ways_to_end: list[Callable[[], None]] = [partial(os._exit, 0)]
    lifeline.when_cut(line, lambda: ways_to_end[-1](), seconds=4)
    listener = _listening(preferred)
    # asyncio does this only for sockets of its own. Without it each reply waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address = f"http://{_HOST}:{listener.getsockname()[1]}"
    os.environ.update(
        PREFECT_API_URL=f"{address}/api",
        PREFECT_SERVER_UI_API_URL=f"{address}/api",
        PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS=address,
    )
    go_straight_to(address)
    startup.load("prefect.server.api.server")
    import uvicorn
    from prefect.server.api.server import create_app

    config = uvicorn.Config(create_app(), log_level="warning", timeout_graceful_shutdown=2)
    server = uvicorn.Server(config)
    ways_to_end.append(partial(setattr, server, "should_exit", True))
    line.with_suffix(_ADDRESS).write_text(address)
    server.run([listener])


if __name__ == "__main__":
    _serve_until_cut(Path(sys.argv[1]), int(sys.argv[2]))
