"""``depinf run`` against a real Prefect server: what is recomputed, kept and reported."""

import hashlib
import json
import time
import uuid
from contextlib import suppress

import pandas as pd
import psutil
import pytest
from prefect import flow

from depinf_flows.lineage import publish_with_lineage
from depinf_schemas.errors import InputError
from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.ingest.inbox import InputFile, find_inputs
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.publish.store import _LocalStore
from depinf_tasks.system.storage import FROM_ENVIRONMENT, Credentials
from tests.support.commands import NETWORK, depinf, estimate
from tests.support.processes import children, eventually, running
from tests.support.runs import bytes_in, edit, events, last_run, run, run_ids, task_runs
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

pytestmark = pytest.mark.usefixtures("server")


def test_a_real_hiv_survey(public_data, tmp_path, server):
    study = write_study(tmp_path, end='[degree]\nmissing = "ties"', sites=[])
    edit(study, "inbox/{site}/{wave}.csv", (public_data / "sathcap.parquet").as_posix())
    edit(study, '"id"', '"sid"')
    edit(study, '"recruiter"', '"rid"')
    printed = depinf("run", study)
    assert "41.0%" in printed.out
    rows = pd.read_parquet(tmp_path / "results" / "estimates.parquet")
    assert list(rows["method"][:4]) == ["naive", "general", "homoskedastic", "closed_form"]
    assert set(rows["estimate"].round(5)) == {0.40996}
    assert list(rows["se"][:4].round(6)) == [0.021527, 0.081456, 0.089016, 0.089796]
    [quoted] = rows[rows["quoted"]].itertuples()
    assert quoted.method == "conservative"
    assert f"{quoted.ci_low:.1%} to {quoted.ci_high:.1%}" in printed.out


@pytest.mark.always
def test_what_a_run_publishes(tmp_path, server):
    release = run(write_study(tmp_path, end='by = ["sex"]'))
    source, results = tmp_path / "inbox" / "north" / "2025.csv", tmp_path / "results"
    rows = pd.read_csv(results / "estimates.csv")
    assert " ".join(rows.columns[:17]) == (
        "study site wave indicator group method n estimate se ci_low ci_high variance "
        "variance_attained gap status flags run_id"
    )
    alone = estimate(source, *NETWORK, "--outcome", "hiv", "--by", "sex").rows
    pd.testing.assert_frame_equal(
        rows.loc[rows["site"] == "north", alone.columns], alone, check_dtype=False
    )
    manifest = json.loads(
        (results / "runs" / release.manifest.run_id / "manifest.json").read_text()
    )
    assert (
        manifest["site_waves"][0]["input_sha256"] == hashlib.sha256(source.read_bytes()).hexdigest()
    )
    assert (manifest["format_version"], manifest["settings"]["solver"]["gap"]) == (4, 1e-3)
    assert {"prefect-depinf", "ortools"} <= manifest["versions"].keys()
    assert last_run(server)["state_type"] == "COMPLETED"
    table = server.get("/artifacts/depinf-invented-estimates/latest").json()
    assert json.loads(table["data"])[1]["se"] == pytest.approx(rows["se"][1])
    assert server.get("/artifacts/depinf-invented-progress/latest").json()["data"] == 100


def test_only_what_changed_is_recomputed(tmp_path, server, monkeypatch):
    study, results = write_study(tmp_path), tmp_path / "results"
    first, files = run(study), bytes_in(results)

    source = tmp_path / "inbox" / "south" / "2025.csv"
    pd.read_csv(source).assign(unused=1).to_csv(source, sep=";", index=False)
    study.write_text(study.read_text() + "[schedule]\ninterval = 60\n")
    run(study)
    assert bytes_in(results) == files

    write_wave(tmp_path, "north", "2025", survey(55).assign(hiv=lambda people: people.index % 2))
    second = run(study)
    assert run_ids(second) == {"north": second.manifest.run_id, "south": first.manifest.run_id}
    assert {p: content for p, content in files.items() if "runs" in p.parts}.items() <= bytes_in(
        results
    ).items()
    assert set(second.revisions["site"]) == {"north"}
    assert list(second.revisions["estimate_change"]) == pytest.approx(
        [27 / 55 - survey()["hiv"].mean()] * 7
    )
    assert "fewer_people" in set(second.findings["name"])

    study.write_text(study.read_text() + '[[overrides]]\nsite = "south"\ndegree = { max = 4 }\n')
    third = run(study)
    assert run_ids(third) == {"north": second.manifest.run_id, "south": third.manifest.run_id}

    forced = run(study, "--force", "--site", "north")
    assert run_ids(forced) == {"north": forced.manifest.run_id, "south": third.manifest.run_id}
    assert forced.revisions.empty

    monkeypatch.setattr(steps, "product_version", lambda: "99")
    assert not RunPlan(load_study(study), forced, Selection()).reuse.same_file(
        find_inputs(load_study(study))[0], FROM_ENVIRONMENT
    )


