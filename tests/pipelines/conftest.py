import uuid

import pytest
import sqlalchemy as sa

from tests.support.postgres import postgres, programs


@pytest.fixture(scope="session")
def postgres_server():
    if programs() is None:
        pytest.skip("PostgreSQL is not installed")
    with postgres() as url:
        yield url


class Database:
    def __init__(self, url):
        self.url = url
        driven = url.replace("postgresql:", "postgresql+psycopg:")
        self.engine = sa.create_engine(driven, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT")

    def __call__(self, sql):
        with self.engine.connect() as connection:
            result = connection.execute(sa.text(sql))
            return list(map(tuple, result)) if result.returns_rows else None

    def put(self, name, table):
        table.to_sql(name, self.engine, index=False, if_exists="replace")


@pytest.fixture
def postgresql(postgres_server, monkeypatch):
    """A new database, whose URL is in the variable SURVEY_DB."""
    name = f"study_{uuid.uuid4().hex}"
    Database(f"{postgres_server}/postgres")(f"create database {name}")
    monkeypatch.setenv("SURVEY_DB", url := f"{postgres_server}/{name}")
    return Database(url)


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    monkeypatch.setenv("SURVEY_DB", url := f"sqlite:///{tmp_path / 'survey.db'}")
    return Database(url)


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def database(request):
    return request.getfixturevalue(request.param)
