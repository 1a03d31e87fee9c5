"""What every test shares: a private Prefect home, seeded Hypothesis, and the public data."""

import atexit
import gc
import os
import shutil
import sqlite3
import tempfile
import uuid
from contextlib import ExitStack, closing
from pathlib import Path

import fsspec
import httpx
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from tests.support.api import AskAgainIfBusy

# Prefect reads its settings on import, so this cannot wait for a fixture.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_"))]:
    del os.environ[name]
os.environ.update(
    PREFECT_HOME=tempfile.mkdtemp(prefix="prefect-home-"),
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
    DEPINF_DEBUG="1",  # An unexpected error must fail a test, not pass for a refusal.
    AWS_EC2_METADATA_DISABLED="true",
    OPENBLAS_NUM_THREADS="1",  # Each worker has one core, and idle threads would spin on the other.
)
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


# Each of these starts a server or a browser, or computes the whole demo.
_SLOW_FIXTURES = {"server", "s3_server", "postgres_server", "mariadb_server", "page", "demo"}


def pytest_collection_modifyitems(items):
    # Otherwise the garbage collector searches all the imported libraries, again and again.
    gc.freeze()
    gc.set_threshold(50_000)
    for item in items:
        fixtures = set(getattr(item, "fixturenames", ()))
        is_slow = _SLOW_FIXTURES & fixtures or item.path.parent.name == "flow"
        if is_slow and not item.get_closest_marker("always"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public surveys and reference values, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public reference data (../shared/data) is not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def sathcap(public_data):
    """The St. Petersburg survey, its degrees raised to the known ties, and those ties."""
    people = pd.read_csv(public_data / "sathcap.csv")
    recruiter = pd.Index(people["sid"]).get_indexer(people["rid"])
    ties = np.column_stack([recruiter, people.index])[recruiter >= 0]
    return people, np.maximum(people["degree"].to_numpy(), np.bincount(ties.ravel())), ties


@pytest.fixture(scope="session")
def server():
    """A real Prefect server for this process and the commands it starts. Yields a client."""
    from prefect.settings import temporary_settings

    from depinf_flows.server import local_server

    # It must outlast the tests, since Prefect sends its last events as Python ends.
    atexit.register((running := ExitStack()).close)
    address = running.enter_context(local_server(Path(os.environ["PREFECT_HOME"]), with_ui=False))
    with (
        closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"], "prefect.db"))) as new,
        closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"], "empty.db"))) as copy,
    ):
        new.backup(copy)
    with (
        temporary_settings({"api.url": f"{address}/api"}),
        pytest.MonkeyPatch.context() as patch,
        httpx.Client(
            base_url=f"{address}/api", trust_env=False, timeout=60, transport=AskAgainIfBusy()
        ) as client,
    ):
        patch.setenv("PREFECT_API_URL", f"{address}/api")
        yield client


@pytest.fixture(scope="session")
def s3_server():
    from moto.server import ThreadedMotoServer

    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    yield "http://{}:{}".format(*moto.get_host_and_port())
    moto.stop()


@pytest.fixture
def bucket(s3_server):
    """A new bucket's URL, fsspec's options for it, and its file system."""
    options = {"key": "dummy", "secret": "DUMMY-SECRET-KEY", "endpoint_url": s3_server}
    filesystem = fsspec.filesystem("s3", use_listings_cache=False, **options)
    filesystem.mkdir(name := f"survey-{uuid.uuid4().hex}")
    return f"s3://{name}", options, filesystem


@pytest.fixture
def in_this_process(monkeypatch):
    """For tests of many runs. Others show that a worker process gives the same."""
    monkeypatch.setattr(
        "depinf_tasks.pipeline.workers.workers.call", lambda function, *args, **_: function(*args)
    )


@pytest.fixture
def no_report(monkeypatch):
    """For tests of many studies. Others show that the report is made from the tables alone."""
    monkeypatch.setattr("depinf_tasks.report.documents", lambda *_, **__: {})
