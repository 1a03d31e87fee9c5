"""Runs follow each other, whatever the clocks say, and whatever is lost of the output."""

import shutil
from datetime import UTC, datetime

import pandas as pd
import pytest

from depinf_schemas.errors import StudyError
from depinf_schemas.study import load_study
from depinf_tasks import read_results
from tests.pipelines.sites import publish_site, write_centre
from tests.support.clock import wrong_by
from tests.support.studies import publish, run_on, solved, write_study, write_wave
from tests.support.surveys import survey

pytestmark = pytest.mark.usefixtures("no_report", "in_this_process")

QUICK = 'methods = ["naive"]'


def publish_north(study, folder, size, **options):
    write_wave(folder, "north", "2025", survey(size))
    return publish(solved(study), study, **options)


@pytest.mark.parametrize("days", [365, -365])
def test_a_wrong_clock_freezes_nothing(tmp_path, days):
    study = load_study(write_study(tmp_path, QUICK, "[storage]\nkeep_runs = 2", sites=[]))
    releases = [publish_north(study, tmp_path, 60)]
    with wrong_by(days=days):
        releases.append(publish_north(study, tmp_path, 61))
    releases += [publish_north(study, tmp_path, size) for size in (62, 63)]
    assert [release.estimates["n"][0] for release in releases] == [60, 61, 62, 63]
    ids = [release.manifest.run_id for release in releases]
    assert ids == sorted(ids)
    assert sorted(path.name for path in (tmp_path / "results/runs").iterdir()) == ids[2:]


def test_a_run_comes_after_the_one_that_it_started_from(tmp_path):
    """The first run's clock was a little fast, and its time passes while the second is at work."""
    study = load_study(write_study(tmp_path, QUICK, sites=[]))
    with wrong_by(minutes=10):
        first = publish_north(study, tmp_path, 60)
    write_wave(tmp_path, "north", "2025", survey(61))
    outcomes = solved(study)
    with wrong_by(minutes=20):
        assert publish(outcomes, study, started_from=first.manifest).estimates["n"][0] == 61


def test_rows_that_a_rival_has_overtaken_are_left_out_with_a_warning(tmp_path):
    study, warnings = load_study(write_study(tmp_path, QUICK, sites=[])), []
    first = publish_north(study, tmp_path, 60)
    write_wave(tmp_path, "north", "2025", survey(61))
    slow = solved(study)
    publish_north(study, tmp_path, 62)
    release = publish(slow, study, started_from=first.manifest, warn=warnings.append)
    assert release.estimates["n"][0] == 62
    assert ["another run has published a later reading" in said for said in warnings] == [True]


def test_a_centre_takes_a_sites_results_after_its_clock_is_put_right(tmp_path):
    with wrong_by(days=365):
        publish_site(tmp_path, "north", QUICK)
    first = run_on(centre := load_study(write_centre(tmp_path, QUICK)))
    publish_site(tmp_path, "north", QUICK, people=survey(70))
    assert set(run_on(centre, first, "second").estimates["n"]) == {70}


def test_a_fast_clock_leaves_no_day_of_enrolment_in_the_future(tmp_path):
    study = load_study(write_study(tmp_path, QUICK, "[fieldwork]", sites=[]))
    with wrong_by(days=365):
        publish_north(study, tmp_path, 60)
    [record] = publish_north(study, tmp_path, 61).manifest.site_waves
    assert record.progress.enrolment.last_day <= datetime.now(UTC).date()


@pytest.mark.parametrize("keep_runs", [1, 9])
@pytest.mark.parametrize("is_anything_new", [False, True])
def test_a_lost_commit_file_is_restored(tmp_path, keep_runs, is_anything_new):
    study = load_study(write_study(tmp_path, QUICK, f"[storage]\nkeep_runs = {keep_runs}"))
    publish(solved(study), study)
    last, warnings = publish_north(study, tmp_path, 61), []
    shutil.rmtree(tmp_path / "inbox/south")
    (tmp_path / "results/estimates.parquet").unlink()
    assert read_results(study.output).manifest == last.manifest
    size = 61 + is_anything_new
    publish_north(study, tmp_path, size, warn=warnings.append)
    assert list(pd.read_parquet(tmp_path / "results/estimates.parquet")["n"]) == [size, 60]
    assert ["is restored" in said for said in warnings] == [True]


def test_a_run_that_never_committed_is_not_restored(tmp_path):
    study = load_study(write_study(tmp_path, QUICK))
    first, second = (publish_north(study, tmp_path, size).manifest for size in (60, 61))
    (tmp_path / "results/.pending" / second.run_id).touch()
    (tmp_path / "results/estimates.parquet").unlink()
    assert read_results(study.output).manifest == first


def test_history_that_cannot_be_restored_is_not_started_again(tmp_path):
    study = load_study(write_study(tmp_path, QUICK))
    publish(solved(study), study)
    for path in list((tmp_path / "results").rglob("estimates.parquet")):
        path.unlink()
    with pytest.raises(StudyError, match="all of runs/ to start afresh"):
        publish(solved(study), study)
    shutil.rmtree(tmp_path / "results/runs")
    assert publish(solved(study), study).manifest.previous_run_id is None
