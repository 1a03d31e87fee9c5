"""A query in place of files, on SQLite and on real PostgreSQL and MariaDB servers."""

import socket
import sys
import threading
from datetime import date

import pandas as pd
import pytest
import sqlalchemy as sa

from depinf_schemas.errors import DepinfError, InputError, StorageError, StudyError
from depinf_schemas.study import load_study
from depinf_tasks import estimate_table
from depinf_tasks.ingest import limits
from depinf_tasks.ingest.query import open_query
from depinf_tasks.system.databases import using
from depinf_tasks.system.storage import FROM_ENVIRONMENT
from tests.support.commands import depinf
from tests.support.postgres import PASSWORD
from tests.support.processes import eventually
from tests.support.runs import bytes_in, edit, kept_by_prefect, run, run_ids, task_runs
from tests.support.studies import (
    comparable,
    rows_from_files,
    solved,
    write_stacked_study,
    write_study,
    write_wave,
)
from tests.support.surveys import stacked, survey

pytestmark = pytest.mark.usefixtures("no_report")

SOURCE = 'source = { connection = "env/SURVEY_DB", query = "select * from survey" }'
MARKER = "Zelda-0771234567"


def cells(query):
    source = open_query("env/SURVEY_DB", query, {}, FROM_ENVIRONMENT)
    columns = source.load(range(len(source.header))).columns
    return {name: columns[at].text.to_pylist() for at, name in enumerate(source.header)}


def test_a_query_gives_the_rows_of_files_and_recomputes_only_what_changed(
    server, database, tmp_path
):
    database.put("survey", people := stacked())
    study = write_stacked_study(tmp_path, SOURCE, 'by = ["sex"]\n[pooling]')
    first = run(study)
    expected = rows_from_files(tmp_path / "files", 'by = ["sex"]\n[pooling]')
    pd.testing.assert_frame_equal(comparable(first.estimates), expected)

    database.put("survey", people.sample(frac=1, random_state=0).assign(unused="x"))
    assert run(study).manifest.run_id == first.manifest.run_id

    database("update survey set hiv = 1 - hiv where site = 'south' and id = 'P0007'")
    before, after = run_ids(first), run_ids(run(study))
    assert (after["north"], after["south"] > before["south"]) == (before["north"], True)

    database("update survey set hiv = 7 where site = 'south' and id = 'P0007'")
    states = {it.site: it.state for it in run(study, status=1).manifest.site_waves}
    assert states == {"north": "current", "south": "stale"}


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "America/Los_Angeles"])
def test_a_time_does_not_depend_on_the_sessions_zone(postgresql, monkeypatch, zone):
    monkeypatch.setenv("PGTZ", zone)
    assert cells(
        """select '2024-03-01 00:30+03'::timestamptz as a, '2024-03-01 00:30'::timestamp as b,
        current_setting('TimeZone') as zone"""
    ) == {"a": ["2024-02-29 21:30:00+00:00"], "b": ["2024-03-01 00:30:00"], "zone": [zone]}


def test_postgresqls_types_arrive_as_a_files_cells_would(postgresql):
    assert cells(
        """select 12.50::numeric(6, 2) as a, 100::numeric as b, 'NaN'::float as c, true as d,
        '2024-02-03'::date as e, '2024-02-03 10:00+00'::timestamptz::date as f, null as g,
        9007199254740993 as h, ' 5% :x '::char(9) as i, 'NaN'::numeric as j,
        '00000000-0000-0000-0000-00000000002a'::uuid as k;"""
    ) == {
        "a": ["12.5"],
        "b": ["100"],
        "c": [""],
        "d": ["true"],
        "e": ["2024-02-03"],
        "f": ["2024-02-03"],
        "g": [""],
        "h": ["9007199254740993"],
        "i": ["5% :x"],
        "j": [""],
        "k": ["00000000-0000-0000-0000-00000000002a"],
    }


def test_a_column_of_mixed_types_is_read_by_the_rules_for_text(sqlite, tmp_path):
    sqlite("create table survey (load, knows)")
    sqlite("insert into survey values (1250, 2), ('<40', 2.0), (999.5, '2'), (null, 1), ('TND', 3)")
    (study := tmp_path / "study.toml").write_text(
        f"""name = "mixed"
        {SOURCE}
        columns.degree = "knows"
        min_group_size = 0
        indicators = [{{ name = "low", outcome = "load", positive = {{ below = 1000 }} }}]"""
    )
    [outcome] = solved(load_study(study))
    assert outcome.rows.loc[0, ["numerator", "n", "missing"]].tolist() == [3, 4, 1]


def test_dates_and_times_can_be_derived_from(postgresql, tmp_path):
    born = [date(1990 + at % 20, 1, 1) for at in range(120)]
    postgresql.put("survey", stacked().assign(born=born, seen=pd.Timestamp("2025-06-01", tz="UTC")))
    derive = "[derive]\nhiv = \"date_diff('year', born, seen) < 25\""
    north, _ = solved(load_study(write_stacked_study(tmp_path, SOURCE, derive)))
    assert north.rows.loc[0, "numerator"] == sum(2025 - it.year < 25 for it in born[:60])


