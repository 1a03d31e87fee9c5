"""What a pipeline can see of a run: the account, as JSON, as an object and in an event."""

import json
import os
import subprocess
import sys
import uuid
from pathlib import Path

import jsonschema
import pytest
from prefect import flow

from depinf_flows import publish_study
from depinf_schemas.account import Account
from depinf_schemas.errors import PartlyPublishedError
from depinf_schemas.study import load_study
from tests.support.commands import depinf
from tests.support.processes import eventually
from tests.support.runs import bytes_in, edit
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

pytestmark = pytest.mark.usefixtures("no_report", "in_this_process")

SCHEMA = json.loads((Path(__file__).parents[2] / "schemas" / "account.schema.json").read_text())
AGE = '[[indicators]]\nname = "age"\noutcome = "age"\n'
SITES = ["same", "corrected", "shrunk", "broken", "archived"]
DONE = {
    "same": ("reused", "current", 60),
    "corrected": ("computed", "current", 58),
    "shrunk": ("held", "stale", 60),
    "broken": ("failed", "stale", 60),
    "archived": ("vanished", "stale", 60),
    "new": ("computed", "current", 45),
    "bad": ("failed", "failed", None),
}


def account(*arguments):
    printed = depinf(*arguments, "--format", "json")
    jsonschema.validate(json.loads(printed.out), SCHEMA)
    found = Account.model_validate_json(printed.out)
    assert found.exit_status == printed.status
    return found


def by_site(found):
    return {one.site: (one.action, one.state, one.people) for one in found.site_waves}


@pytest.fixture
def changed(tmp_path):
    """A published study, to whose files everything has since happened."""
    edit(path := write_study(tmp_path, end=AGE, sites=SITES), "invented", uuid.uuid4().hex)
    publish(solved(load_study(path)), load_study(path))
    write_wave(tmp_path, "corrected", "2025", survey(seed=1)[:58])
    write_wave(tmp_path, "shrunk", "2025", survey(seed=2)[:20])
    write_wave(tmp_path, "new", "2025", survey(45, seed=8))
    for site in ("broken", "bad"):
        write_wave(tmp_path, site, "2025", survey().assign(degree="many"))
    (tmp_path / "inbox/archived/2025.csv").unlink()
    return path


def test_a_dry_run_says_what_would_happen_and_writes_nothing(changed):
    before = bytes_in(changed.parent)
    found = account("run", changed, "--dry-run")
    assert (by_site(found), found.exit_status, found.is_dry_run) == (DONE, 1, True)
    [hiv] = [one for one in found.moved if one.indicator == "hiv"]
    answers = survey(seed=1)["hiv"]
    expected = "corrected", pytest.approx(answers.mean()), pytest.approx(answers[:58].mean())
    assert (hiv.site, hiv.before, hiv.after) == expected
    assert by_site(account("run", changed, "--dry-run", "--accept"))["shrunk"][2] == 20

    edit(changed, AGE, "")
    before[changed] = changed.read_bytes()
    said = " ".join(depinf("run", changed, "--dry-run").out.split())
    assert "Would be held: shrunk 2025." in said
    assert "Would be dropped: 5 estimates of age, at archived 2025" in said
    assert "corrected 2025: There are fewer people" in said
    assert bytes_in(changed.parent) == before


def test_a_dry_run_of_a_new_study_makes_no_output(tmp_path):
    found = account("run", write_study(tmp_path), "--dry-run")
    assert (found.is_new, found.counts["computed"], found.run_id) == (True, 2, None)
    assert not (tmp_path / "results").exists()


def test_check_and_status_give_their_accounts(changed):
    checked = account("check", changed)
    states = {site: done[1:] for site, done in by_site(checked).items()}
    assert states == {site: done[1:] for site, done in DONE.items()}
    assert "rows 2" in depinf("check", changed).err
    assert "rows 2" not in checked.model_dump_json()
    assert by_site(account("status", changed)) == dict.fromkeys(SITES, ("none", "current", 60))


@pytest.mark.parametrize("command", [["run"], ["run", "--dry-run"], ["check"], ["status"]])
def test_a_command_that_cannot_begin_still_gives_one_object(tmp_path, command):
    found = account(*command, tmp_path / "absent.toml")
    assert (found.exit_status, "absent.toml" in found.error) == (2, True)


def test_a_run_does_what_its_dry_run_said(server, changed):
    foreseen = account("run", changed, "--dry-run")
    command = [sys.executable, "-m", "depinf_flows", "run", changed, "--format", "json"]
    ended = subprocess.run(command, capture_output=True, text=True, env=os.environ, check=False)
    done = Account.model_validate_json(ended.stdout)
    parts = {"site_waves", "moved", "dropped", "counts", "exit_status", "is_new"}
    assert done.site_waves == foreseen.site_waves
    assert done.model_dump(include=parts) == foreseen.model_dump(include=parts)
    assert (ended.returncode, Path(done.report).exists()) == (1, True)
    assert "corrected 2025: There are fewer people" in ended.stderr


def events_of(server, study, count):
    query = {"filter": {"resource": {"labels": {"depinf.study": study.name}}}}

    def arrived():
        found = server.post("/events/filter", json=query).json()["events"]
        return sum(one["event"] == "depinf.run.finished" for one in found) == count and found

    return sorted(eventually(arrived), key=lambda one: one["occurred"])


def test_a_flow_of_ones_own_gets_the_account_and_an_archived_file_is_told_once(server, changed):
    study = load_study(changed)
    own = flow(lambda **options: publish_study(study, **options), name="own")
    with pytest.raises(PartlyPublishedError) as raised:
        own()
    assert by_site(raised.value.account) == DONE
    write_wave(changed.parent, "same", "2026", survey(seed=11))
    release = own(sites=["same", "archived"])
    assert release.account.run_id == release.manifest.run_id
    events = events_of(server, study, 2)
    assert sum(one["event"] == "depinf.site-wave.stale" for one in events) == 1
    told = events[-1]["payload"]
    assert (told["counts"]["computed"], told["report"]) == (1, release.account.report)
    assert told["summary"] == "1 computed, 1 unchanged, 0 not usable, 1 with no file"
    assert told["seconds"] == release.account.seconds


def test_a_first_run_with_no_site_ready_is_no_failure(server, tmp_path):
    edit(path := write_study(tmp_path), "invented", uuid.uuid4().hex)
    study = load_study(path)
    release = flow(lambda: publish_study(study, is_ready=lambda _: False), name="own")()
    assert (release.estimates.empty, release.account.counts["not_ready"]) == (True, 2)
    assert [one["event"] for one in events_of(server, study, 1)] == ["depinf.run.finished"]
    assert not (tmp_path / "results").exists()
