"""After an edit to any setting, a run that builds on the last one gives what a fresh run does."""

import json
from typing import Annotated, get_args

import pandas as pd
import pytest
from pydantic import BaseModel

from depinf_schemas.reach import Reach
from depinf_schemas.study import Study
from depinf_tasks.analysis.reuse import digests_of
from depinf_tasks.pipeline import steps
from depinf_tasks.pipeline.compute.inputs import Selection, selected_inputs
from depinf_tasks.pipeline.site_wave import planned
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.publish.setting_edits import EDITS, STUDY, write_files
from tests.support.studies import run_on


def name_of(model, key):
    declares = next(it for it in reversed(model.__mro__) if key in getattr(it, "model_fields", ()))
    return f"{declares.__name__}.{key}"


def settings_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield name_of(annotation, key)
            yield from settings_in(field.annotation)
    for inner in get_args(annotation):
        yield from settings_in(inner)


def edited(before, after):
    """The settings that differ."""
    if isinstance(before, BaseModel) and type(before) is type(after):
        for key in type(before).model_fields:
            if getattr(before, key) != getattr(after, key):
                yield name_of(type(before), key)
                yield from edited(getattr(before, key), getattr(after, key))
    elif isinstance(before, dict) and isinstance(after, dict):
        yield from edited(tuple(before.values()), tuple(after.values()))
    elif isinstance(before, tuple) and isinstance(after, tuple):
        yield from (name for pair in zip(before, after, strict=False) for name in edited(*pair))


def content(release):
    findings = release.findings.query("name != 'fewer_people'").reset_index(drop=True)
    records = [
        (it.key, it.state, it.summary, it.titles, it.progress and it.progress.target)
        for it in release.manifest.site_waves
    ]
    return release.estimates, findings, (records, release.recruitment)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_files(made := tmp_path_factory.mktemp("edits"))
    return made


@pytest.fixture(scope="module")
def fresh():
    """Many edits start from the same study, and some end at the same one."""
    releases = {}

    def of(study):
        key = json.dumps(study.model_dump(mode="json"))
        return releases[key] if key in releases else releases.setdefault(key, run_on(study))

    return of


def test_every_setting_has_an_edit():
    assert set(settings_in(Study)) == set(EDITS), "Add an edit to tests/publish/setting_edits.py."


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, edit in EDITS.items() if edit])
def test_an_edit_gives_what_a_fresh_run_would(name, folder, fresh, in_this_process):
    edit = EDITS[name]
    before, after = (
        Study.model_validate(given).relative_to(str(folder))
        for given in (STUDY | edit.before, STUDY | edit.before | edit.after)
    )
    assert name in set(edited(before, after))
    first, wanted = content(fresh(before)), content(fresh(after))
    assert wanted[0]["estimate"].notna().any(), wanted[1]["message"].tolist()
    assert edit.moves != (first[0].equals(wanted[0]) and first[1].equals(wanted[1]))
    built_on = run_on(after, fresh(before))
    rows, findings, rest = content(built_on)
    pd.testing.assert_frame_equal(rows, wanted[0], check_exact=True)
    pd.testing.assert_frame_equal(findings, wanted[1])
    assert rest == wanted[2]
    assert built_on.manifest.settings == after.result_settings()


def test_a_new_setting_counts_until_it_is_marked(folder):
    class Extended(Study):
        plain: int = 0
        shown: Annotated[int, Reach.PRESENTATION] = 0

    def hashes(**given):
        study = Extended.model_validate(STUDY | given).relative_to(str(folder))
        file = selected_inputs(study, Selection(), FROM_ENVIRONMENT)[0]
        [part] = steps.read_file(file, study, FROM_ENVIRONMENT)
        plan = planned(steps.assemble_graph(part).survey, study)
        return part.record.settings_sha256, digests_of(plan.cells, plan.planner, plan.withheld)["q"]

    assert not set(hashes()) & set(hashes(plain=1))
    assert hashes() == hashes(shown=1)
