"""A study is edited while only some of its files are at hand."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from depinf_schemas.errors import InputError, StudyError
from depinf_schemas.findings import ACCEPTABLE_ERRORS, FINDING_TYPES, finding
from depinf_schemas.reading import FindingPolicy
from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.ingest.collector import under_policy
from tests.support.commands import NETWORK, depinf
from tests.support.runs import edit
from tests.support.studies import comparable, publish, solved, write_study, write_wave
from tests.support.surveys import survey

pytestmark = pytest.mark.usefixtures("no_report")

AGE = '[[indicators]]\nname = "age"\noutcome = "age"\n'


def backfill(path, *keys):
    study = load_study(path)
    return publish([each for each in solved(study) if not keys or each.key in keys], study)


@pytest.fixture
def two_waves(tmp_path):
    path = write_study(tmp_path, 'methods = ["general"]', f"{AGE}[change]\n[pooling]")
    for seed, site in enumerate(["north", "south"], 2):
        write_wave(tmp_path, site, "2026", survey(seed=seed))
    backfill(path)
    return path


def outdated(rows):
    flagged = rows[rows["flags"].str.contains("outdated")]
    return set(zip(flagged["site"], flagged["wave"], flagged["indicator"], strict=True))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('outcome = "hiv"', 'outcome = "hiv"\npositive = 0'),
        ('outcome = "hiv"', 'outcome = "hiv"\nwhere = { sex = "f" }'),
        ("[change]", '[rename]\nhiv = "HIV"\n[change]'),
    ],
)
def test_unlike_rows_are_flagged_and_never_combined(two_waves, old, new):
    before = read_results(two_waves.parent / "results").estimates
    edit(two_waves, old, new)
    rows = backfill(two_waves, ("north", "2026")).estimates
    assert outdated(rows) == {
        (*key, "hiv") for key in (("north", "2025"), ("south", "2025"), ("south", "2026"))
    }
    [pooled] = rows.query("indicator == 'hiv' and scope != 'site_wave'").itertuples()
    [fresh] = rows.query("indicator == 'hiv' and site == 'north' and wave == '2026'").itertuples()
    assert (pooled.estimate, pooled.definition) == (fresh.estimate, fresh.definition)
    assert pooled.note == "Not included: south."
    assert len(rows.query("indicator == 'age'")) == 9

    edit(two_waves, new, old)
    restored = backfill(two_waves, ("north", "2026")).estimates
    pd.testing.assert_frame_equal(*(it.drop(columns="run_id") for it in (before, restored)))


def test_what_changes_no_meaning_outdates_nothing(two_waves):
    edit(two_waves, 'outcome = "hiv"', 'outcome = "hiv"\nby = ["sex"]')
    edit(two_waves, "[change]", "[missing_codes]\nscore = [999]\n[change]")
    rows = backfill(two_waves, ("north", "2026")).estimates
    assert not outdated(rows)
    assert len(rows.query("scope == 'change' and group == 'all'")) == 4


def test_a_removed_question_loses_its_rows_until_it_is_asked_again(two_waves):
    edit(two_waves, AGE, "#\n")
    release = backfill(two_waves, ("north", "2026"))
    assert set(release.estimates["indicator"]) == {"hiv"}
    assert set(release.revisions["indicator"]) == {"age"}
    edit(two_waves, "#\n", AGE)
    assert len(backfill(two_waves).estimates.query("indicator == 'age'")) == 9


CASCADE = """
[[indicators]]
name = "%s"
outcome = "age"
positive = { at_least = 30 }
where = { hiv = true }
"""


@pytest.mark.parametrize(
    "names", [("prevalence", "older"), ("hiv", "aged"), ("older", "hiv"), ("older", "aged")]
)
def test_rows_follow_a_question_to_its_new_name(tmp_path, names):
    def study(first, second):
        end = f'by = ["sex"]\n{CASCADE % second}[change]\n[pooling]'
        path = write_study(tmp_path, f'cascade = ["{first}", "{second}"]', end, sites=[])
        edit(path, 'name = "hiv"\noutcome = "hiv"', f'name = "{first}"\noutcome = "hiv"')
        return path

    for seed, wave in enumerate(["2025", "2026"]):
        write_wave(tmp_path, "north", wave, survey(150, seed))
    backfill(study("hiv", "older"))
    renamed = backfill(study(*names), ("north", "2026"))
    shutil.rmtree(tmp_path / "results")
    fresh = backfill(study(*names))
    pd.testing.assert_frame_equal(comparable(renamed.estimates), comparable(fresh.estimates))
    assert renamed.recruitment == fresh.recruitment


def test_no_pooled_row_stands_under_a_method_that_the_study_has_given_up(tmp_path):
    path = write_study(tmp_path, 'methods = ["conservative", "general"]', "[pooling]")
    backfill(path)
    edit(path, '"conservative", "general"', '"general", "naive"')
    rows = backfill(path, ("north", "2025")).estimates
    pooled = rows[rows["scope"] == "pooled"].set_index("method")
    assert pooled["n"].to_dict() == {"general": 120, "naive": 60}
    assert rows.loc[rows["quoted"], "method"].tolist() == ["general"] * 3


@pytest.mark.parametrize("name", ["desktop.ini", "Thumbs.db", "2025.csv:Zone.Identifier", "Icon\r"])
def test_what_a_system_leaves_in_a_folder_is_no_wave_and_no_part_of_one(tmp_path, name):
    edit(path := write_study(tmp_path, sites=[]), "{wave}.csv", "{wave}")
    (folder := tmp_path / "inbox/north/2025").mkdir(parents=True)
    survey().to_parquet(folder / "part-0.parquet")
    (before,) = backfill(path).manifest.site_waves
    for place in (folder, folder.parent, folder.parent.parent):
        (place / name).write_bytes(b"[.ShellClassInfo]")
    (after,) = solved(load_study(path))
    assert (after.key, after.record.input_sha256) == (("north", "2025"), before.input_sha256)


def test_a_new_name_alone_revises_nothing(two_waves):
    edit(two_waves, 'name = "hiv"', 'name = "prevalence"')
    assert backfill(two_waves, ("north", "2026")).revisions.empty


def test_todays_privacy_rules_apply_to_an_archived_file(tmp_path):
    path = write_study(tmp_path, "min_group_size = 2", 'by = ["sex"]\n[pooling]')
    people = survey(100)
    people.loc[:2, "sex"] = "rare"
    write_wave(tmp_path, "north", "2025", people)
    assert 3 in set(backfill(path).estimates["n"])
    edit(path, "min_group_size = 2", "min_group_size = 30")
    release = backfill(path, ("south", "2025"))
    assert release.estimates["n"].min() >= 30
    assert set(release.estimates.query("site == 'north'")["group"]) == {"all"}
    assert "rare" not in release.estimates.to_csv() + release.revisions.to_csv()
    assert not release.diagnostics["north", "2025"]


@pytest.mark.parametrize(
    ("policy", "severity"), [("", "warning"), ("accept", "note"), ("fatal", "error")]
)
def test_fewer_people_obeys_the_policy(tmp_path, policy, severity):
    path = write_study(tmp_path, end=policy and f'[findings]\n{policy} = ["fewer_people"]')
    write_wave(tmp_path, "north", "2025", survey(66))
    backfill(path)
    write_wave(tmp_path, "north", "2025", survey(60))
    checked = depinf("check", path)
    assert f"{severity}: fewer_people" in checked.out + checked.err
    release = backfill(path)
    assert list(release.findings.query("name == 'fewer_people'")["severity"]) == [severity]
    assert release.estimates["n"][0] == (66 if policy == "fatal" else 60)


@pytest.mark.parametrize("name", FINDING_TYPES)
def test_any_finding_can_be_fatal_and_any_that_leaves_one_reading_can_be_accepted(name):
    with pytest.raises(InputError, match=name):
        under_policy([finding(name)], FindingPolicy(fatal=[name]), "file")
    if FINDING_TYPES[name].severity != "error" or name in ACCEPTABLE_ERRORS:
        assert (
            under_policy([finding(name)], FindingPolicy(accept=[name]), "file")[0].severity
            == "note"
        )


def test_accepting_missing_degrees_does_not_stand_in_for_them(tmp_path):
    path = write_wave(
        tmp_path, "a", "1", survey().assign(degree=lambda it: it["degree"].mask(it.index < 9))
    )
    flags = ["--outcome", "hiv", "--missing-degree", "error", "--accept", "degree_missing"]
    assert "error: degree_missing" in depinf("estimate", path, *NETWORK, *flags).err


def test_an_edge_lists_findings_are_reported(tmp_path):
    (edges := tmp_path / "ties.csv").write_text("from,to\nP0001,P0002\nThese are all the ties\n")
    flags = ["--id", "id", "--degree", "degree", "--outcome", "hiv", "--edges", edges]
    assert (
        "note: footer_row"
        in depinf("estimate", write_wave(tmp_path, "a", "1", survey()), *flags).err
    )


@pytest.mark.parametrize("lost", ["", "manifest.json", "findings.parquet"])
def test_the_current_runs_folder_can_be_lost(two_waves, lost):
    output = two_waves.parent / "results"
    before = read_results(output)
    path = output / "runs" / before.manifest.run_id / lost
    path.write_bytes(b"cut sh") if lost else shutil.rmtree(path)
    with pytest.raises(StudyError, match="not whole"):
        read_results(output, before.manifest.run_id)
    backfill(two_waves, ("north", "2026"))
    after = read_results(output)
    assert after.is_whole
    pd.testing.assert_frame_equal(*(it.estimates.drop(columns="run_id") for it in (before, after)))


def test_a_format_1_runs_folder_can_be_lost(tmp_path):
    output = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "results")
    shutil.rmtree(output / "runs")
    write_wave(tmp_path, "north", "2025", survey(200))
    rows = backfill(write_study(tmp_path, sites=[])).estimates
    assert outdated(rows) == {("south", "2025", "hiv")}  # Nothing is left to say what it meant.
    assert rows.query("site == 'north' and quoted")["method"].tolist() == ["conservative"]


def test_only_so_many_runs_are_kept(tmp_path):
    path, made = write_study(tmp_path, end="[storage]\nkeep_runs = 2"), []
    (own := tmp_path / "results" / "runs" / "1 my notes").mkdir(parents=True)
    for size in (61, 62, 63, 64):
        write_wave(tmp_path, "north", "2025", survey(size))
        made.append(backfill(path).manifest.run_id)
    assert {each.name for each in own.parent.iterdir()} == {own.name, *made[-2:]}
    assert set(read_results(tmp_path / "results").estimates["run_id"]) == {made[0], made[-1]}
