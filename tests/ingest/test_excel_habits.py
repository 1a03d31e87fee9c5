"""What a workbook holds, where that is not what its author typed or sees."""

import re
import zipfile
from datetime import datetime

import openpyxl
import pytest

from depinf_schemas.reading import Reading
from depinf_schemas.uses import ColumnUse
from depinf_tasks.graph import assemble
from depinf_tasks.prepare import read_tables


def workbook(path, look="General", **columns):
    """``look`` is the number format of the first column."""
    book = openpyxl.Workbook()
    for row in (list(columns), *zip(*columns.values(), strict=True)):
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = cell.number_format if cell.is_date else look
    book.save(path)
    return path


def read(path, sql="a", **settings):
    use, reading = (
        ColumnUse("x", "category"),
        Reading(derive={"x": sql}, degree={"max": 2}, **settings),
    )
    read.survey = survey = assemble(*read_tables(path, reading, [use]))
    return list(survey.values[use]), {found.name: found.rows for found in survey.findings}


def test_zeros_that_a_format_shows_are_part_of_the_text_but_not_of_an_id(tmp_path):
    path = workbook(tmp_path / "a.xlsx", "0000", a=[101, 1001], r=["", 101])
    assert read(path, "left(a, 2)") == (["01", "10"], {})
    assert read(path, "a + 1") == (["102", "1002"], {})
    read(path, "r IS NULL", columns={"id": "a", "recruiter": "r"})
    assert len(read.survey.ties) == 1


@pytest.mark.parametrize(
    ("cells", "look", "expected"),
    [
        ([0.95, 0.5], "0.0%", {"shown_as_percent": ()}),
        ([95, 50], '0"%"', {}),
        ([datetime(2024, 10, 5), "15-19"], "General", {"became_a_date": (2,)}),
        ([datetime(2024, 5, 3), "25/03/2024"], "General", {"swapped_dates": (2,)}),
        ([datetime(2024, 5, 13), "25/03/2024"], "General", {}),
    ],
)
def test_what_a_spreadsheet_has_changed_is_noticed(tmp_path, cells, look, expected):
    path = workbook(tmp_path / "a.xlsx", look, a=cells, b=[1, 2])
    assert read(path, "a IS NULL")[1] == expected


def test_an_escaped_line_break_is_no_part_of_an_answer(tmp_path):
    path = workbook(tmp_path / "a.xlsx", a=["North_x000D_\n", "North", "South"], b=[1, 2, 3])
    assert read(path)[0] == ["North", "North", "South"]


def test_a_strict_workbook_is_read_as_any_other(tmp_path):
    usual = workbook(tmp_path / "a.xlsx", a=["North", "South"], b=[1, 2])
    names = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as strict:
        for name in source.namelist():
            strict.writestr(name, re.sub(names, rb"purl.oclc.org/ooxml/\1/", source.read(name)))
    assert read(tmp_path / "b.xlsx") == (["North", "South"], {})
