from pathlib import Path

import pytest

from depinf_schemas.errors import InputError
from depinf_schemas.study import Study, load_study
from depinf_tasks.pipeline.outcomes import failed
from depinf_tasks.simulate.demo import write_demo
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey

MARKUP = "<img src=x onerror=alert(1)>$\\bad$"


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's last two waves, with one site stale and one failed: its output, and its rows."""
    folder = tmp_path_factory.mktemp("demo")
    study = load_study(write_demo(folder))
    for path in folder.glob("inbox/*/2024.csv"):
        path.unlink()
    publish(solved(study), study)
    cut = InputError("It is cut short.")
    release = publish([failed((site, "2026"), "a.csv", cut) for site in ("harbour", "new")], study)
    rows = release.estimates.query("quoted and wave == '2026'")
    return Path(study.output), rows.set_index(["indicator", "site", "group"]).sort_index()


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """The output of a study whose every name and label is markup, a formula or not printable."""
    folder = tmp_path_factory.mktemp("hostile")
    settings = load_study(write_study(folder, sites=[])).model_dump() | {
        "name": f"</title>{MARKUP}",
        "labels": {"columns": {"age": "<r>]]></t>\x07</r>"}, "sites": {"@south": "{=1+1}"}},
        "indicators": [
            {"name": "=1+1", "outcome": "hiv", "by": ["sex"], "section": "=[a]:b'*" + "c" * 40},
            {"name": "=age", "outcome": "age", "section": "Notes"},
        ],
    }
    for site in ("@north", "@south"):
        write_wave(folder, site, "2025", survey().replace({"sex": {"f": MARKUP}}))
    publish(solved(study := Study.model_validate(settings)), study)
    return Path(study.output)