def test_a_join_can_be_a_query_of_each_files_site(database, tmp_path):
    sites = ("north", "o'south")
    database.put("lab", stacked(sites)[["site", "id", "hiv"]])
    query = "select id, hiv from lab where site = '{site}'"
    join = f'[[joins]]\nconnection = "env/SURVEY_DB"\nquery = "{query}"\non = "id"'
    study = load_study(write_study(tmp_path, end=join, sites=sites))
    for seed, site in enumerate(sites):
        write_wave(tmp_path, site, "2025", survey(seed=seed).drop(columns="hiv"))
    found = [it.rows.loc[0, "numerator"] for it in solved(study)]
    assert found == [survey(seed=seed)["hiv"].sum() for seed in (0, 1)]


def test_a_change_in_a_joined_query_is_seen_though_the_file_is_the_same(server, sqlite, tmp_path):
    sqlite.put("lab", survey()[["id", "hiv"]])
    join = '[[joins]]\nconnection = "sqlite:///survey.db"\nquery = "select * from lab"\non = "id"'
    study = write_study(tmp_path, end=join, sites=["north"])
    write_wave(tmp_path, "north", "2025", survey().drop(columns="hiv"))
    before = run(study).estimates.loc[0, "numerator"]
    sqlite("update lab set hiv = 1 - hiv")
    assert run(study).estimates.loc[0, "numerator"] == 60 - before

    rows = estimate_table(
        survey().drop(columns="hiv"),
        columns={"id": "id", "degree": "degree"},
        joins=[{"connection": "env/SURVEY_DB", "query": "select * from lab", "on": "id"}],
        indicators=[{"name": "hiv", "outcome": "hiv"}],
    )
    assert rows.loc[0, "numerator"] == 60 - before


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("select * from nowhere", "table or schema is not there"),
        ("select unknown_thing from survey", "column is not there"),
        ("selec 1", "not one valid statement"),
        ("select from from", "not one valid statement"),
        ("delete from survey returning *", "not sent"),
        ("truncate table survey", "not sent"),
        ("/* select */ drop table survey", "not sent"),
        ("select 1; drop table survey", "not sent"),
        ("select * into other from survey", "not sent"),
        ("select 1 /*! into outfile 'DUMMY' */ into other", "not sent"),
        ("with gone as (delete from survey returning *) select * from gone", "not sent"),
        ("with a as (select 1) update survey set hiv = 0", "not sent"),
        (r"select 'a\'; drop table survey; -- '", "not sent"),
    ],
)
@pytest.mark.slow
def test_a_bad_query_is_explained_and_changes_nothing(database, query, said):
    database.put("survey", stacked())
    with pytest.raises(DepinfError, match=said) as raised:
        cells(query)
    assert raised.value.__context__ is None
    assert database("select count(*) from survey") == [(120,)]


@pytest.mark.parametrize(
    "query",
    [
        "select * from survey as a join survey as a",
        "select * from (select 1)",
        "select id from survey union select id, hiv from survey",
        "select count(*) as n from survey group by n",
        "select round() from survey",
        "select id from survey where id regexp '('",
        "select id collate nothing_known from survey",
        "select row_number() over nowhere from survey",
        "select b.* from survey",
    ],
)
def test_a_mistake_in_a_mysql_query_is_no_lost_connection(mariadb, query):
    mariadb.put("survey", stacked())
    with pytest.raises(InputError, match="in a database client"):
        cells(query)


def test_a_mysql_connection_that_is_killed_or_refused_is_lost(mariadb, monkeypatch):
    with pytest.raises(StorageError, match="failed or dropped"):
        using(
            "env/SURVEY_DB",
            FROM_ENVIRONMENT,
            "read",
            lambda database: database.exec_driver_sql("kill connection_id()"),
        )
    with socket.create_server(("127.0.0.1", 0)) as ours:
        threading.Thread(target=lambda: ours.accept()[0].close()).start()
        monkeypatch.setenv("SURVEY_DB", f"mysql://team@127.0.0.1:{ours.getsockname()[1]}/survey")
        with pytest.raises(StorageError, match="failed or dropped"):
            cells("select 1")


def test_words_in_quotes_and_comments_do_not_stop_a_query(database):
    database("create table unused (x int)")
    query = "-- delete from it;\nselect 'a; into ''b' as a, replace('c', 'c', 'd') as b /* ; */;"
    assert cells(query) == {"a": ["a; into 'b"], "b": ["d"]}


def test_mariadb_itself_stops_a_function_that_writes(mariadb):
    mariadb.put("survey", stacked())
    mariadb("create function wipe() returns int begin delete from survey; return 1; end")
    with pytest.raises(StudyError, match="must only read"):
        cells("select wipe()")
    assert mariadb("select count(*) from survey") == [(120,)]


def test_a_missing_driver_for_mysql_is_named_by_its_extra(monkeypatch):
    monkeypatch.setenv("SURVEY_DB", "mysql://team@127.0.0.1/survey")
    monkeypatch.setitem(sys.modules, "pymysql", None)
    with pytest.raises(StudyError, match="mysql extra"):
        cells("select 1")


