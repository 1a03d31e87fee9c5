"""``depinf serve`` and deployments over time: kills, signals, overlaps, access and alerts."""

import contextvars
import http.server
import logging
import signal
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import httpx
import psutil
import pytest
from prefect import flow, get_client
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import CancelledRun
from prefect.flow_engine import run_flow, run_flow_sync

from depinf_flows import overlap
from depinf_flows.flow import run_study
from depinf_flows.server import local_server
from depinf_schemas.errors import StudyError
from depinf_schemas.study import load_study
from tests.support.commands import depinf
from tests.support.processes import children, eventually, running
from tests.support.runs import HARD, edit, finish, site_waves
from tests.support.serving import serving
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

SOLVER = "depinf_tasks.solve.supervise"
PROJECT = Path(__file__).parents[2]


def hard_study(folder, end=""):
    """One whose only solve takes minutes."""
    study = write_study(folder, 'methods = ["general"]', f"{HARD}\n{end}", sites=[])
    edit(study, 'outcome = "hiv"', 'outcome = "score"')
    write_wave(folder, "north", "2025", survey(60_000))
    return study


def flow_runs(client, *states):
    chosen = {"flow_runs": {"state": {"type": {"any_": states}}}, "sort": "START_TIME_ASC"}
    return client.post("/api/flow_runs/filter", json=chosen).json()


def are_gone(processes):
    """Long before the solve could have ended by itself. benchmarks/stopping.py has the seconds."""

    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return eventually(lambda: all(map(is_gone, processes)), 45)


def test_a_schedule_fires_on_a_private_server(tmp_path, unconfigured, with_a_database):
    with_a_database(tmp_path / "home")
    study = write_study(tmp_path, end="[schedule]\ninterval = 4", sites=["north"])
    with serving(study, unconfigured) as (process, client):
        assert "<html" in client.get("/", auth=None, follow_redirects=True).text
        assert client.post("/api/deployments/filter", auth=None).status_code == 401
        for origin in ("https://elsewhere.example", str(client.base_url).rstrip("/")):
            asked = {"Origin": origin, "Access-Control-Request-Method": "POST"}
            allowed = client.options("/api/flow_runs/", headers=asked).is_success
            assert allowed == ("127.0.0.1" in origin)
        eventually(lambda: site_waves(tmp_path))
        write_wave(tmp_path, "north", "2026", survey(seed=5))
        eventually(lambda: ("north", "2026") in site_waves(tmp_path))
        runs = flow_runs(client, "COMPLETED", "RUNNING")
        assert len(runs) >= 2
        assert all(earlier["end_time"] <= later["start_time"] for earlier, later in pairwise(runs))
        private = [*tmp_path.glob("home/prefect.db*"), tmp_path / "home" / "depinf-server.secret"]
        assert {path.stat().st_mode & 0o077 for path in private} == {0}
        family = process.children(recursive=True)
        process.terminate()
        assert are_gone([process, *family])
    assert private[-1].read_text() not in (tmp_path / "serve.log").read_text()


def test_servers_that_start_at_once_each_get_their_own_address(tmp_path, with_a_database):
    with ExitStack() as servers, ThreadPoolExecutor() as threads:

        def start(name):
            server = local_server(
                with_a_database(tmp_path / name), with_ui=True, secret=f"{name}:DUMMY"
            )
            return servers.enter_context(server)

        for name, address in list(zip("ab", threads.map(start, "ab"), strict=True)):
            url = f"{address}/api/flows/count"
            assert httpx.post(url, auth=(name, "DUMMY"), trust_env=False, timeout=60).is_success


def test_serve_publishes_again_after_a_power_cut_and_leaves_no_orphan(
    tmp_path, unconfigured, with_a_database
):
    """The schedule is yearly, so only making up for the lost run can publish."""
    with_a_database(tmp_path / "home")
    study = hard_study(tmp_path, '[schedule]\ncron = "0 0 1 1 *"')
    for is_power_cut in (False, True):
        with serving(study, unconfigured) as (process, client):
            if not is_power_cut:
                deployment = eventually(
                    lambda: client.get("/api/deployments/name/depinf/invented").json().get("id")
                )
                made = client.post(f"/api/deployments/{deployment}/create_flow_run", json={})
                made.raise_for_status()
            eventually(lambda: children(SOLVER, process.pid))
            family = process.children(recursive=True)
            for each in (*family * is_power_cut, process):
                each.kill()
            assert are_gone(family)
    write_wave(tmp_path, "north", "2025", survey())
    with serving(study, unconfigured) as (_, client):
        eventually(lambda: flow_runs(client, "COMPLETED"))
        assert len(flow_runs(client, "CRASHED")) == 2
    assert site_waves(tmp_path) == {("north", "2025")}


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_a_long_computation_and_all_its_processes(tmp_path, server, sent):
    edit(study := hard_study(tmp_path), "invented", name := uuid.uuid4().hex)
    with running("depinf", "run", study, log=tmp_path / "log") as process:
        [solver] = eventually(lambda: children(SOLVER, process.pid))
        eventually(lambda: solver.cpu_times().user > 2)
        family = process.children(recursive=True)
        process.send_signal(sent)
        assert are_gone([process, *family])
    assert process.returncode != 0
    assert "Traceback" not in (tmp_path / "log").read_text()
    [run] = server.post("/flow_runs/filter", json={"flow_runs": {"name": {"like_": name}}}).json()
    assert run["state_type"] == ("RUNNING" if sent == signal.SIGKILL else "CRASHED")


