"""A centre that sees only its sites' results."""

import shutil
from typing import get_args

import pandas as pd
import pytest

from depinf_flows.blocks import credentials_of
from depinf_schemas.keys import Scope
from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.pipeline.commands.preview import preview
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.simulate.demo import write_demo
from tests.pipelines.sites import SITES, publish_site, write_centre
from tests.support.commands import depinf
from tests.support.runs import edit, run, run_ids
from tests.support.studies import comparable, solved
from tests.support.surveys import survey


def combined(study):
    settings = load_study(study)
    return preview(settings, str(study.parent / "draft"), Selection(), credentials_of(settings))


def pooled(release, wave="2025"):
    rows = release.estimates.query("quoted and scope == 'pooled' and group == 'all'")
    return rows[rows["wave"] == wave].iloc[0]


def states(release):
    return {it.site: it.state for it in release.manifest.site_waves}


def test_the_demos_centre_has_the_rows_of_one_run_over_all_the_files(server, tmp_path):
    printed = depinf("demo", "--centre", tmp_path / "apart")
    assert (printed.status, "differs" in printed.err) == (0, False), printed.err
    study = load_study(write_demo(tmp_path / "together"))
    together = next_release(solved(study), study, None, "", force=False)
    apart = read_results(tmp_path / "apart" / "results")
    assert set(apart.estimates["scope"]) == set(get_args(Scope))
    both = (comparable(it.estimates) for it in (apart, together))
    pd.testing.assert_frame_equal(*both, check_exact=True)
    pd.testing.assert_frame_equal(apart.findings, together.findings)
    assert apart.diagnostics == together.diagnostics
    assert depinf("export", tmp_path / "apart" / "study.toml", tmp_path / "out").status == 0
    assert "no people" in depinf("people", tmp_path / "apart" / "study.toml", tmp_path / "p").err


