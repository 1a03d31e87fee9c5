"""What every test shares: a private Prefect home, seeded Hypothesis, and the public data."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

# Prefect reads its settings on import, so this cannot wait for a fixture.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_"))]:
    del os.environ[name]
os.environ.update(
    PREFECT_HOME=tempfile.mkdtemp(prefix="prefect-home-"),
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
    AWS_EC2_METADATA_DISABLED="true",
)
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
