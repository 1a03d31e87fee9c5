"""Two copies of one study, served on one server."""

import os
import shutil
import uuid

import pytest
from prefect import get_client

from depinf_flows import claim
from depinf_flows.flow import run_study
from depinf_schemas.errors import StudyError
from tests.support.commands import depinf
from tests.support.processes import eventually, running
from tests.support.runs import edit
from tests.support.studies import write_study

YEARLY = '[schedule]\ncron = "0 0 1 1 *"'


def deployment(server, name):
    found = server.get(f"/deployments/name/depinf/{name}")
    return found.is_success and found.json()


def test_a_second_serve_is_refused_and_the_first_notices_what_is_done_to_it(tmp_path, server):
    study, log = write_study(tmp_path / "live", end=YEARLY), tmp_path / "log"
    edit(study, "invented", name := uuid.uuid4().hex)
    copy = shutil.copytree(tmp_path / "live", tmp_path / "copy") / "study.toml"
    with running("depinf", "serve", study, log=log, env=os.environ) as process:
        eventually(lambda: (deployment(server, name) or {}).get("last_polled"))
        second = depinf("serve", copy)
        assert (second.status, f"already being served, for {study}" in second.err) == (2, True)
        first = deployment(server, name)
        assert (first["paused"], first["parameters"]["study"]) == (False, str(study))
        for doing, said in {"pause": "has been paused", "resume": "has been resumed"}.items():
            server.post(f"/deployments/{first['id']}/{doing}_deployment").raise_for_status()
            eventually(lambda said=said: said in log.read_text())
        elsewhere = {"parameters": {"study": str(copy)}}
        server.patch(f"/deployments/{first['id']}", json=elsewhere).raise_for_status()
        assert process.wait(120) == 2
    assert "deleted or taken over" in log.read_text()
    assert not deployment(server, name)["paused"]

    with running("depinf", "serve", copy, log=log, env=os.environ) as process:
        eventually(lambda: deployment(server, name)["description"] != first["description"])
        eventually(lambda: "Serving" in log.read_text() and process.cpu_percent(1) < 20)
        process.terminate()
        process.wait(120)
    assert deployment(server, name)["paused"]


@pytest.mark.parametrize("is_alive", [True, False])
def test_a_serve_on_another_machine_is_known_by_its_polling(
    tmp_path, server, monkeypatch, is_alive
):
    with get_client(sync_client=True) as client:
        made = client.create_deployment(client.create_flow(run_study), name := uuid.uuid4().hex)
    server.post("/deployments/get_scheduled_flow_runs", json={"deployment_ids": [str(made)]})
    eventually(lambda: deployment(server, name)["status"] == "READY")
    ours, read = claim.Claim(name, "study.toml", tmp_path / "line"), claim.Claim._read
    first = read(ours)
    # The server would note the next poll only after half a minute.
    readings = iter([first.model_copy(update={"last_polled": first.created})] * is_alive)
    monkeypatch.setattr(claim.Claim, "_read", lambda self: next(readings, None) or read(self))
    monkeypatch.setattr(claim, "_SECONDS_TO_LISTEN", 3)
    if is_alive:
        with pytest.raises(StudyError, match="already being served"):
            ours.require_free()
    else:
        assert ours.require_free() is None
