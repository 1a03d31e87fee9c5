"""A centre takes what the last release's sites send."""

from pathlib import Path

import pandas as pd

from depinf_tasks import read_results
from tests.support.studies import run_on

RESULTS = Path(__file__).parent / "580274b" / "results"
FIGURES = ["site", "wave", "indicator", "group", "method", "n", "estimate", "ci_high", "note"]


def test_a_centre_takes_format_3(tmp_path, in_this_process):
    where = {"input": None, "combine": (str(RESULTS),), "output": str(tmp_path)}
    centre = read_results(RESULTS).manifest.study_settings().model_copy(update=where)
    sent, taken = (
        rows.query("scope == 'site_wave'")[FIGURES].reset_index(drop=True)
        for rows in (pd.read_parquet(RESULTS / "estimates.parquet"), run_on(centre).estimates)
    )
    pd.testing.assert_frame_equal(taken, sent, check_dtype=False)
