"""The flows under examples/, run as their docstrings say."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from depinf_tasks import read_results
from tests.support.runs import finish
from tests.support.studies import comparable, rows_from_files, write_wave
from tests.support.surveys import stacked, survey

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_example(name, folder, *arguments):
    shutil.copytree(EXAMPLES / name, folder, dirs_exist_ok=True)
    finish("python", "flow.py", *arguments, log=folder / "log", cwd=folder)
    assert (folder / "results" / "tables.xlsx").exists()
    return comparable(read_results(folder / "results").estimates)


@pytest.fixture
def expected(tmp_path):
    return rows_from_files(tmp_path / "files", 'weights = "rds2"\nby = ["sex"]\n[pooling]')


def test_a_warehouse_in_and_out(server, postgresql, tmp_path, monkeypatch, expected):
    postgresql.put("survey", stacked().drop(columns="hiv"))
    postgresql.put("lab", stacked().rename(columns={"id": "sample_id", "hiv": "result"}))
    monkeypatch.setenv("WAREHOUSE", postgresql.url)
    pd.testing.assert_frame_equal(run_example("warehouse", tmp_path), expected)
    assert postgresql("select count(*) from estimates") == [(len(expected),)]


def test_a_frame_from_upstream(server, tmp_path, expected):
    lines = [json.dumps({"id": it.pop("id"), "answers": it}) for it in stacked().to_dict("records")]
    (tmp_path / "export.ndjson").write_text("\n".join(lines))
    pd.testing.assert_frame_equal(run_example("frame", tmp_path, "export.ndjson"), expected)


def test_three_sites_and_a_centre(server, tmp_path):
    sites = ["east", "north", "south"]
    for seed, site in enumerate(sites):
        write_wave(tmp_path / site, site, "2025", survey(seed=seed))
        shutil.copy(EXAMPLES / "centre" / "site.toml", tmp_path / site)
    rows = run_example("centre", tmp_path, *sites).query("quoted and group == 'all'")
    assert dict(zip(rows["site"], rows["n"], strict=True)) == {
        **dict.fromkeys(sites, 60),
        "(pooled)": 180,
    }
