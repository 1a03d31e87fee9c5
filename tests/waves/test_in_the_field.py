"""A site-wave that is still recruiting is in no pool, change, headline or export."""

import re
import shutil

import pandas as pd
import pytest

from depinf_schemas.study import load_study
from tests.support.commands import depinf
from tests.support.documents import glance, text_of
from tests.support.studies import comparable, run_on
from tests.waves.field import deliver, enrolled, included, report_of, stored, study_in

pytestmark = pytest.mark.usefixtures("in_this_process")
SIZES = {("north", "2025"): 90, ("south", "2025"): 70, ("north", "2026"): 80, ("south", "2026"): 20}
NORTH_IS_DONE = '[fieldwork]\nfinished = ["2025", { site = "north", wave = "2026" }]'


def write(folder, sizes=SIZES):
    for (site, wave), n in sizes.items():
        deliver(folder, site, wave, enrolled(n, n))


def recruiting(release):
    return {record.key for record in release.manifest.site_waves if record.progress}


@pytest.mark.parametrize("end", [NORTH_IS_DONE, ""], ids=["stated", "by size"])
def test_every_other_row_is_as_if_its_file_were_not_there(tmp_path, end):
    write(tmp_path)
    release = run_on(study := study_in(tmp_path, end))
    assert recruiting(release) == {("south", "2026")}
    assert ("looks_unfinished" in set(release.findings["name"])) == (not end)
    (tmp_path / "inbox/south/2026.csv").unlink()
    others = release.estimates.query("scope != 'provisional'")
    pd.testing.assert_frame_equal(comparable(others), comparable(run_on(study).estimates))


def test_the_lines_that_the_finding_gives_settle_it(tmp_path):
    write(tmp_path)
    [message] = run_on(study_in(tmp_path, "")).findings.query("name == 'looks_unfinished'")[
        "message"
    ]
    line = message[message.index("finished = [") : message.index("]. If") + 1]
    confirmed = run_on(study_in(tmp_path, f"[fieldwork]\n{line}"))
    assert recruiting(confirmed) == {("south", "2026")}
    assert "looks_unfinished" not in set(confirmed.findings["name"])
    other = message[message.rindex("{") : message.rindex("}") + 1]
    assert not recruiting(run_on(study_in(tmp_path, f"[fieldwork]\n{line[:-1]}, {other}]")))


def test_without_the_table_a_third_of_the_wave_before_is_finished(tmp_path):
    people, study, release = included(enrolled(120)), study_in(tmp_path, ""), None
    deliver(tmp_path, "north", "2025", people[:90])
    for n, expected in [(29, {("north", "2026")}), (30, set())]:
        deliver(tmp_path, "north", "2026", people[:n])
        assert recruiting(release := run_on(study, release)) == expected
    assert "change" in set(release.estimates["scope"])


def test_one_sites_new_wave_is_not_passed_off_as_all_sites(tmp_path):
    write(tmp_path)
    release = run_on(study_in(tmp_path, NORTH_IS_DONE))
    for for_outsiders in (False, True):
        report = report_of(release, for_outsiders)
        sample, cascade, *_ = report.summary
        assert sample.startswith("Each site's latest finished wave (2025 and 2026):")
        assert "Recruitment is still going on at south for 2026." in sample
        both = pd.concat(included(enrolled(n, n)) for n in (90, 70))["condom"].mean()
        _, condom = glance(report)[0]
        assert list(condom) == ["Sites pooled, 2025", "north, 2026", "south, 2025"]
        assert condom["Sites pooled, 2025"].startswith(f"{both:.1%} (")
        assert cascade.startswith("The care cascade (in 2025) across the sites,")


def test_the_only_site_that_has_finished_is_named(tmp_path):
    write(tmp_path, {place: n for place, n in SIZES.items() if place[1] == "2026"})
    report = report_of(run_on(study_in(tmp_path, NORTH_IS_DONE)))
    sample, cascade, *_ = report.summary
    assert re.match(r"Latest finished wave \(2026\): \d+ people took part at north\.", sample)
    assert list(glance(report)[0][1]) == ["north"]
    assert cascade.startswith("The care cascade at north,")


def test_an_export_names_the_site_and_has_nothing_else_of_it(tmp_path):
    write(tmp_path)
    stored(study_in(tmp_path, NORTH_IS_DONE))
    assert depinf("export", tmp_path / "study.toml", tmp_path / "out").status == 0
    rows = pd.read_csv(tmp_path / "out/estimates.csv", dtype=str)
    assert rows.query("site == 'south' and wave != '2025'").empty
    for name in ("report.html", "report.docx", "tables.xlsx"):
        text = text_of(tmp_path / "out" / name)
        assert "Recruitment is still going on at south for 2026" in text
        assert "rovisional" not in text


