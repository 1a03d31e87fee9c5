"""The table of current estimates, on SQLite and on real PostgreSQL and MariaDB servers."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from depinf_schemas.errors import StudyError
from depinf_schemas.study import load_study
from depinf_schemas.tables import KEY, Estimates, as_table
from depinf_tasks.pipeline.release.publishing import refresh_sink
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.support.commands import depinf
from tests.support.postgres import PASSWORD
from tests.support.processes import eventually, running
from tests.support.runs import edit, run
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

pytestmark = pytest.mark.usefixtures("no_report")

SINK = '[sink]\nconnection = "env/SURVEY_DB"\ntable = "estimates"'


def assert_holds(database, release, table="estimates"):
    found = pd.read_sql_table(table, database.engine)
    assert set(found.pop("release_id")) == {release.manifest.run_id}
    assert found.pop("output_id").nunique() == 1
    if database.url.startswith("mysql"):
        found = found.replace(sys.float_info.max, float("inf")).astype({"quoted": bool})
    both = (as_table(Estimates, it.sort_values(KEY)) for it in (found, release.estimates))
    pd.testing.assert_frame_equal(*both, check_exact=True)


def published(folder, end=SINK, **options):
    study = load_study(write_study(folder, end=end, **options))
    return study, publish(solved(study), study)


def test_the_sink_follows_each_commit_and_is_repaired_when_it_lags(
    server, database, tmp_path, monkeypatch
):
    study = write_study(tmp_path, end=f"[storage]\nretries = 0\n{SINK}")
    assert "ready to run" in depinf("check", study).out
    assert_holds(database, first := run(study))
    database("create view headline as select site, estimate from estimates where quoted")

    write_wave(tmp_path, "east", "2025", survey(seed=5))
    with monkeypatch.context() as patch:
        patch.delenv("SURVEY_DB")
        second = run(study, status=1)
    assert len(second.manifest.site_waves) == 3
    assert_holds(database, first)

    assert run(study).manifest.run_id == second.manifest.run_id
    assert_holds(database, second)
    assert len(database("select * from headline")) == 3

    database("delete from estimates where site = 'east'")
    for file in tmp_path.glob("inbox/*/*.csv"):
        file.write_text("")
    assert_holds(database, run(study, status=2))


def test_text_stays_text_and_an_open_interval_stays_open(database, tmp_path):
    name = 'x"; drop table y; --%s :z'
    compare = 'compare = [{ column = "sex", groups = ["f", "m"], contrast = "ratio" }]'
    sink = SINK.replace('"estimates"', f"'{name}'")
    study = load_study(write_study(tmp_path, end=f"{compare}\n{sink}", sites=[]))
    people = survey().assign(hiv=lambda it: it["hiv"] * (it["sex"] == "f"))
    write_wave(tmp_path, "Côte d'Or Київ'); --", "2025", people)
    release = publish(solved(study), study)
    assert (release.estimates["ci_high"] == float("inf")).any()
    assert refresh_sink(release, study, FROM_ENVIRONMENT)
    assert not refresh_sink(release, study, FROM_ENVIRONMENT)
    assert_holds(database, release, name)


@pytest.mark.parametrize(
    "made",
    [
        "create table estimates as select 1 as mine",
        "create table estimates as select * from ours",
        "create view estimates as select * from ours",
        "alter table ours rename to estimates",
    ],
)
def test_a_table_that_it_did_not_make_is_never_touched(database, tmp_path, made):
    study, release = published(tmp_path, SINK.replace('"estimates"', '"ours"'))
    refresh_sink(release, study, FROM_ENVIRONMENT)
    database(made)
    before = database("select * from estimates")
    edit(tmp_path / "study.toml", '"ours"', '"estimates"')
    with pytest.raises(StudyError, match="not made by this study"):
        refresh_sink(release, load_study(tmp_path / "study.toml"), FROM_ENVIRONMENT)
    assert "not made by this study" in depinf("check", tmp_path / "study.toml").err
    assert database("select * from estimates") == before


def test_another_studys_table_is_not_ours(database, tmp_path):
    study, release = published(tmp_path)
    refresh_sink(release, study, FROM_ENVIRONMENT)
    other = study.model_copy(update={"name": "other", "output": str(tmp_path / "other")})
    with pytest.raises(StudyError, match="not made by this study"):
        refresh_sink(publish(solved(other), other), other, FROM_ENVIRONMENT)
    assert_holds(database, release)


def refreshed(folder):
    study = load_study(folder / "study.toml")
    refresh_sink(release := publish(solved(study), study), study, FROM_ENVIRONMENT)
    return release


@pytest.mark.parametrize("with_results", [False, True])
def test_a_copy_of_the_study_gets_the_table_only_once_it_is_emptied(
    database, tmp_path, with_results
):
    write_study(live := tmp_path / "live", end=SINK, sites=["north"])
    release = refreshed(live)
    left_out = None if with_results else shutil.ignore_patterns("results")
    write_wave(
        copy := shutil.copytree(live, tmp_path / "copy", ignore=left_out), "east", "1", survey()
    )
    with pytest.raises(StudyError, match="another output"):
        refreshed(copy)
    assert "delete its rows" in depinf("check", copy / "study.toml").err
    assert_holds(database, release)
    database("delete from estimates")
    assert_holds(database, refreshed(copy))
    with pytest.raises(StudyError, match="another output"):
        refreshed(live)


def test_an_output_that_is_restored_rebuilt_or_moved_keeps_its_table(sqlite, tmp_path):
    write_study(live := tmp_path / "live", end=f"{SINK}\n[storage]\nkeep_runs = 1", sites=["north"])
    refreshed(live)
    backup = shutil.copytree(live / "results", tmp_path / "backup")
    write_wave(live, "east", "1", survey())
    refreshed(live)
    for restored in (backup, None):
        shutil.rmtree(live / "results")
        if restored:
            restored.rename(live / "results")
        assert_holds(sqlite, refreshed(live))
    write_wave(moved := live.rename(tmp_path / "moved"), "west", "1", survey())
    assert_holds(sqlite, refreshed(moved))


@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
@pytest.mark.slow
def test_a_user_who_may_not_create_tables_can_use_one_that_was_made_beforehand(
    request, kind, tmp_path, monkeypatch
):
    database, (study, release) = request.getfixturevalue(kind), published(tmp_path, sites=["north"])
    database(depinf("sink", tmp_path / "study.toml", kind).out)
    user, password = (
        ("loader", "password") if kind == "postgresql" else ("loader@'127.0.0.1'", "identified by")
    )
    database(f"create user {user} {password} '{PASSWORD}'")
    database(f"grant select, insert, delete on estimates to {user}")
    monkeypatch.setenv("SURVEY_DB", database.url.replace("team:", "loader:"))
    assert refresh_sink(release, study, FROM_ENVIRONMENT)
    assert_holds(database, release)


def test_a_table_from_an_earlier_version_gains_the_new_columns(database, tmp_path):
    study, release = published(tmp_path)
    refresh_sink(release, study, FROM_ENVIRONMENT)
    database("alter table estimates drop column definition")
    database("alter table estimates drop column output_id")
    assert refresh_sink(release, study, FROM_ENVIRONMENT)
    assert_holds(database, release)


def test_of_rival_runs_the_current_one_wins(database, tmp_path):
    study, older = published(tmp_path)
    write_wave(tmp_path, "east", "2025", survey(seed=5))
    newer = publish(solved(study), study)
    with ThreadPoolExecutor(4) as threads:
        written = threads.map(
            lambda it: refresh_sink(it, study, FROM_ENVIRONMENT), [newer, older, newer, older]
        )
    assert sum(written) == 1
    assert_holds(database, newer)


def test_a_sink_can_be_in_a_schema(postgresql, tmp_path):
    study, release = published(tmp_path, SINK.replace('"estimates"', '"board.estimates"'))
    assert "schema is not there" in depinf("check", tmp_path / "study.toml").err
    postgresql("create schema board")
    assert "ready to run" in depinf("check", tmp_path / "study.toml").out
    assert postgresql("select count(*) from pg_tables where schemaname = 'board'") == [(0,)]
    refresh_sink(release, study, FROM_ENVIRONMENT)
    assert postgresql("select count(*) from board.estimates") == [(len(release.estimates),)]


def test_a_kill_during_the_write_leaves_the_old_rows_until_the_next_run(
    server, postgresql, tmp_path
):
    study, first = published(tmp_path)
    refresh_sink(first, study, FROM_ENVIRONMENT)
    # The old rows are deleted and north's are in, when south's have to wait for this test.
    postgresql(
        """create function hold() returns trigger language plpgsql as
        $$ begin perform pg_advisory_xact_lock(1); return new; end $$"""
    )
    postgresql(
        """create trigger hold before insert on estimates for each row
        when (new.site = 'south') execute function hold()"""
    )
    write_wave(tmp_path, "north", "2025", survey(seed=9))
    waiting = "select 1 from pg_locks where locktype = 'advisory' and not granted and objid = 1"
    with postgresql.engine.connect() as holder:
        holder.exec_driver_sql("select pg_advisory_lock(1)")
        command = "depinf", "run", tmp_path / "study.toml"
        with running(*command, log=tmp_path / "log", env=os.environ) as process:
            eventually(lambda: postgresql(waiting))
            assert_holds(postgresql, first)
            process.kill()
    assert_holds(postgresql, first)
    second = run(tmp_path / "study.toml")
    assert second.manifest.previous_run_id == first.manifest.run_id
    assert_holds(postgresql, second)
