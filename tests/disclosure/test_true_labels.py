"""Every figure is of exactly the people whom its label names."""

import re
import stat

import numpy as np
import openpyxl
import pandas as pd
import pytest

from depinf_tasks.results.table import rows_in
from tests.figures.studies import people, quoted, release_of
from tests.support.commands import depinf
from tests.support.documents import text_of, write_desk
from tests.support.surveys import survey

SEXES = {"Male": 0.6, "Female": 0.37, "Trans": 0.03}
QUESTIONS = [
    {"name": "hiv", "outcome": "hiv", "by": [["sex"], ["age"], ["sex", "age"]]},
    {"name": "treated", "outcome": "treated", "where": {"hiv": 1}, "by": [["sex"]]},
    {"name": "low", "outcome": "low", "where": {"hiv": 1, "treated": 1}},
    {"name": "sex", "outcome": "sex", "kind": "levels"},
    {"name": "ages", "outcome": "age", "kind": "levels"},
    {"name": "women", "outcome": "condom", "where": {"sex": ["Female", "Trans"]}},
]
ADDED = [
    {"outcome": "score", "by": [["treated"], ["hiv"]]},
    {"outcome": "score", "where": {"hiv": 1}, "by": [["low"], ["sex", "treated"]]},
    {"outcome": "condom", "by": [["sex"], ["age"]]},
    {"outcome": "hiv", "where": {"age": {"at_least": 18}}},
]
SETTINGS = {"bands": {"age": [18, 25]}, "cascade": ["hiv", "treated", "low"], "methods": ["naive"]}


def uneven(seed):
    rng, sites = np.random.default_rng(seed), {}
    for site, n in zip("abc", rng.integers([80, 150, 400], [120, 250, 500]), strict=True):
        hiv = rng.random(n) < 0.4
        treated = hiv & (rng.random(n) < 0.9)
        sites[site] = pd.DataFrame(
            {
                "sex": rng.choice([*SEXES], n, p=[*SEXES.values()]),
                "age": rng.choice([16, 20, 30], n, p=[0.02, 0.38, 0.6]),
                "hiv": hiv * 1,
                "treated": np.where(hiv, treated, np.nan),
                "low": np.where(treated, rng.random(n) < 0.9, np.nan),
                "condom": rng.integers(0, 2, n),
                "score": rng.integers(0, 9, n),
            }
        )
    return sites


def named_by(words, column, own):
    """Who a reader takes these words for. "Other" is anyone at a level that is rare there."""
    values = own[column]
    if column == "age":
        bands = pd.cut(values, [0, 17, 24, 99])
        is_rare = bands.map(bands.value_counts()).astype(int) < 10
        name = words.removesuffix(", where not rare").removesuffix(" or other")
        ends = {"Under 18": (0, 18), "Under 25": (0, 25), "25 or more": (25, 99)}
        low, high = ends.get(name) or map(int, re.findall(r"\d+", name))
        is_at = (values >= low) & (values < high)
    else:
        is_rare = values.map(values.value_counts()) < 10
        is_at = values == words.removesuffix(", where not rare").removesuffix(" or other")
    if words.endswith("where not rare"):
        return is_at & ~is_rare
    return is_at | is_rare if words.endswith("or other") else is_at


@pytest.mark.parametrize("seed", range(4))
def test_every_row_is_of_the_people_whom_its_label_names(tmp_path, seed):
    sites = uneven(seed)
    release = release_of(tmp_path, sites, indicators=QUESTIONS, **SETTINGS)
    table = release.estimates.query("quoted and estimate == estimate and part == ''")
    for row, label, group in zip(rows_in(table), table["label"], table["group_label"], strict=True):
        [question] = [it for it in QUESTIONS if it["name"] == row.topic.question]
        counts = np.zeros(2)
        for own in (sites[site] for site in row.key.sites or [row.site]):
            chosen = own[question["outcome"]].notna()
            for column, wanted in question.get("where", {}).items():
                chosen &= own[column].isin(np.atleast_1d(wanted))
            for column, words in re.findall(r"(\w+): ([^,]+)", group):
                chosen &= named_by(words, column, own)
            answer, outcome = label.partition(": ")[2], question["outcome"]
            cases = named_by(answer, outcome, own) if answer else own[outcome] == 1
            counts += chosen.sum(), (chosen & cases).sum()
        assert [row.n, row.numerator] == list(counts), (row.site, label, group)
    assert {"sex: Male or other", "age: Under 25"} <= set(table["group_label"])


