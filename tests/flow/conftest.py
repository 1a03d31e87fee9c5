import os

import pytest


@pytest.fixture
def unconfigured(tmp_path):
    """The environment of a machine on which Prefect has never run."""
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    return environment | {"PREFECT_HOME": str(tmp_path / "home")}
