"""Pools keep every site, and numbers of people agree with what was counted."""

import numpy as np
import pytest

from tests.figures.studies import people, quoted, release_of
from tests.support.commands import depinf
from tests.support.documents import text_of
from tests.support.studies import write_study, write_wave
from tests.support.surveys import survey
from tests.waves.field import report_of

HIV = [{"outcome": "hiv"}]
WEIGHTED = {"defaults": {"weights": "rds2"}}
SIZE = {"multipliers": [{"name": "size", "outcome": "used", "count": 300}]}
MODEL = {"name": "risk", "outcome": "hiv", "family": "logistic", "covariates": ["sex"]}
USUAL = {"sex": ["f", "m"], "hiv": [1, 1, 0, 0, 0], "used": [1, 0, 0], "acts": [2]}


@pytest.mark.parametrize(
    ("odd", "asked"),
    [
        ({"hiv": [1, 0, 0, 0]}, {"regressions": [MODEL]}),
        ({"used": [0]}, SIZE),
        ({"acts": [0]}, {"indicators": [{"outcome": "hiv", "denominator": "acts"}]}),
    ],
    ids=["separation", "infinite size", "no denominator"],
)
def test_no_pool_drops_a_site_for_its_answers(tmp_path, odd, asked):
    sites = {"a": people(60, **USUAL), "b": people(90, **USUAL)}
    assert quoted(release_of(tmp_path, sites, **asked))["estimate"].notna().all()
    pooled = quoted(release_of(tmp_path, sites | {"c": people(60, **USUAL | odd)}, **asked))
    assert pooled["estimate"].isna().all()
    assert pooled["note"].str.startswith("The answers at c give no figure").all()


@pytest.mark.parametrize(("weights", "expected"), [("n", 0.3), ("people", 0.12)])
def test_a_pool_by_sample_size_says_what_it_is(tmp_path, weights, expected):
    sites = {"a": people(100, hiv={1: 10, 0: 90}), "b": people(100, hiv=[0, 1])}
    settings = {"population": {"a": 19_000, "b": 1000}, "pooling": {"weights": weights}}
    release = release_of(tmp_path, sites, indicators=HIV, **settings, **WEIGHTED)
    row = quoted(release).loc["hiv"]
    assert (row["estimate"], row["people"]) == pytest.approx((expected, 2400))
    assert ("by_sample_size" in row["flags"]) == (weights == "n")
    said = " ".join(report_of(release).summary)
    assert ("counts by the size of its sample" in said) == (weights == "n")


def test_numbers_of_people_lie_within_what_was_counted(tmp_path):
    sites = {"a": people(400, hiv={1: 12, 0: 388}), "b": people(400, hiv={1: 390, 0: 10})}
    release = release_of(tmp_path, sites, indicators=HIV, population=500, **WEIGHTED)
    assert quoted(release, "a").at["hiv", "people_low"] == 12
    assert quoted(release, "b").at["hiv", "people_high"] == 490
    assert quoted(release).at["hiv", "people_low"] >= 402


def test_a_size_or_a_population_under_the_sample_has_a_finding_and_no_figure(tmp_path):
    sites = {"a": people(400, hiv=[0, 1], used={1: 320, 0: 80})}
    release = release_of(tmp_path, sites, indicators=HIV, population=150, **SIZE, **WEIGHTED)
    rows = quoted(release, "a")
    assert np.isnan([rows.at["size", "estimate"], rows.at["hiv", "people"]]).all()
    assert rows.at["hiv", "estimate"] == pytest.approx(0.5)
    assert {"impossible_size", "small_population"} <= set(release.findings["name"])


def test_a_size_is_at_least_the_sample(tmp_path):
    row = quoted(release_of(tmp_path, {"a": people(400, used={1: 290, 0: 110})}, **SIZE), "a")
    assert list(row.loc["size", ["estimate", "ci_low"]]) == pytest.approx([300 / 0.725, 400])


