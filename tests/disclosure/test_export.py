"""``depinf export``: what outsiders get."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.disclosure.outsiders import for_outsiders
from tests.support.commands import depinf
from tests.support.reader import everything_in
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

HIV = '[[indicators]]\nname = "hiv"\noutcome = "hiv"\nby = ["g"]\n'


def groups(**counts):
    parts = [pd.DataFrame({"g": g, "hiv": np.arange(n) < k}) for g, (k, n) in counts.items()]
    return pd.concat(parts, ignore_index=True).assign(degree=2)


def exported(study, folder):
    publish(solved(load_study(study)), load_study(study))
    printed = depinf("export", study, folder)
    assert printed.status == 0, printed.err
    return pd.read_csv(folder / "estimates.csv"), printed.err


def test_few_and_unanimous_show_as_ranges(published):
    people = groups(every=(11, 11), most=(197, 200), few=(1, 300), no=(0, 45), some=(47, 103))
    _, shared = published(people, HIV)
    rows = pd.read_csv(shared / "estimates.csv").set_index("group")
    assert rows["range"].dropna().to_dict() == {
        "g=every": "over 30%",
        "g=few": "under 5%",
        "g=most": "over 95%",
        "g=no": "under 20%",
    }
    ranges = rows[rows["range"].notna()]
    assert ranges[["estimate", "numerator", "se"]].isna().all(axis=None)
    assert not rows["flags"].fillna("").str.contains("zero_or_one").any()
    assert rows.at["g=some", "n"] in (100, 105)
    assert rows.at["g=some", "numerator"] in (45, 50)
    assert "over 95%" in (shared / "report.html").read_text(encoding="utf-8")


def test_every_number_is_rounded_and_every_interval_holds_the_teams(tmp_path):
    end = """weights = "rds2"
by = ["sex"]
compare = [{ column = "sex", groups = ["f", "m"] }]
[[indicators]]
name = "age"
outcome = "age"
[[regressions]]
name = "risk"
outcome = "hiv"
covariates = ["age"]
[change]
[pooling]"""
    study = write_study(tmp_path, end=end)
    write_wave(tmp_path, "north", "2026", survey(203, 3))
    rows, _ = exported(study, tmp_path / "shared")
    team = read_results(tmp_path / "results").estimates.query("quoted")
    both = team.merge(rows, on=["site", "wave", "indicator", "group"], suffixes=("_team", ""))
    assert len(both) == len(team) == len(rows)
    assert set(both["scope"]) == {"site_wave", "change", "pooled"}
    assert both["ci_low"].notna().all()
    assert (both[["n", "numerator"]].fillna(0) % 5 == 0).all(axis=None)
    assert (both["ci_low"] <= both["ci_low_team"]).all()
    assert (both["ci_high"] >= both["ci_high_team"]).all()
    assert not ((both["estimate"] - both["estimate_team"]).abs() > 1.5 * both["se_team"]).any()
    kept = set(rows.dropna(axis=1, how="all").select_dtypes("number").columns)
    read_off_the_interval = {"p_value", "p_association"}
    assert kept == {
        "n",
        "numerator",
        "estimate",
        "ci_low",
        "ci_high",
        "level",
        *read_off_the_interval,
    }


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
    assert "rounding cannot ensure" in said
    assert "Warning" not in said
    files = everything_in(tmp_path / "one")
    assert set(files) == {"estimates.csv", "report.html", "report.docx", "tables.xlsx"}
    release = read_results(tmp_path / "results")
    for word in (release.manifest.run_id, "degree_missing", "Revisions", "2025.csv", "Homophily"):
        assert word not in "".join(files.values())

    write_wave(tmp_path, "south", "2025", survey(61, 1))
    second, said = exported(study, tmp_path / "two")
    assert "Warning: south 2025 has changed" in said
    assert "north" not in said
    pd.testing.assert_frame_equal(*(it[it["site"] == "north"] for it in (first, second)))


def test_two_exports_that_differ_by_one_person_do_not_pin_down_their_status(published):
    """Whatever pair of exports an added case gives, an added non-case can give too."""
    team, _ = published(groups(a=(20, 50)), HIV)
    release = read_results(team)
    row = release.estimates.query("quoted and group == 'all'")

    def seen(cases, n):
        """The counts and range shown, over many values of the secret."""
        rows = pd.concat(
            [row.assign(n=n, numerator=cases, estimate=cases / n, wave=str(it)) for it in range(60)]
        )
        [record] = release.manifest.site_waves
        records = [
            record.model_copy(update={"wave": it, "content_sha256": it}) for it in rows["wave"]
        ]
        shown = for_outsiders(rows, release.manifest.model_copy(update={"site_waves": records}))
        return set(Counter(zip(shown["numerator"].fillna(-1), shown["range"] != "", strict=True)))

    shown = {cases: seen(cases, 100) for cases in range(24)}
    explained = {
        step: {(a, b) for cases in range(23) for a in shown[cases] for b in shown[cases + step]}
        for step in (0, 1)
    }
    assert len(explained[1]) > 10
    assert explained[0] == explained[1]


@pytest.mark.parametrize("folder", ["results", "results/shared", ".", "inbox"])
def test_an_export_is_kept_apart_from_what_is_private(tmp_path, folder):
    exported(study := write_study(tmp_path), tmp_path / "shared")
    before = everything_in(tmp_path)
    printed = depinf("export", study, tmp_path / folder)
    assert (printed.status, "Name a folder apart" in printed.err) == (2, True)
    assert everything_in(tmp_path) == before


def test_results_that_are_not_fit_for_export_are_refused(tmp_path):
    study = write_study(tmp_path, "min_group_size = 0")
    assert "Run the study first" in depinf("export", study, tmp_path / "shared").err
    publish(solved(load_study(study)), load_study(study))
    assert "min_group_size of 5 or more" in depinf("export", study, tmp_path / "shared").err
    assert (
        "weaker privacy rules" in depinf("export", write_study(tmp_path), tmp_path / "shared").err
    )
    shutil.rmtree(tmp_path / "results")
    shutil.copytree(Path(__file__).parents[1] / "publish" / "format-1", tmp_path / "results")
    assert "weaker privacy rules" in depinf("export", study, tmp_path / "shared").err
    assert not (tmp_path / "shared").exists()