def test_limits_stop_a_query_that_never_ends(database, monkeypatch):
    database("create table unused (x int)")
    monkeypatch.setattr(limits, "MOST_ROWS", 1000)
    endless = "with recursive n(x) as (select 1 union all select x + 1 from n) select {} from n"
    if database.url.startswith("mysql"):  # It would finish a recursion before it sent a row.
        endless = "select {} from (select seq as x from seq_1_to_9000000000000) as n"
    with pytest.raises(InputError, match="limit of 1,000 rows"):
        cells(endless.format("x"))
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    with pytest.raises(InputError, match="limit of 10,000 bytes"):
        cells(endless.format(f"'{'x' * 1000}'"))


def test_no_password_and_no_cell_of_an_error_gets_out(server, postgresql, tmp_path, monkeypatch):
    postgresql.put("survey", stacked().assign(note=MARKER))
    study, said = write_stacked_study(tmp_path, SOURCE), []
    run(study)
    with pytest.raises(sa.exc.DataError, match=MARKER):
        postgresql("select cast(note as int) from survey")
    edit(study, "select *", "select *, note::int as number")
    for url, cause in {
        postgresql.url: "does not fit a type",
        postgresql.url.replace(PASSWORD, PASSWORD + "x"): "password was refused",
        postgresql.url + "x": "no such database",
        postgresql.url.replace("://", "//"): "not a SQLAlchemy URL",
        postgresql.url.replace("@127.0.0.1", ""): "not a SQLAlchemy URL",
    }.items():
        monkeypatch.setenv("SURVEY_DB", url)
        said.append(printed := depinf("run", study))
        assert (printed.status, cause in printed.err) == (2, True), printed.err
        task_runs(server, 2)
    everything = b"".join([kept_by_prefect(), *bytes_in(tmp_path).values(), repr(said).encode()])
    assert b"does not fit a type" in kept_by_prefect()
    assert PASSWORD.encode() not in everything
    assert MARKER.encode() not in everything


def test_a_dropped_connection_is_tried_again(server, postgresql, tmp_path):
    postgresql.put("survey", stacked())
    waiting = "from pg_stat_activity where wait_event = 'relation' and datname = current_database()"
    with postgresql.engine.connect() as holder:
        holder.exec_driver_sql("begin; lock table survey")

        def drop_the_reader():
            eventually(lambda: postgresql(f"select pg_terminate_backend(pid) {waiting}"))
            holder.exec_driver_sql("rollback")

        (dropping := threading.Thread(target=drop_the_reader)).start()
        release = run(write_stacked_study(tmp_path, SOURCE))
        dropping.join()
    assert {it.state for it in release.manifest.site_waves} == {"current"}
    assert task_runs(server, 7)["ingest the query"]["run_count"] == 2


@pytest.mark.parametrize("kind", ["secret", "sqlalchemy-connector"])
def test_a_connection_can_be_a_block(server, sqlite, tmp_path, kind):
    from prefect.blocks.system import Secret
    from prefect_sqlalchemy import ConnectionComponents, SqlAlchemyConnector, SyncDriver

    sqlite.put("survey", stacked())
    if kind == "secret":
        Secret(value=sqlite.url.replace("sqlite:", "sqlite+aiosqlite:")).save(
            "survey", overwrite=True
        )
    else:
        path = str(tmp_path / "survey.db")
        parts = ConnectionComponents(driver=SyncDriver.SQLITE_PYSQLITE, database=path)
        SqlAlchemyConnector(connection_info=parts).save("survey", overwrite=True)
    study = write_stacked_study(tmp_path, SOURCE.replace("env/SURVEY_DB", f"{kind}/survey"))
    assert "ready to run" in depinf("check", study).out
    assert run(study).estimates["n"].eq(60).all()
    edit(study, "/survey", "/other")
    assert f"no block {kind}/other" in depinf("run", study).err


@pytest.mark.parametrize(
    ("top", "said"),
    [
        (
            SOURCE.replace("env/SURVEY_DB", f"postgresql://a:{PASSWORD}@b/c"),
            "must not hold a password",
        ),
        (SOURCE.replace("env/SURVEY_DB", "env/NOT_SET"), "NOT_SET is not set"),
        (SOURCE.replace("env/SURVEY_DB", "sqlite:///typo.db"), "file that is not there"),
        (SOURCE.replace("survey", "survey where site = {site}"), "Name site under [columns]"),
        (f'{SOURCE}\ninput = "a.csv"', "only one of input, [source] and combine"),
        ('joins = [{ query = "select 1", on = "id" }]\ninput = "a"', "needs a connection"),
        ("", "Give it input or [source]"),
    ],
)
def test_a_study_that_cannot_reach_its_people_says_why(tmp_path, top, said):
    printed = depinf("check", write_stacked_study(tmp_path, top))
    assert (printed.status, said in printed.err) == (2, True), printed.err
    assert PASSWORD not in printed.err
    assert [it.name for it in tmp_path.iterdir()] == ["study.toml"]
