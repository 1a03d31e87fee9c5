"""Crashes, rivals and older formats. Readers always see one whole result."""

import json
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from depinf_schemas.errors import StorageError, StudyError
from depinf_schemas.manifest import FORMAT_VERSION
from depinf_schemas.study import load_study
from depinf_schemas.tables import Estimates
from depinf_tasks import read_results
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.pipeline.release.rendering import documents_and
from depinf_tasks.publish import commit
from depinf_tasks.publish.release import to_files
from depinf_tasks.publish.store import Store, open_store
from depinf_tasks.report import documents
from depinf_tasks.system.storage import Credentials
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

HERE = Path(__file__).parent


@pytest.fixture
def study(tmp_path):
    return load_study(write_study(tmp_path, top='methods = ["naive"]'))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("fault", ["kill", "full"])
@pytest.mark.slow
def test_a_fault_at_each_step_of_publishing(tmp_path, fault):
    command = [sys.executable, "-m", "tests.publish.faults", tmp_path, fault]
    done = subprocess.run(command, cwd=HERE.parents[1], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout.split()[2]) > 25


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_read_only_output(study, tmp_path):
    before, output = publish(solved(study), study), Path(study.output)
    write_wave(tmp_path, "north", "2025", survey(70))
    outcomes, user = solved(study), os.geteuid()
    folders = [output, output / "runs", output / ".pending"]
    try:
        for folder in folders:
            folder.chmod(0o555)
        os.seteuid(user or 65534)  # Permissions do not bind root.
        with pytest.raises(StorageError, match=r"Permission denied.*intact"):
            publish(outcomes, study)
    finally:
        os.seteuid(user)
        for folder in folders:
            folder.chmod(0o755)
    assert read_results(output).manifest == before.manifest
    assert list(publish(outcomes, study).estimates["n"]) == [70, 60]


@pytest.mark.parametrize("has_results", [False, True])
def test_two_runs_at_once_on_s3_keep_both_their_rows(study, tmp_path, bucket, has_results):
    url, options, filesystem = bucket
    write_wave(tmp_path, "west", "2025", survey(40))
    north, south, west = solved(study)
    study, credentials = study.model_copy(update={"output": f"{url}/out"}), Credentials(options)
    if has_results:
        publish([west], study, credentials)
    both_have_read, builds = threading.Barrier(2), []

    def build(outcome, previous, run_id):
        builds.append(run_id)
        if len(builds) <= 2:
            both_have_read.wait(120)
        return next_release([outcome], study, previous, run_id, force=False)

    render = partial(documents_and, to_files)
    with ThreadPoolExecutor() as pool:
        list(
            pool.map(
                lambda it: commit(
                    study.output, credentials, partial(build, it), render, warn=print
                ),
                [north, south],
            )
        )
    final = read_results(study.output, credentials=credentials)
    assert len(builds) == 3
    assert list(final.estimates["site"]) == ["north", "south", "west"][: 2 + has_results]
    assert len(filesystem.ls(f"{url}/out/runs")) == 2 + has_results
    assert final.manifest.run_id in filesystem.cat_file(f"{url}/out/report.html").decode()


def test_s3_itself_refuses_a_write_that_has_lost_the_race(bucket, monkeypatch):
    url, options, filesystem = bucket
    store, read = open_store(url, Credentials(options)), Store.read
    for expected in (None, b"rival"):

        def read_then_lose(self, name, expected=expected):
            content = read(self, name)
            if content == expected:
                filesystem.pipe_file(f"{url}/file", (expected or b"") + b"rival")
            return content

        monkeypatch.setattr(Store, "read", read_then_lose)
        assert not store.replace("file", b"ours", expected)
    assert filesystem.cat_file(f"{url}/file") == b"rivalrival"


def test_a_slow_run_does_not_undo_a_later_correction(study, tmp_path):
    slow = solved(study)
    write_wave(tmp_path, "north", "2025", survey(70))
    publish(solved(study), study)
    assert list(publish(slow, study).estimates["n"]) == [70, 60]


def test_other_peoples_results_are_never_replaced(study):
    outcomes = solved(study)
    publish(outcomes, study)
    with pytest.raises(StudyError, match="holds the results of 'invented'"):
        publish(outcomes, study.model_copy(update={"name": "another"}))
    pd.DataFrame({"theirs": [1]}).to_parquet(f"{study.output}/estimates.parquet")
    with pytest.raises(StudyError, match="another program"):
        publish(outcomes, study)


def test_a_newer_format_is_refused(study):
    publish(solved(study), study)
    table = pq.read_table(path := f"{study.output}/estimates.parquet")
    stamp = json.dumps({"format_version": FORMAT_VERSION + 1, "run_id": "x"})
    pq.write_table(table.replace_schema_metadata({"depinf": stamp}), path)
    with pytest.raises(StudyError, match="Upgrade"):
        read_results(study.output)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_results_of_every_format_open_whole_and_can_be_built_on(tmp_path, version):
    """These folders stand for users' results. Never regenerate one; add a migration instead."""
    output = shutil.copytree(HERE / f"format-{version}", tmp_path / "results")
    stored = read_results(output)
    as_written = pd.read_csv(output / "estimates.csv", dtype={"wave": str})
    Estimates.validate(stored.estimates)
    for name in ("site", "wave", "indicator", "group", "method", "status"):
        assert list(stored.estimates[name]) == list(as_written[name])
    assert list(stored.estimates["se"]) == pytest.approx(list(as_written["se"]), nan_ok=True)
    assert {record.state for record in stored.manifest.site_waves} == {"current", "stale", "failed"}
    assert len(stored.findings)
    assert len(stored.revisions)
    assert stored.diagnostics["north", "2025"]["depth"]
    assert read_results(output, stored.manifest.previous_run_id).manifest.previous_run_id is None
    assert "south, 2025" in documents(stored)["report.html"].decode()

    study = load_study(write_study(tmp_path, sites=["new"]))
    later = publish(solved(study), study).estimates
    old_rows = stored.estimates[stored.estimates["scope"].isin(["site_wave", "provisional"])]
    # Format 1 named its withheld groups, though a name could be one person's own words.
    old_rows = old_rows[(old_rows["status"] != "suppressed") | (version > 1)].reset_index(drop=True)
    groups = old_rows["group"].str.replace("=", ": ").replace("all", "All")
    carried = later[later["site"] != "new"].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        carried, old_rows.assign(label=old_rows["indicator"], group_label=groups)
    )
