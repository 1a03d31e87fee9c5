"""A centre takes what the last release's sites send."""

import re
from pathlib import Path

import pandas as pd
import pytest

from tests.support.commands import depinf

HERE = Path(__file__).parent


def test_a_centre_takes_format_3(tmp_path, no_report):
    results = HERE / "580274b" / "results"
    text = (HERE / "580274b" / "study.toml").read_text("utf-8")
    text = re.sub(r"(?m)^input = .*", f'combine = "{results.as_posix()}"', text, count=1)
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    printed = depinf("preview", tmp_path / "study.toml", tmp_path / "draft")
    assert (printed.status, printed.err.count("At the site: west/2025.csv is empty")) == (1, 1)
    sent, taken = (
        pd.read_csv(folder / "estimates.csv").query("scope == 'site_wave'")
        for folder in (results, tmp_path / "draft")
    )
    assert list(taken["ci_high"]) == pytest.approx(list(sent["ci_high"]), nan_ok=True)
    assert list(taken["note"].fillna("")) == list(sent["note"].fillna(""))
