"""Deliveries that are in doubt are held until somebody accepts them."""

import shutil
import uuid

import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.pipeline.outcomes import accepted
from tests.pipelines.sites import publish_site, write_centre
from tests.support.commands import depinf
from tests.support.runs import edit, events, run
from tests.support.studies import comparable, publish, run_on, solved, write_study, write_wave
from tests.support.surveys import stacked, survey

pytestmark = pytest.mark.usefixtures("no_report")

QUICK = 'methods = ["closed_form"]'
NORTH = "north", "2025"


@pytest.fixture
def published(tmp_path, in_this_process):
    """The study's path, and the results of north 2024 and 2025, and south 2025."""
    path = write_study(tmp_path, QUICK, "[change]\n[pooling]")
    write_wave(tmp_path, "north", "2024", survey(seed=5))
    return path, run_on(load_study(path))


def held(release):
    return {it.key: it.held.doubt for it in release.manifest.site_waves if it.held}


def figures(release):
    return release.estimates[["site", "wave", "n", "estimate", "se"]]


@pytest.mark.parametrize(("other", "seed"), [("north 2024", 5), ("south 2025", 1)])
def test_anothers_file_is_held_until_the_right_one_is_back(published, other, seed):
    path, first = published
    write_wave(path.parent, *NORTH, survey(seed=seed)[::-1])
    second = run_on(study := load_study(path), first, "second")
    assert held(second) == {NORTH: f"Its 60 people and their answers are those of {other}."}
    pd.testing.assert_frame_equal(figures(second), figures(first))
    assert (
        second.estimates.query("site == 'north' and wave == '2025'")["flags"]
        .str.contains("stale")
        .all()
    )
    assert run_on(study, second, "third") is second
    assert held(run_on(study, second, "third", force=True)) == held(second)
    write_wave(path.parent, *NORTH, survey(seed=0))
    mended = run_on(study, second, "fourth")
    assert not held(mended)
    pd.testing.assert_frame_equal(comparable(mended.estimates), comparable(first.estimates))
    assert "delivery_held" not in set(mended.findings["name"])


def test_two_files_that_change_places_are_both_held(published):
    path, first = published
    write_wave(path.parent, *NORTH, survey(seed=1))
    write_wave(path.parent, "south", "2025", survey(seed=0))
    assert set(held(run_on(load_study(path), first))) == {NORTH, ("south", "2025")}


def test_a_copy_stays_held_when_its_original_has_moved_on(published):
    path, release = published
    write_wave(path.parent, *NORTH, survey(seed=1))
    for size in (70, 80):
        write_wave(path.parent, "south", "2025", survey(size, seed=1))
        release = run_on(load_study(path), release, str(size))
        assert set(held(release)) == {NORTH}


def test_an_archived_files_copy_is_held_after_the_study_reads_more_columns(tmp_path):
    path = write_study(tmp_path, QUICK)
    publish(solved(load_study(path)), load_study(path))
    shutil.move(tmp_path / "inbox/south/2025.csv", tmp_path / "inbox/north/2025.csv")
    edit(path, 'outcome = "hiv"', 'outcome = "hiv"\nby = ["sex"]')
    warnings, study = [], load_study(path)
    assert set(held(publish(solved(study), study, warn=warnings.append))) == {NORTH}
    assert "are those of south 2025" in warnings[0]


@pytest.mark.parametrize(
    ("before", "after", "is_held"), [(200, 5, True), (200, 179, True), (200, 180, False)]
)
def test_a_file_may_lose_a_tenth_of_its_people(tmp_path, in_this_process, before, after, is_held):
    study = load_study(write_study(tmp_path, QUICK, sites=[]))
    write_wave(tmp_path, *NORTH, survey(before))
    first = run_on(study)
    write_wave(tmp_path, *NORTH, survey(before)[:after])
    second = run_on(study, first, "second")
    said = f"It has {after} people, where the published results come from {before}."
    assert held(second) == ({NORTH: said} if is_held else {})
    assert second.estimates["n"][0] == (before if is_held else after)
    forced = run_on(study, second, "third", force=True)
    assert ("delivery_held" if is_held else "fewer_people") in set(forced.findings["name"])


