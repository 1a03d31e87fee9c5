import shutil

import pytest

from depinf_schemas.study import load_study
from tests.support.commands import depinf
from tests.support.studies import publish, solved, write_wave

STUDY = """name = "private"
input = "inbox/{site}/{wave}.csv"
columns = { degree = "degree" }
"""


@pytest.fixture
def published(tmp_path):
    """Publish one survey afresh under some TOML, and export it. Returns the two folders."""

    def published(people, questions):
        for name in ("results", "shared"):
            shutil.rmtree(tmp_path / name, ignore_errors=True)
        write_wave(tmp_path, "north", "2025", people)
        (path := tmp_path / "study.toml").write_text(STUDY + questions, encoding="utf-8")
        publish(solved(study := load_study(path)), study)
        printed = depinf("export", path, tmp_path / "shared")
        assert printed.status == 0, printed.err
        return tmp_path / "results", tmp_path / "shared"

    return published
