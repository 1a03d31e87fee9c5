"""Raw exports to a care cascade, by a study file alone."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks.ingest.inbox import find_inputs
from depinf_tasks.ingest.snapshot import input_hash
from depinf_tasks.prepare.expressions.signatures import FUNCTIONS
from tests.support.commands import depinf
from tests.support.studies import solved
from tests.support.surveys import survey

DOCS = Path(__file__).parents[2] / "docs"

STUDY = """
name = "cascade"
input = "inbox/{site}/{wave}.csv"
include = "finished = 1"
methods = ["general"]
min_group_size = 0

[columns]
id = "id"
degree = "degree"
recruiter = "recruiter"

[[joins]]
input = "inbox/{site}/{wave}-lab.csv"
on = { id = "sample" }

[derive]
aware = "hiv = 1 AND (says = 1 OR viral_load < 200)"
treated = "aware AND (art = 1 OR viral_load < 200)"

[[indicators]]
name = "aware"
outcome = "aware"
where = { hiv = true }

[[indicators]]
name = "treated"
outcome = "treated"
where = { aware = true }

[[indicators]]
name = "suppressed"
outcome = "viral_load"
positive = { below = 1000 }
where = { treated = true }

[[indicators]]
name = "suppressed of all"
outcome = "viral_load"
positive = { below = 1000 }
where = { hiv = true }
"""
LOADS = {"TND": 0, "<40": 20, "150": 150, "640": 640, "1,250 copies/mL": 1250, ">10000000": 2e7}


@pytest.fixture
def people(tmp_path):
    rng, people = np.random.default_rng(0), survey(200)
    for name, chance in (("finished", 0.9), ("says", 0.5), ("art", 0.5)):
        people[name] = rng.random(200) < chance
    people["viral_load"] = rng.choice(list(LOADS), 200)
    (folder := tmp_path / "inbox" / "north").mkdir(parents=True)
    answers = people.drop(columns="viral_load").replace({True: "Oui", False: "Non"})
    answers.to_csv(folder / "2025.csv", index=False)
    lab = people.loc[people["hiv"] == 1, ["id", "viral_load"]].rename(columns={"id": "sample"})
    lab.sample(frac=1, random_state=0).to_csv(folder / "2025-lab.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    return people


def test_the_cascade_is_what_pandas_makes_it(people, tmp_path):
    [found] = solved(load_study(tmp_path / "study.toml"))
    positive = people[people["finished"] & (people["hiv"] == 1)]
    load = positive["viral_load"].map(LOADS)
    aware = positive["says"] | (load < 200)
    treated = aware & (positive["art"] | (load < 200))
    steps = [aware, treated[aware], load[treated] < 1000, load < 1000]
    assert found.rows["n"].tolist() == list(map(len, steps))
    assert found.rows["estimate"].tolist() == pytest.approx(list(map(pd.Series.mean, steps)))
    finished = people[people["finished"]]
    assert people["recruiter"].isin(people.loc[~people["finished"], "id"]).any()
    assert found.record.summary["people"] == len(finished)
    assert found.record.summary["ties"] == finished["recruiter"].isin(finished["id"]).sum()
    # Who has no viral load shows who is negative.
    assert "not_joined" not in {it.name for it in found.findings}


def test_check_shows_what_preparation_did(people, tmp_path):
    printed = depinf("check", tmp_path / "study.toml")
    assert printed.status == 0, printed.err
    assert (
        f"join inbox/{{site}}/{{wave}}-lab.csv: {people['hiv'].sum()} of 200 people" in printed.out
    )
    assert f"include: 200 people in, {people['finished'].sum()} kept" in printed.out
    assert "derive treated: " in printed.out


def test_a_joined_file_is_part_of_its_input(people, tmp_path):
    [file] = find_inputs(load_study(tmp_path / "study.toml"))
    before, lab = input_hash(file), tmp_path / "inbox" / "north" / "2025-lab.csv"
    lab.write_text(lab.read_text().replace("640", "6400"))
    assert input_hash(file) != before
    lab.unlink()
    refused = depinf("check", tmp_path / "study.toml").err
    assert "is missing or empty. It is inbox/north/2025-lab.csv." in refused


def test_an_edited_expression_changes_the_meaning_of_what_rests_on_it(people, tmp_path):
    before = load_study(path := tmp_path / "study.toml").meanings("north", "2025")
    path.write_text(STUDY.replace("art = 1 OR", "art = 1 AND"))
    after = load_study(path).meanings("north", "2025")
    assert [name for name in before if before[name] != after[name]] == ["treated", "suppressed"]


def test_the_docs_list_every_function():
    page = (DOCS / "prepare.md").read_text(encoding="utf-8")
    assert [name for name in FUNCTIONS if f"`{name}`" not in page] == []


def test_the_tutorials_study_reads_the_tutorials_files(tmp_path):
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    files, study, _ = re.findall(r"```(?:text|toml)\n(.*?)```", page, re.DOTALL)
    lines = [re.split(" {3,}", line) for line in files.splitlines()]
    for at, name in enumerate(["inbox", "lab"]):
        (folder := tmp_path / name / "north").mkdir(parents=True)
        (folder / "2025.csv").write_text("".join(f"{it[at]}\n" for it in lines if it[at:]))
    (tmp_path / "study.toml").write_text(f"min_group_size = 0\n{study}")
    [found] = solved(load_study(tmp_path / "study.toml"))
    assert found.rows["estimate"].tolist() == pytest.approx([1 / 3] * len(found.rows))
    assert depinf("preview", tmp_path / "study.toml", tmp_path / "draft").status == 0
    assert "Aware of their status" in (tmp_path / "draft" / "report.html").read_text("utf-8")
