"""What goes wrong beside the data: deadlines, locked files, and Prefect itself."""

import errno
import threading
import uuid
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest

from depinf_flows import announce
from depinf_tasks.publish.store import _LocalStore
from tests.support.commands import depinf
from tests.support.processes import eventually
from tests.support.runs import HARD, edit, events, last_run, run, site_waves, task_runs
from tests.support.studies import write_study, write_wave
from tests.support.surveys import survey

pytestmark = pytest.mark.usefixtures("server")


def named_study(folder, **more):
    edit(study := write_study(folder, **more), "invented", name := uuid.uuid4().hex)
    return study, name


def test_a_csv_that_is_open_in_excel_costs_only_its_refresh(tmp_path, server, monkeypatch):
    (study, name), replace = named_study(tmp_path, sites=["north"]), Path.replace
    copy = tmp_path / "results" / "estimates.csv"

    def locked(draft, target):
        if target == copy:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        printed = depinf("run", study)
    assert printed.status == 0
    assert "published all the same. If it is open elsewhere, close it" in printed.err
    assert "free space" not in printed.err
    assert events(server, name, 1) == {("north", "published")}
    assert (tmp_path / "results" / "report.html").exists()
    assert "Nothing new" in depinf("run", study).err
    assert len(pd.read_csv(copy)) == 7


def test_artifacts_that_fail_cost_no_result_and_no_event(tmp_path, server, monkeypatch):
    def refuse(*_):
        raise ConnectionError

    for kind in ("update_progress", "create_table", "create_link"):
        monkeypatch.setattr(f"prefect.artifacts.{kind}_artifact", refuse)
    study, name = named_study(tmp_path, sites=["north"])
    printed = depinf("run", study)
    assert (printed.status, printed.err.count("changes no result")) == (0, 4)
    assert events(server, name, 1) == {("north", "published")}


def test_the_next_run_tells_of_a_commit_whose_run_died(tmp_path, server, monkeypatch):
    study, name = named_study(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(announce, "published", lambda *_: None)
        run(study)
    assert "Nothing new" in depinf("run", study).err
    assert events(server, name, 2) == {("north", "published"), ("south", "published")}


def test_a_withdrawn_site_can_be_chosen(tmp_path):
    run(study := write_study(tmp_path))
    (tmp_path / "inbox" / "south" / "2025.csv").unlink()
    assert "add --prune" in depinf("run", study, "--site", "south").err
    run(study, "--site", "south", "--prune")
    assert site_waves(tmp_path) == {("north", "2025")}


def test_too_few_people_can_fail_the_run(tmp_path, server):
    study, name = named_study(tmp_path, end='[findings]\nfatal = ["fewer_people"]')
    run(study)
    write_wave(tmp_path, "north", "2025", survey(30))
    assert set(run(study, status=1).estimates["n"]) == {60}
    assert ("north", "failed") in events(server, name, 3)


def test_the_run_publishes_what_is_done_by_its_deadline(tmp_path, server):
    study = write_study(
        tmp_path, 'methods = ["general"]', f"{HARD}\n[deadlines]\nrun = 25\n[runner]\nworkers = 2"
    )
    edit(study, 'outcome = "hiv"', 'outcome = "score"')
    write_wave(tmp_path, "south", "2025", survey(60_000))
    printed = depinf("run", study)
    assert (printed.status, "The run took over 25 s" in printed.err) == (1, True)
    assert set(pd.read_csv(tmp_path / "results" / "estimates.csv")["site"]) == {"north"}


def test_publishing_that_stalls_is_given_up_and_never_commits(tmp_path, monkeypatch):
    write, unstuck, ended = _LocalStore.write, threading.Event(), []

    def stalling(store, name, content):
        if name.endswith("manifest.json"):
            unstuck.wait()
            ended.append(threading.current_thread())
        write(store, name, content)

    monkeypatch.setattr(_LocalStore, "write", stalling)
    printed = depinf("run", write_study(tmp_path, end="[deadlines]\npublish = 3", sites=["north"]))
    assert (printed.status, "raise publish under [deadlines]" in printed.err) == (2, True)
    unstuck.set()
    eventually(lambda: ended)[0].join()
    assert site_waves(tmp_path) == set()


def test_what_prefect_shows_of_a_run(tmp_path, server):
    study, name = named_study(tmp_path / "a b")
    write_wave(
        study.parent,
        "north",
        "2025",
        survey().assign(degree=lambda it: it["degree"].mask(it.index < 2)),
    )
    release, flow_run = run(study, "--site", "north"), last_run(server)
    assert flow_run["name"].startswith(f"{name} north 20")
    assert set(flow_run["tags"]) == {f"study:{name}", "site:north"}

    found = task_runs(server, 5)
    steps = ["ingest north/2025.csv", "assemble north 2025", "solve north 2025", f"publish {name}"]
    for earlier, later in pairwise(steps):
        inputs = [
            each["id"] for sources in found[later]["task_inputs"].values() for each in sources
        ]
        assert found[earlier]["id"] in inputs
        assert set(found[earlier]["tags"]) >= {f"study:{name}", "site:north", "wave:2025"}
    assert all(f"study:{name}" in each["tags"] for each in found.values())

    findings, link = (
        server.get(f"/artifacts/depinf-{name}-{it}/latest").json() for it in ("findings", "report")
    )
    assert "degree_missing" in findings["data"]
    assert f"a%20b/results/runs/{release.manifest.run_id}/report.html" in link["data"]

    def made():
        query = {
            "event": {"name": ["prefect.asset.materialization.succeeded"]},
            "related": {"id": [f"prefect.flow-run.{flow_run['id']}"]},
        }
        listed = server.post("/events/filter", json={"filter": query}).json()["events"]
        return len(listed) == 2 and listed

    assets = eventually(made)
    assert {each["resource"]["prefect.resource.name"] for each in assets} == {
        "estimates.parquet",
        "report.html",
    }
    [source] = [it for it in assets[0]["related"] if it["prefect.resource.role"] == "asset"]
    assert "inbox/north/2025.csv" in source["prefect.resource.id"]


def test_no_task_waits_for_the_server_to_give_it_a_slot(tmp_path, server):
    """Asking for one is slower than most tasks. If any did ask, this limit would refuse it."""
    study, name = named_study(tmp_path)
    limit = {"name": f"tag:study:{name}", "limit": 0}
    server.post("/v2/concurrency_limits/", json=limit).raise_for_status()
    assert set(run(study).estimates["site"]) >= {"north"}
