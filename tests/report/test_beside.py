"""A familiar interval in a second column."""

import re

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.errors import StudyError
from depinf_schemas.study import load_study
from tests.support.commands import depinf
from tests.support.documents import Documents, text_of, write_desk
from tests.support.runs import edit
from tests.support.studies import publish, solved
from tests.support.surveys import survey

STUDY = """population = 3000
bootstrap = { resamples = 40 }
defaults = { weights = "ss" }
pooling = {}
indicators = [{ outcome = "hiv", by = ["sex"] }, { outcome = "rare" }, { outcome = "score" }]
[report]
%s
"""
HEADINGS = {
    "ss_bootstrap": "Gile's bootstrap 95% CI, if recruitment is random",
    "tree_bootstrap": "Tree bootstrap 95% CI, if only recruitment links people",
    "model": "Model 95% CI, if recruitment is unbiased",
}
KEY = ["site", "indicator", "group"]


def written(folder, line):
    sites = (survey(n, n).assign(site=site) for site, n in (("big", 300), ("small", 44)))
    people = pd.concat(it.assign(rare=1 * (np.arange(len(it)) == 30)) for it in sites)
    return write_desk(folder, people, STUDY % line)


@pytest.fixture(scope="module", params=HEADINGS)
def copies(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("beside")
    study = load_study(path := written(folder, f'beside = "{request.param}"'))
    rows = publish(solved(study), study).estimates
    assert depinf("export", path, folder / "shared").status == 0
    own = rows[rows["method"] == request.param].set_index(KEY)
    return request.param, own, Documents(folder / "results"), Documents(folder / "shared")


def test_all_three_documents_of_both_copies_have_it_with_its_assumption(copies):
    method, rows, *both = copies
    row, heading = rows.loc["big", "hiv", "sex=f"], HEADINGS[method]
    for copy in both:
        for name in ("report.html", "report.docx"):
            text = text_of(copy.folder / name).replace("&#39;", "'").replace("\n", "")
            assert heading in text
            assert re.search(r"assumes [^<]*It can be too narrow: quote the interval on", text)
            assert f"{row['ci_low']:.1%} to {row['ci_high']:.1%}" in text
        assert "also give a second interval" in copy.text.rpartition("Methods")[2]
        lines = copy.sheet("Indicators").set_index(["Indicator", "Site", "Group"])
        shown = lines.loc[("hiv", "big", "sex: f"), [f"{heading}, lower", f"{heading}, upper"]]
        assert list(shown) == pytest.approx([row["ci_low"], row["ci_high"]], abs=0.0005)


def test_the_exports_rules_hold_for_it(copies):
    method, rows, _, shared = copies
    exported = pd.read_csv(shared.folder / "estimates.csv").set_index(KEY)
    assert (set(exported["beside_method"]), exported["quoted"].all()) == ({method}, True)
    hidden = exported["estimate"].isna()
    assert {("small", "hiv", "sex=f"), ("big", "rare", "all")} < set(exported.index[hidden])
    assert exported.loc[hidden, ["beside_low", "beside_high"]].isna().all(axis=None)
    shares = exported[~hidden].query("unit == 'percent'")
    assert list(shares["beside_high"]) == list(rows.loc[shares.index, "ci_high"].round(3))
    assert f"{rows.at[('big', 'rare', 'all'), 'ci_high']:.1%}<" not in shared.page


def test_it_decides_nothing_in_the_summary(copies, tmp_path):
    study = load_study(written(tmp_path, ""))
    publish(solved(study), study)
    without, team = Documents(tmp_path / "results"), copies[2]
    assert without.table(0) == team.table(0)
    assert without.text.partition("Contents")[0] == team.text.partition("Contents")[0]


def test_it_must_have_been_computed(tmp_path, no_report):
    study = load_study(path := written(tmp_path, "# here"))
    publish(solved(study), study)
    edit(path, "# here", 'beside = "tree_bootstrap"')
    assert "Run the study first" in depinf("export", path, tmp_path / "shared").err
    edit(path, "population =", 'methods = ["conservative"]\npopulation =')
    with pytest.raises(StudyError, match="so add tree_bootstrap to methods"):
        load_study(path)
