"""An id that a data manager writes in the study file stays there."""

import pytest

from depinf_schemas.study import load_study
from depinf_tasks.ingest.inbox import find_inputs
from depinf_tasks.pipeline.compute.inputs import Selection
from depinf_tasks.pipeline.compute.run_plan import RunPlan
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.support.commands import depinf
from tests.support.reader import everything_in
from tests.support.studies import publish, solved, write_study

NAMING = [
    "include = \"id <> '%s'\"",
    "include = \"age >= 18 AND ID NOT IN ('%s', 'P0001') -- withdrew %s\"",
    "derive = { hiv = \"CASE id WHEN '%s' THEN 1 ELSE hiv END\" }",
    "overrides = [{ site = 'north', include = \"'%s' <> id\" }]",
    "missing_codes = { recruiter = ['%s'] }",
]


@pytest.mark.parametrize("setting", NAMING)
def test_neither_the_id_nor_a_hash_that_could_be_searched_for_it_is_published(tmp_path, setting):
    def published(who):
        study = load_study(write_study(tmp_path, setting.replace("%s", who), sites=["north"]))
        return study, publish(solved(study), study)

    study, first = published("P0017")
    assert "P0017" not in "".join(everything_in(tmp_path / "results").values())
    second = published("P0023")[1]
    [record], [later] = first.manifest.site_waves, second.manifest.site_waves
    assert first.manifest.settings == second.manifest.settings
    assert (record.settings_sha256, record.meanings) == (later.settings_sha256, later.meanings)

    # The hashes do not show that the list has changed, so the file must be read again.
    [file] = find_inputs(study)
    assert RunPlan(study, first, Selection()).reuse.same_file(file, FROM_ENVIRONMENT) is None


def test_withdrawing_another_person_changes_the_rows(tmp_path, no_report):
    for listed, left in (("'P0017'", 59), ("'P0017', 'P0023'", 58)):
        study = load_study(write_study(tmp_path, f'include = "id NOT IN ({listed})"'))
        assert set(publish(solved(study), study).estimates["n"]) == {left}


def test_no_value_of_any_expression_is_published(tmp_path, no_report):
    study = load_study(write_study(tmp_path, "include = \"sex <> 'MARKER' AND score <> 712345\""))
    publish(solved(study), study)
    written = "".join(everything_in(tmp_path / "results").values())
    assert ("sex <> ?" in written, "MARKER" in written, "712345" in written) == (True, False, False)


def test_a_mistake_in_an_expression_does_not_quote_the_id(tmp_path):
    printed = depinf("check", write_study(tmp_path, "include = \"id NOT IN ('P1' 'P0017')\""))
    assert ("include cannot be used" in printed.err, "P0017" in printed.err) == (True, False)


@pytest.mark.parametrize(
    "setting",
    [
        "rename = { recruiter = 'Referrer' }\nmissing_codes = { Referrer = ['%s'] }",
        "rename = { id = 'Subject' }\ninclude = \"Subject <> '%s'\"",
        "overrides = [{ site = 'north', rename = { id = 'No' }, missing_codes = { no = ['%s'] } }]",
    ],
)
def test_an_id_is_hidden_under_the_name_that_the_files_give_its_column(tmp_path, setting):
    first, second = (
        load_study(write_study(tmp_path, setting % who, sites=["north"]))
        for who in ("P0017", "P0023")
    )
    assert "P0017" not in first.for_the_record().model_dump_json()
    assert first.for_the_record() == second.for_the_record()
    assert first.without_people() == second.without_people()
    assert first.meanings("north", "2024") == second.meanings("north", "2024")
