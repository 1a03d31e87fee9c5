"""Run a study through Prefect, and ask the server what happened."""

import os
from pathlib import Path

from depinf_tasks import read_results
from tests.support.commands import depinf
from tests.support.processes import eventually, running

# A proof for a continuous outcome on tens of thousands of people takes minutes.
HARD = "[solver]\ngap = 0\ntime_limit = 3600"


def run(study, *flags, status=0):
    printed = depinf("run", study, *flags)
    assert printed.status == status, printed.err
    assert "Traceback" not in printed.err
    return read_results(study.parent / "results")


def run_ids(release):
    return {record.site: record.run_id for record in release.manifest.site_waves}


def bytes_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit(study, old, new):
    study.write_text(study.read_text().replace(old, new))


def last_run(server):
    """A run that another test has scheduled for the future would sort first."""
    query = {"flow_runs": {"start_time": {"is_null_": False}}, "sort": "START_TIME_DESC"}
    return server.post("/flow_runs/filter", json=query | {"limit": 1}).json()[0]


def task_runs(server, count):
    """The last flow run's tasks, once the server has recorded how they all ended."""
    query = {"flow_runs": {"id": {"any_": [last_run(server)["id"]]}}}

    def ended():
        found = server.post("/task_runs/filter", json=query).json()
        is_done = all(each["state_type"] in ("COMPLETED", "FAILED") for each in found)
        return is_done and len(found) == count and {each["name"]: each for each in found}

    return eventually(ended)


def events(server, study_name, count):
    of_study = {"labels": {"depinf.study": study_name}}
    query = {"filter": {"resource": of_study, "event": {"prefix": ["depinf.site-wave"]}}}

    def arrived():
        found = server.post("/events/filter", json=query).json()["events"]
        return len(found) >= count and {
            (e["resource"]["depinf.site"], e["event"].split(".")[-1]) for e in found
        }

    return eventually(arrived)


def finish(*command, log, status=0, **options):
    with running(*command, log=log, **options) as process:
        assert process.wait(400) == status
    return log.read_text()


def site_waves(folder):
    if not (folder / "results" / "estimates.parquet").exists():
        return set()
    return {record.key for record in read_results(folder / "results").manifest.site_waves}


def kept_by_prefect():
    """Every byte under Prefect's home: its database, with the logs, and any stored results."""
    return b"".join(bytes_in(Path(os.environ["PREFECT_HOME"])).values())
