"""What the figures draw."""

import numpy as np

from depinf_schemas.study import load_study
from depinf_tasks.analysis.names import Names
from depinf_tasks.analysis.records import rows_in
from depinf_tasks.pipeline.merge import merged
from depinf_tasks.report.plots.estimates import trend_plot
from tests.support.studies import solved, write_study, write_wave
from tests.support.surveys import survey


def test_the_pooled_trend_skips_a_wave_that_lacks_a_site(tmp_path):
    study = load_study(write_study(tmp_path, end="[pooling]"))
    for seed, key in enumerate([("north", "2024"), ("north", "2026"), ("south", "2026")], 2):
        write_wave(tmp_path, *key, survey(seed=seed))
    rows = merged(solved(study), study, None, "", force=False).estimates.query("quoted")
    first, *later = rows.query("scope == 'pooled'")["estimate"]
    [panel] = trend_plot(rows_in(rows), Names(study)).axes
    lines = {line.get_label().strip(): line for line in panel.lines}
    np.testing.assert_array_equal(lines["All sites"].get_ydata(), [np.nan, *later])
    np.testing.assert_array_equal(lines["Some sites only"].get_ydata(), [first, np.nan, np.nan])
    assert lines["Some sites only"].get_linestyle() == "None"
