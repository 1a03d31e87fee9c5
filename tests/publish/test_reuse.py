"""After an edit, only what it bears on is computed again, and the rows are a fresh run's."""

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks.analysis import estimator
from depinf_tasks.ingest import snapshot
from depinf_tasks.ingest.inbox import find_inputs
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.release import change_and_pooled
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.system.storage import FROM_ENVIRONMENT, Credentials
from tests.support.runs import edit
from tests.support.studies import comparable, solved, write_study, write_wave
from tests.support.surveys import survey

TOP = """cascade = ["hiv", "aware"]
population = 1000
methods = ["naive", "conservative"]
solver.time_limit = 600"""
ASKED = """weights = "ss"
[[indicators]]
name = "aware"
outcome = "aware"
where = { hiv = 1 }
[[indicators]]
name = "gender"
outcome = "sex"
kind = "levels"
[[indicators]]
name = "score"
outcome = "score"
by = ["age"]
[[regressions]]
name = "risk"
outcome = "score"
covariates = ["age"]
reference = { age = "age<30" }
[[multipliers]]
name = "size"
outcome = "aware"
count = 100
[bands]
age = [30]
[change]
[pooling]
"""
EVERYTHING = {"hiv", "aware", "gender", "score", "risk", "size"}


def people(seed):
    table = survey(80, seed).assign(aware=np.arange(80) % 3 > 0)
    table.loc[0, "age"] = 15
    return table


def published(path, previous=None):
    study = load_study(path)
    plan = RunPlan(study, previous, Selection())
    outcomes = [
        steps.solve_site_wave(part, study, plan.reuse.earlier(part.record.key))
        for file in find_inputs(study)
        for part in steps.read_file(file, study, FROM_ENVIRONMENT)
    ]
    return next_release(outcomes, study, previous, "run", force=False) or previous


@pytest.fixture
def study(tmp_path):
    for seed, key in enumerate([("north", "1"), ("north", "2"), ("south", "2")]):
        write_wave(tmp_path, *key, people(seed))
    return write_study(tmp_path, TOP, ASKED, sites=[])


@pytest.fixture
def worked_on(monkeypatch):
    """The questions that are estimated, and those whose change and pooled rows are made."""
    estimated, derived = set(), set()
    answers, combined_rows = estimator.Estimator.rows, change_and_pooled.combined_rows

    def noting_cells(self, cells):
        cells = list(cells)
        estimated.update(cell.topic.question for cell in cells)
        return answers(self, cells)

    def noting_rows(rows, *rest):
        derived.update(rows["question"])
        return combined_rows(rows, *rest)

    monkeypatch.setattr(estimator.Estimator, "rows", noting_cells)
    monkeypatch.setattr(change_and_pooled, "combined_rows", noting_rows)
    return estimated, derived


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("[bands]", '[[indicators]]\noutcome = "degree"\n[bands]', {"degree"}),
        ('name = "gender"', 'name = "gender"\nweights = "rds2"', {"gender"}),
        ('weights = "ss"', 'weights = "rds2"', {"hiv", "aware"}),
        ("count = 100", "count = 200", {"size"}),
        ("age = [30]", "age = [30, 45]", {"score", "risk"}),
        ('name = "score"', 'name = "score"\nlabel = "Score"', set()),
        ("[pooling]", '[pooling]\nweights = "people"', set()),
        ("population = 1000", "population = 2000", EVERYTHING),
        ("[bands]", "[degree]\nmax = 6\n[bands]", EVERYTHING),
        ('name = "size"', 'name = "score:size"', {"score:size"}),
    ],
)
@pytest.mark.slow
def test_an_edit_recomputes_only_what_it_bears_on(study, worked_on, old, new, expected):
    first = published(study)
    edit(study, old, new)
    for each in worked_on:
        each.clear()
    second = published(study, first)
    assert worked_on[0] == expected
    assert worked_on[1] <= (EVERYTHING if "pooling" in new else expected)
    fresh = published(study).estimates
    pd.testing.assert_frame_equal(comparable(second.estimates), comparable(fresh), check_exact=True)


