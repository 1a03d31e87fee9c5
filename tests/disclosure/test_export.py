"""``depinf export``: what outsiders get."""

import itertools
import re
import shutil
from itertools import chain
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.results.numbers import number
from tests.support.commands import depinf
from tests.support.every_kind import write_every_kind
from tests.support.reader import everything_in
from tests.support.runs import edit
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

STORED = Path(__file__).parents[1] / "publish"
HIV = '[[indicators]]\nname = "hiv"\noutcome = "hiv"\nby = ["g"]\n'


def groups(**counts):
    parts = [pd.DataFrame({"g": g, "hiv": np.arange(n) < k}) for g, (k, n) in counts.items()]
    return pd.concat(parts, ignore_index=True).assign(degree=2)


def exported(study, folder):
    publish(solved(load_study(study)), load_study(study))
    printed = depinf("export", study, folder)
    assert printed.status == 0, printed.err
    return pd.read_csv(folder / "estimates.csv"), printed.err


def test_small_rows_are_withheld_or_bracketed_and_few_cases_are_a_range(published):
    sizes = {"small": (5, 24), "bracketed": (7, 25), "plain": (3, 50), "few": (2, 300)}
    people = groups(**sizes, no=(0, 45), most=(198, 200), every=(30, 30))
    team, shared = published(people, HIV)
    rows = pd.read_csv(shared / "estimates.csv").fillna({"flags": ""}).set_index("group")
    assert rows["range"].dropna().to_dict() == {
        "g=every": "over 90%",
        "g=few": "under 1%",
        "g=most": "over 98%",
        "g=no": "under 5%",
    }
    ranges = rows[rows["range"].notna()]
    assert ranges[["estimate", "numerator", "ci_low", "ci_high", "people"]].isna().all(axis=None)
    assert list(ranges["n"]) == [30, 300, 200, 45]
    assert not rows["flags"].str.contains("zero_or_one").any()
    exact = pd.read_csv(team / "estimates.csv").query("quoted").set_index("group")
    for group, note in ranges["note"].items():
        low, high = map(int, re.search(r"within (\d+) to (\d+)%", note).groups())
        assert low <= 100 * exact.at[group, "ci_low"] <= 100 * exact.at[group, "ci_high"] <= high
    assert list(rows.loc["g=small", ["status", "note"]]) == [
        "suppressed",
        "Withheld: it is on fewer than 25 people.",
    ]
    assert set(rows.index[rows["flags"].str.contains("bracketed")]) == {
        *("g=bracketed", "g=every", "g=no")
    }
    page = (shared / "report.html").read_text(encoding="utf-8")
    assert all(it in page for it in ("<td>over 98%", "<td>7/25<td>[28.0%]", "<td>3/50<td>6.0%"))

    # The docs say that the team sees these counts, and that subtraction can undo a range.
    assert list(exact.loc[["g=every", "g=few"], "numerator"]) == [30, 2]
    assert rows.at["all", "numerator"] == exact.at["all", "numerator"]


@pytest.mark.usefixtures("no_report")
def test_a_step_of_the_cascade_stays_exact_and_a_size_on_two_answers_does_not(published):
    at = np.arange(300)
    people = pd.DataFrame({"hiv": at < 100, "aware": at < 99, "used": at < 2, "degree": 2})
    questions = """indicators = [{ outcome = "hiv" }, { outcome = "aware", where = { hiv = 1 } }]
    multipliers = [{ outcome = "used", count = 50 }]"""
    rows = pd.read_csv(published(people, questions)[1] / "estimates.csv").set_index("indicator")
    assert list(rows.loc["aware", ["numerator", "n", "estimate"]]) == [99, 100, 0.99]
    assert rows.at["used", "status"] == "suppressed"


def cells_of(document):
    tables = docx.Document(document).tables
    return [[cell.text for cell in row.cells[:-1]] for table in tables for row in table.rows]