def test_bad_and_vanished_files(tmp_path, server):
    study, name = write_study(tmp_path, sites=["north", "south", "west"]), uuid.uuid4().hex
    edit(study, "invented", name)
    good, south = run(study), tmp_path / "inbox" / "south" / "2025.csv"
    content = south.read_bytes()
    south.write_bytes(content[:-15])
    (tmp_path / "inbox" / "west" / "2025.csv").unlink()
    write_wave(tmp_path, "east", "2025", survey().assign(degree="many"))

    release = run(study, status=1)
    states = {record.site: record.state for record in release.manifest.site_waves}
    assert states == {"east": "failed", "north": "current", "south": "stale", "west": "stale"}
    assert release.estimates.drop(columns="flags").equals(good.estimates.drop(columns="flags"))
    assert set(release.estimates.query("flags.str.contains('stale')")["site"]) == {"south", "west"}
    assert last_run(server)["state_type"] == "FAILED"
    assert {each["run_count"] for each in task_runs(server, 5).values()} == {1}  # Never retried.
    published = {(site, "published") for site in ("north", "south", "west")}
    assert events(server, name, 6) == published | {
        ("east", "failed"),
        ("south", "failed"),
        ("west", "stale"),
    }
    assert run(study, status=1).manifest == release.manifest

    south.write_bytes(content)
    (tmp_path / "inbox" / "east" / "2025.csv").unlink()
    mended = run(study)
    assert run_ids(mended) == run_ids(good)
    assert set(mended.estimates.query("flags.str.contains('stale')")["site"]) == {"west"}

    pruned = run(study, "--prune")
    assert set(pruned.estimates["site"]) == {"north", "south"}
    assert set(pruned.revisions["site"]) == {"west"}


def test_when_nothing_is_usable_nothing_is_touched(tmp_path):
    study = write_study(tmp_path, sites=["north"])
    run(study)
    files = bytes_in(tmp_path / "results")
    edit(study, 'outcome = "hiv"', 'outcome = "hvi"')
    printed = depinf("run", study)
    assert (printed.status, printed.out) == (2, "")
    assert "Did you mean 'hiv'?" in printed.err
    assert bytes_in(tmp_path / "results") == files


def test_one_file_of_many_sites(tmp_path):
    study = write_study(tmp_path, sites=[])
    edit(study, "inbox/{site}/{wave}.csv", "all.csv")
    edit(study, "[columns]", '[columns]\nsite = "city"')
    names = ["../../out", "007", "a b|*c*"]
    people = pd.concat(
        [survey(seed=seed).assign(city=name) for seed, name in enumerate(names)], ignore_index=True
    )
    people.to_csv(tmp_path / "all.csv", index=False)
    first = run(study)
    assert set(first.estimates["site"]) == set(names)
    assert {path.name for path in tmp_path.iterdir()} == {"all.csv", "study.toml", "results"}
    people.loc[0, "hiv"], people.loc[60, "hiv"] = 1 - people.loc[0, "hiv"], 999
    people.to_csv(tmp_path / "all.csv", index=False)
    second = run(study, status=1)
    found = {
        r.site: (r.state, r.run_id == first.manifest.run_id) for r in second.manifest.site_waves
    }
    assert found == {
        names[0]: ("current", False),
        names[1]: ("stale", True),
        names[2]: ("current", True),
    }


def test_two_files_for_one_site_wave(tmp_path):
    study = write_study(tmp_path)
    edit(study, ".csv", ".*")
    survey().to_parquet(tmp_path / "inbox" / "north" / "2025.parquet")
    (tmp_path / "inbox" / "south" / "~$2025.xlsx").write_text("Excel's lock")
    printed = depinf("run", study)
    assert printed.status == 1
    assert "north/2025.csv and north/2025.parquet" in printed.err
    assert "south" in printed.out


def test_a_file_that_changes_while_it_is_read(tmp_path, monkeypatch):
    study, read = load_study(write_study(tmp_path)), steps.read_tables

    def read_during_an_upload(path, *arguments, **options):
        tables = read(path, *arguments, **options)
        with path.open("a") as file:
            file.write("P9999,,3,1,f,30,9.5\n")
        return tables

    monkeypatch.setattr(steps, "read_tables", read_during_an_upload)
    with pytest.raises(InputError, match="changed while it was read"):
        steps.read_file(find_inputs(study)[0], study, FROM_ENVIRONMENT)


