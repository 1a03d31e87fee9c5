"""The words and layouts of field teams' exports."""

import openpyxl
import pandas as pd
import pytest
import xlwt

from tests.support.commands import NETWORK, estimate
from tests.support.surveys import survey

PEOPLE = survey(40)
FLAGS = [*NETWORK, "--methods", "general", "--outcome", "hiv"]
QUESTIONS = [
    "Your number",
    "Who asked you?",
    "How many do you know?",
    "HIV test",
    "Sex",
    "Age",
    "Score 1",
]


@pytest.fixture
def plain(tmp_path):
    PEOPLE.to_csv(tmp_path / "plain.csv", index=False)
    return tmp_path / "plain.csv"


@pytest.mark.parametrize(
    "cells",
    [
        ["Oui", "POSITIF", "non", "Négatif", "negatif", "Ne sait pas", "Refus"],
        ["Sí", "si", "No", "Negativo", "no reactivo", "No sabe", "No sé / no responde"],
        ["Sim", "Reagente", "Não", "nao", "Não reagente", "Não sei", "Recusou"],
        ["Да", "положительный", "НЕТ", "Отрицательный", "нет", "Не знаю", "Отказ от ответа"],
        ["Так", "позитивний", "Ні", "негативний", "ні", "Не знаю", "Відмова"],
        ["Ndiyo", "Chanya", "Hapana", "hasi", "hapana", "Sijui", "Amekataa"],
        ["Checked", "HIV+", "Unchecked", "HIV negative", "No", "Don't know", "Refused"],
    ],
)
def test_yes_no_and_dont_know_in_each_language(decode, cells):
    expected = [1, 1, 0, 0, 0, None, None], {"dont_know": (7, 8)}
    assert decode(cells) == decode(cells, codes=["yes"]) == expected


def test_accents_count_in_other_words(decode):
    assert decode(["Sí", "Si", "Sí", "Pará", "Para"], "category")[0] == ["Sí"] * 3 + [
        "Pará",
        "Para",
    ]
    assert decode(["Si", "No", "SÍ"], codes=["Sí"])[0] == [1, 0, 1]
    assert decode(["No sabe leer", "Lee"], codes=["lee"])[0] == [0, 1]


@pytest.mark.parametrize("more", [[], [[f'{{"ImportId":"QID{at}"}}' for at in range(7)]]])
def test_question_texts_under_the_names_are_nobody(plain, tmp_path, more):
    texts = pd.DataFrame([QUESTIONS, *more], columns=PEOPLE.columns)
    pd.concat([texts, PEOPLE]).to_csv(tmp_path / "two.csv", index=False)
    found = estimate(tmp_path / "two.csv", *FLAGS)
    assert "second_header" in found.err
    pd.testing.assert_frame_equal(found.rows, estimate(plain, *FLAGS).rows)


def test_a_first_person_who_answers_in_words_is_somebody(tmp_path):
    people = PEOPLE.astype(object)
    people.loc[0, "recruiter":] = [
        "no one",
        "do not know",
        "not tested",
        "f",
        "no answer",
        "not done",
    ]
    people.to_csv(tmp_path / "wordy.csv", index=False)
    assert "people 40" in estimate(tmp_path / "wordy.csv", *FLAGS).err


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_a_merged_cell_holds_for_every_row_that_it_spans(plain, tmp_path, suffix):
    people, path = PEOPLE.sort_values("sex"), tmp_path / f"merged{suffix}"
    grid = [list(people), *people.to_numpy().tolist()]
    if suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in grid:
            book.active.append(row)
        for span in ("E2:E21", "E22:E45"):
            book.active.merge_cells(span)
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("survey")
        for number, row in enumerate(grid):
            for at, cell in enumerate(row):
                if at != 4 or not number:
                    sheet.write(number, at, cell)
        sheet.write_merge(1, 20, 4, 4, "f")
        sheet.write_merge(21, 44, 4, 4, "m")
    book.save(path)
    found, twin = (estimate(it, *FLAGS, "--by", "sex").rows for it in (path, plain))
    pd.testing.assert_frame_equal(
        found[["group", "n", "estimate"]], twin[["group", "n", "estimate"]]
    )


def test_a_formula_with_no_saved_value_matters_only_if_it_is_used(tmp_path):
    PEOPLE.assign(age="=1+2").to_excel(
        path := tmp_path / "formulas.xlsx", index=False, engine="openpyxl"
    )
    assert estimate(path, *FLAGS).status == 0
    assert (
        "unsaved_formula (column 'age'; rows 2, 3" in estimate(path, *FLAGS, "--outcome", "age").err
    )


def test_flags_take_names_with_commas_and_signs(plain, tmp_path):
    names = {"sex": "Sex, at birth", "age": "Age, if >=18 (unit=years)"}
    PEOPLE.rename(columns=names).to_csv(path := tmp_path / "labels.csv", index=False)
    flags = [
        "--by",
        "{sex},{age}",
        "--bands",
        "{age}=40",
        "--where",
        "{age}<55",
        "--compare",
        "{sex}=f,m",
    ]
    found = estimate(path, *FLAGS, *(flag.format(**names) for flag in flags)).rows
    twin = estimate(plain, *FLAGS, *(flag.format(sex="sex", age="age") for flag in flags)).rows
    assert len(found) == 6
    pd.testing.assert_frame_equal(found[["n", "estimate"]], twin[["n", "estimate"]])


def test_two_degree_columns_are_refused(plain):
    refused = estimate(plain, *FLAGS, "--degree", "age")
    assert (refused.status, "takes one column" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("convention", "degrees"), [("repaired", [2, 4, 4, 6, 4]), ("reported", [1, 6, 6, 6, 4])]
)
def test_which_degrees_give_the_weights(tmp_path, convention, degrees):
    (path := tmp_path / "zero.csv").write_text(
        "id,recruiter,degree,hiv\na,,1,1\nb,a,0,0\nc,a,,1\nd,c,6,0\ne,,4,0\n"
    )
    found = estimate(path, *FLAGS, "--weights", "rds2", "--degree-weights", convention)
    share = (1 / degrees[0] + 1 / degrees[2]) / sum(1 / degree for degree in degrees)
    assert found.rows["estimate"].tolist() == pytest.approx([share])
    assert "degree_zero (column 'degree'; row 3)" in found.err
    assert ("weight_moved (column 'degree'; rows 2, 3, 4)" in found.err) == (
        convention == "repaired"
    )