@pytest.mark.slow
def test_the_export_prints_the_teams_figures_and_holds_no_further_digits(tmp_path):
    end = """weights = "rds2"
by = ["sex"]
compare = [{ column = "sex", groups = ["f", "m"], contrast = "ratio" }]
[[indicators]]
outcome = "score"
compare = [{ column = "sex", groups = ["f", "m"] }]
[[regressions]]
name = "risk"
outcome = "hiv"
family = "logistic"
covariates = ["age", "sex"]
[change]
[pooling]"""
    study = write_study(tmp_path, "population = 5000", end, sites=())
    for seed, (site, wave) in enumerate(itertools.product(["north", "south"], ["2025", "2026"])):
        write_wave(tmp_path, site, wave, survey(150 + 70 * seed, seed))
    rows, _ = exported(study, tmp_path / "shared")
    printed = [cells_of(tmp_path / it / "report.docx") for it in ("results", "shared")]
    assert len(printed[0]) > 50
    assert printed[0] == printed[1]
    assert "Longest chain" in chain(*printed[1])

    assert len(rows) == read_results(tmp_path / "results").estimates["quoted"].sum()
    shares = rows.loc[rows["kind"] == "proportion", ["estimate", "ci_low", "ci_high"]]
    assert shares.equals(shares.round(3))
    assert rows[["se", "variance", "share"]].isna().all(axis=None)
    # The effective size gives the printed design effect, and has no digit beyond that.
    exact = read_results(tmp_path / "results").estimates.query("quoted")["n_effective"]
    sizes = rows[["n", "n_effective"]].assign(exact=exact.to_numpy()).dropna()
    assert len(sizes) > 20
    for n, size, true_size in sizes.itertuples(index=False):
        assert number(n / size) == number(n / true_size)
        if decimals := len(f"{size:.12g}".partition(".")[2]):
            assert number(n / round(true_size, decimals - 1)) != number(n / size)
    parts = rows.query("indicator == 'hiv' and kind == 'proportion' and scope == 'site_wave'")
    totals = parts.groupby([parts["group"] == "all", "site", "wave"])[["n", "numerator"]].sum()
    assert totals.loc[True].equals(totals.loc[False])


def test_sathcap_has_one_ratio_for_the_team_and_for_outsiders(public_data, tmp_path, no_report):
    (study := tmp_path / "study.toml").write_text(f"""name = "sathcap"
    input = "{public_data.as_posix()}/sathcap.csv"
    columns = {{ id = "sid", degree = "degree", recruiter = "rid" }}
    [[indicators]]
    outcome = "hiv"
    weights = "rds2"
    compare = [{{ column = "hcv", groups = [1, 0], contrast = "ratio" }}]""")
    shared, _ = exported(study, tmp_path / "shared")
    for rows in (shared, read_results(tmp_path / "results").estimates):
        ratio = rows.query("quoted and kind == 'group_ratio'").iloc[0]
        assert [round(ratio[it], 2) for it in ("estimate", "ci_low", "ci_high")] == [
            3.65,
            1.63,
            11.52,
        ]
        assert round(ratio["p_value"], 3) == 0.002


def test_outsiders_get_no_test_of_groups_that_pool_different_sites(tmp_path):
    study = write_study(tmp_path, end='by = ["sex", "g"]\n[pooling]')
    for seed, (site, levels) in enumerate({"north": "xyz", "south": "xy"}.items()):
        write_wave(tmp_path, site, "2025", survey(300, seed).assign(g=np.resize([*levels], 300)))
    rows, _ = exported(study, tmp_path / "shared")
    tested = rows.query("scope == 'pooled'").dropna(subset="p_association")
    assert set(tested["group"]) == {"sex=f", "sex=m"}
    assert "pool different sites have no p" in (tmp_path / "shared/report.html").read_text("utf-8")


def test_an_export_has_no_history_and_is_the_same_each_time(tmp_path):
    study = write_study(tmp_path, end='by = ["sex"]')
    write_wave(
        tmp_path,
        "north",
        "2025",
        survey().assign(degree=lambda it: it["degree"].mask(it.index < 2)),
    )
    first, said = exported(study, tmp_path / "one")
    assert "Share one export of each finished wave" in said
    assert "Warning" not in said
    files = everything_in(tmp_path / "one")
    assert set(files) == {"estimates.csv", "report.html", "report.docx", "tables.xlsx"}
    release = read_results(tmp_path / "results")
    for word in (release.manifest.run_id, "degree_missing", "Revisions", "2025.csv", "Convergence"):
        assert word not in "".join(files.values())

    write_wave(tmp_path, "south", "2025", survey(61, 1))
    second, said = exported(study, tmp_path / "two")
    assert "Warning: south 2025 has changed" in said
    assert "north" not in said
    pd.testing.assert_frame_equal(*(it[it["site"] == "north"] for it in (first, second)))


