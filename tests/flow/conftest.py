import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture
def unconfigured(tmp_path):
    """The environment of a machine on which Prefect has never run."""
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    return environment | {"PREFECT_HOME": str(tmp_path / "home")}


@pytest.fixture
def with_a_database(server):
    """Gives a Prefect home an empty database. A server takes ten seconds to make one itself."""

    def prepare(home):
        home.mkdir()
        shutil.copy(Path(os.environ["PREFECT_HOME"], "empty.db"), home / "prefect.db")
        return home

    return prepare