def test_a_rare_rate_is_imprecise_and_shows_its_events(tmp_path):
    asked = [{"name": name, "outcome": name, "denominator": "years"} for name in ("rare", "common")]
    sites = {"a": people(400, rare={1: 6, 0: 394}, common=[0, 1], years=[1, 2, 3])}
    release = release_of(tmp_path, sites, indicators=asked)
    assert list(quoted(release, "a")["flags"].str.contains("imprecise")) == [True, False]
    [table] = next(it for it in report_of(release).chapters if it.title == "Key results").tables
    assert [str(line.cells["events"]) for line in table.lines] == ["6", "200"]


def test_the_summary_says_where_many_answers_are_missing(tmp_path):
    sites = {"a": people(400, hiv={1: 21, 0: 184, None: 195}), "b": people(100, hiv=[0, 1])}
    summary = report_of(release_of(tmp_path, sites, indicators=HIV)).summary
    assert any("For hiv at a, 195 of 400 people have no answer." in it for it in summary)


def test_an_uncertain_population_widens_the_number_of_people_alone(tmp_path):
    sites = {"a": people(400, hiv=[1, 0, 0, 0])}
    exact, uncertain = (
        quoted(release_of(tmp_path, sites, indicators=HIV, population=9000, **WEIGHTED, **it), "a")
        for it in ({}, {"population_limits": {"a": [6000, 18_000]}})
    )
    value, low, high = exact.loc["hiv", ["people", "people_low", "people_high"]]
    down, up = np.hypot(np.log([value / low, high / value]), np.log([1.5, 2]))
    found = uncertain.loc["hiv", ["people", "people_low", "people_high"]]
    assert list(found) == pytest.approx(list(value * np.exp([0, -down, up])))
    assert uncertain["ci_high"].equals(exact["ci_high"])


@pytest.mark.parametrize("limits", [[1000, 2000], [9500, 8000], {"a": {"1": [1, 2]}}])
def test_limits_must_hold_their_population(tmp_path, limits):
    sites = {"a": people(40, hiv=[0, 1])}
    with pytest.raises(ValueError, match="but the population is 9000"):
        release_of(tmp_path, sites, indicators=HIV, population=9000, population_limits=limits)


def test_a_sites_sizes_stand_side_by_side_and_a_note_says_which_disagree(tmp_path):
    sites = dict.fromkeys("ab", people(400, used=[1, 0, 0, 0]))
    asked = [
        {"name": "clinic", "outcome": "used", "count": 500},
        {"name": "gift", "outcome": "used", "count": {"a": 520, "b": 2000}},
    ]
    report = report_of(release_of(tmp_path, sites, multipliers=asked, population=2100))
    tables = [table for chapter in report.chapters for table in chapter.tables]
    [(a, b)] = [table.lines for table in tables if table.title == "Sizes side by side"]
    shown = [str(a.cells[key]).split()[0] for key in ("population", "size:clinic", "size:gift")]
    assert (shown, a.note) == (["2,100", "2,000", "2,080"], "")
    assert b.note.endswith("clinic and gift; gift and the assumed population.")


def test_check_recommends_pooling_by_people_where_there_are_populations(tmp_path):
    for top, weights, expected in [
        ("population = 900", "n", 1),
        ("population = 900", "people", 0),
        ("", "n", 0),
    ]:
        study = write_study(tmp_path, top, f'[pooling]\nweights = "{weights}"')
        assert " ".join(depinf("check", study).out.split()).count('weights = "people"') == expected


def test_a_study_that_assumes_a_limit_is_not_advised_to(tmp_path):
    study = write_study(tmp_path, sites=["north"])
    write_wave(tmp_path, "north", "2025", survey(300).assign(degree=200))
    for limit in ("", "[degree]\nin_sample = 60"):
        study.write_text(f"{study.read_text()}\n{limit}")
        said = depinf("preview", study, tmp_path / "draft").out + text_of(
            tmp_path / "draft/report.html"
        )
        assert "participants know many other people" in said
        assert ("so would an assumed limit" in " ".join(said.split())) == (not limit)
