"""Labels in any script, and of any length."""

import io
import re
import zipfile

import docx
import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure

from depinf_schemas.study import load_study
from depinf_tasks.common.text import left_to_right
from depinf_tasks.report import documents
from depinf_tasks.report.formats.word_tables import table_xml
from depinf_tasks.report.layout import Line, ReportTable
from depinf_tasks.report.plots import fonts
from depinf_tasks.report.plots.canvas import as_png, report_style
from tests.figures.studies import people, release_of
from tests.support.documents import columns, previewed, write_desk
from tests.support.studies import publish, solved, write_study
from tests.support.surveys import survey

SCRIPTS = ["北京", "กรุงเทพ", "አዲስ አበባ", "दिल्ली", "ភ្នំពេញ"]
PIECES = [
    *SCRIPTS,
    "😀",
    "👩‍👩‍👧",
    "القاهرة",
    "'",
    '"',
    "&A",
    "{0}",
    "{title}",
    "%s",
    "$x$",
    "\\",
    "ß",
]
PIECES += ["\n", "\t", "\x00", " ", "_x000D_", "[", "İ", "History", "long " * 70, "\u202e", "-1"]


def drawn(text):
    with report_style():
        figure = Figure((1, 0.4))
        figure.text(0, 0, text)
        return as_png(figure), fonts.about_missing_fonts([figure])


@pytest.mark.parametrize("label", SCRIPTS)
def test_a_script_that_the_usual_font_lacks_is_drawn_or_warned_of(label):
    """Boxes look the same whichever letters they stand for. That of an accent is placed apart."""
    first, second = map(drawn, [letter for letter in label if letter.isalpha()][:2])
    assert (first != second) != bool(first[1])


def test_a_run_warns_once_of_missing_fonts(tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_family_with", lambda _: None)
    path = write_study(tmp_path, 'labels.sites = { north = "北京", south = "กรุงเทพ" }')
    warnings, study = [], load_study(path)
    publish(solved(study), study, warn=warnings.append)
    [warning] = warnings
    assert warning.startswith("No installed font has the Chinese letters and Thai letters")


@pytest.mark.parametrize("seed", range(4))
def test_no_label_stops_the_documents(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def label():
        pieces = [PIECES[at] for at in rng.integers(len(PIECES), size=rng.integers(1, 9))]
        return "".join(pieces) * int(rng.choice([1, 9]))

    sections = ["Sexual behaviour and condom us😀e", "😀" * 40, "😀" * 41, "'a'", label(), label()]
    asked = [
        {"name": f"q{at}", "outcome": "hiv", "by": ["sex"], "label": label(), "section": section}
        for at, section in enumerate(sections)
    ]
    sites = {
        (site, "1"): people(n, hiv=[1, 0, 0], sex=["f", "m"]) for site, n in (("a", 60), ("b", 80))
    }
    labels = {
        "sites": {"a": label()},
        "columns": {"sex": label()},
        "levels": {"sex": {"f": label()}},
    }
    settings = {"label": label(), "labels": labels, "cascade": ["q0", "q1"]}
    files = documents(release_of(tmp_path, sites, indicators=asked, **settings))
    book = openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]))
    assert max(len(name.encode("utf-16-le")) for name in book.sheetnames) <= 62
    links = [cell.hyperlink.location for cell in book["Contents"]["A"] if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:]]
    assert len(docx.Document(io.BytesIO(files["report.docx"])).tables) > len(sections)


def test_numbers_keep_their_places_beside_arabic(tmp_path):
    mark = "\N{LEFT-TO-RIGHT MARK}"
    assert left_to_right("القاهرة: 5.6 to 15.1") == f"القاهرة{mark}: 5.6 to 15.1"
    assert left_to_right("مدينة القاهرة and 5") == "مدينة القاهرة and 5"
    asked = 'indicators = [{ outcome = "hiv", label = "الإصابة" }]\ncascade = ["hiv"]'
    shown = previewed(write_desk(tmp_path, survey(90), asked))
    with zipfile.ZipFile(shown.folder / "tables.xlsx") as book:
        strings = book.read("xl/sharedStrings.xml").decode()
    for text in (shown.text, shown.page, strings):
        assert re.search(f"الإصابة{mark}, \\d", text)
        assert not re.search(r"الإصابة, \d", text)


def test_word_has_real_minus_signs_and_leaves_hyphens_alone(tmp_path):
    compared = 'compare = [{ column = "age", groups = ["5-9", "10-19"] }]'
    ages = survey(120).assign(age=np.resize(["5-9", "10-19"], 120))
    shown = previewed(
        write_desk(tmp_path, ages, f'indicators = [{{ outcome = "hiv", {compared} }}]')
    )
    xml = shown.document.element.xml
    assert "noBreakHyphen" not in xml
    assert "age: 5-9 minus 10-19" in xml
    assert re.search("\\(\N{MINUS SIGN}\\d+\\.\\d to ", xml)


def test_the_contents_start_a_page(demo):
    paragraphs = docx.Document(demo[0] / "report.docx").paragraphs
    [heading] = [it for it in paragraphs if it.style.name == "TOC Heading"]
    assert heading.text == "Contents"
    assert heading.paragraph_format.page_break_before


def test_a_line_without_a_label_of_its_own_does_not_start_a_page():
    places = [(f"site {site}", str(wave)) for site in range(10) for wave in range(4)]
    lines = [Line({"a": site, "b": wave, "c": "1"}) for site, wave in places]
    table = ReportTable("", columns("a", "b"), columns("c"), lines)
    rows = table_xml(table, [""] * len(lines), 9000).split("<w:tr>")[2:]
    may_end_a_page = [
        place for place, row in zip(places, rows, strict=True) if "keepNext" not in row
    ]
    assert may_end_a_page == [(f"site {site}", "3") for site in range(9)]
