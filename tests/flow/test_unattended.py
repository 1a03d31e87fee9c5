"""The product as its own processes: servers, schedules, workers and clusters."""

import json
import os
import re
import shutil
import sqlite3
import uuid
from contextlib import ExitStack, closing
from importlib.metadata import entry_points
from pathlib import Path

import pandas as pd
import pytest
from prefect import flow

from depinf_flows import publish_study
from depinf_flows.workers import workers_for
from depinf_schemas.errors import PartlyPublishedError
from depinf_schemas.study import load_study
from depinf_tasks import read_results, tasks
from depinf_tasks.system.storage import Credentials
from tests.support.commands import depinf
from tests.support.processes import children, eventually, running
from tests.support.runs import events, finish, run_ids, site_waves
from tests.support.studies import write_study, write_wave
from tests.support.surveys import survey

PROJECT = Path(__file__).parents[2]


def test_two_first_runs_at_once_lose_nothing_and_leak_nobody(tmp_path, unconfigured):
    study = write_study(tmp_path, end='by = ["sex"]', sites=[])
    people = survey(prefix="MARKER")
    write_wave(
        tmp_path, "north", "2025", people.replace({"recruiter": {"MARKER0003": "MARKER-GONE"}})
    )
    write_wave(tmp_path, "south", "2025", people)
    write_wave(
        tmp_path,
        "south",
        "bad cells",
        people.assign(id="MARKER", degree=people["id"], hiv=people["id"]),
    )
    write_wave(tmp_path, "south", "as groups", people.assign(sex=people["id"]))
    write_wave(tmp_path, "south", "no header", people.set_axis(people.iloc[9], axis=1))
    write_wave(tmp_path, "south", "ragged", people).write_text('id,hiv\nMARKER,"1,\nMARKER2')
    with ExitStack() as stack:
        runs = [
            stack.enter_context(
                running(
                    "depinf",
                    "run",
                    study,
                    "--site",
                    site,
                    log=tmp_path / f"{site}.log",
                    env=unconfigured,
                )
            )
            for site in ("north", "south")
        ]
        assert [process.wait(400) for process in runs] == [0, 1]
    assert set(read_results(tmp_path / "results").estimates["site"]) == {"north", "south"}
    assert "Traceback" not in (tmp_path / "south.log").read_text()

    with closing(sqlite3.connect(tmp_path / "home" / "prefect.db")) as database:
        states = dict(database.execute("select state_type, count(*) from task_run group by 1"))
        assert states == {"COMPLETED": 13, "FAILED": 4}
        assert "not_a_number" in "".join(database.iterdump())
    written = [p for p in tmp_path.rglob("*") if p.is_file() and "inbox" not in p.parts]
    assert len(written) > 20
    assert not [
        path
        for path in written
        if b"marker0" in path.read_bytes().lower() or b"MARKER" in path.read_bytes()
    ]
    for path in tmp_path.glob("results/**/*.parquet"):
        assert "MARKER" not in pd.read_parquet(path).to_csv()


def test_a_deployment_runs_through_a_process_worker(tmp_path, server, bucket):
    """The worker shares nothing with the deploying folder, which is gone by then."""
    url, options, filesystem = bucket
    filesystem.put_file(str(PROJECT / "deployments/example/study.toml"), f"{url}/study.toml")
    for site, people in (
        ("north", survey()),
        ("south", survey().rename(columns={"hiv": "HIV result"})),
    ):
        filesystem.pipe_file(f"{url}/inbox/{site}/2025.csv", people.to_csv(index=False).encode())
    laptop = shutil.copytree(PROJECT / "deployments", tmp_path / "laptop")
    log, names = (
        tmp_path / "log",
        {"DEPINF_STUDY": f"{url}/study.toml", "DEPINF_WORK_POOL": "surveys", "DEPINF_NAME": "hiv"},
    )
    server.post("/work_pools/", json={"name": "surveys", "type": "process"}).raise_for_status()
    finish("prefect", "--no-prompt", "deploy", "--all", log=log, cwd=laptop, env=os.environ | names)
    names |= {"DEPINF_STUDY": str(write_study(tmp_path / "other")), "DEPINF_NAME": ""}
    finish("prefect", "--no-prompt", "deploy", "--all", log=log, cwd=laptop, env=os.environ | names)
    shutil.rmtree(laptop)
    assert server.get("/deployments/name/depinf/invented-scheduled").is_success
    scheduled, backfill = (
        server.get(f"/deployments/name/depinf/hiv-{it}").json() for it in ("scheduled", "backfill")
    )
    assert scheduled["schedules"][0]["schedule"]["cron"] == "0 6 * * *"
    assert scheduled["global_concurrency_limit"] is None
    assert str(laptop) not in json.dumps([scheduled, backfill])

    order = {"parameters": {"sites": ["south"], "waves": [2025]}}
    made = server.post(f"/deployments/{backfill['id']}/create_flow_run", json=order)
    run = made.raise_for_status().json()
    keys = {
        "AWS_ACCESS_KEY_ID": options["key"],
        "AWS_SECRET_ACCESS_KEY": options["secret"],
        "AWS_ENDPOINT_URL": options["endpoint_url"],
    }
    finish(
        "prefect",
        "worker",
        "start",
        "--pool",
        "surveys",
        "--run-once",
        log=log,
        cwd=tmp_path,
        env=os.environ | keys,
    )
    assert server.get(f"/flow_runs/{run['id']}").json()["state_type"] == "COMPLETED"
    published = read_results(f"{url}/results", credentials=Credentials(options))
    assert set(published.estimates["site"]) == {"south", "(pooled)"}