def test_one_withdrawn_consent_holds_nothing_however_few_there_are(tmp_path):
    study = load_study(write_study(tmp_path, QUICK, "[fieldwork]", sites=[]))
    write_wave(tmp_path, *NORTH, survey(6))
    first = run_on(study)
    write_wave(tmp_path, *NORTH, survey(6)[:5])
    [record] = run_on(study, first, "second").manifest.site_waves
    assert (record.state, record.counts.people) == ("current", 5)


def test_a_new_include_holds_nothing_and_hides_no_loss(published):
    path, first = published
    edit(path, QUICK, f'{QUICK}\ninclude = "age > 40"')
    second = run_on(load_study(path), first, "second")
    assert not held(second)
    assert second.estimates["n"].iloc[0] < 40
    assert "fewer_people" not in set(second.findings["name"])
    edit(path, "age > 40", "age > 0")
    write_wave(path.parent, *NORTH, survey()[:45])
    assert set(held(run_on(load_study(path), second, "third"))) == {NORTH}


def test_copies_that_were_published_as_such_are_not_held_later(tmp_path, in_this_process):
    path, release = write_study(tmp_path, QUICK), None
    for size, more in ((60, ""), (60, 'by = ["sex"]'), (70, "")):
        path.write_text(path.read_text() + more)
        for site in ("north", "south"):
            write_wave(tmp_path, site, "2025", survey(size))
        release = run_on(load_study(path), release, f"{size}{more}")
        assert not held(release)
        assert set(release.estimates.query("group == 'all'")["n"]) == {size}


def test_one_sites_part_of_a_file_is_held_alone(tmp_path, in_this_process):
    path = write_study(tmp_path, QUICK, sites=[])
    edit(path, "inbox/{site}/{wave}.csv", "all.csv")
    edit(path, "[columns]", '[columns]\nsite = "site"\nwave = "wave"')
    stacked().to_csv(tmp_path / "all.csv", index=False)
    first = run_on(study := load_study(path))
    stacked().drop(index=range(30, 60)).to_csv(tmp_path / "all.csv", index=False)
    assert set(held(run_on(study, first, "second"))) == {NORTH}


def test_a_centre_holds_what_its_site_has_not_accepted(tmp_path, in_this_process):
    publish_site(tmp_path, "north", QUICK)
    first = run_on(centre := load_study(write_centre(tmp_path, QUICK)))
    backup = shutil.move(tmp_path / "sites/north/results", tmp_path / "backup")
    publish_site(tmp_path, "north", QUICK, people=survey(30))  # As from a new laptop.
    second = run_on(centre, first, "second")
    assert held(second) == {NORTH: "It has 30 people, where the published results come from 60."}

    shutil.rmtree(tmp_path / "sites/north/results")
    shutil.move(backup, tmp_path / "sites/north/results")
    site = load_study(tmp_path / "sites/north/study.toml")
    publish(accepted(solved(site)), site)
    third = run_on(centre, second, "third")
    assert not held(third)
    assert set(third.estimates["n"]) == {30}


def test_a_run_holds_says_why_and_publishes_what_is_accepted(tmp_path, server):
    edit(study := write_study(tmp_path, QUICK), "invented", name := uuid.uuid4().hex)
    run(study)
    for seed, site in enumerate(["north", "south"]):
        write_wave(tmp_path, site, "2025", survey(seed=seed)[:20])
    said = "It has 20 people, where the published results come from 60."
    assert said in depinf("check", study).err
    printed = depinf("run", study)
    assert (printed.status, said in printed.err) == (1, True)
    assert len(held(read_results(tmp_path / "results"))) == 2
    assert ("north", "failed") in events(server, name, 4)

    release = run(study, "--accept", "--site", "north")
    assert set(held(release)) == {("south", "2025")}
    [given] = release.manifest.accepted
    assert (given.key, given.run_id, given.doubt) == (NORTH, release.manifest.run_id, said)
    later = run(study, "--force", "--site", "north")
    assert later.manifest.accepted == [given]
    assert "fewer_people" in set(later.findings["name"])
