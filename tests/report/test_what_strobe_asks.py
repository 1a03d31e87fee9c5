"""Eligibility, the network question and convergence; and none of RDS where there was none."""

import re
import tomllib
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

from depinf_schemas.study import Estimation, load_study
from depinf_tasks.disclosure import curves
from depinf_tasks.disclosure.outsiders import diagnostics_for_outsiders, for_outsiders
from depinf_tasks.pipeline.commands.estimate import surveys_in
from depinf_tasks.pipeline.site_wave import aggregates_of, planned
from tests.support.commands import depinf
from tests.support.documents import Documents, previewed, text_of, write_desk
from tests.support.studies import publish, solved
from tests.support.surveys import survey
from tests.support.uneven import site

ASKED = """cascade = ["aware"]
indicators = [
    { outcome = ["hiv", "condom", "rare"] },
    { outcome = "aware", where = { hiv = 1 } },
    { name = "of_residents", outcome = "hiv", where = { resident = 1 } },
    { outcome = "negative", where = { resident = 1 } },
]
report.text = { eligibility = "Aged 18 <or> over.", network_question = "Whom do {you} know?" }
"""


def people_of(seed):
    people = site(np.random.default_rng(seed), "a").reset_index(drop=True)
    return people.assign(negative=1 - people["hiv"], rare=1 * people.index.isin([20, 100]))


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strobe")
    sites = pd.concat([people_of(4), people_of(4).head(45).assign(site="b")])
    study = load_study(path := write_desk(folder, sites, ASKED))
    release = publish(solved(study), study)
    assert depinf("export", path, folder / "shared").status == 0
    return release, study, [Documents(folder / name) for name in ("results", "shared")]


def test_both_copies_have_the_teams_words_and_the_curves(published):
    for copy in published[2]:
        assert "eligibility were: “Aged 18 <or> over.”" in copy.text
        assert "network size was: “Whom do {you} know?”" in text_of(copy.folder / "tables.xlsx")
        described = [it._inline.docPr.get("descr") for it in copy.document.inline_shapes]
        assert sum(it.startswith("Convergence of the key results") for it in described) == 1
        assert 'aria-label="Convergence of the key results' in copy.page


def test_an_exports_curves_are_of_its_own_figures_in_steps_of_25(published):
    release, study, _ = published
    rows = for_outsiders(release.estimates, study)
    shown = diagnostics_for_outsiders(release.recruitment, release.manifest.site_waves, rows)
    assert set(shown["a", "1"].curves) == {"hiv", "condom", "aware"}
    assert len(shown["a", "1"].curves["hiv"]) > 3
    for (name, _), found in shown.items():
        assert found.as_json().keys() == {"curves", "recruitment"}
        for question, curve in found.curves.items():
            [row] = rows[(rows["site"] == name) & (rows["indicator"] == question)].itertuples()
            assert curve[-1] == (row.n, row.estimate)
            assert np.diff([0, *dict(curve)]).min() >= 25
            assert all(share == float(f"{share:.2g}") for _, share in curve[:-1])


@pytest.mark.parametrize("seed", range(6))
def test_no_two_points_of_a_question_are_a_few_people_apart(seed, monkeypatch):
    people, points, so_far = people_of(seed), {}, curves._Curves.so_far

    def watched(self, blocks):
        found = so_far(self, blocks)
        points.setdefault(self._cell.question.name, []).extend(map(frozenset, found))
        return found

    monkeypatch.setattr(curves._Curves, "so_far", watched)
    columns = {"id": "id", "degree": "degree", "recruiter": "recruiter"}
    study = Estimation.model_validate(tomllib.loads(ASKED) | {"columns": columns})
    found = aggregates_of(planned(surveys_in(people, study, None)[0], study)).diagnostics
    assert not {"of_residents", "negative"} & found.every_curve.keys()
    for question in ("condom", "aware"):
        answers, sets = people[question].astype(float), points[question]
        expected = [(len(it), pytest.approx(answers[[*it]].mean(), abs=6e-4)) for it in sets]
        assert found.curves[question] == expected
        for before, after in pairwise([frozenset(), *sets]):
            assert answers[[*after - before]].nunique() == 2
    for sets in points.values():
        assert all(len(one ^ other) >= 10 for one, other in combinations({*sets}, 2))


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ('cluster = "home"', "tied to the others in their cluster. There were 40 clusters."),
        ('degree = "degree", nominations = ["friend"]', "tied if either named the other."),
    ],
)
def test_a_design_without_recruitment_is_not_described_as_one(tmp_path, columns, said):
    people = survey(160).assign(home=np.arange(160) // 4, friend=lambda it: it["id"].shift(2))
    path = write_desk(tmp_path, people, 'indicators = [{ outcome = "hiv", by = ["sex"] }]')
    path.write_text(path.read_text().replace('degree = "degree", recruiter = "recruiter"', columns))
    shown = previewed(path)
    assert said in shown.text
    for name in ("report.html", "report.docx", "tables.xlsx"):
        text = text_of(shown.folder / name)
        assert not re.findall(r"(?i)seed|chain|recruit|coupon|homophily|respondent-driven", text)
