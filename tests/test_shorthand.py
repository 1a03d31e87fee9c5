"""A study of many questions stays short, and its labels move no result."""

import pandas as pd
import pyreadstat
import pytest

from depinf_schemas.errors import StudyError
from depinf_schemas.study import load_study, parse_study
from depinf_tasks import estimate_table
from depinf_tasks.pipeline.steps import settings_hash
from tests.support.studies import publish, solved, write_study, write_wave
from tests.support.surveys import survey


def study(text):
    return parse_study(f'name = "s"\ninput = "a.csv"\n{text}'.encode(), "study.toml")


def test_defaults_and_lists_of_outcomes_say_what_the_long_form_says():
    short = study("""
        defaults = { weights = "rds2", by = ["sex", "hiv"], positive = 2, family = "poisson" }
        indicators = [
            { outcome = ["tested", "sex"], section = "A" },
            { name = "past", outcome = ["condom"], weights = false, by = [] },
            { outcome = "age", kind = "median", where = { hiv = true } },
        ]
        regressions = [{ name = "risk", outcome = "hiv", covariates = "sex" }]
    """)
    long = study("""
        indicators = [
            { name = "tested", outcome = "tested", section = "A", weights = "rds2", by = ["sex", "hiv"], positive = 2 },
            { name = "sex", outcome = "sex", section = "A", weights = "rds2", by = ["hiv"], positive = 2 },
            { name = "past_condom", outcome = "condom", positive = 2 },
            { name = "age", outcome = "age", kind = "median", where = { hiv = true }, weights = "rds2", by = ["sex"] },
        ]
        regressions = [{ name = "risk", outcome = "hiv", covariates = "sex", weights = "rds2", positive = 2, family = "poisson" }]
    """)  # noqa: E501
    assert short.result_settings() == long.result_settings()
    assert settings_hash(short, ("a", "1")) == settings_hash(long, ("a", "1"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'defaults = { weight = "ss" }\nindicators = [{ outcome = "a" }]',
            "Did you mean 'weights'",
        ),
        ('indicators = [{ outcome = ["a", "b"], label = "X" }]', "cannot name 2 outcomes"),
        ('indicators = [{ outcome = ["a", "a"] }]', "used 2 times"),
        ("indicators = [{ outcome = [] }]", "outcome"),
        (
            'regressions = [{ outcome = "a", covariates = "b", reference = { c = 1 } }]',
            "list it in",
        ),
        ('multipliers = [{ outcome = "a" }]', "count: This is required"),
        ('multipliers = [{ outcome = "a", count = { x = { 1 = 0 } } }]', "count.x.1: .* than 0"),
        ('methods = ["ss_bootstrap"]\nindicators = [{ outcome = "a" }]', "needs population"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(StudyError, match=message):
        study(text)


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_labels_come_from_the_study_and_else_from_the_file(tmp_path, write):
    path = tmp_path / f"people.{write.__name__[-3:]}"
    titles = {"hiv": "Résultat VIH", "age": "Âge", "sex": "Sexe", "score": "Score"}
    people = survey()[["degree", *titles]].assign(sex=[1, 2] * 30)
    write(people, str(path), column_labels=titles, variable_value_labels={"sex": {1: "H", 2: "F"}})
    rows = estimate_table(
        path,
        columns={"degree": "degree"},
        labels={"columns": {"age": "Age in years"}, "levels": {"sex": {"F": "Women"}}},
        indicators=[
            {"outcome": ["hiv", "age", "degree"]},
            {"outcome": "score", "label": "Points"},
            {"outcome": "sex", "kind": "levels"},
        ],
    )
    expected = ["Résultat VIH", "Age in years", "degree", "Points", "Sexe: H", "Sexe: Women"]
    assert list(rows["label"].unique()) == expected


def test_a_new_label_is_published_without_computing_anything(tmp_path, no_report):
    first = publish(solved(before := load_study(write_study(tmp_path))), before)
    after = load_study(
        write_study(tmp_path, 'labels.sites.north = "N"', 'label = "HIV"\nsection = "A"')
    )
    assert settings_hash(after, ("north", "2025")) == settings_hash(before, ("north", "2025"))
    second = publish([], after)
    pd.testing.assert_frame_equal(second.estimates, first.estimates.assign(label="HIV"))


def test_populations_and_counts_by_site_and_wave(tmp_path, no_report):
    top = """population = { north = { 2025 = 1000, 2026 = 3000 }, south = 2000, west.2026 = 9 }
    pooling = { weights = "population" }
    change = {}
    defaults = { weights = "rds2" }
    multipliers = [{ name = "size", outcome = "hiv", count = { north.2025 = 90, south = 70 } }]
    """
    path = write_study(tmp_path, top, '[[indicators]]\noutcome = "age"\nkind = "median"')
    for seed, site in enumerate(("north", "south"), 7):
        write_wave(tmp_path, site, "2026", survey(seed=seed))
    rows = publish(solved(settings := load_study(path)), settings).estimates.query("quoted")
    rows = rows.set_index(["indicator", "wave", "site"]).sort_index()
    for wave, north in (("2025", 1000), ("2026", 3000)):
        hiv = rows.loc["hiv", wave]
        people = north * hiv.at["north", "estimate"] + 2000 * hiv.at["south", "estimate"]
        assert hiv.at["(pooled)", "people"] == pytest.approx(people)
        assert hiv.at["(pooled)", "estimate"] == pytest.approx(people / (north + 2000))
        assert ("west" in hiv.at["(pooled)", "note"]) == (wave == "2026")
    size = rows.loc["size", "2025"]
    assert size.at["north", "estimate"] == pytest.approx(
        90 / rows.at[("hiv", "2025", "north"), "estimate"]
    )
    assert size.at["(pooled)", "estimate"] == pytest.approx(size["estimate"].drop("(pooled)").sum())
    assert "no count" in rows.at[("size", "2026", "north"), "note"]
    assert set(rows.loc["age"].index.get_level_values("site")) == {"north", "south"}
    assert rows.query("scope == 'change'")["p_value"].notna().all()
