"""Invented studies, and their results without Prefect."""

from depinf_schemas.study import load_study
from depinf_tasks.ingest.inbox import find_inputs
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.compute.driver import drive
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.compute.local_stages import LocalStages, no_progress
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.pipeline.release.next_release import next_release
from depinf_tasks.pipeline.release.publishing import publish_outcomes
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.support.surveys import survey

STUDY = """
name = "invented"
input = "inbox/{site}/{wave}.csv"
%s

[columns]
id = "id"
degree = "degree"
recruiter = "recruiter"

[[indicators]]
name = "hiv"
outcome = "hiv"
%s
"""


publish = publish_outcomes


def write_wave(folder, site, wave, people):
    path = folder / "inbox" / site / f"{wave}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    # Written aside and moved, as a schedule may be reading the folder.
    people.to_csv(draft := path.with_suffix(".part"), index=False)
    return draft.replace(path)


def write_study(folder, top="", end="", sites=("north", "south")):
    """A study with one wave of 60 people at each site. ``top`` and ``end`` add TOML."""
    for seed, site in enumerate(sites):
        write_wave(folder, site, "2025", survey(seed=seed))
    (folder / "study.toml").write_text(STUDY % (top, end), encoding="utf-8")
    return folder / "study.toml"


def write_stacked_study(folder, top="", end=""):
    """A study that has no input of its own, and finds sites and waves in columns."""
    text = STUDY.replace('input = "inbox/{site}/{wave}.csv"\n', "")
    text = text.replace("[columns]", '[columns]\nsite = "site"\nwave = "wave"')
    (folder / "study.toml").write_text(text % (top, end), encoding="utf-8")
    return folder / "study.toml"


def solved(study):
    """Every site-wave of a study, computed without Prefect."""
    return [
        steps.solve_site_wave(part, study)
        for file in find_inputs(study)
        for part in steps.read_file(file, study, FROM_ENVIRONMENT)
    ]


def run_on(study, previous=None, run_id="run", *, accept=False, force=False):
    """The release that a run would make of the study's files and the ``previous`` one."""
    plan = RunPlan(study, previous, Selection(), force=force)
    files = selected_inputs(study, Selection(), FROM_ENVIRONMENT, previous)
    outcomes = drive(files, plan, LocalStages(study, FROM_ENVIRONMENT, no_progress))
    outcomes = plan.completed(outcomes, prune=True, accept=accept)
    return next_release(outcomes, study, previous, run_id, force=force) or previous


def rows_from_files(folder, end=""):
    """What ``stacked`` must give, however it arrives."""
    study = load_study(write_study(folder, end=end))
    return comparable(next_release(solved(study), study, None, "", force=False).estimates)


def comparable(estimates):
    return estimates.drop(columns=["study", "run_id"]).reset_index(drop=True)