def test_ctrl_c_ends_an_estimate(tmp_path):
    path = write_wave(tmp_path, "a", "1", survey(60_000))
    flags = ["--outcome", "score", "--degree", "degree", "--gap", 0]
    with running("depinf", "estimate", path, *flags, log=(log := tmp_path / "log")) as process:
        eventually(lambda: "people 60000" in log.read_text())
        process.send_signal(signal.SIGINT)
        assert are_gone([process])


def test_a_scheduled_run_gives_way_to_a_live_one_and_not_to_a_dead_one(server, monkeypatch):
    monkeypatch.setattr(overlap, "_SECONDS_A_BEAT", 0.2)
    monkeypatch.setattr(overlap, "_SECONDS_TO_LISTEN", 6)
    started, finished, turns = threading.Event(), threading.Event(), []

    @flow(name=uuid.uuid4().hex)
    def guarded():
        with overlap.taking_turns() as is_our_turn:
            turns.append(is_our_turn)
            if not started.is_set():
                started.set()
                finished.wait(120)

    with get_client(sync_client=True) as client:
        deployment = client.create_deployment(client.create_flow(guarded), "scheduled")

    hourly = [{"schedule": {"interval": 3600}, "active": True}]
    server.post(f"/deployments/{deployment}/schedules", json=hourly).raise_for_status()
    since = {"start_time": str(datetime.now(UTC) - timedelta(hours=2)), "min_runs": 8}
    server.post(f"/deployments/{deployment}/schedule", json=since).raise_for_status()
    with get_client(sync_client=True) as client:
        late, _, *due = sorted(
            overlap.runs_of(client, deployment, "SCHEDULED"), key=lambda it: it.expected_start_time
        )

    def new_run(state):
        run, change = due.pop(), {"state": {"type": state}, "force": True}
        server.post(f"/flow_runs/{run.id}/set_state", json=change).raise_for_status()
        return FlowRun.model_validate(server.get(f"/flow_runs/{run.id}").json())

    first = threading.Thread(
        target=contextvars.copy_context().run, args=(run_flow_sync, guarded, new_run("PENDING"))
    )
    first.start()
    started.wait(120)
    run_flow_sync(guarded, new_run("PENDING"))
    finished.set()
    first.join()
    dead = new_run("RUNNING")
    run_flow_sync(guarded, new_run("PENDING"))
    assert turns == [True, False, True]
    assert server.get(f"/flow_runs/{dead.id}").json()["state_type"] == "CRASHED"
    assert server.get(f"/flow_runs/{late.id}").json()["state_type"] == "CANCELLED"


def test_a_run_that_gives_way_logs_no_traceback(server, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("depinf_flows.flow.taking_turns", lambda: nullcontext(False))
    parameters = {"study": str(write_study(tmp_path))}
    with get_client(sync_client=True) as client:
        run = client.create_flow_run(run_study, parameters=parameters)
    errors = logging.getLogger("prefect.engine")
    with pytest.raises(CancelledRun):
        run_flow(run_study, run, parameters, error_logger=errors)
    assert server.get(f"/flow_runs/{run.id}").json()["state_type"] == "CANCELLED"
    assert [record.getMessage() for record in caplog.records if record.exc_info] == []


@pytest.fixture
def webhook():
    """A URL on this machine, and the messages that have been posted to it."""
    messages = []

    class Receiver(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as receiver:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{receiver.server_port}", messages
        receiver.shutdown()


def test_the_automations_send_word_of_each_kind_of_trouble(tmp_path, server, webhook, no_report):
    (url, messages), name = webhook, uuid.uuid4().hex
    CustomWebhookNotificationBlock(name="team", url=url, json_data={"text": "{{body}}"}).save(name)
    sink = '[sink]\nconnection = "env/NOT_SET"\ntable = "estimates"'
    field = '[fieldwork]\nfinished = ["2025"]\ntarget = { north = 60, south = 99 }'
    edit(study := write_study(tmp_path, end=f"{sink}\n{field}"), "invented", name)
    publish(solved(load_study(study)), load_study(study))
    for site in ("north", "south"):
        write_wave(tmp_path, site, "2026", survey().assign(day="2020-01-31"))
    columns = '{ id = "id", degree = "degree", date = "day" }'
    overridden = f'[[overrides]]\nwave = "2026"\ncolumns = {columns}'
    study.write_text(f"{study.read_text()}\n{overridden}")
    write_wave(tmp_path, "west", "2025", survey().assign(degree="many"))
    (tmp_path / "inbox" / "south" / "2025.csv").unlink()
    script = PROJECT / "deployments" / "automations.py"
    finish("python", script, name, f"custom-webhook/{name}", "--hours", 0.003, log=tmp_path / "log")
    try:
        assert depinf("run", study).status == 1
        study.write_text("[broken")
        with pytest.raises(StudyError):
            run_study(str(study))
        for said in (
            "west 2025 failed",
            "south 2025 is stale",
            "north 2026 has reached its target",
            "south 2026 has stalled",
            "could not update its sink",
            "published nothing",
        ):
            eventually(lambda said=said: any(f"{name} {said}" in each for each in messages))
        messages.clear()
        eventually(lambda: any("nothing has run lately" in each for each in messages))
    finally:
        for automation in server.post("/automations/filter").json():
            server.delete(f"/automations/{automation['id']}")