def test_a_new_question_can_have_an_old_one_withheld(study):
    """Everyone, less the adults, would be the only minor."""
    old = '[[indicators]]\nname = "adults"\noutcome = "other"\nwhere.age = { at_least = 18 }\n'
    for file in study.parent.glob("inbox/*/*.csv"):
        pd.read_csv(file).assign(other=np.arange(80) % 2).to_csv(file, index=False)
    edit(study, "[bands]", f"{old}[bands]")
    first = published(study)
    assert first.estimates.query("indicator == 'adults'")["estimate"].notna().all()
    edit(study, "[bands]", '[[indicators]]\noutcome = "other"\n[bands]')
    second = published(study, first).estimates
    assert set(second.query("indicator == 'adults'")["status"]) == {"suppressed"}
    pd.testing.assert_frame_equal(comparable(second), comparable(published(study).estimates))


def test_a_corrected_cell_recomputes_only_its_questions(study, worked_on):
    first, corrected = published(study), people(0)
    corrected.loc[5, "score"] += 1
    write_wave(study.parent, "north", "1", corrected)
    worked_on[0].clear()
    second = published(study, first).estimates
    assert worked_on[0] == {"score", "risk"}
    pd.testing.assert_frame_equal(comparable(second), comparable(published(study).estimates))


def test_rows_that_come_out_the_same_are_not_combined_again(study, worked_on):
    first = published(study)
    without_digests = [it.model_copy(update={"digests": {}}) for it in first.manifest.site_waves]
    first.manifest.site_waves[:] = without_digests
    corrected = people(0)
    corrected.loc[5, "score"] += 1
    write_wave(study.parent, "north", "1", corrected)
    for each in worked_on:
        each.clear()
    published(study, first)
    assert worked_on == (EVERYTHING, {"score", "risk"})


def test_rows_that_a_time_limit_widened_are_not_reused(study, worked_on):
    first = published(study)
    first.estimates.loc[first.estimates["indicator"] == "size", "status"] = "time_limit"
    worked_on[0].clear()
    assert "time_limit" not in set(published(study, first).estimates["status"])
    assert worked_on[0] == {"size"}


def test_a_file_is_hashed_only_if_its_size_and_tags_leave_a_doubt(tmp_path, bucket, monkeypatch):
    url, options, filesystem = bucket
    local = load_study(write_study(tmp_path, sites=["north"]))
    remote, credentials = local.model_copy(update={"input": f"{url}/a.csv"}), Credentials(options)
    filesystem.pipe_file(remote.input, content := survey().to_csv(index=False).encode())
    [file] = find_inputs(remote, credentials)
    [part] = steps.read_file(file, remote, credentials)
    known = part.record.input_stamp, part.record.input_sha256, credentials
    with monkeypatch.context() as patch:
        patch.setattr(snapshot, "input_hash", None)
        assert snapshot.is_unchanged(file, *known)
        filesystem.pipe_file(remote.input, content + b"\n")
        assert not snapshot.is_unchanged(file, *known)
    filesystem.pipe_file(remote.input, content.replace(b",f,", b",m,"))
    assert not snapshot.is_unchanged(file, *known)

    [outcome], [file] = solved(local), find_inputs(local)
    known = outcome.record.input_stamp, outcome.record.input_sha256, FROM_ENVIRONMENT
    assert snapshot.is_unchanged(file, *known)
    edit(tmp_path / "inbox" / "north" / "2025.csv", ",f,", ",m,")
    assert not snapshot.is_unchanged(file, *known)


def test_no_hash_is_kept_of_answers_that_could_be_guessed_from_it(tmp_path):
    """With nothing else to hide among, a hash of one case in 80 names their row."""
    write_wave(tmp_path, "plain", "1", people(0).assign(recruiter="", degree=3))
    write_wave(tmp_path, "varied", "1", people(0))
    found = published(write_study(tmp_path, sites=[])).manifest.site_waves
    assert {it.site: set(it.digests) for it in found} == {"plain": set(), "varied": {"hiv"}}