def test_a_site_in_trouble_costs_only_its_own_rows_and_is_named(server, tmp_path, no_report):
    east, north = (publish_site(tmp_path, site) for site in SITES[:2])
    (tmp_path / "sites" / "south").mkdir()
    (tmp_path / "sites" / "notes.txt").write_text("No site.")
    study = write_centre(tmp_path, end="[storage]\nretries = 0")
    first = run(study, status=1)
    assert states(first) == {"east": "current", "north": "current", "south": "failed"}
    assert (pooled(first)["n"], "Not included: south." in pooled(first)["note"]) == (120, True)

    publish_site(tmp_path, "south")
    second = run(study)
    assert run_ids(second) == run_ids(first) | {"south": second.manifest.run_id}
    assert pooled(second)["n"] == 180
    assert run(study).manifest.run_id == second.manifest.run_id

    whole = north.read_bytes()
    north.write_bytes(whole[: len(whole) // 2])
    shutil.move(east.parent, tmp_path / "away")
    third = run(study, status=1)
    assert states(third) == {"east": "stale", "north": "stale", "south": "current"}
    assert "half copied" in third.manifest.site_waves[1].reason
    assert pooled(third)["estimate"] == pooled(second)["estimate"]

    north.write_bytes(whole)
    assert states(run(study, "--prune")) == {"north": "current", "south": "current"}

    publish_site(tmp_path, "north", people=survey(seed=77))
    newer = run(study, status=1)  # The folder of east is there, and empty.
    north.write_bytes(whole)
    assert "older than those that it sent before" in depinf("run", study).err
    assert pooled(read_results(tmp_path / "results"))["estimate"] == pooled(newer)["estimate"]
    assert pooled(run(study, "--force", status=1))["estimate"] != pooled(newer)["estimate"]


def test_what_a_site_finds_stale_or_withdraws_is_so_at_the_centre(server, tmp_path, no_report):
    publish_site(tmp_path, "east")
    publish_site(tmp_path, "north", waves=("2024", "2025"))
    study, site = write_centre(tmp_path), tmp_path / "sites" / "north"
    assert "change" in set(run(study).estimates["scope"])

    (site / "inbox" / "north" / "2024.csv").unlink()
    run(site / "study.toml")
    stale = run(study)
    assert [it.state for it in stale.manifest.site_waves] == ["current", "stale", "current"]
    assert stale.manifest.site_waves[1].reason.startswith("At the site: It is gone")
    assert run(study).manifest.run_id == stale.manifest.run_id

    run(site / "study.toml", "--prune")
    assert set(run(study).estimates["wave"]) == {"2025"}


@pytest.mark.parametrize(
    ("top", "end", "said"),
    [
        ("", 'weights = "rds2"', "differs in 'weights', so it is not pooled for hiv"),
        ("", 'where = { sex = "f" }', "differs in 'where',"),
        ("level = 0.9", "", "differs in 'level',"),
        ('include = "age >= 20"', "", "differs in 'include',"),
        ("", '[derive]\nhiv = "score > 12"', "differs in 'derive.hiv',"),
        ('methods = ["naive"]', "", "lacks the methods general,"),
    ],
)
@pytest.mark.slow
def test_unlike_rows_are_named_and_not_pooled(tmp_path, no_report, top, end, said):
    usual_top = 'include = "age >= 18"' if "include" in top else ""
    usual_end = '[derive]\nhiv = "score > 10"' if "derive" in end else ""
    for site in SITES[:2]:
        publish_site(tmp_path, site, usual_top, usual_end.replace(" > ", ">"))
    publish_site(tmp_path, "south", top, end)
    study = write_centre(tmp_path, usual_top, usual_end)
    release = combined(study).release
    assert (pooled(release)["n"], "Not included: south." in pooled(release)["note"]) == (120, True)
    [differing] = release.findings.query("name == 'site_differs'").to_dict("records")
    assert (differing["site"], said in differing["message"]) == ("south", True)
    assert said in depinf("check", study).out
    south = release.estimates.query("site == 'south'")
    assert south["flags"].str.contains("unlike").all() == ("methods" not in top)

    edit(study, "[change]", '[findings]\nfatal = ["site_differs"]\n[change]')
    assert [it.key for it in combined(study).failures] == [("south", "2025")]


def test_the_report_names_each_trouble_once_and_claims_no_missing_site(server, tmp_path):
    publish_site(tmp_path, "east")
    north = publish_site(tmp_path, "north", waves=("2024", "2025"))
    publish_site(tmp_path, "south", end='weights = "rds2"')
    run(study := write_centre(tmp_path))
    north.write_bytes(b"PAR1")
    run(study, status=1)
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert page.count("north, 2024 and 2025: stale.") == page.count(": stale.") == 1
    assert "(Sites pooled) Not included: south." in page


def test_a_site_may_name_its_columns_as_it_likes_and_ask_more(tmp_path, no_report):
    publish_site(tmp_path, "east")
    more = 'by = ["sex"]\n[[indicators]]\nname = "age"\noutcome = "age"'
    people = survey().rename(columns={"hiv": "vih"})
    publish_site(tmp_path, "north", 'rename = { hiv = "vih" }', more, people=people)
    release = combined(write_centre(tmp_path)).release
    assert set(release.estimates["indicator"] + release.estimates["group"]) == {"hivall"}
    assert pooled(release)["n"] == 120
    assert "site_differs" not in set(release.findings["name"])


def test_two_sources_of_one_site_wave_are_an_error(tmp_path, no_report):
    _, north = (publish_site(tmp_path, site) for site in SITES[:2])
    shutil.copytree(north.parent, tmp_path / "sites" / "north copy" / "results")
    done = combined(write_centre(tmp_path))
    [failure] = done.failures
    assert "north and north copy all hold site north, wave 2025" in failure.reason
    assert pooled(done.release)["n"] == 60


def test_the_centre_shows_no_more_than_the_site_or_its_own_rules_do(tmp_path, no_report):
    people = survey(200).assign(sex=["x"] * 3 + ["f"] * 20 + ["m"] * 177)
    site = read_results(publish_site(tmp_path, "east", end='by = ["sex"]', people=people).parent)
    assert "includes_others" in set(";".join(site.estimates["flags"]).split(";"))
    lax = combined(write_centre(tmp_path, "min_group_size = 0", 'by = ["sex"]')).release
    pd.testing.assert_frame_equal(
        comparable(lax.estimates.query("scope == 'site_wave'")), comparable(site.estimates)
    )
    assert set(lax.estimates.query("scope == 'pooled'")["group"]) == {"all", "sex=f", "sex=m"}
    strict = combined(write_centre(tmp_path, "min_group_size = 30", 'by = ["sex"]')).release
    assert set(strict.estimates["group"]) == {"all"}


def test_results_can_be_in_a_bucket_as_folders_or_lone_files(server, tmp_path, bucket, no_report):
    from prefect.blocks.system import Secret

    url, options, filesystem = bucket
    Secret(value=options).save("sites", overwrite=True)
    east, north, _ = (publish_site(tmp_path, site) for site in SITES)
    filesystem.put_file(east, f"{url}/east/results/estimates.parquet")
    filesystem.put_file(north, f"{url}/north.parquet")
    combine = f'["{url}/{{site}}/results", "{url}/*.parquet", "sites/south/results"]'
    release = run(write_centre(tmp_path, 'storage.block = "secret/sites"', combine=combine))
    assert [it.source for it in release.manifest.site_waves] == ["east", "north.parquet", "south"]
    assert pooled(release)["n"] == 180


def test_the_centres_own_output_is_no_site(server, tmp_path, no_report):
    publish_site(tmp_path, "east")
    study = write_centre(tmp_path, 'output = "sites/all/results"')
    assert [depinf("run", study).status for _ in range(2)] == [0, 0]
