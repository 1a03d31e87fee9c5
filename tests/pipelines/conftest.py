import uuid

import pytest
import sqlalchemy as sa

from tests.support import mariadb as maria
from tests.support.postgres import postgres, programs


@pytest.fixture(scope="session")
def postgres_server():
    if programs() is None:
        pytest.skip("PostgreSQL is not installed")
    with postgres() as url:
        yield url


@pytest.fixture(scope="session")
def mariadb_server():
    if maria.program() is None:
        pytest.skip("MariaDB is not installed")
    with maria.mariadb() as url:
        yield url


class Database:
    def __init__(self, url):
        self.url = url
        driven = url.replace("postgresql:", "postgresql+psycopg:").replace(
            "mysql:", "mysql+pymysql:"
        )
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
def mariadb(mariadb_server, monkeypatch):
    Database(mariadb_server)(f"create database {(name := f'study_{uuid.uuid4().hex}')}")
    monkeypatch.setenv("SURVEY_DB", url := f"{mariadb_server}/{name}")
    return Database(url)


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    monkeypatch.setenv("SURVEY_DB", url := f"sqlite:///{tmp_path / 'survey.db'}")
    return Database(url)


@pytest.fixture(
    params=[
        "sqlite",
        *(pytest.param(it, marks=pytest.mark.slow) for it in ("postgresql", "mariadb")),
    ]
)
def database(request):
    return request.getfixturevalue(request.param)