@pytest.mark.usefixtures("no_report")
def test_the_warning_needs_no_earlier_run_and_a_new_question_does_not_raise_it(tmp_path):
    def warns(end):
        study = write_study(tmp_path, "storage = { keep_runs = 1 }", end, sites=())
        return "Warning: north 2025" in exported(study, tmp_path / "shared")[1]

    age, score = (f'[[indicators]]\noutcome = "{it}"\n' for it in ("age", "score"))
    write_wave(tmp_path, "north", "2025", people := survey(200)[:100])
    assert not warns("")
    assert not warns(age)
    write_wave(tmp_path, "north", "2025", people := survey(200))
    assert not warns(age)
    write_wave(tmp_path, "north", "2025", people.assign(hiv=people["hiv"] ^ (people.index == 0)))
    assert warns(age)
    assert warns(age + score)


def test_rows_that_version_0_2_rounded_are_exported_with_their_flag(tmp_path):
    study = write_every_kind(tmp_path, sites=())
    shutil.copytree(STORED / "format-2-every-kind", tmp_path / "results")
    printed = depinf("export", study, tmp_path / "shared")
    assert printed.status == 0, printed.err
    assert "Run the study again" in printed.err
    key = ["site", "wave", "indicator", "group"]
    stored = read_results(tmp_path / "results").estimates.query("quoted")
    stored = stored[stored["flags"].str.contains("rounded")]
    rows = stored[key].merge(pd.read_csv(tmp_path / "shared" / "estimates.csv"))
    assert len(rows) == len(stored) > 10
    assert rows["flags"].str.contains("rounded").all()
    assert list(rows["n"]) == list(stored["n"])
    assert "Rounded by an earlier version" in (tmp_path / "shared/report.html").read_text("utf-8")


@pytest.mark.parametrize("folder", ["results", "results/shared", ".", "inbox"])
def test_an_export_is_kept_apart_from_what_is_private(tmp_path, folder):
    exported(study := write_study(tmp_path), tmp_path / "shared")
    before = everything_in(tmp_path)
    printed = depinf("export", study, tmp_path / folder)
    assert (printed.status, "Name a folder apart" in printed.err) == (2, True)
    assert everything_in(tmp_path) == before


@pytest.mark.parametrize("folder", ["ties", "inbox/north"])
def test_no_export_goes_beside_an_edge_list_or_one_sites_files(tmp_path, folder):
    study = write_study(tmp_path, 'edges = "ties/all.csv"', sites=["north"])
    edit(study, "{wave}.csv", "{wave}.txt")
    (tmp_path / "inbox/north/2025.csv").rename(tmp_path / "inbox/north/2025.txt")
    (tmp_path / "ties").mkdir()
    (tmp_path / "ties/all.csv").write_text("from,to\n{},{}\n".format(*survey()["id"][:2]))
    exported(study, tmp_path / "shared")
    printed = depinf("export", study, tmp_path / folder)
    assert (printed.status, "Name a folder apart" in printed.err) == (2, True)


def test_results_that_are_not_fit_for_export_are_refused(tmp_path):
    study = write_study(tmp_path, "min_group_size = 0")
    assert "Run the study first" in depinf("export", study, tmp_path / "shared").err
    publish(solved(load_study(study)), load_study(study))
    assert "min_group_size of 5 or more" in depinf("export", study, tmp_path / "shared").err
    assert (
        "weaker privacy rules" in depinf("export", write_study(tmp_path), tmp_path / "shared").err
    )
    shutil.rmtree(tmp_path / "results")
    shutil.copytree(STORED / "format-1", tmp_path / "results")
    assert "weaker privacy rules" in depinf("export", study, tmp_path / "shared").err
    assert not (tmp_path / "shared").exists()


def test_a_change_does_not_give_back_a_figure_on_too_few_people(tmp_path):
    study = write_study(tmp_path, end="[change]\nindependent = true", sites=())
    for seed, (wave, n) in enumerate({"2022": 24, "2024": 40, "2026": 50}.items()):
        write_wave(tmp_path, "north", wave, survey(n, seed))
    rows, _ = exported(study, tmp_path / "shared")
    absent = rows[rows["estimate"].isna()].set_index("wave")
    assert sorted(absent.index) == ["2022", "2022 to 2024", "2022 to 2026"]
    assert absent[["n", "ci_low", "p_value"]].isna().all(axis=None)
    assert "in one of its waves" in absent.at["2022 to 2024", "note"]
    assert "2024 to 2026" in set(rows["wave"])
