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
from depinf_tasks.publish.sink import sql_to_create
from depinf_tasks.publish.sink_owner import Output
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
    assert found.pop("row_id").is_unique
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


@pytest.mark.parametrize("left_out", ["results", ".*", "nothing"])
def test_a_copy_of_the_study_gets_the_table_only_by_taking_it_over(database, tmp_path, left_out):
    write_study(live := tmp_path / "live", end=SINK, sites=["north"])
    release = refreshed(live)
    copy = shutil.copytree(live, tmp_path / "copy", ignore=shutil.ignore_patterns(left_out))
    with pytest.raises(StudyError, match="another output"):
        refreshed(copy)
    assert "--take-over" in depinf("check", copy / "study.toml").err
    assert_holds(database, release)
    assert "now belongs to" in depinf("sink", copy / "study.toml", "--take-over").out
    with pytest.raises(StudyError, match="another output"):
        refreshed(live)
    write_wave(copy, "east", "1", survey())
    assert_holds(database, refreshed(copy))


@pytest.mark.parametrize("place", ["live", "elsewhere"])
def test_a_copy_on_another_machine_is_refused(sqlite, tmp_path, monkeypatch, place):
    write_study(live := tmp_path / "live", end=SINK, sites=["north"])
    refreshed(live)
    shutil.copytree(live.rename(tmp_path / "out of sight"), tmp_path / place)
    monkeypatch.setattr("socket.gethostname", lambda: "laptop")
    with pytest.raises(StudyError, match="--take-over"):
        refreshed(tmp_path / place)


def test_workers_that_share_a_folder_share_its_table(sqlite, tmp_path, monkeypatch):
    write_study(tmp_path, end=SINK, sites=[])
    for seed, worker in enumerate(["first", "second", "third"]):
        monkeypatch.setattr("socket.gethostname", lambda worker=worker: worker)
        write_wave(tmp_path, worker, "1", survey(seed=seed))
        assert_holds(sqlite, refreshed(tmp_path))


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


def as_a_loader(database, kind, name, monkeypatch):
    user, password = (
        (name, "password") if kind == "postgresql" else (f"{name}@'127.0.0.1'", "identified by")
    )
    database(f"create user {user} {password} '{PASSWORD}'")
    database(f"grant select, insert, delete on estimates to {user}")
    monkeypatch.setenv("SURVEY_DB", database.url.replace("team:", f"{name}:"))


@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
@pytest.mark.slow
def test_a_user_who_may_not_create_tables_can_use_one_that_was_made_beforehand(
    request, kind, tmp_path, monkeypatch
):
    database, (study, release) = request.getfixturevalue(kind), published(tmp_path, sites=["north"])
    database(depinf("sink", tmp_path / "study.toml", kind).out)
    as_a_loader(database, kind, "loader", monkeypatch)
    assert refresh_sink(release, study, FROM_ENVIRONMENT)
    assert_holds(database, release)


def as_an_earlier_version_left_it(database, study, release, *lacking):
    """With no key, and the constraint that marks it as the study's."""
    lacking = "row_id", "group_label", *lacking
    kind = database.url.partition(":")[0]
    lines = sql_to_create(study.sink, study.name, kind).splitlines()
    database("\n".join(line for line in lines if not any(name in line for name in lacking)))
    ids = {"release_id": release.manifest.run_id}
    if "output_id" not in lacking:
        ids["output_id"] = Output(study.output, FROM_ENVIRONMENT, None).id
    pd.DataFrame([ids, ids]).to_sql("estimates", database.engine, index=False, if_exists="append")


@pytest.mark.parametrize("lacking", [[], ["output_id", "definition"]])
def test_a_table_from_an_earlier_version_gains_the_new_columns(database, tmp_path, lacking):
    study, release = published(tmp_path)
    as_an_earlier_version_left_it(database, study, release, *lacking)
    assert refresh_sink(release, study, FROM_ENVIRONMENT)
    assert not refresh_sink(release, study, FROM_ENVIRONMENT)
    assert_holds(database, release)


@pytest.mark.parametrize("is_new", [True, False])
@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
@pytest.mark.slow
def test_a_sink_works_where_a_table_must_have_a_key(request, kind, is_new, tmp_path):
    database, (study, release) = request.getfixturevalue(kind), published(tmp_path)
    if not is_new:
        as_an_earlier_version_left_it(database, study, release)
    if kind == "postgresql":
        database("create publication everything for all tables")
    else:
        database("set global innodb_force_primary_key = on")
        request.addfinalizer(lambda: database("set global innodb_force_primary_key = off"))
    assert "ready to run" in depinf("check", tmp_path / "study.toml").out
    refreshed(tmp_path)
    write_wave(tmp_path, "east", "2025", survey(seed=5))
    assert_holds(database, refreshed(tmp_path))


@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
@pytest.mark.slow
def test_a_user_who_may_not_add_columns_writes_the_old_ones(request, kind, tmp_path, monkeypatch):
    database, (study, release) = request.getfixturevalue(kind), published(tmp_path)
    as_an_earlier_version_left_it(database, study, release)
    as_a_loader(database, kind, "old_loader", monkeypatch)
    refresh_sink(release, study, FROM_ENVIRONMENT, (warnings := []).append)
    assert database("select count(*) from estimates") == [(len(release.estimates),)]
    for statement in warnings[0].partition("run: ")[2].split(";")[:-1]:
        database(statement)
    write_wave(tmp_path, "east", "2025", survey(seed=5))
    assert_holds(database, refreshed(tmp_path))


@pytest.mark.parametrize("kind", ["mssql+pyodbc", "oracle", "snowflake"])
def test_another_kind_of_database_is_refused_as_a_sink(tmp_path, monkeypatch, kind):
    monkeypatch.setenv("SURVEY_DB", f"{kind}://")
    printed = depinf("check", write_study(tmp_path, end=SINK))
    assert (printed.status, "a sink must be in one of these" in printed.err) == (2, True)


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
