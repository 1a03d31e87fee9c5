"""Every setting reaches what it names, or ``check`` and ``run`` say that it does not."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.pipeline.steps import read_file, solve_site_wave
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.support.commands import depinf
from tests.support.studies import write_study, write_wave
from tests.support.surveys import survey

QUICK = 'methods = ["conservative"]\n'
FLIPPED = '[[overrides]]\nsite = "%s"\nderive = { hiv = "1 - hiv" }\n'
JOINED = """
[[indicators]]
outcome = "vl"
positive = { below = 1000 }

[[joins]]
input = "lab.csv"
on = "id"
"""
COMPOSED = "Béziers"
DECOMPOSED = unicodedata.normalize("NFD", COMPOSED)


def released(path, previous=None):
    study = load_study(path)
    files = selected_inputs(study, Selection(), FROM_ENVIRONMENT)
    parts = (part for file in files for part in read_file(file, study, FROM_ENVIRONMENT))
    outcomes = [solve_site_wave(part, study) for part in parts]
    completed = RunPlan(study, previous, Selection()).completed(outcomes)
    return next_release(completed, study, previous, "run", force=False)


def estimates(release, question="hiv"):
    rows = release.estimates.query("quoted and scope == 'site_wave' and question == @question")
    return {(site, wave): it for site, wave, it in rows[["site", "wave", "estimate"]].to_numpy()}


@pytest.mark.parametrize(("folder", "named"), [("South", "south"), (DECOMPOSED, COMPOSED.upper())])
def test_a_site_is_found_however_its_name_is_stored(tmp_path, folder, named):
    top = f'{QUICK}population = {{ "{named}" = 1000 }}'
    release = released(
        write_study(tmp_path, top, 'weights = "rds2"\n' + FLIPPED % named, sites=[folder])
    )
    people = survey(seed=0)
    share = pytest.approx(np.average(1 - people["hiv"], weights=1 / people["degree"]))
    assert estimates(release) == {(unicodedata.normalize("NFC", folder), "2025"): share}
    assert (release.estimates["people"] / 1000).tolist() == [share]
    assert "unmatched_setting" not in set(release.findings["name"])


def test_two_spellings_of_a_site_are_published_as_one(tmp_path):
    path = write_study(tmp_path, QUICK, sites=[COMPOSED])
    first = released(path)
    write_wave(tmp_path, DECOMPOSED.upper(), "2026", survey(seed=1))
    assert set(estimates(released(path, first))) == {(COMPOSED, "2025"), (COMPOSED, "2026")}
    assert len({site for site, _ in estimates(released(path))}) == 1
    write_wave(tmp_path, DECOMPOSED.upper(), "2025", survey(seed=2))
    assert "all hold site" in depinf("check", path).err


@pytest.mark.parametrize(
    ("end", "said"),
    [
        (FLIPPED % "sotuh", "no site has that name. Did you mean 'south'?"),
        ("[[overrides]]\nwave = 2026", "no wave has that name. If it has not arrived"),
        (
            "[missing_codes]\nhivv = [9]",
            "'hivv', which is not a column in use. Did you mean 'hiv'?",
        ),
        ('[rename]\ndegre = "q1"', "Did you mean 'degree'?"),
        ('[types]\nhvi = "number"', "types names 'hvi'"),
        ('[[overrides]]\nsite = "north"\nmissing_codes = { hivv = 9 }', "Did you mean 'hiv'?"),
        ('[derive]\nd = "hiv"\n[[indicators]]\noutcome = "d"\n[types]\nd = "text"', "is derived"),
        ("[missing_codes]\nlevel = 0.9", "belongs at the top"),
        ('[labels.columns]\nhivv = "HIV"', "Did you mean 'hiv'?"),
        ('[labels.sites]\nnorht = "N"', "Did you mean 'north'?"),
        (
            'by = "sex"\n[labels.levels.sex]\nff = "Women"',
            "no row has that level. Did you mean 'f'?",
        ),
        ("[population]\nnorth = 900\nsuoth = 900", "Did you mean 'south'?"),
        ('[[multipliers]]\nname = "size"\noutcome = "hiv"\ncount = { nroth = 90 }', "'north'?"),
    ],
)
def test_a_setting_that_matches_nothing_is_named_with_the_nearest(tmp_path, end, said):
    path = write_study(tmp_path, QUICK, end)
    checked, findings = depinf("check", path), released(path).findings
    assert (checked.status, said in checked.out) == (0, True), checked.out
    [message] = findings.loc[findings["name"] == "unmatched_setting", "message"]
    assert said in message


def test_a_run_prints_such_a_setting_and_can_be_told_to_stop_for_it(tmp_path):
    path = write_study(tmp_path, QUICK, FLIPPED % "nroth", sites=["north"])
    assert "unmatched_setting" in depinf("preview", path, tmp_path / "out").out
    path.write_text(path.read_text() + '[findings]\nfatal = ["unmatched_setting"]')
    assert "Did you mean 'north'?" in depinf("preview", path, tmp_path / "out").err


def test_a_misspelt_code_is_noticed_beside_one_that_is_found(prepared):
    cells = {"a": ["pharmacy", "clinic", "outreach", "no visits"]}
    assert prepared(cells, "a IN ('clinic', 'pharmcy')")[1] == {"value_not_found": ()}
    assert prepared(cells, "a = 'clinic'", missing_codes={"a": "no vists"})[1] == {
        "unmatched_setting": ()
    }


@pytest.mark.parametrize(
    ("top", "end", "said"),
    [
        ("", '[missing_codes]\ninclude = "age >= 18"', "include stands under [missing_codes]"),
        ("", '[derive]\ninclude = "age >= 18"', "include stands under [derive]"),
        ("", 'include = "age >= 18"', "move it above every [heading]"),
        ('edges = ".\\new.csv"', "", "backslash"),
        ('edges = "C:\\data\\e.csv"', "", "backslash"),
        ("", "where = { hiv = True }", "without a capital"),
        ("label = \u201cA\u201d", "", "curly"),
    ],
)
def test_slips_in_the_study_file_are_named(tmp_path, top, end, said):
    assert said in depinf("check", write_study(tmp_path, top, end, sites=["north"])).err


def test_missing_codes_follow_a_rename_and_an_override_adds_to_them(prepared):
    cells = {"site": ["n", "s", "s", "w"], "q1": [88, 88, 99, 99]}
    overrides = [
        {"site": "S", "missing_codes": {"Q1": [88]}},
        {"site": "w", "missing_codes": {"q1": []}},
    ]
    settings = {"rename": {"x": "q1"}, "missing_codes": {"q1": [99]}, "overrides": overrides}
    assert prepared(cells, columns={"site": "site"}, **settings)[0] == [88, None, None, 99]


def test_one_laboratory_file_gives_each_site_its_own_results(tmp_path):
    path, ids = write_study(tmp_path, QUICK, JOINED), survey()["id"]
    north = pd.DataFrame({"Site": "North", "id": ids[:30], "vl": "<40"})
    south = pd.DataFrame({"Site": "south", "id": ids[30:], "vl": 5000})
    pd.concat([north, south]).to_csv(tmp_path / "lab.csv", index=False)
    assert estimates(released(path), "vl") == {("north", "2025"): 1, ("south", "2025"): 0}
    north.to_csv(tmp_path / "lab.csv", index=False)
    assert "join_unmatched" in depinf("check", path).err
    north.drop(columns="Site").to_csv(tmp_path / "lab.csv", index=False)
    assert "join_shared" in depinf("check", path).out


def test_check_shows_each_columns_type_and_the_sites_that_differ(tmp_path):
    path = write_study(tmp_path, end='by = "sex"\n[missing_codes]\nhiv = [9]')
    people = survey(seed=1)
    people.loc[:11, "hiv"], people.loc[59, "sex"] = 9, "only one says so"
    write_wave(tmp_path, "east", "2025", people)
    write_wave(tmp_path, "west", "2025", survey().assign(sex=[1, 2] * 30))
    lines = [" ".join(it.split()) for it in depinf("check", path).out.splitlines()]
    assert "hiv yes/no 12 0 = no, 1 = yes, 9 = missing" in lines
    assert "id id 0" in lines
    assert any("sex is read as text at" in it and "number at west 2025" in it for it in lines)
    assert not any("only one says so" in it for it in lines)
