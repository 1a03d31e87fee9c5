"""Programs and results of each released commit, on today's code.

A commit's folder holds its docs' Python examples, its example flow and study, and its interface.
"""

import doctest
import shutil
from pathlib import Path

import pandas as pd
import pytest

from depinf_tasks import read_results
from tests.released.interface import interface
from tests.support.commands import depinf
from tests.support.runs import finish
from tests.support.studies import write_study, write_wave
from tests.support.surveys import survey

HERE = Path(__file__).parent
# Each commit, and results that it published.
RELEASED = {
    "02beeb8": HERE.parent / "publish" / "format-1",
    "7469ea4": HERE.parent / "publish" / "format-2",
    "580274b": HERE / "580274b" / "results",
}

pytestmark = pytest.mark.parametrize("commit", RELEASED)


def test_no_name_argument_flag_key_or_column_has_gone(commit):
    then = (HERE / commit / "interface.txt").read_text().splitlines()
    assert len(then) > 300
    assert not set(then) - set(interface())


def test_its_python_examples_print_what_they_did(commit):
    outcome = doctest.testfile(str(HERE / commit / "examples.pycon"), module_relative=False)
    assert (outcome.attempted > 20, outcome.failed) == (True, 0)


def test_its_study_still_runs(commit, tmp_path):
    people = survey(200).assign(aware=1, treated=lambda it: it.index % 2, suppressed=1)
    (inbox := tmp_path / "inbox" / "north").mkdir(parents=True)
    people.to_parquet(inbox / "2025.parquet")
    printed = depinf("preview", shutil.copy(HERE / commit / "study.toml", tmp_path), tmp_path / "a")
    assert printed.status == 0, printed.err


def test_its_results_open_with_every_cell_as_it_was_written(commit):
    written = pd.read_parquet(RELEASED[commit] / "estimates.parquet")
    opened = read_results(RELEASED[commit]).estimates
    pd.testing.assert_frame_equal(opened[written.columns], written, check_dtype=False)


def test_its_flow_publishes_on_top_of_its_results(commit, server, tmp_path):
    before = read_results(shutil.copytree(RELEASED[commit], tmp_path / "results"))
    study = write_study(tmp_path)
    write_wave(tmp_path, "east", "2025", survey(80))
    write_wave(tmp_path, "west", "2025", survey(30))
    finish("python", HERE / commit / "own_flow.py.txt", study, log=tmp_path / "log")
    sites = read_results(tmp_path / "results").estimates.query("scope == 'site_wave'")["site"]
    assert set(sites) == {"east", "north", "south"}
    assert read_results(tmp_path / "results", before.manifest.run_id).estimates.equals(
        before.estimates
    )
