"""``depinf preview`` and ``depinf people``."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks.pipeline import site_wave
from depinf_tasks.pipeline.workers import workers
from tests.support.commands import depinf
from tests.support.runs import edit
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey


@pytest.mark.slow
def test_a_preview_has_the_rows_of_a_run_and_needs_no_prefect(tmp_path):
    path = write_study(tmp_path, 'schedule = { cron = "0 6 * * *" }', 'by = "sex"\n[pooling]')
    code = (
        "import sys; from depinf_flows.cli import main; main(); assert 'prefect' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, "preview", path, tmp_path / "draft"], check=True)
    assert not (tmp_path / "results").exists()
    names = {it.name for it in (tmp_path / "draft").iterdir()}
    assert names == {"estimates.csv", "report.html", "report.docx", "tables.xlsx", ".last-preview"}
    publish(solved(study := load_study(path)), study)
    draft, published = (pd.read_csv(tmp_path / it / "estimates.csv") for it in ("draft", "results"))
    pd.testing.assert_frame_equal(draft.drop(columns="run_id"), published.drop(columns="run_id"))


def test_a_bad_file_costs_a_preview_only_its_own_rows(tmp_path):
    path = write_study(tmp_path)
    write_wave(tmp_path, "south", "2025", survey().assign(id="same"))
    printed = depinf("preview", path, tmp_path / "draft")
    assert (printed.status, "south/2025.csv" in printed.err) == (1, True)
    assert set(pd.read_csv(tmp_path / "draft" / "estimates.csv")["site"]) == {"north"}
    assert depinf("preview", path, tmp_path / "none", "--site", "south").status == 2
    assert not (tmp_path / "none").exists()


def test_people_have_their_weights_depths_and_derived_columns(tmp_path):
    top = """population = 500
    include = "id <> 'P0009'"
    derive = { young = "age < 25", depth = "age + 1" }"""
    path, people = write_study(tmp_path, top, 'weights = "ss"'), survey().set_index("id")
    assert depinf("people", path, tmp_path / "mine", "--site", "north").status == 0
    found = pd.read_csv(tmp_path / "mine" / "people.csv").fillna({"recruiter": ""}).set_index("id")

    def chain(person):
        return [person, *chain(people.at[person, "recruiter"])] if person else []

    kept = people.drop("P0009")
    chains = [[it for it in chain(person) if it != "P0009"] for person in kept.index]
    assert list(found["seed"]) == [it[-1] for it in chains]
    assert list(found["depth"]) == [len(it) - 1 for it in chains]
    assert "P0009" in set(kept["recruiter"])
    assert list(found["recruiter"]) == list(kept["recruiter"].replace("P0009", ""))
    assert list(found["weight_rds2"]) == pytest.approx(list(1 / kept["degree"]))
    assert found["weight_ss"].sum() == pytest.approx(500)
    assert list(found["young"]) == list(kept["age"] < 25)
    assert list(found["derived_depth"]) == list(kept["age"] + 1)
    assert (tmp_path / "mine" / "trees-north-2025.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such permissions")
def test_only_the_owner_can_read_them(tmp_path):
    path, folder = write_study(tmp_path), tmp_path / "mine"
    folder.mkdir(0o755)
    (elsewhere := tmp_path / "public.csv").write_text("kept")
    (folder / "people.csv").symlink_to(elsewhere)
    assert depinf("people", path, folder).status == 0
    assert {it.stat().st_mode & 0o777 for it in folder.iterdir()} == {0o600}
    assert (folder.stat().st_mode & 0o777, elsewhere.read_text()) == (0o700, "kept")
    (shared := tmp_path / "shared").mkdir(0o755)
    (shared / "other.txt").touch()
    assert "Others can read" in depinf("people", path, shared).err
    assert [it.name for it in shared.iterdir()] == ["other.txt"]


@pytest.mark.parametrize("command", ["people", "preview", "export"])
@pytest.mark.parametrize("place", ["results", "results/a", "link/a", "inbox/new", "s3://bucket/a"])
def test_nothing_is_written_to_the_output_the_inbox_or_a_url(tmp_path, command, place):
    path = write_study(tmp_path)
    (tmp_path / "results").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "results")
    before = set(tmp_path.rglob("*"))
    printed = depinf(command, path, place if "://" in place else tmp_path / place)
    assert (printed.status, "Name a folder" in printed.err) == (2, True)
    assert set(tmp_path.rglob("*")) == before


def test_a_second_preview_computes_only_what_changed_and_gives_what_a_first_would(
    tmp_path, monkeypatch
):
    asked = 'by = ["sex"]\n[[indicators]]\noutcome = "age"\n[pooling]\n'
    study, computed = write_study(tmp_path, end=asked), []
    write_wave(tmp_path, "south", "2025", survey(80, prefix="MARKER"))
    estimated = site_wave._estimated

    def watched(cells, plan):
        computed.extend((plan.planner.survey.site, cell.topic.question) for cell in cells)
        return estimated(cells, plan)

    monkeypatch.setattr(site_wave, "_estimated", watched)
    monkeypatch.setattr(workers, "call", lambda function, *args: function(*args))
    monkeypatch.setattr("depinf_tasks.report.documents", lambda *_, **__: {})

    def again(*flags):
        computed.clear()
        status = depinf("preview", study, tmp_path / "draft", *flags).status
        done = set(computed)
        shutil.rmtree(tmp_path / "fresh", ignore_errors=True)
        assert depinf("preview", study, tmp_path / "fresh", *flags).status == status
        fresh, reused = ((tmp_path / it / "estimates.csv").read_text() for it in ("fresh", "draft"))
        assert reused == fresh
        return done

    kept = tmp_path / "draft" / ".last-preview"
    assert len(again()) == 4
    assert b"MARKER" not in kept.read_bytes()
    edit(study, "[pooling]", 'label = "Age"\n[pooling]')
    assert not again()
    edit(study, 'label = "Age"', 'kind = "median"')
    assert again() == {("north", "age"), ("south", "age")}
    (tmp_path / "inbox" / "north" / "2025.csv").write_text("id\n1")
    assert not again()
    assert not again("--site", "south")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert again() == {("south", "hiv"), ("south", "age")}


def test_an_export_over_a_preview_leaves_none_of_the_teams_figures(tmp_path, no_report):
    study = load_study(path := write_study(tmp_path, sites=["north"]))
    publish(solved(study), study)
    assert [depinf(it, path, tmp_path / "one").status for it in ("preview", "export")] == [0, 0]
    assert [it.name for it in (tmp_path / "one").iterdir()] == ["estimates.csv"]


@pytest.mark.parametrize(
    ("command", "words"), [("preview", "Read 2 of 2"), ("check", "Checked 2 of 2")]
)
def test_only_long_work_shows_its_progress(tmp_path, monkeypatch, no_report, command, words):
    monkeypatch.setattr(workers, "call", lambda function, *args: function(*args))
    arguments = [
        command,
        write_study(tmp_path),
        *([tmp_path / "draft"] if command == "preview" else []),
    ]
    for seconds, is_shown in ((0, True), (3600, False)):
        monkeypatch.setattr("depinf_flows.cli.progress._SECONDS_OF_SILENCE", seconds)
        assert (words in depinf(*arguments).err) == is_shown
