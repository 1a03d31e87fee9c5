"""A centre withdraws nothing unless somebody asked it to."""

import shutil

import pytest

from depinf_schemas.study import load_study
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.outcomes import Withdrawn
from depinf_tasks.pipeline.receiving import receive
from depinf_tasks.publish.runs import current_release
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.pipelines.sites import publish_site, write_centre
from tests.support.studies import publish

QUICK = 'methods = ["conservative"]'
BOTH = ("2024", "2025")

pytestmark = pytest.mark.usefixtures("no_report")


def at_the_centre(folder, *, prune=False):
    study = load_study(write_centre(folder, QUICK))
    plan = RunPlan(study, current_release(study.output, FROM_ENVIRONMENT), Selection())
    files = selected_inputs(study, Selection(), FROM_ENVIRONMENT)
    sent = [
        it for file in files for it in plan.received(file, receive(file, study, FROM_ENVIRONMENT))
    ]
    return publish(plan.completed(sent, prune=prune), study)


def states(release):
    return {" ".join(it.key): it.state for it in release.manifest.site_waves}


def pooled(release):
    return release.estimates.query("scope == 'pooled'")["estimate"].tolist()


@pytest.fixture
def first(tmp_path):
    for site in ("east", "north"):
        publish_site(tmp_path, site, QUICK, waves=BOTH)
    return at_the_centre(tmp_path)


def test_waves_that_a_new_laptop_lacks_turn_stale_until_the_centre_prunes(tmp_path, first):
    shutil.rmtree(tmp_path / "sites/north/results")
    (tmp_path / "sites/north/inbox/north/2024.csv").unlink()
    publish_site(tmp_path, "north", QUICK, waves=())
    second = at_the_centre(tmp_path)
    assert states(second) == states(first) | {"north 2024": "stale"}
    assert pooled(second) == pooled(first)
    assert "north 2024" not in states(at_the_centre(tmp_path, prune=True))


def test_a_site_whose_file_is_saved_over_keeps_its_rows(tmp_path, first):
    shutil.copy(tmp_path / "sites/north/results/estimates.parquet", tmp_path / "sites/east/results")
    second = at_the_centre(tmp_path)
    assert states(second) == dict.fromkeys(states(first), "stale")
    assert pooled(second) == pooled(first)


def test_a_withdrawal_reaches_the_centre_through_later_runs_and_can_be_undone(tmp_path, first):
    site = load_study(tmp_path / "sites/north/study.toml")
    publish([Withdrawn(("north", "2024"), "north/2024.csv")], site)
    (tmp_path / "sites/north/inbox/north/2024.csv").unlink()
    publish_site(tmp_path, "north", QUICK, waves=("2026",))
    assert states(at_the_centre(tmp_path)).keys() ^ states(first) == {"north 2024", "north 2026"}
    publish_site(tmp_path, "north", QUICK, waves=BOTH)
    assert states(at_the_centre(tmp_path))["north 2024"] == "current"
    assert not current_release(site.output, FROM_ENVIRONMENT).manifest.withdrawn