def test_an_overrun_is_published_wider_and_tried_again(tmp_path, server):
    study, name = (
        write_study(tmp_path, 'methods = ["general"]', "[solver]\ntime_limit = 1e-6", ["north"]),
        uuid.uuid4().hex,
    )
    edit(study, "invented", name)
    release = run(study)
    exact = estimate(
        tmp_path / "inbox/north/2025.csv", *NETWORK, "--outcome", "hiv", "--methods", "general"
    ).rows
    assert list(release.estimates["status"]) == ["time_limit"]
    assert release.estimates["variance"][0] >= exact["variance"][0]
    assert events(server, name, 2) == {("north", "published"), ("north", "degraded")}
    said = depinf("run", study).err
    assert "1 computed" in said
    assert "north 2025: a solve hit its time limit" in said


@pytest.mark.parametrize(("times", "status"), [(1, "within_gap"), (99, "crashed")])
def test_killed_worker_and_solve_processes(tmp_path, server, times, status):
    """Whenever a solve process appears, kill it and the worker above it."""
    study = write_study(tmp_path, 'methods = ["general"]', "[solver]\nretries = 1", [])
    edit(study, 'outcome = "hiv"', 'outcome = "score"')
    write_wave(tmp_path, "north", "2025", survey(3000))
    with running("depinf", "run", study, log=tmp_path / "log") as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for solver in children("depinf_tasks.solve.supervise", process.pid)[:times]:
                    if solver.ppid() != process.pid:
                        solver.parent().kill()
                    solver.kill()
                    times -= 1
            time.sleep(0.01)
    assert process.returncode == 0
    assert list(read_results(tmp_path / "results").estimates["status"]) == [status]
    assert task_runs(server, 5)["solve north 2025"]["run_count"] == 2


def test_a_passing_storage_error_is_retried(tmp_path, server, monkeypatch):
    errors, write = [TimeoutError("The share is busy")] * 2, _LocalStore.write

    def flaky(store, name, content):
        if name.endswith("manifest.json") and errors:
            raise errors.pop()
        write(store, name, content)

    monkeypatch.setattr(_LocalStore, "write", flaky)
    run(write_study(tmp_path, sites=["north"]))
    [publishing] = [
        each for name, each in task_runs(server, 5).items() if name.startswith("publish")
    ]
    assert publishing["run_count"] == 3
    assert publishing["empirical_policy"]["retry_delay"][:3] == [1, 2, 4]
    assert len(list((tmp_path / "results" / "runs").iterdir())) == 1


def test_a_study_on_s3_with_credentials_from_a_block(tmp_path, bucket):
    from prefect.blocks.system import Secret

    url, options, filesystem = bucket
    Secret(value=options).save("survey-bucket", overwrite=True)
    local = run(study := write_study(tmp_path))
    filesystem.put(str(tmp_path / "inbox"), f"{url}/inbox", recursive=True)
    edit(study, 'input = "', f'output = "{url}/out"\ninput = "{url}/')
    study.write_text(study.read_text() + '[storage]\nblock = "secret/survey-bucket"\n')
    assert depinf("check", study).status == 0
    assert "2 computed" in depinf("run", study).err
    assert "Nothing new" in depinf("run", study).err
    remote = read_results(f"{url}/out", credentials=Credentials(options))
    assert remote.estimates.drop(columns="run_id").equals(local.estimates.drop(columns="run_id"))
    assert not any(
        options["secret"].encode() in content
        for content in filesystem.cat(filesystem.find(f"{url}/out")).values()
    )


def test_the_log_says_what_was_computed_reused_and_refused(tmp_path, server, no_report):
    study = write_study(tmp_path)
    publish(solved(load_study(study)), load_study(study))
    write_wave(tmp_path, "south", "2025", survey(70))
    write_wave(tmp_path, "west", "2025", survey().assign(degree="many"))
    run(study, status=1)
    query = {"logs": {"flow_run_id": {"any_": [last_run(server)["id"]]}}}

    def whole_log():
        log = "\n".join(it["message"] for it in server.post("/logs/filter", json=query).json())
        return "1 of 3 site-waves failed" in log and log

    log = eventually(whole_log)
    assert "Reused, since nothing has changed: north 2025." in log
    assert "Computed, since the data have changed: south 2025." in log
    assert "Refused west 2025" in log
    assert "Finished in state Completed" not in log


def test_assets_are_materialised_from_more_files_than_an_event_can_name(
    tmp_path, server, no_report
):
    study = load_study(write_study(tmp_path, sites=["north"]))
    files = [InputFile(f"{tmp_path}/inbox/{at}/1.csv", "") for at in range(150)]

    @flow
    def own():
        publish_with_lineage(
            solved(study), study, FROM_ENVIRONMENT, files, [], force=False, previous=None
        )

    own()
    made = {"event": {"name": ["prefect.asset.materialization.succeeded"]}}
    made["resource"] = {"id": [f"file://{study.output}/estimates.parquet"]}
    [event] = eventually(
        lambda: server.post("/events/filter", json={"filter": made}).json()["events"]
    )
    assert any("inbox/_site_" in it["prefect.resource.id"] for it in event["related"])