def test_before_any_wave_is_finished(tmp_path):
    write(tmp_path, {("north", "2026"): 4, ("south", "2026"): 30})
    done = depinf("preview", study_in(tmp_path) and tmp_path / "study.toml", tmp_path / "draft")
    assert done.status == 0, done.err
    for name in ("report.html", "report.docx", "tables.xlsx"):
        assert "No wave is finished yet." in text_of(tmp_path / "draft" / name)
        assert "Enrolled" in text_of(tmp_path / "draft" / name)
    stored(study_in(tmp_path))
    refused = depinf("export", tmp_path / "study.toml", tmp_path / "out")
    assert (refused.status, "No wave is finished yet" in refused.err) == (2, True)


@pytest.mark.parametrize("content", [None, "", "sample,hiv,aware\n"])
def test_a_joined_file_that_has_not_come(tmp_path, content):
    write(tmp_path)
    path = tmp_path / "lab/south/2026.csv"
    path.unlink() if content is None else path.write_text(content)
    release = run_on(study_in(tmp_path, NORTH_IS_DONE))
    rows = release.estimates.query("quoted and scope == 'provisional'").set_index("question")
    assert rows.loc["condom", "n"] == included(enrolled(20, 20))["condom"].count()
    assert rows.loc["hiv", "status"] == "suppressed"
    [message] = release.findings.query("name in ['join_missing', 'join_unmatched']")["message"]
    assert "lab/south/2026.csv" in message
    finished = run_on(study_in(tmp_path, '[fieldwork]\nfinished = ["2025", "2026"]'))
    [failed] = [record for record in finished.manifest.site_waves if record.state == "failed"]
    assert failed.key == ("south", "2026")
    assert "lab/south/2026.csv" in failed.reason


@pytest.mark.parametrize("end", [NORTH_IS_DONE, ""], ids=["stated", "by size"])
def test_a_centre_has_the_rows_of_one_study_of_all_sites(tmp_path, end):
    for site in ("north", "south"):
        write(
            tmp_path / "sites" / site, {place: n for place, n in SIZES.items() if place[0] == site}
        )
        stored(study_in(tmp_path / "sites" / site, end))
    write(tmp_path / "all")
    expected = run_on(study_in(tmp_path / "all", end))
    text = (tmp_path / "all/study.toml").read_text()
    text = text.replace('input = "inbox/{site}/{wave}.csv"', 'combine = "sites/*/results"')
    (tmp_path / "study.toml").write_text(text)
    done = depinf("preview", tmp_path / "study.toml", tmp_path / "draft")
    assert done.status == 0, done.err
    rows = pd.read_csv(tmp_path / "draft/estimates.csv")
    assert list(rows["scope"]) == list(expected.estimates["scope"])
    assert list(rows["estimate"]) == pytest.approx(
        list(expected.estimates["estimate"]), nan_ok=True
    )
    assert "still going on at south for 2026" in text_of(tmp_path / "draft/report.html")


def test_check_and_plan_know_what_is_in_the_field(tmp_path):
    write(tmp_path)
    stored(study_in(tmp_path, NORTH_IS_DONE))
    checked = depinf("check", tmp_path / "study.toml")
    assert (checked.status, "in the field" in checked.out.casefold()) == (0, True)
    planned = depinf("plan", tmp_path / "study.toml", "--site", "south", "--sizes", "300")
    assert planned.status == 0, planned.err
    assert "2025" in planned.out
    assert "2026" not in planned.out


def test_published_surveys_as_they_grow(public_data, tmp_path):
    cases = shutil.copytree(public_data.parent / "cases/waves", tmp_path / "cases")
    study = load_study(cases / "growing/study.toml")
    early = run_on(study)
    pooled = "quoted and scope == 'pooled' and question == 'hiv' and wave == '2026'"
    assert list(early.estimates.query(pooled)["sites"]) == ['["port"]']
    (cases / "growing/full/capital2026.csv").replace(cases / "growing/inbox/capital/2026.csv")
    [prevalence] = run_on(study, early).estimates.query(pooled)["estimate"]
    assert f"{prevalence:.1%}" == "21.6%"
    report = report_of(run_on(load_study(cases / "seeds_only/study.toml")))
    assert report.summary[0].startswith("Latest finished wave (2026): 983 people took part")
    title, figures = glance(report)[0]
    assert (title, figures["All sites"][:5]) == ("HIV prevalence", "21.6%")