def test_a_project_with_its_own_flows_package(tmp_path, server):
    study = write_study(tmp_path)
    write_wave(tmp_path, "south", "2025", survey(20))
    example = PROJECT / "examples" / "own_flow"
    finish("python", "-m", "flows.large_sites", study, log=tmp_path / "log", cwd=example)
    assert site_waves(tmp_path) == {("north", "2025")}


def test_a_users_flow_gets_increments_isolation_and_events(tmp_path, server):
    study = load_study(write_study(tmp_path)).model_copy(
        update={"name": (name := uuid.uuid4().hex)}
    )

    @flow
    def own():
        return publish_study(study).manifest.run_id

    first = own()
    assert own() == first
    write_wave(tmp_path, "west", "2025", survey().assign(degree="many"))
    write_wave(tmp_path, "south", "2025", survey(70))
    with pytest.raises(PartlyPublishedError):
        own()
    assert run_ids(read_results(study.output))["north"] == first
    assert events(server, name, 4) == {
        ("north", "published"),
        ("south", "published"),
        ("west", "failed"),
    }


def test_the_tasks_can_be_called_one_by_one(tmp_path, server):
    study = load_study(write_study(tmp_path))

    @flow
    def own():
        parts = [part for file in tasks.find_inputs(study) for part in tasks.ingest(file, study)]
        tasks.publish([tasks.solve.submit(tasks.assemble(part), study) for part in parts], study)

    own()
    assert site_waves(tmp_path) == {("north", "2025"), ("south", "2025")}


def test_the_package_is_a_prefect_collection():
    [entry] = entry_points(group="prefect.collections", name="prefect_depinf")
    assert entry.load().__name__ == "depinf_tasks"


@pytest.fixture
def cluster(tmp_path, server):
    """A Dask scheduler with two workers, each under a nanny that replaces it if it dies."""
    local, found = (
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        tmp_path / "dask.json",
    )
    with running(
        "dask",
        "scheduler",
        "--port",
        0,
        "--scheduler-file",
        found,
        *local,
        log=tmp_path / "scheduler.log",
    ):
        address = eventually(
            lambda: found.exists() and re.search(r"tcp://[\d.:]+", found.read_text())
        )[0]
        options = ["--nworkers", 2, "--nthreads", 1, "--local-directory", tmp_path / "dask", *local]
        with running("dask", "worker", address, *options, log=tmp_path / "workers.log") as workers:
            eventually(lambda: (tmp_path / "workers.log").read_text().count("Registered to") == 2)
            yield address, workers


def test_a_local_dask_cluster_needs_one_setting(tmp_path, server):
    study = write_study(tmp_path, end='[runner]\ndask = "local"\nworkers = 1', sites=["north"])
    finish("depinf", "run", study, log=tmp_path / "log")
    assert site_waves(tmp_path) == {("north", "2025")}


def test_dask_gives_the_same_results_through_a_killed_worker_and_keeps_time_limits(
    tmp_path, cluster
):
    (address, workers), solver = cluster, "depinf_tasks.solve.supervise"
    study = write_study(tmp_path, end='by = ["sex"]\nweights = "rds2"', sites=["a", "b", "c"])
    assert depinf("run", study).status == 0
    local = read_results(tmp_path / "results").estimates.drop(columns="run_id")

    study.write_text(study.read_text() + f'[runner]\ndask = "{address}"\n')
    with running("depinf", "run", study, "--force", log=tmp_path / "log") as process:
        eventually(lambda: children(solver, workers.pid) or process.poll() is not None)
        dask_worker = children(solver, workers.pid)[0].parent().parent()
        assert dask_worker.ppid() == workers.pid
        dask_worker.kill()
        assert process.wait(400) == 0
    on_dask = read_results(tmp_path / "results")
    assert on_dask.manifest.previous_run_id
    assert on_dask.estimates.drop(columns="run_id").equals(local)

    # A proof for this many people takes minutes.
    write_wave(tmp_path, "a", "2025", survey(60_000))
    hard = study.read_text().replace(
        'outcome = "hiv"\nby = ["sex"]\nweights = "rds2"', 'outcome = "score"'
    )
    study.write_text(f'methods = ["general"]\n{hard}[solver]\ngap = 0\ntime_limit = 1\n')
    assert depinf("run", study, "--site", "a").status == 0
    assert read_results(tmp_path / "results").estimates["status"][0] == "time_limit"


def test_a_cluster_with_no_workers_or_no_scheduler_does_not_hang_the_run(tmp_path, server):
    found, local = tmp_path / "dask.json", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0", "--port", 0]
    with running("dask", "scheduler", "--scheduler-file", found, *local, log=tmp_path / "log"):
        address = eventually(
            lambda: found.exists() and re.search(r"tcp://[\d.:]+", found.read_text())
        )[0]
        study = write_study(tmp_path, end=f'[runner]\ndask = "{address}"\n[deadlines]\nwait = 3')
        printed = depinf("run", study)
        assert (printed.status, "has had no worker for 3 s" in printed.err) == (2, True)
    printed = depinf("run", study)
    assert (printed.status, f"Cannot reach the Dask scheduler at {address}" in printed.err) == (
        2,
        True,
    )


def test_a_local_dask_worker_never_spills_to_disk(tmp_path):
    study = load_study(write_study(tmp_path, end='[runner]\ndask = "local"\nworkers = 1'))
    with workers_for(study) as workers:
        stores = workers.runner.client.run(lambda dask_worker: type(dask_worker.data).__name__)
    assert list(stores.values()) == ["dict"]