@pytest.mark.parametrize("added", ADDED)
@pytest.mark.parametrize("seed", range(2))
def test_adding_a_question_moves_no_figure_and_withholds_no_overall_one(tmp_path, seed, added):
    def figures(questions):
        rows = release_of(tmp_path, uneven(seed), indicators=questions, **SETTINGS).estimates
        rows = rows.query("estimate == estimate and question != 'added'")
        return rows.set_index(["site", "sites", "label", "group_label"])["estimate"].to_dict()

    before, after = figures(QUESTIONS), figures([*QUESTIONS, added | {"name": "added"}])
    assert all(after[key] == it for key, it in before.items() if key in after)
    assert {key for key in before if key[3] == "All"} <= after.keys()


def test_another_questions_groups_leave_a_cascade_alone(tmp_path):
    sites = {"a": people(70, treated={1: 61, 0: 9}, low={1: 58, 0: 12}, condom=[0, 1])}
    asked = [
        {"outcome": "treated"},
        {"outcome": "low", "where": {"treated": 1}},
        {"outcome": "condom", "by": ["treated"]},
    ]
    row = quoted(release_of(tmp_path, sites, indicators=asked), "a").loc["low"]
    assert (row["numerator"], row["n"]) == (58, 61)


@pytest.fixture
def desk(tmp_path):
    def write(top=""):
        table = survey(200).assign(sex=np.repeat(["Male", "Female", "Trans"], [130, 64, 6]))
        asked = """
            indicators = [
                { outcome = "hiv", by = ["sex"], compare = [{ column = "sex", groups = ["Female", "Male"] }] },
                { outcome = "sex", kind = "levels" },
            ]
            [[regressions]]
            name = "risk"
            outcome = "hiv"
            family = "logistic"
            covariates = ["sex"]
        """  # noqa: E501
        return write_desk(tmp_path, table, f"{top}\n{asked}")

    return write


def test_men_are_never_named_alone_where_others_are_counted_with_them(desk, tmp_path):
    printed = depinf("preview", desk(), tmp_path / "draft").out
    texts = [
        text_of(tmp_path / "draft" / it) for it in ("report.html", "report.docx", "tables.xlsx")
    ]
    for text in (printed, *texts):
        assert "Male or other" in text
        assert not re.search(r"\bMale(?! or other)", text)
        assert "Trans" not in text
    assert "keep_apart" in texts[0]
    sheet = openpyxl.load_workbook(tmp_path / "draft/tables.xlsx")["UNAIDS"]
    assert any("Male or other" in str(it) for line in sheet.values for it in line)


def test_levels_that_are_kept_apart_are_withheld_with_the_smallest_other(desk, tmp_path):
    assert depinf("preview", desk('keep_apart = ["sex"]'), tmp_path / "draft").status == 0
    rows = pd.read_csv(tmp_path / "draft/estimates.csv").query("quoted and indicator == 'hiv'")
    shown = rows.dropna(subset="estimate")
    assert dict(zip(shown["group_label"], shown["n"], strict=True)) == {
        "All": 200,
        "sex: Male": 130,
    }
    assert "Trans" not in rows.to_csv()


def test_the_owner_can_see_every_group_in_a_private_folder(desk, tmp_path):
    assert depinf("preview", desk(), tmp_path / "own", "--all-groups").status == 0
    rows = pd.read_csv(tmp_path / "own/estimates.csv").query("quoted and indicator == 'hiv'")
    sizes = dict(zip(rows["group_label"], rows["n"], strict=True))
    assert (sizes["sex: Male"], sizes["sex: Trans"]) == (130, 6)
    for path in (tmp_path / "own", *(tmp_path / "own").iterdir()):
        assert not stat.S_IMODE(path.stat().st_mode) & 0o077
    for name in ("report.html", "report.docx", "tables.xlsx"):
        assert "NOT FOR SHARING" in text_of(tmp_path / "own" / name)


def test_a_median_that_is_an_extreme_answer_is_absent_and_not_replaced(tmp_path):
    sites = {"a": people(20, age=list(range(20, 40)), w={1: 19, 30: 1})}
    asked = [{"outcome": "age", "kind": "median", "weights": "w"}]
    row = quoted(release_of(tmp_path, sites, indicators=asked), "a").loc["age"]
    assert np.isnan(row["estimate"])
    assert "one of the two highest or lowest answers" in row["note"]
