"""Plant a marker in every kind of cell, and search everything that a real run writes."""

import os
import re

import pandas as pd
import pytest

from depinf_schemas.diagnostics import NO_DIAGNOSTICS
from depinf_schemas.study import load_study
from depinf_tasks import read_results
from tests.support.commands import depinf
from tests.support.processes import running
from tests.support.reader import database_text, everything_in
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

STUDY = """name = "marked"
input = "inbox/*.csv"
columns = { id = "id", degree = "degree", recruiter = "recruiter", site = "site", wave = "wave" }
change = {}
pooling = {}
bands = { age = [30] }

[[indicators]]
name = "hiv"
outcome = "hiv"
weights = "weight"
by = ["sex", "age", ["sex", "job"]]

[[indicators]]
name = "aware"
outcome = "aware"
where = { hiv = true, consent = "yes" }

[[indicators]]
name = "job"
outcome = "job"
kind = "levels"
where = { hiv = true }

[[indicators]]
outcome = "score"
kind = "median"
by = ["job"]

[[multipliers]]
name = "size"
outcome = "aware"
count = 500

[[regressions]]
name = "risk"
outcome = "hiv"
family = "logistic"
covariates = ["score", "job"]
"""
# A marker in one of these is only a rare answer. In the others, it makes the file unusable.
TEXT = ["id", "recruiter", "site", "wave", "sex", "job", "consent", "unused"]
NUMBERS = ["degree", "hiv", "aware", "age", "score", "weight"]
MARKED_ROW = 137


def clean(site):
    people = survey(150).assign(site=site, wave="2025", consent="yes", weight=1.5, unused="")
    return people.assign(job=["trader", "driver", "none"] * 50, aware="yes").astype(object)


def marked(site, columns):
    people = clean(site)
    people.loc[MARKED_ROW - 2, ["hiv", "aware"]] = 1, "don't know MARKER"
    for at, column in enumerate(columns):
        people.loc[MARKED_ROW - 1 + at, "hiv"] = 1
        people.loc[MARKED_ROW - 1 + at, column] = f"MARKER {column} 0712"
    return people


def write_inbox(inbox):
    inbox.mkdir()
    files = {
        "good": marked("good", TEXT),
        "only strays": clean("MARKER town").head(3),
        "repeated ids": clean("repeated").assign(id="MARKER"),
        "all different": clean("different").assign(sex=lambda it: "MARKER" + it["id"]),
        "blank site": marked("blank", TEXT).replace({"site": {"MARKER site 0712": ""}}),
        "no header": clean("x").set_axis([f"{name} MARKER" for name in clean("x")], axis=1),
    }
    for column in NUMBERS:
        files[column] = marked(f"bad {column}", [column, *TEXT])
    for name, people in files.items():
        people.to_csv(inbox / f"{name}.csv", index=False)
    text = clean("ragged").to_csv(index=False)
    (inbox / "long row.csv").write_text(text + "MARKER," * 20 + "\n")
    (inbox / "open quote.csv").write_text(text + 'P9999,"MARKER,\nMARKER')


@pytest.mark.slow
def test_no_marker_and_no_row_number_gets_out(tmp_path):
    write_inbox(tmp_path / "inbox")
    (study := tmp_path / "study.toml").write_text(STUDY)
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    environment |= {"PREFECT_HOME": str(tmp_path / "home"), "PREFECT_LOGGING_LEVEL": "DEBUG"}
    with running("depinf", "run", study, log=tmp_path / "run.log", env=environment) as process:
        assert process.wait(400) == 1
    printed = depinf("export", study, tmp_path / "shared")
    assert printed.status == 0, printed.err
    assert depinf("preview", study, tmp_path / "draft").status == 1

    release = read_results(tmp_path / "results")
    assert set(release.estimates["site"]) >= {"good", "(pooled)"}
    assert {"dont_know", "rare_site_or_wave", "not_a_number"} <= set(release.findings["name"])
    assert set(release.findings["rows"]) == {""}
    database = database_text(tmp_path / "home" / "prefect.db")
    assert "not_a_number" in database
    assert "depinf.site-wave.failed" in database
    for path in [*tmp_path.glob("home/prefect.db*"), *(tmp_path / "inbox").iterdir()]:
        assert "inbox" in path.parts or b"marker " not in path.read_bytes().lower()
    checked = depinf("check", study)
    assert f"dont_know (column 'aware'; row {MARKED_ROW})" in checked.out
    for path in [*tmp_path.glob("home/prefect.db*"), *(tmp_path / "inbox").iterdir()]:
        path.unlink()
    written = everything_in(tmp_path) | {"database": database, "export": printed.out + printed.err}
    assert len(written) > 15
    for name, text in written.items():
        assert "MARKER" not in text, name
        assert not re.search(r"(?i)marker\W+\w+ 0712|\brows? \d", text), name


def test_a_correction_to_one_person_is_published_to_the_team(tmp_path):
    study = load_study(write_study(tmp_path))
    publish(solved(study), study)
    write_wave(
        tmp_path, "north", "2025", survey().assign(hiv=lambda it: it["hiv"] ^ (it.index == 0))
    )
    assert abs(publish(solved(study), study).revisions["estimate_change"][0]) == pytest.approx(
        1 / 60
    )


def test_what_format_1_let_out_is_not_carried_into_later_runs(tmp_path):
    """Its results are imitated here, since no such leak may be stored with the project."""
    path = write_study(tmp_path, "min_group_size = 0", 'by = ["sex"]\n[pooling]')
    people = survey()
    people.loc[3, "sex"] = "MARKER"
    write_wave(tmp_path, "north", "2025", people)
    north, south = solved(study := load_study(path))
    old = north.record.model_copy(update={"format_version": 1, "min_group_size": 10})
    is_rare = north.rows["group"].str.contains("MARKER")
    numbers = north.rows.select_dtypes("number").columns.drop("level")
    north.rows.loc[is_rare, numbers], north.rows.loc[is_rare, "status"] = pd.NA, "suppressed"
    first = publish([type(north)(old, north.rows, (), NO_DIAGNOSTICS)], study)
    assert "MARKER" in first.estimates.to_csv()

    later = publish([south], study.model_copy(update={"min_group_size": 10}))
    assert set(later.estimates.query("site == 'north'")["group"]) == {"all", "sex=f", "sex=m"}
    leaking = [
        name for name, text in everything_in(tmp_path / "results").items() if "MARKER" in text
    ]
    assert {name.split("/")[1] for name in leaking} == {first.manifest.run_id}
